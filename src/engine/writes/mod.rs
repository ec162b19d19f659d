//! The write rules: who may grant and move what, and what must hold after every write.

mod authoring;
pub mod exclusion;
pub mod granting;
pub mod invariants;
mod invitations;
mod joining;
mod lasting;
mod limits;
mod moving;
