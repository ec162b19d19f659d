//! Stores batches of decisions, each exactly once, over a connection of its own.

use std::collections::HashSet;
use std::time::Duration;

use chrono::{NaiveDate, TimeDelta};
use itertools::Itertools;
use sqlx::{Connection, Executor, PgConnection};
use uuid::Uuid;

use super::rows::Rows;
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::privacy::entries::blank;
use crate::domain::time::Time;
use crate::store::database::{Database, is_transient, within};

/// The longest wait for any one step. sqlx sets no keep-alive, so a dead peer shows only here.
const STEP_TIMEOUT: Duration = Duration::from_secs(10);
/// Sent in pieces, a long backlog needs no longer time-out than a short one.
const PIECE_BYTES: usize = 512 * 1024;
/// How far before a batch's first entry to look for erasures. It covers calls that were under way
/// during one, and clocks that disagree.
const ERASURE_MARGIN: TimeDelta = TimeDelta::minutes(5);

/// The server's own time-outs end a transaction whose client has gone, so that a retry is not
/// stuck behind it. They are set per transaction to hold behind a pooler too.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '5s'; \
    SET LOCAL statement_timeout = '60s'; SET LOCAL idle_in_transaction_session_timeout = '10s'";

pub struct DecisionWriter {
    database: Database,
    writer: Uuid,
    session: Option<Session>,
    /// The last batch that Postgres refused, perhaps for one of its entries.
    refused: Option<i64>,
}

struct Session {
    connection: PgConnection,
    /// Days whose partition this connection has seen. An error forgets them with the connection.
    days: HashSet<NaiveDate>,
}

impl DecisionWriter {
    pub fn new(database: Database) -> Self {
        Self { database, writer: Uuid::new_v4(), session: None, refused: None }
    }

    /// Stores `rows` unless batch number `batch` is already stored. After an error, call it again
    /// with the same arguments; numbers must rise from one batch to the next.
    ///
    /// Returns the entries that Postgres refuses while it takes others, which are left out.
    pub async fn write(&mut self, batch: i64, rows: &Rows) -> sqlx::Result<Rows> {
        let mut left_out = Rows::default();
        let Some((first, last)) = rows.span() else { return Ok(left_out) };
        let mut session = match self.session.take() {
            Some(session) => session,
            None => Session { connection: self.database.connect().await?, days: HashSet::new() },
        };
        let days = rows.blocks().map(|(summary, _)| summary.first.date_naive()).collect_vec();
        for day in days {
            if session.days.insert(day) {
                step(create_partition(&mut session.connection, day)).await?;
            }
        }

        let mut tx = step(session.connection.begin_with(BEGIN)).await?;
        if step(claim(&mut tx, self.writer, batch)).await? {
            let cleaned = step(without_erased(&mut tx, rows, first)).await?;
            let rows = cleaned.as_ref().unwrap_or(rows);
            if self.refused == Some(batch) {
                left_out = sift(&mut tx, rows, last).await?;
            } else {
                insert(&mut tx, rows).await.inspect_err(|error| self.note(batch, error))?;
            }
        }
        step(tx.commit()).await.inspect_err(|error| self.note(batch, error))?;
        self.session = Some(session);
        Ok(left_out)
    }

    fn note(&mut self, batch: i64, error: &sqlx::Error) {
        if !is_transient(error) {
            self.refused = Some(batch);
        }
    }

    pub async fn close(self) {
        if let Some(session) = self.session {
            step(session.connection.close()).await.ok();
        }
    }
}

async fn step<T>(work: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    within(STEP_TIMEOUT, work).await
}

async fn create_partition(connection: &mut PgConnection, day: NaiveDate) -> sqlx::Result<()> {
    let mut tx = connection.begin_with(BEGIN).await?;
    sqlx::query!("SELECT create_decision_day($1)", day).execute(&mut *tx).await?;
    tx.commit().await
}

/// Whether the batch is new. If an earlier attempt is still committing, this waits for it.
async fn claim(connection: &mut PgConnection, writer: Uuid, batch: i64) -> sqlx::Result<bool> {
    let claim = sqlx::query!(
        "INSERT INTO decision_writers (writer, batch, write_time) VALUES ($1, $2, now())
         ON CONFLICT (writer) DO UPDATE SET batch = $2, write_time = now()
         WHERE decision_writers.batch < $2",
        writer,
        batch,
    );
    Ok(claim.execute(connection).await?.rows_affected() == 1)
}

/// The rows without what identifies anyone who was erased while they were queued, or `None` if
/// nobody was. It must follow [`claim`]: an erasure locks `decision_writers`, so either it is
/// visible here, or it waits for this batch and then cleans it itself.
async fn without_erased(
    connection: &mut PgConnection,
    rows: &Rows,
    first: Time,
) -> sqlx::Result<Option<Rows>> {
    let since = first - ERASURE_MARGIN;
    let erasures =
        sqlx::query!("SELECT user_key, known_revision FROM erasures WHERE time > $1", since)
            .fetch_all(connection)
            .await?;
    let Some(known_revision) = erasures.iter().map(|erasure| erasure.known_revision).max() else {
        return Ok(None);
    };
    let erased: HashSet<Uuid> = erasures.iter().map(|erasure| erasure.user_key).collect();
    // The erased ID is kept nowhere, so any that was unknown before theirs existed may be it.
    let is_theirs = |decision: &Decision| {
        decision.user.iter().chain(&decision.caller).any(|user| erased.contains(&user.0))
            || (decision.unknown_user.is_some() && decision.revision < known_revision)
    };
    let mut cleaned = Rows::default();
    for (_, block) in rows.blocks().collect_vec() {
        for (id, mut decision) in block.entries()? {
            if is_theirs(&decision) {
                blank(&mut decision);
            }
            cleaned.push(id, &decision);
        }
        tokio::task::yield_now().await;
    }
    Ok(Some(cleaned))
}

/// Stores the rows in ever smaller parts, and returns those that are refused alone. It fails if
/// even the plainest entry is refused: then the fault is the table's, and nothing may be given up.
async fn sift(connection: &mut PgConnection, rows: &Rows, time: Time) -> sqlx::Result<Rows> {
    let mut plain = Rows::default();
    plain.push(0, &Decision::blank(DecisionKind::Check, time));
    run(connection, "SET CONSTRAINTS ALL IMMEDIATE; SAVEPOINT part").await?;
    insert(connection, &plain).await?;
    run(connection, "ROLLBACK TO part").await?;

    let (entries, mut left_out) = (rows.iter().collect::<Vec<_>>(), Rows::default());
    let mut parts = vec![entries.as_slice()];
    while let Some(part) = parts.pop() {
        let mut encoded = Rows::default();
        part.iter().for_each(|(id, decision)| encoded.push(*id, decision));
        match insert(connection, &encoded).await {
            Ok(()) => run(connection, "RELEASE part; SAVEPOINT part").await?,
            Err(error) if is_transient(&error) => return Err(error),
            Err(_) => {
                run(connection, "ROLLBACK TO part").await?;
                match part {
                    [(id, decision)] => left_out.push(*id, decision),
                    _ => parts.extend(part.chunks(part.len().div_ceil(2))),
                }
            }
        }
    }
    Ok(left_out)
}

async fn run(connection: &mut PgConnection, statements: &'static str) -> sqlx::Result<()> {
    step(connection.execute(statements)).await.map(drop)
}

async fn insert(connection: &mut PgConnection, rows: &Rows) -> sqlx::Result<()> {
    let mut blocks = rows.blocks().collect_vec().into_iter().peekable();
    while blocks.peek().is_some() {
        let (mut summaries, mut bodies, mut bytes) = (Vec::new(), Vec::new(), 0);
        while let Some((summary, block)) = blocks.next_if(|_| bytes < PIECE_BYTES) {
            let body = block.pack();
            bytes += body.len();
            summaries.push(summary);
            bodies.push(body);
            // Checks get their turn between any two blocks.
            tokio::task::yield_now().await;
        }
        let insert = sqlx::query!(
            "INSERT INTO decision_blocks (day, first_time, last_time, entries, allowed, privileged, body)
            SELECT (first_time AT TIME ZONE 'UTC')::date, *
            FROM unnest($1::timestamptz[], $2::timestamptz[], $3::integer[], $4::integer[], $5::integer[], $6::bytea[])
                AS blocks (first_time)",
            &summaries.iter().map(|it| it.first).collect_vec(),
            &summaries.iter().map(|it| it.last).collect_vec(),
            &summaries.iter().map(|it| it.entries as i32).collect_vec(),
            &summaries.iter().map(|it| it.allowed as i32).collect_vec(),
            &summaries.iter().map(|it| it.privileged as i32).collect_vec(),
            &bodies,
        );
        step(insert.execute(&mut *connection)).await?;
    }
    Ok(())
}
