//! The rows of invitations. They are written only under the lock of the serial write.

use chrono::TimeDelta;
use itertools::Itertools;
use sqlx::postgres::PgRow;
use sqlx::types::Json;
use sqlx::{PgConnection, Row};
use uuid::Uuid;

use crate::domain::email::{Email, FoldedEmail};
use crate::domain::error::Result;
use crate::domain::facts::Actor;
use crate::domain::id::{GroupId, GroupKey, KeyId, RoleKey, RoleName, TeamKey, UserKey};
use crate::domain::identity::mail::{Delivery, MailStatus};
use crate::domain::invitation::{Invitation, InvitationStatus, RevokeCause};
use crate::domain::privacy::Tenure;
use crate::domain::search::Search;
use crate::domain::secret::SecretHash;
use crate::domain::time::Time;
use crate::store::statement::{Statement, table};

/// Those of `ids` that exist, newest first.
pub async fn load(sql: &mut PgConnection, ids: &[Uuid]) -> Result<Vec<Invitation>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let rows = sqlx::query!(
        r#"SELECT i.id, team_key, email, role_key, role_name, role_expire_time, i.status,
                groups AS "groups: Json<Vec<(GroupKey, GroupId)>>",
                revoke_cause, created_by_user, created_by_key, accepted_by, ttl_millis,
                create_time, resend_time, i.expire_time, end_time,
                o.id AS mail_id, o.status AS mail_status, attempts, error, send_time
         FROM invitations i JOIN outbox o ON o.invitation_id = i.id
         WHERE i.id = ANY($1) ORDER BY create_time DESC, i.id DESC"#,
        ids,
    )
    .fetch_all(sql)
    .await?;
    let invitations = rows.into_iter().map(|row| {
        let cause = row.revoke_cause.map(|cause| RevokeCause::parse("revoke_cause", &cause));
        Ok(Invitation {
            id: row.id,
            team: TeamKey(row.team_key),
            email: Email::stored(row.email),
            role: RoleKey(row.role_key),
            role_name: RoleName::stored(&row.role_name),
            role_expire_time: row.role_expire_time,
            groups: row.groups.0,
            status: InvitationStatus::parse("status", &row.status)?,
            revoke_cause: cause.transpose()?,
            inviter: Actor {
                user: row.created_by_user.map(UserKey),
                key: row.created_by_key.map(KeyId),
            },
            accepted_by: row.accepted_by.map(UserKey),
            ttl: TimeDelta::milliseconds(row.ttl_millis),
            create_time: row.create_time,
            send_time: row.resend_time.unwrap_or(row.create_time),
            expire_time: row.expire_time,
            end_time: row.end_time,
            mail: Delivery {
                id: row.mail_id,
                status: MailStatus::parse("mail_status", &row.mail_status)?,
                attempts: row.attempts,
                error: row.error,
                send_time: row.send_time,
            },
        })
    });
    invitations.collect()
}

pub async fn by_token(sql: &mut PgConnection, token: &SecretHash) -> Result<Option<Invitation>> {
    let ids = sqlx::query_scalar!(
        r#"SELECT invitation_id AS "id!" FROM link_tokens JOIN outbox ON outbox.id = mail_id
           WHERE hash = $1 AND invitation_id IS NOT NULL"#,
        &token.0[..],
    )
    .fetch_all(&mut *sql)
    .await?;
    Ok(load(sql, &ids).await?.pop())
}

/// The rows stored as pending for these folded addresses, expired ones included.
pub async fn pending_in_team(
    sql: &mut PgConnection,
    team: TeamKey,
    emails: &[FoldedEmail],
) -> Result<Vec<Invitation>> {
    let ids = sqlx::query_scalar!(
        "SELECT id FROM invitations
         WHERE status = 'pending' AND team_key = $1 AND folded_email = ANY($2)",
        team.0,
        &texts(emails),
    )
    .fetch_all(&mut *sql)
    .await?;
    load(sql, &ids).await
}

/// Invitations that are to one of the addresses, from one of the users or keys, or into one of the
/// teams.
#[derive(Default)]
pub struct Around<'a> {
    pub emails: &'a [FoldedEmail],
    pub inviters: &'a [Uuid],
    pub keys: &'a [Uuid],
    pub teams: &'a [Uuid],
}

/// The rows stored as pending, expired ones included.
pub async fn pending_around(
    sql: &mut PgConnection,
    around: &Around<'_>,
) -> Result<Vec<Invitation>> {
    let ids = sqlx::query_scalar!(
        "SELECT id FROM invitations WHERE status = 'pending'
         AND (folded_email = ANY($1) OR created_by_user = ANY($2) OR created_by_key = ANY($3)
              OR team_key = ANY($4))",
        &texts(around.emails),
        around.inviters,
        around.keys,
        around.teams,
    )
    .fetch_all(&mut *sql)
    .await?;
    load(sql, &ids).await
}

/// Has the statement tell which of these users may have a pending invitation, from them or to an
/// address that is or was theirs. That spares most writes the trip for [`pending_around`].
pub fn ask_for_involved(
    statement: &mut Statement,
    users: &[(UserKey, Option<FoldedEmail>)],
) -> sqlx::Result<()> {
    if users.is_empty() {
        return Ok(());
    }
    let users =
        table!(statement, users, (user, email) => user.0, email.as_ref().map(FoldedEmail::as_str));
    // As subqueries of a value they are planned for each user, never as a join with all rows.
    statement.output(format!(
        "ARRAY(SELECT who FROM {users} AS touched (who, address) WHERE coalesce(
            (SELECT true FROM invitations WHERE created_by_user = who AND status = 'pending' LIMIT 1),
            (SELECT true FROM invitations WHERE status = 'pending' AND folded_email = ANY (
                address || ARRAY(SELECT folded_email FROM former_addresses WHERE user_key = who)
            ) LIMIT 1))) AS involved"
    ));
    Ok(())
}

/// The answer to [`ask_for_involved`].
pub fn involved(row: Option<PgRow>) -> sqlx::Result<Vec<UserKey>> {
    match row.map(|row| row.try_get::<Vec<Uuid>, _>("involved")) {
        None | Some(Err(sqlx::Error::ColumnNotFound(_))) => Ok(Vec::new()),
        Some(users) => Ok(users?.into_iter().map(UserKey).collect()),
    }
}

/// Those that the user accepted, and those to an address of theirs, whenever they were sent.
pub async fn addressed(
    sql: &mut PgConnection,
    user: UserKey,
    addresses: &[Tenure],
) -> Result<Vec<Invitation>> {
    let ids = sqlx::query_scalar!(
        "SELECT id FROM invitations WHERE accepted_by = $1 OR folded_email = ANY($2)",
        user.0,
        &texts(&Tenure::folded(addresses)),
    )
    .fetch_all(&mut *sql)
    .await?;
    load(sql, &ids).await
}

/// A page of [`addressed`] and of those that the user sent, newest first. It starts after a
/// creation time and ID, and then leaves out the first `skipped`.
pub async fn concerning(
    sql: &mut PgConnection,
    user: UserKey,
    addresses: &[Tenure],
    (after, skipped): (Option<(Time, Uuid)>, usize),
    limit: usize,
) -> Result<Vec<Invitation>> {
    let (time, id) = after.unzip();
    let ids = sqlx::query_scalar!(
        "SELECT id FROM invitations
         WHERE (created_by_user = $1 OR accepted_by = $1 OR folded_email = ANY($2))
           AND (create_time, id) < (coalesce($3, 'infinity'::timestamptz), $4)
         ORDER BY create_time DESC, id DESC OFFSET $5 LIMIT $6",
        user.0,
        &texts(&Tenure::folded(addresses)),
        time,
        id.unwrap_or_default(),
        skipped as i64,
        limit as i64,
    )
    .fetch_all(&mut *sql)
    .await?;
    load(sql, &ids).await
}

pub async fn all_pending(sql: &mut PgConnection) -> Result<Vec<Invitation>> {
    let ids = sqlx::query_scalar!("SELECT id FROM invitations WHERE status = 'pending'")
        .fetch_all(&mut *sql)
        .await?;
    load(sql, &ids).await
}

/// Which of a team's invitations a page holds.
pub struct Selection<'a> {
    pub team: TeamKey,
    pub status: Option<InvitationStatus>,
    /// Part of a folded address.
    pub query: &'a str,
    /// The creation time and ID of the last one on the page before.
    pub after: Option<(Time, Uuid)>,
    pub limit: usize,
}

pub async fn list(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    now: Time,
) -> Result<Vec<Invitation>> {
    let (time, id) = selection.after.unzip();
    let search = Search::new(selection.query);
    let (capitals, smalls) = search.capitals();
    let ids = sqlx::query_scalar!(
        "SELECT id FROM invitations
         WHERE team_key = $1
           AND (create_time, id) < (coalesce($2, 'infinity'::timestamptz), $3)
           AND strpos(folded(folded_email, $8, $9), $4) > 0
           AND ($5::text IS NULL OR $5 =
                CASE WHEN status = 'pending' AND expire_time <= $6 THEN 'expired' ELSE status END)
         ORDER BY create_time DESC, id DESC LIMIT $7",
        selection.team.0,
        time,
        id.unwrap_or_default(),
        search.as_str(),
        selection.status.map(InvitationStatus::as_str),
        now,
        selection.limit as i64,
        capitals,
        smalls,
    )
    .fetch_all(&mut *sql)
    .await?;
    load(sql, &ids).await
}

/// Writes pending invitations, new or renewed, each with a fresh mail and no token yet.
pub async fn put(sql: &mut PgConnection, invitations: &[&Invitation]) -> Result<()> {
    if invitations.is_empty() {
        return Ok(());
    }
    let all = || invitations.iter();
    sqlx::query!(
        "INSERT INTO invitations (id, team_key, email, folded_email, role_key, role_name,
             role_expire_time, created_by_user, created_by_key, ttl_millis, create_time,
             expire_time, resend_time, groups, status)
         SELECT *, 'pending' FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[], $5::int[],
             $6::text[], $7::timestamptz[], $8::uuid[], $9::uuid[], $10::bigint[],
             $11::timestamptz[], $12::timestamptz[], $13::timestamptz[], $14::jsonb[])
         ON CONFLICT (id) DO UPDATE SET
             role_name = excluded.role_name, expire_time = excluded.expire_time,
             resend_time = excluded.resend_time,
             created_by_user = excluded.created_by_user, created_by_key = excluded.created_by_key",
        &all().map(|it| it.id).collect_vec(),
        &all().map(|it| it.team.0).collect_vec(),
        &all().map(|it| it.email.to_string()).collect_vec(),
        &all().map(|it| it.email.folded().as_str().to_owned()).collect_vec(),
        &all().map(|it| it.role.0).collect_vec(),
        &all().map(|it| it.role_name.to_string()).collect_vec(),
        all().map(|it| it.role_expire_time).collect_vec() as _,
        all().map(|it| it.inviter.user.map(|user| user.0)).collect_vec() as _,
        all().map(|it| it.inviter.key.map(|key| key.0)).collect_vec() as _,
        &all().map(|it| it.ttl.num_milliseconds()).collect_vec(),
        &all().map(|it| it.create_time).collect_vec(),
        &all().map(|it| it.expire_time).collect_vec(),
        all().map(|it| Some(it.send_time).filter(|sent| *sent != it.create_time)).collect_vec()
            as _,
        all().map(|it| Json(&it.groups)).collect_vec() as _,
    )
    .execute(&mut *sql)
    .await?;
    super::identity::outbox::put_invitations(sql, invitations).await
}

/// Writes how invitations ended, and cancels their mails if these have not left. The tokens stay,
/// so that a link can still say what happened.
pub async fn end(sql: &mut PgConnection, invitations: &[Invitation]) -> Result<()> {
    if invitations.is_empty() {
        return Ok(());
    }
    let all = || invitations.iter();
    sqlx::query!(
        "WITH cancelled AS (
             UPDATE outbox SET status = 'cancelled' WHERE invitation_id = ANY($1) AND status = 'queued'
         )
         UPDATE invitations
         SET status = ended.status, revoke_cause = ended.cause, accepted_by = ended.acceptor,
             end_time = ended.time
         FROM unnest($1::uuid[], $2::text[], $3::text[], $4::uuid[], $5::timestamptz[])
             AS ended (id, status, cause, acceptor, time)
         WHERE invitations.id = ended.id",
        &all().map(|it| it.id).collect_vec(),
        &all().map(|it| it.status.to_string()).collect_vec(),
        all().map(|it| it.revoke_cause.map(RevokeCause::as_str)).collect_vec() as _,
        all().map(|it| it.accepted_by.map(|user| user.0)).collect_vec() as _,
        all().map(|it| it.end_time).collect_vec() as _,
    )
    .execute(sql)
    .await?;
    Ok(())
}

/// Names the inviter, not the person who accepted, as the one who granted the role and groups.
pub async fn credit_inviter(sql: &mut PgConnection, id: Uuid) -> Result<()> {
    sqlx::query!(
        "WITH in_groups AS (
             UPDATE group_members m
             SET granted_by_user = i.created_by_user, granted_by_key = i.created_by_key
             FROM invitations i WHERE i.id = $1 AND (m.member_key, m.team_key) = (i.accepted_by, i.team_key)
         )
         UPDATE team_members m
         SET granted_by_user = i.created_by_user, granted_by_key = i.created_by_key
         FROM invitations i
         WHERE i.id = $1
           AND (m.user_key, m.team_key, m.role_key) = (i.accepted_by, i.team_key, i.role_key)",
        id,
    )
    .execute(sql)
    .await?;
    Ok(())
}

fn texts(emails: &[FoldedEmail]) -> Vec<String> {
    emails.iter().map(|email| email.as_str().to_owned()).collect()
}
