//! Counts in fixed windows, shared by all replicas and timed by the database's clock.

use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use itertools::Itertools;
use sha2::{Digest, Sha256};
use sqlx::PgConnection;

use crate::domain::email::FoldedEmail;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{TeamKey, UserKey};

/// A digest of what is counted, so that no row spells out an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Counter([u8; 32]);

impl Counter {
    pub fn failures_of(email: &FoldedEmail) -> Self {
        Self::of("account failures", &[email.as_str().as_bytes()])
    }

    pub fn failures_from(source: IpAddr) -> Self {
        Self::of("source failures", &[&network(source).octets()])
    }

    /// Mails that reset a password or confirm an address.
    pub fn links_to(email: &FoldedEmail) -> Self {
        Self::of("account links", &[email.as_str().as_bytes()])
    }

    pub fn links_from(source: IpAddr) -> Self {
        Self::of("source links", &[&network(source).octets()])
    }

    pub fn invitations_into(team: TeamKey) -> Self {
        Self::of("team invitations", &[team.0.as_bytes()])
    }

    pub fn invitations_by(user: UserKey) -> Self {
        Self::of("user invitations", &[user.0.as_bytes()])
    }

    pub fn invitations_to(team: TeamKey, email: &FoldedEmail) -> Self {
        Self::of("address invitations", &[team.0.as_bytes(), email.as_str().as_bytes()])
    }

    fn of(what: &str, parts: &[&[u8]]) -> Self {
        let start = Sha256::new().chain_update(what).chain_update([0]);
        Self(parts.iter().fold(start, |digest, part| digest.chain_update(part)).finalize().into())
    }
}

/// One IPv6 subscriber has a whole /64, so that is one source.
fn network(source: IpAddr) -> Ipv6Addr {
    match source.to_canonical() {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64),
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Usage {
    pub count: u32,
    seconds_left: i64,
}

impl Usage {
    /// Says that there were too many of `what`, and when the window ends.
    pub fn refusal(&self, what: impl std::fmt::Display) -> Error {
        let wait = match self.seconds_left {
            ..=90 => format!("{} seconds", self.seconds_left.max(2)),
            seconds => format!("{} minutes", (seconds + 59) / 60),
        };
        Error::new(Reason::RateLimited, format_args!("too many {what}; try again in {wait}"))
            .with("retry_after_seconds", self.seconds_left)
    }
}

/// Adds `amount`, which may be zero, to each of some distinct counters. The usages are in order.
pub async fn add(
    sql: &mut PgConnection,
    counters: &[Counter],
    amount: usize,
    window: Duration,
) -> Result<Vec<Usage>> {
    let rows = sqlx::query!(
        r#"WITH counted AS (
               INSERT INTO rate_counters AS old (key, count, window_end)
               SELECT unnest($1::bytea[]), $2, now() + make_interval(secs => $3)
               ON CONFLICT (key) DO UPDATE SET
                   count = excluded.count + CASE WHEN old.window_end > now() THEN old.count ELSE 0 END,
                   window_end = CASE WHEN old.window_end > now() THEN old.window_end
                                     ELSE excluded.window_end END
               RETURNING *
           )
           SELECT count, ceil(extract(epoch FROM window_end - now()))::bigint AS "seconds_left!"
           FROM counted JOIN unnest($1::bytea[]) WITH ORDINALITY AS asked (key, position) USING (key)
           ORDER BY position"#,
        &keys(counters),
        amount as i32,
        window.as_secs_f64(),
    )
    .fetch_all(sql)
    .await?;
    let usages = rows.into_iter();
    Ok(usages
        .map(|row| Usage { count: row.count.unsigned_abs(), seconds_left: row.seconds_left })
        .collect())
}

/// Counts one more of `what`, and fails if that is beyond the limit.
pub async fn spend(
    sql: &mut PgConnection,
    counter: Counter,
    limit: u32,
    window: Duration,
    what: &str,
) -> Result<()> {
    let usages = add(sql, &[counter], 1, window).await?;
    usages.iter().find(|usage| usage.count > limit).map_or(Ok(()), |usage| Err(usage.refusal(what)))
}

/// Takes back one that was spent.
pub async fn refund(sql: &mut PgConnection, counter: Counter) -> Result<()> {
    sqlx::query!(
        "UPDATE rate_counters SET count = count - 1 WHERE key = $1 AND count > 0",
        &counter.0[..]
    )
    .execute(sql)
    .await?;
    Ok(())
}

pub async fn clear(sql: &mut PgConnection, counters: &[Counter]) -> Result<()> {
    sqlx::query!("DELETE FROM rate_counters WHERE key = ANY($1)", &keys(counters))
        .execute(sql)
        .await?;
    Ok(())
}

fn keys(counters: &[Counter]) -> Vec<Vec<u8>> {
    counters.iter().map(|counter| counter.0.to_vec()).collect_vec()
}
