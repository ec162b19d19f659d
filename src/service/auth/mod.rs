//! Who is calling, and what they may do.

pub mod authorizer;
pub mod caller;
pub mod jwt;
pub mod record;
pub mod screening;
