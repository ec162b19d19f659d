//! What a call passes before its handler: limits on time and memory, shedding and authentication.

pub mod asking;
pub mod call;
pub mod deadline;
pub mod intake;
mod message;
pub mod shortcut;
pub mod unread;
pub mod weight;
