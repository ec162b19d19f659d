//! The pages with which a team arranges its own access.

pub mod groups;
pub mod own_roles;
pub mod resources;
