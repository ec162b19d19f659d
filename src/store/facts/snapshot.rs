//! Reads all decision facts from one snapshot, as the changes that would create them.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use sqlx::types::Json;
use sqlx::{Connection, PgConnection};
use uuid::Uuid;

use super::copied::CopiedRow;
use super::{change_log, policy, sweeps};
use crate::domain::audit::chain::Position;
use crate::domain::change::{Change, PersonEdit, StoredAttributes, UserState};
use crate::domain::conditions::{AttributeScope, Bearer};
use crate::domain::email::Email;
use crate::domain::error::{Error, Result};
use crate::domain::facts::{
    Actor, Classification, DataSubject, Links, Person, ResourceFacts, TeamFacts, Terms,
};
use crate::domain::id::{
    GroupId, GroupKey, KeyId, Permission, Purpose, ResourceId, ResourceRef, ResourceType, RoleKey,
    RoleName, TeamId, TeamKey, UserId, UserKey,
};
use crate::domain::identity::key::{Key, KeyTeam};
use crate::domain::policy::Policy;
use crate::domain::secret::SecretHash;
use crate::domain::sharing::{CustomRole, GroupFacts, Holders, Member, ShareTerms};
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
    read_custom_roles(&mut sql, sink).await?;
    read_access(&mut sql, sink).await?;
    read_groups(&mut sql, sink).await?;
    read_attributes(&mut sql, sink).await?;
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
    let resources = "SELECT type, id, team_key, owner_key, classification, subject_key, purpose,
                     parent_type, parent_id
                     FROM resources ORDER BY type, id";
    copy(sql, resources, |row| {
        let resource = resource_ref(row.get()?, row.get()?);
        let facts = ResourceFacts {
            team: TeamKey(row.get()?),
            owner: row.optional()?.map(UserKey),
            classification: Classification::parse("classification", row.get()?)?,
            links: Links::new(
                (row.optional()?.zip(row.optional()?)).map(|(user, purpose)| DataSubject {
                    user: UserKey(user),
                    purpose: Purpose::stored(purpose),
                }),
                row.optional()?.zip(row.optional()?).map(|(kind, id)| resource_ref(kind, id)),
            ),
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
        "SELECT user_key, team_key, resource_type, resource_id, role_key, expire_time, cascades
         FROM resource_grants ORDER BY user_key, resource_type, resource_id, role_key"
    );
    each(resource_grants.fetch(sql), |row| {
        sink(Change::ResourceGrant {
            user: UserKey(row.user_key),
            team: TeamKey(row.team_key),
            resource: resource_ref(&row.resource_type, &row.resource_id),
            role: RoleKey(row.role_key),
            role_name: RoleName::stored(""),
            before: None,
            after: Some(ShareTerms { expire_time: row.expire_time, cascade: row.cascades }),
        })
    })
    .await
}

async fn read_custom_roles(
    sql: &mut PgConnection,
    sink: &mut (impl FnMut(Change) -> Result<()> + Send),
) -> Result<()> {
    let last = sqlx::query_scalar!("SELECT min(key) FROM role_keys WHERE key < 0");
    if let Some(key) = within(SILENCE, last.fetch_one(&mut *sql)).await? {
        let (team, name) = (TeamKey(Uuid::nil()), RoleName::stored(""));
        sink(Change::CustomRole { team, role: RoleKey(key), name, before: None, after: None })?;
    }
    let roles = sqlx::query!(
        r#"SELECT key, team_key, name, description, level, clearance,
            permissions AS "permissions: Json<BTreeSet<Permission>>" FROM custom_roles"#
    );
    each(roles.fetch(sql), |row| {
        let clearance = Classification::parse("clearance", &row.clearance)?;
        let role = CustomRole {
            description: row.description,
            level: row.level,
            clearance,
            permissions: row.permissions.0,
        };
        sink(Change::CustomRole {
            team: TeamKey(row.team_key),
            role: RoleKey(row.key),
            name: RoleName::stored(&row.name),
            before: None,
            after: Some(Box::new(role)),
        })
    })
    .await
}

/// The groups, their members and all wide grants.
async fn read_groups(
    sql: &mut PgConnection,
    sink: &mut (impl FnMut(Change) -> Result<()> + Send),
) -> Result<()> {
    copy(sql, "SELECT team_key, key, id, name FROM groups ORDER BY team_key, id", |row| {
        let (team, group, id) =
            (TeamKey(row.get()?), GroupKey(row.get()?), GroupId::stored(row.get()?));
        let facts = GroupFacts { name: row.get::<&str>()?.to_owned() };
        sink(Change::Group { team, group, id, before: None, after: Some(facts) })
    })
    .await?;

    // The nesting comes first, so that it has no user's entry to rewrite.
    let members = "SELECT team_key, group_key, member_key, is_group, expire_time FROM group_members
                   ORDER BY is_group DESC";
    copy(sql, members, |row| {
        let (team, group, key) = (TeamKey(row.get()?), GroupKey(row.get()?), row.get()?);
        sink(Change::GroupMember {
            team,
            group,
            group_id: GroupId::stored(""),
            member: if row.get()? {
                Member::Group(GroupKey(key))
            } else {
                Member::User(UserKey(key))
            },
            member_id: None,
            before: None,
            after: Some(Terms { expire_time: row.optional()? }),
        })
    })
    .await?;

    let grants =
        "SELECT team_key, group_key, nullif(holders_role_key, 0), nullif(resource_type, ''),
                  resource_id, role_key, expire_time, cascades FROM wide_grants
                  ORDER BY resource_type, resource_id";
    copy(sql, grants, |row| {
        let (team, group) = (TeamKey(row.get()?), row.get::<Uuid>()?);
        let holders =
            Holders::of((!group.is_nil()).then_some(GroupKey(group)), row.optional()?.map(RoleKey));
        let (kind, id) = (row.optional()?, row.get()?);
        sink(Change::WideGrant {
            team,
            holders,
            holders_name: Default::default(),
            resource: kind.map(|kind| resource_ref(kind, id)),
            role: RoleKey(row.get()?),
            role_name: RoleName::stored(""),
            before: None,
            after: Some(ShareTerms { expire_time: row.optional()?, cascade: row.get()? }),
        })
    })
    .await
}

async fn read_attributes(
    sql: &mut PgConnection,
    sink: &mut (impl FnMut(Change) -> Result<()> + Send),
) -> Result<()> {
    let rows =
        "SELECT scope, key, resource_type, resource_id, team_key, attributes::text FROM attributes";
    copy(sql, rows, |row| {
        let (scope, key) = (AttributeScope::parse("scope", row.get()?)?, row.get()?);
        let resource = resource_ref(row.get()?, row.get()?);
        let bearer = match scope {
            AttributeScope::User => Bearer::User(UserKey(key)),
            AttributeScope::Team => Bearer::Team(TeamKey(key)),
            AttributeScope::Resource | AttributeScope::Request => Bearer::Resource(resource),
        };
        let team = row.optional()?.map(TeamKey);
        let values = serde_json::from_str(row.get()?).map_err(Error::internal)?;
        sink(Change::Attributes {
            bearer,
            team,
            before: None,
            after: Some(StoredAttributes { values }),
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
