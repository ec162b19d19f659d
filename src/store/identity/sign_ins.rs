//! Password hashes and sign-ins.
//!
//! Signing in takes no part in the serial write. The user's row orders it against whatever ends
//! sign-ins: [`insert`] holds a share of that row, and [`end_all`] locks it before it deletes. So a
//! new sign-in is either there to be deleted, or sees the change and is never made.

use chrono::TimeDelta;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::id::{UserId, UserKey};
use crate::domain::identity::sign_in::{PasswordHash, SignIn};
use crate::domain::secret::SecretHash;
use crate::domain::time::Time;

/// What a password is checked against.
#[derive(Debug, Clone)]
pub struct Account {
    pub user: UserKey,
    pub id: UserId,
    pub email: Email,
    pub hash: Option<PasswordHash>,
    pub password_version: i32,
    pub suspended: bool,
}

/// The one that spells its address this way.
pub async fn account(sql: &mut PgConnection, email: &Email) -> Result<Option<Account>> {
    let row = sqlx::query!(
        "SELECT key, id, password_hash, password_version, suspended FROM users
         WHERE folded_email = $1",
        email.spelling(),
    )
    .fetch_optional(sql)
    .await?;
    Ok(row.map(|row| Account {
        user: UserKey(row.key),
        id: UserId::stored(&row.id),
        email: email.clone(),
        hash: row.password_hash.map(PasswordHash::stored),
        password_version: row.password_version,
        suspended: row.suspended,
    }))
}

/// Whether the account is still as it was read. If so, it stays so until the transaction ends.
pub async fn hold(sql: &mut PgConnection, account: &Account) -> Result<bool> {
    let row = sqlx::query_scalar!(
        "SELECT key FROM users
         WHERE key = $1 AND folded_email = $2 AND password_version = $3 AND NOT suspended FOR SHARE",
        account.user.0,
        account.email.spelling(),
        account.password_version,
    );
    Ok(row.fetch_optional(sql).await?.is_some())
}

pub async fn set_password(
    sql: &mut PgConnection,
    user: UserKey,
    hash: &PasswordHash,
) -> Result<()> {
    sqlx::query!(
        "UPDATE users SET password_hash = $2, password_version = password_version + 1
         WHERE key = $1 RETURNING key",
        user.0,
        hash.expose(),
    )
    .fetch_one(sql)
    .await?;
    Ok(())
}

/// Stores another hash of the same password, unless that has changed meanwhile.
pub async fn rehash(sql: &mut PgConnection, account: &Account, hash: &PasswordHash) -> Result<()> {
    sqlx::query!(
        "UPDATE users SET password_hash = $3 WHERE key = $1 AND password_version = $2",
        account.user.0,
        account.password_version,
        hash.expose(),
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// `false` if the account is no longer as it was when its password was checked. It is one
/// statement, so a replica that freezes holds no lock.
pub async fn insert(
    sql: &mut PgConnection,
    account: &Account,
    sign_in: &SignIn,
    token: &SecretHash,
) -> Result<bool> {
    let inserted = sqlx::query!(
        "INSERT INTO sign_ins (id, hash, user_key, ip, device, create_time, last_use_time,
             idle_expire_time, expire_time)
         SELECT $4, $5, key, $6, $7, $8, $8, $9, $10 FROM users
         WHERE key = $1 AND folded_email = $2 AND password_version = $3 AND NOT suspended FOR SHARE",
        account.user.0,
        account.email.spelling(),
        account.password_version,
        sign_in.id,
        &token.0[..],
        sign_in.ip,
        sign_in.device,
        sign_in.create_time,
        sign_in.idle_expire_time,
        sign_in.expire_time,
    )
    .execute(sql)
    .await?;
    Ok(inserted.rows_affected() == 1)
}

/// The ID and user of the live sign-in that has this token. Using it puts off its idle end, in a
/// write that is skipped while the last is more recent than `grain`.
pub async fn touch(
    sql: &mut PgConnection,
    token: &SecretHash,
    now: Time,
    idle: TimeDelta,
    grain: TimeDelta,
) -> Result<Option<(Uuid, UserKey)>> {
    let row = sqlx::query!(
        "WITH touched AS (
             UPDATE sign_ins SET last_use_time = $2, idle_expire_time = least($3, expire_time)
             WHERE hash = $1 AND idle_expire_time > $2 AND last_use_time < $4
         )
         SELECT id, user_key FROM sign_ins WHERE hash = $1 AND idle_expire_time > $2",
        &token.0[..],
        now,
        now + idle,
        now - grain,
    )
    .fetch_optional(sql)
    .await?;
    Ok(row.map(|row| (row.id, UserKey(row.user_key))))
}

/// Newest first, after a creation time and ID. With `live_at`, only those that are live then.
pub async fn list(
    sql: &mut PgConnection,
    user: UserKey,
    live_at: Option<Time>,
    after: Option<(Time, Uuid)>,
    limit: Option<usize>,
) -> Result<Vec<SignIn>> {
    let (time, id) = after.unzip();
    let rows = sqlx::query!(
        "SELECT id, ip, device, create_time, last_use_time, idle_expire_time, expire_time
         FROM sign_ins
         WHERE user_key = $1 AND idle_expire_time > coalesce($2, '-infinity'::timestamptz)
           AND (create_time, id) < (coalesce($3, 'infinity'::timestamptz), $4)
         ORDER BY create_time DESC, id DESC LIMIT $5",
        user.0,
        live_at,
        time,
        id.unwrap_or_default(),
        limit.map(|limit| limit as i64),
    )
    .fetch_all(sql)
    .await?;
    let sign_ins = rows.into_iter().map(|row| SignIn {
        id: row.id,
        user,
        ip: row.ip,
        device: row.device,
        create_time: row.create_time,
        last_use_time: row.last_use_time,
        idle_expire_time: row.idle_expire_time,
        expire_time: row.expire_time,
    });
    Ok(sign_ins.collect())
}

/// Whether the user had that sign-in.
pub async fn end(sql: &mut PgConnection, user: UserKey, id: Uuid) -> Result<bool> {
    let deleted = sqlx::query!("DELETE FROM sign_ins WHERE id = $1 AND user_key = $2", id, user.0);
    Ok(deleted.execute(sql).await?.rows_affected() == 1)
}

/// Makes sign-ins and reset requests for these users wait for the transaction's end. Those that
/// were under way are visible to the statements that follow.
pub async fn lock_accounts(sql: &mut PgConnection, users: &[Uuid]) -> Result<()> {
    sqlx::query!("SELECT key FROM users WHERE key = ANY($1) FOR NO KEY UPDATE", users)
        .fetch_all(sql)
        .await?;
    Ok(())
}

/// Ends the users' sign-ins, and the links that could start another. Returns how many sign-ins.
pub async fn end_all(sql: &mut PgConnection, users: &[Uuid]) -> Result<u64> {
    lock_accounts(sql, users).await?;
    super::outbox::end_links(sql, users).await?;
    let deleted = sqlx::query!("DELETE FROM sign_ins WHERE user_key = ANY($1)", users);
    Ok(deleted.execute(sql).await?.rows_affected())
}
