//! One tenant's load is its own affair: quotas, turns, and work that is too large for one write.

mod deletion;
mod documents;
mod quotas;
mod turns;
