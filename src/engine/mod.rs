//! The index, the decision, the lists and the rules for granting. No I/O; time is an argument.
//!
//! An [`Index`] is an immutable snapshot that is cheap to clone. Readers hold one for as long as
//! they like and never wait for a writer, who edits a clone and then publishes it.

mod apply;
mod bits;
pub mod decide;
mod edits;
pub mod exclusion;
pub mod explain;
pub mod granting;
pub mod impact;
pub mod import;
mod index;
pub mod invariants;
pub mod lists;
mod load;
pub mod merge;
pub mod moving;
pub mod offers;
pub mod offline;
pub mod policy_test;
mod resources;
pub mod rules;
pub mod scope;
pub mod shared;
pub mod widening;

pub use index::{Grant, Index, Share, Team, User};
pub use load::Loader;
pub use resources::{Resource, ResourceTable};
