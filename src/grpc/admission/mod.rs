//! What a call passes before its handler: limits on memory, shedding and authentication.

pub mod asking;
pub mod call;
pub mod intake;
pub mod shortcut;
pub mod unread;
pub mod weight;
