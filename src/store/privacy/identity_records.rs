//! Invitations, mails, sign-ins and counters taken together: what is held on one person, erasing
//! that, and dropping what has run out.

use itertools::Itertools;
use serde_json::{Value, json};
use sqlx::PgConnection;

use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::id::UserKey;
use crate::domain::invitation::Invitation;
use crate::domain::time::Time;
use crate::store::identity::rate_counters::{self, Counter};
use crate::store::identity::sign_ins;

/// Whether the person has a password, their mails, and their sign-ins.
pub async fn export(sql: &mut PgConnection, user: UserKey) -> Result<Value> {
    let sign_ins = sign_ins::list(sql, user, None, None, None).await?.into_iter().map(|sign_in| {
        json!({
            "id": sign_in.id,
            "ip": sign_in.ip,
            "device": sign_in.device,
            "create_time": sign_in.create_time,
            "last_use_time": sign_in.last_use_time,
        })
    });
    let rest = sqlx::query!(
        r#"SELECT EXISTS (SELECT FROM users WHERE key = $1 AND password_hash IS NOT NULL) AS "has_password!",
                  (SELECT coalesce(jsonb_agg(jsonb_build_object(
                       'kind', kind, 'recipient', recipient, 'status', status, 'send_time', send_time
                   ) ORDER BY expire_time), '[]') FROM outbox WHERE user_key = $1) AS "mails!""#,
        user.0,
    )
    .fetch_one(sql)
    .await?;
    Ok(json!({
        "has_password": rest.has_password,
        "sign_ins": sign_ins.collect_vec(),
        "mails": rest.mails,
    }))
}

/// Deletes the invitations that the person received, with their mails, and the counters of the
/// address that they have now. Their sign-ins and other mails go with their row in `users`.
pub async fn erase(
    sql: &mut PgConnection,
    user: UserKey,
    email: Option<&Email>,
    received: &[Invitation],
) -> Result<()> {
    sqlx::query!(
        "DELETE FROM invitations WHERE id = ANY($1)",
        &received.iter().map(|it| it.id).collect_vec()
    )
    .execute(&mut *sql)
    .await?;
    let mut counters = vec![Counter::invitations_by(user)];
    if let Some(email) = &email.map(Email::folded) {
        counters.extend([Counter::failures_of(email), Counter::links_to(email)]);
        counters.extend(received.iter().map(|it| Counter::invitations_to(it.team, email)));
    }
    rate_counters::clear(sql, &counters).await
}

/// How many rows [`expire`] deleted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Expired {
    pub invitations: u64,
    pub sign_ins: u64,
    pub mails: u64,
    pub counters: u64,
}

/// Deletes the invitations that ended before `invitations_before`, and the sign-ins, account mails
/// and counters that have run out. Replicas can run it at the same time, outside the serial write.
pub async fn expire(
    sql: &mut PgConnection,
    invitations_before: Time,
    now: Time,
) -> Result<Expired> {
    // Skipping locked rows keeps this from ever waiting on a write, or deadlocking with one.
    let invitations = sqlx::query!(
        "DELETE FROM invitations WHERE id IN (SELECT id FROM invitations
         WHERE coalesce(end_time, expire_time) < $1 FOR UPDATE SKIP LOCKED)",
        invitations_before,
    );
    let sign_ins = sqlx::query!(
        "DELETE FROM sign_ins WHERE id IN (SELECT id FROM sign_ins
         WHERE idle_expire_time <= $1 FOR UPDATE SKIP LOCKED)",
        now,
    );
    let mails = sqlx::query!(
        "DELETE FROM outbox WHERE id IN (SELECT id FROM outbox
         WHERE user_key IS NOT NULL AND expire_time <= $1 FOR UPDATE SKIP LOCKED)",
        now,
    );
    let counters = sqlx::query!(
        "DELETE FROM rate_counters WHERE key IN (SELECT key FROM rate_counters
         WHERE window_end <= $1 FOR UPDATE SKIP LOCKED)",
        now,
    );
    Ok(Expired {
        invitations: invitations.execute(&mut *sql).await?.rows_affected(),
        sign_ins: sign_ins.execute(&mut *sql).await?.rows_affected(),
        mails: mails.execute(&mut *sql).await?.rows_affected(),
        counters: counters.execute(sql).await?.rows_affected(),
    })
}
