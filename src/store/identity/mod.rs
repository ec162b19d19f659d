//! Passwords, sign-ins, the mails that wait to be sent, and the counters that limit guessing.

pub mod addresses;
pub mod outbox;
pub mod rate_counters;
pub mod sign_ins;
