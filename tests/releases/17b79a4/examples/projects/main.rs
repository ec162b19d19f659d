//! A service that keeps projects in its own table and leaves every decision to Teamgate.
//!
//! It reads `TEAMGATE_ADDR`, `TEAMGATE_KEY` and `DATABASE_URL`; see docs/integrating.md.

mod projects;

use anyhow::Context;
use teamgate::client::Client;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let url = std::env::var("DATABASE_URL").context("DATABASE_URL is not set")?;
    let app = projects::app(sqlx::PgPool::connect(&url).await?, Client::from_env()?).await?;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:3000").await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}
