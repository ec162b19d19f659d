//! Removes what identifies a person from the change log.

use std::collections::BTreeSet;

use itertools::Itertools;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::id::UserKey;
use crate::domain::page::Batch;
use crate::domain::time::Time;
use crate::store::facts::documents::without_documents;
use crate::store::fitting::fitting;

/// The erasable texts of one entry of the change log, salt included.
pub struct Texts {
    pub revision: i64,
    pub time: Time,
    pub kind: String,
    pub user_key: Option<Uuid>,
    pub team_key: Option<Uuid>,
    pub actor_user: Option<Uuid>,
    /// The ID of the invitation that the entry is about, if any.
    pub invitation: Option<String>,
    /// Its long members are left out. `documents` has their digests.
    pub personal: Option<String>,
    pub documents: Vec<String>,
    pub reason: Option<String>,
}

/// The texts in a span of revisions that could concern the user, oldest first. Other users' own
/// records cannot.
pub async fn texts(
    sql: &mut PgConnection,
    user: UserKey,
    after: i64,
    last: i64,
) -> sqlx::Result<Batch<Texts>> {
    let rows = fitting!(
        sql,
        query!(),
        columns: "revision, time, kind, user_key, team_key, actor_user, part AS personal,
            whole(reason) AS reason,
            CASE WHEN kind LIKE 'invitation.%' THEN substring(body FROM '\"invitation_id\":\"(.{36})') END AS invitation",
        rows: "NOT MATERIALIZED (SELECT *
            FROM changes, LATERAL (SELECT CASE WHEN user_key = $1 OR body NOT LIKE '{\"user\":%' THEN personal END) AS p (part)
            WHERE revision > $2 AND revision <= $3 AND (part IS NOT NULL OR reason IS NOT NULL))",
        order: "revision",
        // They are parsed one at a time.
        documents: "0",
        text: "coalesce(octet_length(part), 0) + whole_bytes(reason)",
        user.0,
        after,
        last,
    )?;
    Ok(rows.map(|row| {
        let (personal, documents) = row.personal.map(without_documents).unzip();
        Texts {
            revision: row.revision,
            time: row.time,
            kind: row.kind,
            user_key: row.user_key,
            team_key: row.team_key,
            actor_user: row.actor_user,
            invitation: row.invitation,
            personal,
            documents: documents.unwrap_or_default(),
            reason: row.reason,
        }
    }))
}

/// The user's own records in the change log after a revision, each with its own and with its salt.
/// They hold every ID, address and name that the user has had.
pub async fn history(
    sql: &mut PgConnection,
    user: UserKey,
    after: i64,
) -> sqlx::Result<Batch<(i64, String)>> {
    let rows = fitting!(
        sql,
        query!(),
        columns: "revision, whole(personal) AS personal",
        rows: "(SELECT revision, personal FROM changes
            WHERE user_key = $1 AND revision > $2 AND personal IS NOT NULL
                AND kind IN ('user.created', 'user.updated'))",
        order: "revision",
        documents: "0",
        text: "whole_bytes(personal)",
        user.0,
        after,
    )?;
    Ok(rows.map(|row| (row.revision, row.personal.unwrap_or_default())))
}

/// The teams in whose history the user appears, or in which they hold a role.
pub async fn teams(sql: &mut PgConnection, user: UserKey) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        r#"SELECT team_key AS "team!" FROM changes WHERE (user_key = $1 OR actor_user = $1) AND team_key IS NOT NULL
        UNION SELECT team_key FROM team_members WHERE user_key = $1 AND team_key IS NOT NULL"#,
        user.0,
    )
    .fetch_all(sql)
    .await
}

pub async fn blank_changes(
    sql: &mut PgConnection,
    personal: &BTreeSet<i64>,
    reasons: &BTreeSet<i64>,
) -> sqlx::Result<()> {
    let [personal, reasons] = [personal, reasons].map(|set| set.iter().copied().collect_vec());
    sqlx::query!("UPDATE changes SET personal = NULL WHERE revision = ANY ($1)", &personal)
        .execute(&mut *sql)
        .await?;
    sqlx::query!("UPDATE changes SET reason = NULL WHERE revision = ANY ($1)", &reasons)
        .execute(sql)
        .await
        .map(drop)
}

pub async fn sign_in_addresses(sql: &mut PgConnection, user: UserKey) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar!("SELECT DISTINCT ip FROM sign_ins WHERE user_key = $1 AND ip <> ''", user.0)
        .fetch_all(sql)
        .await
}
