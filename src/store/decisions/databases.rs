//! The databases that hold decisions: the main one, and the log's own if it has one.
//!
//! The two have the same schema, so the same code reads either. Each records the other's ID. That
//! is how a wrong URL is noticed, and how a replica knows that there is a log which it cannot reach.

use std::collections::BTreeSet;

use sqlx::{Connection, PgConnection};
use uuid::Uuid;

use super::erasure;
use super::partitions::{self, Day};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::UserKey;
use crate::store::audit::Pool;
use crate::store::database::{Database, is_transient};
use crate::store::schema::{self, Migrate, SchemaError};

const AWAY: &str = "the decision log's database is unavailable";

#[derive(Clone)]
pub struct Databases {
    main: Pool,
    own: Option<(Pool, Database)>,
}

impl Databases {
    pub fn new(main: &Pool, own: Option<&Database>) -> Self {
        Self { main: main.clone(), own: own.map(|own| (Pool::new(own), own.clone())) }
    }

    /// The log's own database. It fails if there is one that this replica was not given, since
    /// whatever it then read or erased would be only a part.
    pub async fn own(&self) -> Result<Option<&Pool>> {
        if self.own.is_none() && pairing(&mut *self.main.read().await?).await?.log_in.is_some() {
            return Err(Error::new(Reason::Unavailable, SchemaError::LogElsewhere));
        }
        let Some((pool, database)) = &self.own else { return Ok(None) };
        // The pool would try for 20 seconds, and then not say which database is away.
        if !pool.is_connected().await {
            let probe = database.connect().await.map_err(|cause| {
                tracing::warn!(%cause, "{AWAY}");
                Error::new(Reason::Unavailable, format_args!("{AWAY}; try again shortly"))
            })?;
            probe.close().await.ok();
        }
        Ok(Some(pool))
    }

    /// The one with the newest entries first.
    pub async fn all(&self) -> Result<Vec<&Pool>> {
        Ok(self.own().await?.into_iter().chain([&self.main]).collect())
    }

    /// The days of them all, oldest first. A day can be in both.
    pub async fn days(&self) -> Result<Vec<Day>> {
        let mut days = Vec::new();
        for pool in self.all().await? {
            days.extend(partitions::days(&mut *pool.read().await?).await?);
        }
        days.sort();
        Ok(days)
    }

    /// Up to `limit` of the IP addresses that the log has for the user.
    pub async fn addresses(&self, user: UserKey, limit: usize) -> Result<BTreeSet<String>> {
        let mut found = BTreeSet::new();
        for pool in self.all().await? {
            erasure::addresses(&mut *pool.read().await?, user, limit, &mut found).await?;
        }
        Ok(found)
    }
}

struct Pairing {
    id: Uuid,
    log_in: Option<Uuid>,
    log_of: Option<Uuid>,
}

async fn pairing(sql: &mut PgConnection) -> sqlx::Result<Pairing> {
    sqlx::query_as!(Pairing, "SELECT id, log_in, log_of FROM decision_database")
        .fetch_one(sql)
        .await
}

/// Prepares `main`, and then sets up `log` for its decisions or makes sure that it is the one that
/// holds them. Returns whether the whole log is in the databases that were given.
pub async fn prepare(
    (main, migrate_main): (&Database, Migrate),
    (log, migrate): (Option<&Database>, Migrate),
) -> Result<bool, SchemaError> {
    schema::prepare(main, migrate_main).await?;
    let mut main = main.connect().await?;
    let ours = pairing(&mut main).await?;
    if ours.log_of.is_some() {
        return Err(SchemaError::MainIsLog);
    }
    let Some(log) = log else { return Ok(main.close().await.map(|()| ours.log_in.is_none())?) };
    let log_id = claim(log, &ours, migrate).await.map_err(|it| SchemaError::Log(Box::new(it)))?;
    let paired = sqlx::query!(
        "UPDATE decision_database SET log_in = $1 WHERE coalesce(log_in, $1) = $1",
        log_id
    );
    if paired.execute(&mut main).await?.rows_affected() == 0 {
        return Err(SchemaError::Log(Box::new(SchemaError::NotTheLog)));
    }
    Ok(main.close().await.map(|()| true)?)
}

/// It looks before it migrates, so that a database that is someone else's stays as it was.
async fn claim(log: &Database, main: &Pairing, migrate: Migrate) -> Result<Uuid, SchemaError> {
    let mut sql = log.connect().await?;
    let found = unless_missing(pairing(&mut sql).await)?;
    let revision = sqlx::query_scalar!("SELECT revision FROM head").fetch_one(&mut sql).await;
    if found.as_ref().is_some_and(|found| found.id == main.id) {
        return Err(SchemaError::LogIsMain);
    }
    let owner = found.as_ref().and_then(|found| found.log_of);
    if owner.is_some_and(|owner| owner != main.id) || unless_missing(revision)? > Some(0) {
        return Err(SchemaError::ForeignLog);
    }
    // Another replica may have paired the two since `main` was read, but not the other way round.
    if main.log_in.is_some() && main.log_in != found.map(|found| found.id) {
        return Err(SchemaError::NotTheLog);
    }
    schema::prepare(log, migrate).await?;
    let claimed = sqlx::query_scalar!(
        "UPDATE decision_database SET log_of = $1 WHERE coalesce(log_of, $1) = $1 RETURNING id",
        main.id
    );
    let id = claimed.fetch_optional(&mut sql).await?.ok_or(SchemaError::ForeignLog)?;
    sql.close().await?;
    Ok(id)
}

/// `None` if the database does not have that table of Teamgate's.
fn unless_missing<T>(row: sqlx::Result<T>) -> sqlx::Result<Option<T>> {
    match row {
        Err(error) if is_transient(&error) => Err(error),
        row => Ok(row.ok()),
    }
}
