//! The write rules: who may grant and move what, and what must hold after every write.

pub mod exclusion;
mod granting;
pub mod invariants;
mod invitations;
mod lasting;
mod moving;
