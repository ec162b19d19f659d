//! One tenant's load is its own affair: quotas, turns, and work that is too large for one write.

mod deletion;
mod documents;
mod quotas;
mod turns;

use crate::support::app::App;
use crate::support::line::LONG_LOCK;
use crate::support::rpc::Rpc;

/// A staffed `acme` on a replica with these flags, and a client with the admin key.
async fn scene(flags: &[&str]) -> (App, Rpc) {
    let app = App::with(&[flags, &LONG_LOCK].concat()).await;
    let root = Rpc(app.admin());
    root.cast().await;
    root.staffed_team("acme").await;
    (app, root)
}
