//! Who is calling, and what they may do. Nothing else makes a `Caller` or a `Permit`.

mod authenticator;
mod authorizer;
pub mod caller;
pub mod jwt;
mod mailed_tokens;
mod metering;
pub mod permit;
mod record;
pub mod screening;
pub(super) mod sign_in_tokens;
pub mod team_access;

pub use self::authenticator::Authenticator;
