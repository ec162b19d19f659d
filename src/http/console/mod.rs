//! The web console: pages rendered on the server, with no scripts and nothing from elsewhere.
//!
//! Take `POST /teams/acme/members/ann/remove`. [`routes`] names its handler. `dispatch` turns the
//! cookie into a `Caller`, checks the form's token and hands over a `Visit`. The handler calls one
//! use case, which authorizes. If that refuses, the page that the form is on is shown again with
//! the cause: it is the nearest `GET` route above the form's path.

mod assets;
mod browser;
mod dispatch;
pub(crate) mod links;
mod pages;
mod pictures;
mod reply;
pub mod routes;
mod view;
mod visit;

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::middleware::map_response;
use axum::routing::{get, post};
use clap::builder::BoolishValueParser;

use crate::service::Service;

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Console")]
pub struct ConsoleConfig {
    /// Turn off the web console, and with it the pages that the links in mails lead to
    #[arg(long, env = "TEAMGATE_NO_CONSOLE", value_parser = BoolishValueParser::new())]
    pub no_console: bool,
}

pub fn router(service: &Arc<Service>, config: &ConsoleConfig) -> Router {
    if config.no_console {
        return Router::new();
    }
    let handler = |route: &'static routes::Route| {
        let service = Arc::clone(service);
        move |request: Request| dispatch::serve(Arc::clone(&service), route, request)
    };
    let router = routes::ALL.iter().fold(assets::router(), |router, route| {
        router.route(
            route.path(),
            if route.is_form() { post(handler(route)) } else { get(handler(route)) },
        )
    });
    router.fallback(handler(&routes::NOT_FOUND)).layer(map_response(browser::harden))
}
