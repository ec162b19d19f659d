//! Finding all that is held on one person, and erasing it.

pub mod erasure;
pub mod identity_records;
pub mod pending;
pub mod reviews;
