//! The files that pages refer to, embedded in the binary.

use std::sync::LazyLock;

use axum::Router;
use axum::routing::get;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use sha2::{Digest, Sha256};

const STYLE: &str = concat!(
    include_str!("assets/base.css"),
    include_str!("assets/parts.css"),
    include_str!("assets/pictures.css"),
);
const LOGO: &str = include_str!("assets/logo.svg");

pub static STYLE_PATH: LazyLock<String> = LazyLock::new(|| path(STYLE, "css"));
pub static LOGO_PATH: LazyLock<String> = LazyLock::new(|| path(LOGO, "svg"));

/// It changes with the content, so a browser may keep the file for good.
fn path(content: &str, extension: &str) -> String {
    format!("/assets/{}.{extension}", hex::encode(&Sha256::digest(content)[..8]))
}

pub fn router() -> Router {
    let file = |media_type: &'static str, content: &'static str| {
        let headers = [(CONTENT_TYPE, media_type), (CACHE_CONTROL, "max-age=31536000, immutable")];
        get(move || std::future::ready((headers.clone(), content)))
    };
    Router::new()
        .route(&STYLE_PATH, file("text/css; charset=utf-8", STYLE))
        .route(&LOGO_PATH, file("image/svg+xml", LOGO))
}
