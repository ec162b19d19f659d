//! Writes the rows that a list of changes amounts to: one statement for each table, however many
//! changes there are.

use std::collections::BTreeMap;

use serde_json::Value;
use sqlx::PgConnection;

use super::policy;
use crate::domain::change::{Change, UserState};
use crate::domain::email::Email;
use crate::domain::facts::{Actor, Person, ResourceFacts, TeamFacts, Terms};
use crate::domain::id::{Purpose, ResourceRef, RoleKey, TeamKey, UserKey};
use crate::domain::identity::key::Key;
use crate::domain::secret::SecretHash;
use crate::domain::time::Time;

/// The last state that the changes give each row. `None` deletes it.
type Latest<K, V> = BTreeMap<K, Option<V>>;

#[derive(Default)]
struct Rows<'a> {
    users: Latest<UserKey, UserState>,
    people: BTreeMap<UserKey, &'a Person>,
    teams: Latest<TeamKey, &'a TeamFacts>,
    grants: Latest<(UserKey, Option<TeamKey>, RoleKey), Terms>,
    resources: Latest<&'a ResourceRef, &'a ResourceFacts>,
    resource_grants: Latest<(UserKey, &'a ResourceRef, RoleKey), (TeamKey, Terms)>,
    consents: Latest<(UserKey, &'a Purpose), ()>,
    keys: BTreeMap<&'a SecretHash, &'a Key>,
}

pub async fn write(
    sql: &mut PgConnection,
    changes: &[Change],
    actor: Actor,
    now: Time,
) -> sqlx::Result<()> {
    // A policy change can add the roles that later grants need, or drop those that earlier ones held.
    for run in changes.split_inclusive(|change| matches!(change, Change::Policy(_))) {
        let rows = Rows::of(run);
        rows.delete_grants(sql).await?;
        rows.delete_others(sql, now).await?;
        rows.put_users(sql, now).await?;
        rows.put_teams(sql, now).await?;
        rows.put_resources(sql).await?;
        rows.put_grants(sql, actor, now).await?;
        rows.put_others(sql, now).await?;
        if let Some(Change::Policy(edits)) = run.last() {
            policy::write(sql, edits).await?;
        }
    }
    Ok(())
}

fn deleted<K: Copy, V>(rows: &Latest<K, V>) -> Vec<K> {
    rows.iter().filter(|(_, state)| state.is_none()).map(|(key, _)| *key).collect()
}

fn kept<K: Copy, V: Copy>(rows: &Latest<K, V>) -> Vec<(K, V)> {
    rows.iter().filter_map(|(key, state)| Some((*key, (*state)?))).collect()
}

/// One array parameter of an `unnest`.
macro_rules! column {
    ($rows:expr, $row:pat => $value:expr) => {
        $rows.iter().map(|$row| $value).collect::<Vec<_>>()
    };
}

impl<'a> Rows<'a> {
    fn of(changes: &'a [Change]) -> Self {
        let mut rows = Self::default();
        for change in changes {
            match change {
                Change::User { user, after, person, .. } => {
                    rows.users.insert(*user, *after);
                    if let Some(person) = person.as_ref().and_then(|edit| edit.after.as_ref()) {
                        rows.people.insert(*user, person);
                    }
                }
                Change::Team { team, after, .. } => {
                    rows.teams.insert(*team, after.as_deref());
                }
                Change::Grant { user, team, role, after, .. } => {
                    rows.grants.insert((*user, *team, *role), *after);
                }
                Change::Resource { resource, after, .. } => {
                    rows.resources.insert(resource, after.as_ref());
                }
                Change::ResourceGrant { user, team, resource, role, after, .. } => {
                    rows.resource_grants
                        .insert((*user, resource, *role), after.map(|terms| (*team, terms)));
                }
                Change::Consent { user, purpose, after, .. } => {
                    rows.consents.insert((*user, purpose), after.then_some(()));
                }
                Change::Key { hash, after, .. } => drop(rows.keys.insert(hash, after)),
                Change::Policy(_) | Change::Event(_) => {}
            }
        }
        rows
    }

    async fn delete_grants(&self, sql: &mut PgConnection) -> sqlx::Result<()> {
        let resource_grants = deleted(&self.resource_grants);
        if !resource_grants.is_empty() {
            sqlx::query!(
                "DELETE FROM resource_grants USING unnest($1::uuid[], $2::text[], $3::text[], $4::int[])
                    AS gone (holder, type, id, role)
                 WHERE (user_key, resource_type, resource_id, role_key) = (holder, type, id, role)",
                column!(resource_grants, (user, _, _) => user.0) as _,
                column!(resource_grants, (_, resource, _) => resource.kind.as_str()) as _,
                column!(resource_grants, (_, resource, _) => resource.id.as_str()) as _,
                column!(resource_grants, (_, _, role) => role.0) as _,
            )
            .execute(&mut *sql)
            .await?;
        }
        // Two statements, because `IS NOT DISTINCT FROM` cannot use the index.
        let (in_teams, global): (Vec<_>, Vec<_>) =
            deleted(&self.grants).into_iter().partition(|(_, team, _)| team.is_some());
        if !in_teams.is_empty() {
            sqlx::query!(
                "DELETE FROM team_members USING unnest($1::uuid[], $2::uuid[], $3::int[])
                    AS gone (holder, team, role)
                 WHERE (user_key, team_key, role_key) = (holder, team, role)",
                column!(in_teams, (user, _, _) => user.0) as _,
                column!(in_teams, (_, team, _) => team.map(|team| team.0)) as _,
                column!(in_teams, (_, _, role) => role.0) as _,
            )
            .execute(&mut *sql)
            .await?;
        }
        if !global.is_empty() {
            sqlx::query!(
                "DELETE FROM team_members USING unnest($1::uuid[], $2::int[]) AS gone (holder, role)
                 WHERE user_key = holder AND team_key IS NULL AND role_key = role",
                column!(global, (user, _, _) => user.0) as _,
                column!(global, (_, _, role) => role.0) as _,
            )
            .execute(sql)
            .await?;
        }
        Ok(())
    }

    async fn delete_others(&self, sql: &mut PgConnection, now: Time) -> sqlx::Result<()> {
        for (user, purpose) in deleted(&self.consents) {
            sqlx::query!(
                "DELETE FROM consents WHERE user_key = $1 AND purpose = $2",
                user.0,
                purpose.as_str()
            )
            .execute(&mut *sql)
            .await?;
        }
        let resources = deleted(&self.resources);
        if !resources.is_empty() {
            sqlx::query!(
                "DELETE FROM resources USING unnest($1::text[], $2::text[]) AS gone (type, id)
                 WHERE (resources.type, resources.id) = (gone.type, gone.id)",
                column!(resources, resource => resource.kind.as_str()) as _,
                column!(resources, resource => resource.id.as_str()) as _,
            )
            .execute(&mut *sql)
            .await?;
        }
        for team in deleted(&self.teams) {
            sqlx::query!(
                "UPDATE teams SET delete_time = $2, name = '', settings = '{}', billing = '{}' WHERE key = $1",
                team.0,
                now,
            )
            .execute(&mut *sql)
            .await?;
        }
        for user in deleted(&self.users) {
            sqlx::query!("DELETE FROM users WHERE key = $1", user.0).execute(&mut *sql).await?;
        }
        Ok(())
    }

    async fn put_users(&self, sql: &mut PgConnection, now: Time) -> sqlx::Result<()> {
        let mut people = Vec::new();
        for (user, state) in kept(&self.users) {
            if let Some(person) = self.people.get(&user) {
                people.push((user, state, *person));
            } else {
                sqlx::query!(
                    "UPDATE users SET suspended = $2 WHERE key = $1",
                    user.0,
                    state.suspended
                )
                .execute(&mut *sql)
                .await?;
            }
        }
        if !people.is_empty() {
            sqlx::query!(
                "INSERT INTO users (create_time, key, suspended, id, email, folded_email, display_name, profile)
                 SELECT $1, * FROM unnest($2::uuid[], $3::bool[], $4::text[], $5::text[], $6::text[],
                    $7::text[], $8::jsonb[])
                 ON CONFLICT (key) DO UPDATE SET suspended = excluded.suspended, email = excluded.email,
                    folded_email = excluded.folded_email, display_name = excluded.display_name,
                    profile = excluded.profile",
                now,
                column!(people, (user, _, _) => user.0) as _,
                column!(people, (_, state, _) => state.suspended) as _,
                column!(people, (_, _, person) => person.id.as_str()) as _,
                column!(people, (_, _, person) => person.email.as_ref().map(|email| email.as_str())) as _,
                column!(people, (_, _, person) => person.email.as_ref().map(Email::spelling)) as _,
                column!(people, (_, _, person) => person.display_name.as_str()) as _,
                column!(people, (_, _, person) => Value::Object(person.profile.clone())) as _,
            )
            .execute(sql)
            .await?;
        }
        Ok(())
    }

    async fn put_teams(&self, sql: &mut PgConnection, now: Time) -> sqlx::Result<()> {
        let teams = kept(&self.teams);
        if !teams.is_empty() {
            sqlx::query!(
                "INSERT INTO teams (create_time, key, id, name, settings, billing)
                 SELECT $1, * FROM unnest($2::uuid[], $3::text[], $4::text[], $5::jsonb[], $6::jsonb[])
                 ON CONFLICT (key) DO UPDATE
                    SET name = excluded.name, settings = excluded.settings, billing = excluded.billing",
                now,
                column!(teams, (team, _) => team.0) as _,
                column!(teams, (_, facts) => facts.id.as_str()) as _,
                column!(teams, (_, facts) => facts.name.as_str()) as _,
                column!(teams, (_, facts) => Value::Object(facts.settings.clone())) as _,
                column!(teams, (_, facts) => Value::Object(facts.billing.clone())) as _,
            )
            .execute(sql)
            .await?;
        }
        Ok(())
    }

    async fn put_resources(&self, sql: &mut PgConnection) -> sqlx::Result<()> {
        let resources = kept(&self.resources);
        if !resources.is_empty() {
            sqlx::query!(
                "INSERT INTO resources (type, id, team_key, owner_key, classification, subject_key, purpose)
                 SELECT unnest($1::text[]), unnest($2::text[]), unnest($3::uuid[]), unnest($4::uuid[]),
                    unnest($5::text[]), unnest($6::uuid[]), unnest($7::text[])
                 ON CONFLICT (type, id) DO UPDATE SET team_key = excluded.team_key,
                    owner_key = excluded.owner_key, classification = excluded.classification,
                    subject_key = excluded.subject_key, purpose = excluded.purpose",
                column!(resources, (resource, _) => resource.kind.as_str()) as _,
                column!(resources, (resource, _) => resource.id.as_str()) as _,
                column!(resources, (_, facts) => facts.team.0) as _,
                column!(resources, (_, facts) => facts.owner.map(|owner| owner.0)) as _,
                column!(resources, (_, facts) => facts.classification.as_str()) as _,
                column!(resources, (_, facts) => facts.subject.as_ref().map(|subject| subject.user.0)) as _,
                column!(resources, (_, facts) => facts.subject.as_ref().map(|subject| subject.purpose.as_str())) as _,
            )
            .execute(sql)
            .await?;
        }
        Ok(())
    }

    async fn put_grants(
        &self,
        sql: &mut PgConnection,
        actor: Actor,
        now: Time,
    ) -> sqlx::Result<()> {
        let (by_user, by_key) = (actor.user.map(|user| user.0), actor.key.map(|key| key.0));
        let grants = kept(&self.grants);
        if !grants.is_empty() {
            sqlx::query!(
                "INSERT INTO team_members (granted_by_user, granted_by_key, grant_time,
                    user_key, team_key, role_key, expire_time)
                 SELECT $1, $2, $3, unnest($4::uuid[]), unnest($5::uuid[]), unnest($6::int[]),
                    unnest($7::timestamptz[])
                 ON CONFLICT (user_key, team_key, role_key) DO UPDATE
                    SET expire_time = excluded.expire_time, granted_by_user = $1, granted_by_key = $2,
                        grant_time = $3",
                by_user,
                by_key,
                now,
                column!(grants, ((user, _, _), _) => user.0) as _,
                column!(grants, ((_, team, _), _) => team.map(|team| team.0)) as _,
                column!(grants, ((_, _, role), _) => role.0) as _,
                column!(grants, (_, terms) => terms.expire_time) as _,
            )
            .execute(&mut *sql)
            .await?;
        }
        for ((user, resource, role), (team, terms)) in kept(&self.resource_grants) {
            sqlx::query!(
                "INSERT INTO resource_grants (user_key, resource_type, resource_id, role_key, team_key,
                    expire_time, granted_by_user, granted_by_key, grant_time)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
                 ON CONFLICT (user_key, resource_type, resource_id, role_key) DO UPDATE
                    SET team_key = $5, expire_time = $6, granted_by_user = $7, granted_by_key = $8,
                        grant_time = $9",
                user.0,
                resource.kind.as_str(),
                resource.id.as_str(),
                role.0,
                team.0,
                terms.expire_time,
                by_user,
                by_key,
                now,
            )
            .execute(&mut *sql)
            .await?;
        }
        Ok(())
    }

    async fn put_others(&self, sql: &mut PgConnection, now: Time) -> sqlx::Result<()> {
        for ((user, purpose), ()) in kept(&self.consents) {
            sqlx::query!(
                "INSERT INTO consents (user_key, purpose, give_time) VALUES ($1, $2, $3)
                 ON CONFLICT (user_key, purpose) DO UPDATE SET give_time = $3",
                user.0,
                purpose.as_str(),
                now,
            )
            .execute(&mut *sql)
            .await?;
        }
        for (hash, key) in &self.keys {
            sqlx::query!(
                "INSERT INTO service_keys (id, hash, name, scopes, create_time, expire_time, revoke_time,
                    team_key, created_by_user, created_by_key)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
                 ON CONFLICT (id) DO UPDATE SET name = $3, scopes = $4, expire_time = $6, revoke_time = $7",
                key.id.0,
                &hash.0[..],
                key.name,
                &Vec::from(key.scopes.clone()),
                key.create_time,
                key.expire_time,
                key.revoke_time,
                key.team_key().map(|team| team.0),
                key.maker.user.map(|user| user.0),
                key.maker.key.map(|key| key.0),
            )
            .execute(&mut *sql)
            .await?;
        }
        Ok(())
    }
}
