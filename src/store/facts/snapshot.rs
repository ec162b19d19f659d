//! Reads all decision facts from one snapshot, as the changes that would create them.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use sqlx::{Connection, PgConnection};

use super::copied::CopiedRow;
use super::{change_log, policy, sweeps};
use crate::domain::audit::chain::Position;
use crate::domain::change::{Change, PersonEdit, UserState};
use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::facts::{
    Actor, Classification, DataSubject, Person, ResourceFacts, TeamFacts, Terms,
};
use crate::domain::id::{
    KeyId, Purpose, ResourceId, ResourceRef, ResourceType, RoleKey, RoleName, TeamId, TeamKey,
    UserId, UserKey,
};
use crate::domain::identity::key::{Key, KeyTeam};
use crate::domain::policy::Policy;
use crate::domain::secret::SecretHash;
use crate::store::database::within;

/// How long Postgres may send nothing. It covers sorting the largest table.
const SILENCE: Duration = Duration::from_secs(120);

/// Feeds `sink` everything and returns the position that this amounts to. What the index does not
/// hold, such as profiles and the role names in grants, is left empty.
pub async fn read(
    connection: &mut PgConnection,
    sink: &mut (impl FnMut(Change) -> Result<()> + Send),
) -> Result<Position> {
    let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL work_mem = '128MB'";
    let mut sql = within(SILENCE, connection.begin_with(begin)).await?;
    let position = within(SILENCE, change_log::head(&mut sql)).await?;
    let policy = within(SILENCE, policy::read(&mut sql)).await?;
    sink(Change::Policy(Policy::default().edits_to(&policy)))?;
    read_teams_and_keys(&mut sql, sink).await?;
    read_access(&mut sql, sink).await?;
    for team in within(SILENCE, sweeps::pending(&mut sql)).await? {
        sink(Change::Team { team, before: None, after: None })?;
    }
    within(SILENCE, sql.commit()).await?;
    Ok(position)
}

async fn read_teams_and_keys(
    sql: &mut PgConnection,
    sink: &mut (impl FnMut(Change) -> Result<()> + Send),
) -> Result<()> {
    // A deleted team that still has rows is loaded with them, and deleted again at the end. Until
    // then it has an ID that nobody can choose, since its own may be in use.
    let teams = sqlx::query!(
        r#"SELECT key, CASE WHEN delete_time IS NULL THEN id ELSE E'\n' || key END AS "id!", name
           FROM teams WHERE delete_time IS NULL OR sweep_revision IS NOT NULL ORDER BY teams.id"#
    );
    each(teams.fetch(&mut *sql), |row| {
        let (settings, billing) = Default::default();
        let facts = TeamFacts { id: TeamId::stored(&row.id), name: row.name, settings, billing };
        sink(Change::Team { team: TeamKey(row.key), before: None, after: Some(Box::new(facts)) })
    })
    .await?;

    let keys = sqlx::query!(
        r#"SELECT k.id, hash, k.name, scopes, k.create_time, expire_time, revoke_time, team_key,
                  teams.id AS "team_id?", created_by_user, created_by_key
           FROM service_keys k LEFT JOIN teams ON teams.key = team_key"#
    );
    each(keys.fetch(sql), |row| {
        let team = row.team_key.map(|key| KeyTeam {
            key: TeamKey(key),
            id: TeamId::stored(&row.team_id.unwrap_or_default()),
        });
        let key = Key {
            id: KeyId(row.id),
            name: row.name,
            scopes: row.scopes.try_into()?,
            create_time: row.create_time,
            expire_time: row.expire_time,
            revoke_time: row.revoke_time,
            team,
            maker: Actor {
                user: row.created_by_user.map(UserKey),
                key: row.created_by_key.map(KeyId),
            },
        };
        sink(Change::Key {
            hash: SecretHash(change_log::hash_from(&row.hash)?),
            before: None,
            after: Box::new(key),
        })
    })
    .await
}

/// In the order that the index's loader needs.
async fn read_access(
    sql: &mut PgConnection,
    sink: &mut (impl FnMut(Change) -> Result<()> + Send),
) -> Result<()> {
    copy(sql, "SELECT key, id, email, suspended FROM users", |row| {
        let (user, id) = (UserKey(row.get()?), UserId::stored(row.get()?));
        let email = row.optional::<&str>()?.map(|email| Email::stored(email.to_owned()));
        let person = Person { id, email, display_name: String::new(), profile: Default::default() };
        sink(Change::User {
            user,
            before: None,
            after: Some(UserState { suspended: row.get()? }),
            person: Some(Box::new(PersonEdit { before: None, after: Some(person) })),
        })
    })
    .await?;

    copy(sql, "SELECT user_key, team_key, role_key, expire_time FROM team_members", |row| {
        sink(Change::Grant {
            user: UserKey(row.get()?),
            team: row.optional()?.map(TeamKey),
            role: RoleKey(row.get()?),
            role_name: RoleName::stored(""),
            before: None,
            after: Some(Terms { expire_time: row.optional()? }),
        })
    })
    .await?;

    // In order, so that neighbours in a list are neighbours in memory.
    let resources = "SELECT type, id, team_key, owner_key, classification, subject_key, purpose
                     FROM resources ORDER BY type, id";
    copy(sql, resources, |row| {
        let resource = resource_ref(row.get()?, row.get()?);
        let facts = ResourceFacts {
            team: TeamKey(row.get()?),
            owner: row.optional()?.map(UserKey),
            classification: Classification::parse("classification", row.get()?)?,
            subject: row.optional()?.zip(row.optional()?).map(|(user, purpose)| {
                Box::new(DataSubject { user: UserKey(user), purpose: Purpose::stored(purpose) })
            }),
        };
        sink(Change::Resource { resource, before: None, after: Some(facts) })
    })
    .await?;

    let consents = sqlx::query!("SELECT user_key, purpose FROM consents").fetch(&mut *sql);
    each(consents, |row| {
        let (user, purpose) = (UserKey(row.user_key), Purpose::stored(&row.purpose));
        sink(Change::Consent { user, purpose, before: false, after: true })
    })
    .await?;

    let resource_grants = sqlx::query!(
        "SELECT user_key, team_key, resource_type, resource_id, role_key, expire_time FROM resource_grants
         ORDER BY user_key, resource_type, resource_id, role_key"
    );
    each(resource_grants.fetch(sql), |row| {
        sink(Change::ResourceGrant {
            user: UserKey(row.user_key),
            team: TeamKey(row.team_key),
            resource: resource_ref(&row.resource_type, &row.resource_id),
            role: RoleKey(row.role_key),
            role_name: RoleName::stored(""),
            before: None,
            after: Some(Terms { expire_time: row.expire_time }),
        })
    })
    .await
}

fn resource_ref(kind: &str, id: &str) -> ResourceRef {
    ResourceRef { kind: ResourceType::stored(kind), id: ResourceId::stored(id) }
}

/// As [`each`], for the large tables. `visit` must take every column, in order.
async fn copy(
    sql: &mut PgConnection,
    query: &'static str,
    mut visit: impl FnMut(&mut CopiedRow<'_>) -> Result<()>,
) -> Result<()> {
    let statement = format!("COPY ({query}) TO STDOUT (FORMAT binary)");
    let messages = within(SILENCE, sql.copy_out_raw(&statement)).await?;
    each(messages, |message| CopiedRow::read(&message, &mut visit)).await
}

/// Streams the rows, so that loading needs no more memory than the index itself.
async fn each<R>(
    rows: BoxStream<'_, sqlx::Result<R>>,
    mut visit: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    let mut chunks = rows.ready_chunks(1_024);
    while let Some(chunk) = within(SILENCE, async { Ok(chunks.next().await) }).await? {
        chunk.into_iter().try_for_each(|row| visit(row?))?;
    }
    Ok(())
}
