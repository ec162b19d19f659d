//! A file for each service of the API, and the conversions that only handlers need.

pub mod admin;
pub mod audit;
pub mod authz;
pub mod batch;
pub mod bulk;
pub mod ext_authz;
pub mod grants;
pub mod groups;
pub mod identity;
pub mod invitations;
pub mod membership;
pub mod plan;
pub mod resources;
pub mod roles;
