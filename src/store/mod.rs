//! All SQL. It stores what it is given, and authorizes nothing.

pub mod audit;
pub mod database;
pub mod decisions;
pub mod facts;
pub mod identity;
pub mod invitations;
pub mod privacy;
pub mod schema;
pub mod stalled;
