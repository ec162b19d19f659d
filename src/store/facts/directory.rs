//! What is stored about users, teams and grants beyond the facts that the index holds.

use std::collections::HashMap;

use serde_json::Value;
use sqlx::{PgExecutor, PgPool};
use uuid::Uuid;

use crate::domain::email::Email;
use crate::domain::facts::{Actor, Person, TeamFacts, TeamRecord, UserRecord};
use crate::domain::id::{KeyId, RoleKey, TeamId, TeamKey, UserId, UserKey};
use crate::domain::page::{Batch, Cursor};
use crate::domain::search::Search;
use crate::domain::text::JsonObject;
use crate::domain::time::Time;
use crate::store::database::Database;
use crate::store::fitting::fitting;

/// What a use case may read outside a write, without being handed the whole pool.
#[derive(Clone)]
pub struct Directory(PgPool);

impl Directory {
    pub fn new(database: &Database) -> Self {
        Self(database.pool.clone())
    }

    pub async fn users(&self, keys: &[UserKey]) -> sqlx::Result<Vec<UserRecord>> {
        users(&self.0, keys).await
    }

    pub async fn first_users(&self, keys: &[UserKey]) -> sqlx::Result<Batch<UserRecord>> {
        first_users(&self.0, keys).await
    }

    pub async fn contacts(&self, keys: &[UserKey]) -> sqlx::Result<HashMap<UserKey, Contact>> {
        contacts(&self.0, keys).await
    }

    pub async fn search_users(
        &self,
        text: &str,
        cursor: &Cursor,
    ) -> sqlx::Result<Batch<UserRecord>> {
        search_users(&self.0, text, cursor).await
    }

    pub async fn search_members(
        &self,
        team: TeamKey,
        text: &str,
        by_email: bool,
        cursor: &Cursor,
        now: Time,
    ) -> sqlx::Result<Batch<UserRecord>> {
        search_members(&self.0, team, text, by_email, cursor, now).await
    }

    pub async fn teams(&self, keys: &[TeamKey]) -> sqlx::Result<Batch<TeamRecord>> {
        teams(&self.0, keys).await
    }

    pub async fn grant_origins(
        &self,
        team: Option<TeamKey>,
        users: &[UserKey],
    ) -> sqlx::Result<HashMap<(UserKey, RoleKey), (Actor, Time)>> {
        grant_origins(&self.0, team, users).await
    }
}

/// A user without their profile.
pub struct Contact {
    pub id: UserId,
    pub email: Option<Email>,
    pub display_name: String,
}

struct UserRow {
    key: Uuid,
    id: String,
    email: Option<String>,
    display_name: String,
    profile: Value,
    suspended: bool,
    create_time: Time,
    cut: bool,
}

impl From<UserRow> for UserRecord {
    fn from(row: UserRow) -> Self {
        let person = Person {
            id: UserId::stored(&row.id),
            email: row.email.map(Email::stored),
            display_name: row.display_name,
            profile: object(row.profile),
        };
        Self {
            key: UserKey(row.key),
            person,
            suspended: row.suspended,
            attributes: Default::default(),
            create_time: row.create_time,
        }
    }
}

fn object(value: Value) -> JsonObject {
    if let Value::Object(object) = value { object } else { JsonObject::new() }
}

fn limit(cursor: &Cursor) -> i64 {
    cursor.fetch().try_into().unwrap_or(i64::MAX)
}

/// All of these users, in order of ID. Their profiles can be large, so a list takes
/// [`Directory::first_users`] or [`Directory::contacts`].
pub async fn users(sql: impl PgExecutor<'_>, keys: &[UserKey]) -> sqlx::Result<Vec<UserRecord>> {
    let keys: Vec<Uuid> = keys.iter().map(|key| key.0).collect();
    let query = sqlx::query_as!(
        UserRow,
        r#"SELECT key, id, email, display_name, profile, suspended, create_time, false AS "cut!" FROM users
         WHERE key = ANY($1) ORDER BY id"#,
        &keys,
    );
    Ok(query.fetch_all(sql).await?.into_iter().map(UserRecord::from).collect())
}

/// The first of these users, in order of ID.
async fn first_users(
    sql: impl PgExecutor<'_>,
    keys: &[UserKey],
) -> sqlx::Result<Batch<UserRecord>> {
    let keys: Vec<Uuid> = keys.iter().map(|key| key.0).collect();
    let rows = fitting!(
        sql,
        query_as!(UserRow),
        rows: "(SELECT key, id, email, display_name, profile, suspended, create_time FROM users
         WHERE key = ANY($1))",
        order: "id",
        documents: "octet_length(profile::text)",
        text: "0",
        &keys,
    )?;
    Ok(rows.map(UserRecord::from))
}

async fn contacts(
    sql: impl PgExecutor<'_>,
    keys: &[UserKey],
) -> sqlx::Result<HashMap<UserKey, Contact>> {
    let keys: Vec<Uuid> = keys.iter().map(|key| key.0).collect();
    let query =
        sqlx::query!("SELECT key, id, email, display_name FROM users WHERE key = ANY($1)", &keys);
    let contacts = query.fetch_all(sql).await?.into_iter().map(|row| {
        let (id, email) = (UserId::stored(&row.id), row.email.map(Email::stored));
        (UserKey(row.key), Contact { id, email, display_name: row.display_name })
    });
    Ok(contacts.collect())
}

/// A page of the users whose ID, address or name contains `text`.
pub async fn search_users(
    sql: impl PgExecutor<'_>,
    text: &str,
    cursor: &Cursor,
) -> sqlx::Result<Batch<UserRecord>> {
    let search = Search::new(text);
    let (capitals, smalls) = search.capitals();
    let rows = fitting!(
        sql,
        query_as!(UserRow),
        rows: "(SELECT key, id, email, display_name, profile, suspended, create_time FROM users
         WHERE id > $2 AND (strpos(folded(id, $4, $5), $1) > 0 OR strpos(folded(email, $4, $5), $1) > 0
                            OR strpos(folded(display_name, $4, $5), $1) > 0)
         ORDER BY id LIMIT $3)",
        order: "id",
        documents: "octet_length(profile::text)",
        text: "0",
        search.as_str(),
        cursor.after,
        limit(cursor),
        capitals,
        smalls,
    )?;
    Ok(rows.map(UserRecord::from))
}

/// A page of a team's current members whose ID, name or (`by_email`) address contains `text`.
pub async fn search_members(
    sql: impl PgExecutor<'_>,
    team: TeamKey,
    text: &str,
    by_email: bool,
    cursor: &Cursor,
    now: Time,
) -> sqlx::Result<Batch<UserRecord>> {
    let search = Search::new(text);
    let (capitals, smalls) = search.capitals();
    let rows = fitting!(
        sql,
        query_as!(UserRow),
        rows: "(SELECT key, id, email, display_name, profile, suspended, create_time FROM users
         WHERE key IN (SELECT user_key FROM team_members
                       WHERE team_key = $1 AND (expire_time IS NULL OR expire_time > $6))
           AND id > $4
           AND (strpos(folded(id, $7, $8), $2) > 0 OR ($3 AND strpos(folded(email, $7, $8), $2) > 0)
                OR strpos(folded(display_name, $7, $8), $2) > 0)
         ORDER BY id LIMIT $5)",
        order: "id",
        documents: "octet_length(profile::text)",
        text: "0",
        team.0,
        search.as_str(),
        by_email,
        cursor.after,
        limit(cursor),
        now,
        capitals,
        smalls,
    )?;
    Ok(rows.map(UserRecord::from))
}

/// The first of these teams, in order of ID, but for any that has been deleted.
pub async fn teams(sql: impl PgExecutor<'_>, keys: &[TeamKey]) -> sqlx::Result<Batch<TeamRecord>> {
    let keys: Vec<Uuid> = keys.iter().map(|key| key.0).collect();
    let rows = fitting!(
        sql,
        query!(),
        rows: "(SELECT key, id, name, settings, billing, create_time FROM teams
         WHERE key = ANY($1) AND delete_time IS NULL)",
        order: "id",
        documents: "octet_length(settings::text) + octet_length(billing::text)",
        text: "0",
        &keys,
    )?;
    Ok(rows.map(|row| {
        let (settings, billing) = (object(row.settings), object(row.billing));
        let facts = TeamFacts { id: TeamId::stored(&row.id), name: row.name, settings, billing };
        TeamRecord { key: TeamKey(row.key), facts, create_time: row.create_time }
    }))
}

pub async fn team_was_deleted(sql: impl PgExecutor<'_>, id: &TeamId) -> sqlx::Result<bool> {
    let query = sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM teams WHERE id = $1 AND delete_time IS NOT NULL) AS "found!""#,
        id.as_str(),
    );
    query.fetch_one(sql).await
}

/// Who granted each role, and when, that these users hold in a team or (`None`) globally.
pub async fn grant_origins(
    sql: impl PgExecutor<'_>,
    team: Option<TeamKey>,
    users: &[UserKey],
) -> sqlx::Result<HashMap<(UserKey, RoleKey), (Actor, Time)>> {
    let users: Vec<Uuid> = users.iter().map(|key| key.0).collect();
    let query = sqlx::query!(
        "SELECT user_key, role_key, granted_by_user, granted_by_key, grant_time FROM team_members
         WHERE user_key = ANY($1) AND team_key IS NOT DISTINCT FROM $2",
        &users,
        team.map(|team| team.0),
    );
    let origins = query.fetch_all(sql).await?.into_iter().map(|row| {
        let actor =
            Actor { user: row.granted_by_user.map(UserKey), key: row.granted_by_key.map(KeyId) };
        ((UserKey(row.user_key), RoleKey(row.role_key)), (actor, row.grant_time))
    });
    Ok(origins.collect())
}
