//! The outbox, and the hashes of the tokens in its links.

use std::time::Duration;

use itertools::Itertools;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::id::UserKey;
use crate::domain::identity::mail::{Mail, MailKind, MailStatus, Offer};
use crate::domain::invitation::Invitation;
use crate::domain::secret::SecretHash;
use crate::domain::time::Time;

/// How long a claimed mail is left to its replica before another tries.
const LEASE: Duration = Duration::from_secs(60);

/// Gives each invitation its mail. An earlier one goes, and its tokens with it.
pub async fn put_invitations(sql: &mut PgConnection, invitations: &[&Invitation]) -> Result<()> {
    let ids = invitations.iter().map(|invitation| invitation.id).collect_vec();
    sqlx::query!("DELETE FROM outbox WHERE invitation_id = ANY($1)", &ids)
        .execute(&mut *sql)
        .await?;
    let mails = invitations.iter().map(|invitation| invitation.mail.id).collect_vec();
    let statuses = invitations.iter().map(|it| it.mail.status.to_string()).collect_vec();
    sqlx::query!(
        "INSERT INTO outbox (id, kind, invitation_id, recipient, status, expire_time)
         SELECT mail.id, 'invitation', i.id, i.email, mail.status, i.expire_time
         FROM unnest($1::uuid[], $2::uuid[], $3::text[]) AS mail (id, invitation_id, status)
         JOIN invitations i ON i.id = mail.invitation_id",
        &mails,
        &ids,
        &statuses,
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// Queues a mail about a user's own account.
pub async fn queue(
    sql: &mut PgConnection,
    kind: MailKind,
    user: UserKey,
    recipient: &Email,
    expire_time: Time,
) -> Result<()> {
    sqlx::query!(
        "INSERT INTO outbox (id, kind, user_key, recipient, status, expire_time)
         VALUES (gen_random_uuid(), $1, $2, $3, 'queued', $4)",
        kind.as_str(),
        user.0,
        recipient.as_str(),
        expire_time,
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// Queues a reset if an active account spells its address this way. It is one statement either
/// way, so the time that it takes says little, and it waits for a suspension or new address that is
/// under way.
pub async fn queue_reset(sql: &mut PgConnection, email: &Email, expire_time: Time) -> Result<()> {
    sqlx::query!(
        "INSERT INTO outbox (id, kind, user_key, recipient, status, expire_time)
         SELECT gen_random_uuid(), 'password_reset', key, email, 'queued', $2
         FROM users WHERE folded_email = $1 AND NOT suspended FOR SHARE",
        email.spelling(),
        expire_time,
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// Ends the users' links to reset a password or change an address, whether sent or not.
pub async fn end_links(sql: &mut PgConnection, users: &[Uuid]) -> Result<()> {
    sqlx::query!(
        "DELETE FROM outbox
         WHERE user_key = ANY($1) AND kind IN ('password_reset', 'email_change')",
        users,
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// Ends the user's links to change their address.
pub async fn end_email_changes(sql: &mut PgConnection, user: UserKey) -> Result<()> {
    sqlx::query!("DELETE FROM outbox WHERE user_key = $1 AND kind = 'email_change'", user.0)
        .execute(sql)
        .await?;
    Ok(())
}

/// The user whom a live link is about, and the address to which it went.
pub async fn find_link(
    sql: &mut PgConnection,
    kind: MailKind,
    token: &SecretHash,
    now: Time,
) -> Result<Option<(UserKey, Email)>> {
    let row = sqlx::query!(
        r#"SELECT user_key AS "user_key!", recipient
           FROM link_tokens JOIN outbox ON outbox.id = mail_id
           WHERE hash = $1 AND kind = $2 AND user_key IS NOT NULL AND expire_time > $3"#,
        &token.0[..],
        kind.as_str(),
        now,
    )
    .fetch_optional(sql)
    .await?;
    Ok(row.map(|row| (UserKey(row.user_key), Email::stored(row.recipient))))
}

/// Stores the tokens that go out in a response, each with the ID of its mail.
pub async fn add_tokens(sql: &mut PgConnection, tokens: &[(Uuid, SecretHash)]) -> Result<()> {
    if tokens.is_empty() {
        return Ok(());
    }
    let (mails, hashes): (Vec<_>, Vec<_>) =
        tokens.iter().map(|(mail, hash)| (*mail, hash.0.to_vec())).unzip();
    sqlx::query!(
        "INSERT INTO link_tokens (mail_id, hash) SELECT * FROM unnest($1::uuid[], $2::bytea[])",
        &mails,
        &hashes,
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// Leases the next mail that is due. It holds no lock afterwards, so a slow mail server never
/// keeps a write waiting.
pub async fn claim(sql: &mut PgConnection) -> Result<Option<Mail>> {
    let row = sqlx::query!(
        r#"WITH claimed AS (
               UPDATE outbox
               SET attempts = attempts + 1, next_attempt_time = now() + make_interval(secs => $1)
               WHERE id = (
                   SELECT id FROM outbox WHERE status = 'queued' AND next_attempt_time <= now()
                   ORDER BY user_key IS NULL, next_attempt_time LIMIT 1 FOR UPDATE SKIP LOCKED
               )
               RETURNING id, attempts, kind, recipient, expire_time, invitation_id
           )
           SELECT c.id, c.attempts, c.kind, c.recipient, c.expire_time,
                  i.role_expire_time AS "role_expire_time?", teams.name AS "team_name?",
                  coalesce(nullif(users.display_name, ''), users.email) AS "inviter_name?",
                  coalesce(roles.name, own.name) AS role_name,
                  coalesce(roles.description, own.description) AS role_description
           FROM claimed c
           LEFT JOIN invitations i ON i.id = c.invitation_id
           LEFT JOIN teams ON teams.key = i.team_key
           LEFT JOIN users ON users.key = i.created_by_user
           LEFT JOIN roles ON roles.key = i.role_key
           LEFT JOIN custom_roles AS own ON own.key = i.role_key"#,
        LEASE.as_secs_f64(),
    )
    .fetch_optional(sql)
    .await?;
    let Some(row) = row else { return Ok(None) };
    Ok(Some(Mail {
        id: row.id,
        attempt: row.attempts,
        kind: MailKind::parse("kind", &row.kind)?,
        recipient: Email::stored(row.recipient),
        expire_time: row.expire_time,
        offer: Offer {
            team_name: row.team_name.unwrap_or_default(),
            inviter_name: row.inviter_name.unwrap_or_default(),
            role_name: row.role_name.unwrap_or_default(),
            role_description: row.role_description.unwrap_or_default(),
            role_expire_time: row.role_expire_time,
        },
    }))
}

/// Stores the token of an attempt that is about to be made. `false` if, since it was claimed, the
/// mail was cancelled, replaced or taken over.
pub async fn arm(sql: &mut PgConnection, mail: &Mail, token: &SecretHash) -> Result<bool> {
    let stored = sqlx::query!(
        "INSERT INTO link_tokens (mail_id, hash)
         SELECT id, $3 FROM outbox WHERE id = $1 AND attempts = $2 AND status = 'queued' FOR SHARE",
        mail.id,
        mail.attempt,
        &token.0[..],
    )
    .execute(sql)
    .await?;
    Ok(stored.rows_affected() == 1)
}

/// Forgets a token that is known to have reached nobody.
pub async fn disarm(sql: &mut PgConnection, token: &SecretHash) -> Result<()> {
    sqlx::query!("DELETE FROM link_tokens WHERE hash = $1", &token.0[..]).execute(sql).await?;
    Ok(())
}

pub async fn mark_sent(sql: &mut PgConnection, mail: &Mail) -> Result<()> {
    sqlx::query!(
        "UPDATE outbox SET status = 'sent', error = '', send_time = now() WHERE id = $1",
        mail.id,
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// Records a failed attempt. Without `retry_in` the mail has failed for good.
pub async fn mark_failed(
    sql: &mut PgConnection,
    mail: &Mail,
    error: &str,
    retry_in: Option<Duration>,
) -> Result<()> {
    let status = if retry_in.is_some() { MailStatus::Queued } else { MailStatus::Failed };
    sqlx::query!(
        "UPDATE outbox
         SET status = $3, error = $4, next_attempt_time = now() + make_interval(secs => $5)
         WHERE id = $1 AND attempts = $2 AND status = 'queued'",
        mail.id,
        mail.attempt,
        status.as_str(),
        error,
        retry_in.unwrap_or_default().as_secs_f64(),
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// How many mails wait to be sent, over all replicas.
pub async fn backlog(sql: &mut PgConnection) -> Result<i64> {
    let count =
        sqlx::query_scalar!(r#"SELECT count(*) AS "n!" FROM outbox WHERE status = 'queued'"#);
    Ok(count.fetch_one(sql).await?)
}
