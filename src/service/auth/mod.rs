//! Who is calling, and what they may do. Nothing else makes a `Caller` or a `Permit`.

mod authenticator;
pub mod authorizer;
pub mod caller;
pub mod jwt;
mod record;
pub mod screening;
pub(super) mod sign_in_tokens;

pub use self::authenticator::Authenticator;
