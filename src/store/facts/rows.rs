//! Writes the rows that a list of changes amounts to, in one statement however many there are.

use std::collections::BTreeMap;

use itertools::Itertools;
use sqlx::PgConnection;
use sqlx::types::Json;
use uuid::Uuid;

use super::latest::{Latest, deleted, kept};
use super::policy;
use super::sharing_rows::SharingRows;
use crate::domain::change::{Change, UserState};
use crate::domain::conditions::{Attributes, Bearer};
use crate::domain::email::Email;
use crate::domain::facts::{Actor, Person, ResourceFacts, TeamFacts, Terms};
use crate::domain::id::{Purpose, ResourceRef, RoleKey, TeamKey, UserKey};
use crate::domain::identity::key::Key;
use crate::domain::secret::SecretHash;
use crate::domain::sharing::ShareTerms;
use crate::domain::time::Time;
use crate::store::statement::{Statement, part};

/// The rows of changes that may come from several writes. It leaves out changes of policy.
#[derive(Default)]
pub struct Rows<'a> {
    users: Latest<UserKey, UserState>,
    /// With the time of their first change, which is when a new user was created.
    people: BTreeMap<UserKey, (&'a Person, Time)>,
    teams: Latest<TeamKey, &'a TeamFacts>,
    grants: Latest<(UserKey, Option<TeamKey>, RoleKey), Terms>,
    resources: Latest<&'a ResourceRef, &'a ResourceFacts>,
    resource_grants: Latest<(UserKey, &'a ResourceRef, RoleKey), (TeamKey, ShareTerms)>,
    sharing: SharingRows<'a>,
    attributes: Latest<&'a Bearer, (Option<TeamKey>, &'a Attributes)>,
    consents: Latest<(UserKey, &'a Purpose), ()>,
    keys: BTreeMap<&'a SecretHash, &'a Key>,
}

/// The rows of one write's changes, those of policy included.
pub async fn write(
    sql: &mut PgConnection,
    changes: &[Change],
    actor: Actor,
    now: Time,
) -> sqlx::Result<()> {
    // A policy change can add the roles that later grants need, or drop those that earlier ones held.
    for run in changes.split_inclusive(|change| matches!(change, Change::Policy(_))) {
        let (mut rows, mut statement) = (Rows::default(), Statement::default());
        rows.add(run, actor, now);
        rows.write(&mut statement)?;
        statement.run(sql).await?;
        if let Some(Change::Policy(edits)) = run.last() {
            policy::write(sql, edits).await?;
        }
    }
    Ok(())
}

impl<'a> Rows<'a> {
    pub fn add(&mut self, changes: &'a [Change], by: Actor, now: Time) {
        for change in changes {
            match change {
                Change::User { user, after, person, .. } => {
                    self.users.insert(*user, (*after, by, now));
                    if let Some(person) = person.as_ref().and_then(|edit| edit.after.as_ref()) {
                        self.people.entry(*user).or_insert((person, now)).0 = person;
                    }
                }
                Change::Team { team, after, .. } => {
                    self.teams.insert(*team, (after.as_deref(), by, now));
                }
                Change::Grant { user, team, role, after, .. } => {
                    self.grants.insert((*user, *team, *role), (*after, by, now));
                }
                Change::Resource { resource, after, .. } => {
                    self.resources.insert(resource, (after.as_ref(), by, now));
                }
                Change::ResourceGrant { user, team, resource, role, after, .. } => {
                    let state = after.map(|terms| (*team, terms));
                    self.resource_grants.insert((*user, resource, *role), (state, by, now));
                }
                Change::Group { team, group, id, after, .. } => {
                    let state = after.as_ref().map(|facts| (*team, id, facts));
                    self.sharing.groups.insert(*group, (state, by, now));
                }
                Change::GroupMember { team, group, member, after, .. } => {
                    let state = after.map(|terms| (*team, terms));
                    self.sharing.members.insert((*member, *group), (state, by, now));
                }
                Change::WideGrant { team, holders, resource, role, after, .. } => {
                    let state = after.map(|terms| (*team, terms));
                    self.sharing
                        .grants
                        .insert((*holders, resource.as_ref(), *role), (state, by, now));
                }
                Change::CustomRole { team, role, name, after, .. } => {
                    let state = after.as_deref().map(|written| (*team, name, written));
                    self.sharing.roles.insert(*role, (state, by, now));
                }
                Change::Attributes { bearer, team, after, .. } => {
                    let state = after.as_ref().map(|stored| (*team, &stored.values));
                    self.attributes.insert(bearer, (state, by, now));
                }
                Change::Consent { user, purpose, after, .. } => {
                    self.consents.insert((*user, purpose), (after.then_some(()), by, now));
                }
                Change::Key { hash, after, .. } => drop(self.keys.insert(hash, after)),
                Change::Policy(_) | Change::Event(_) => {}
            }
        }
    }

    pub fn write(&self, statement: &mut Statement) -> sqlx::Result<()> {
        self.write_users(statement)?;
        self.write_teams(statement)?;
        self.write_grants(statement)?;
        self.write_resources(statement)?;
        self.sharing.write(statement)?;
        self.write_attributes(statement)?;
        self.write_consents_and_keys(statement)
    }

    fn write_users(&self, statement: &mut Statement) -> sqlx::Result<()> {
        part!(statement, "DELETE FROM users WHERE key IN {}", deleted(&self.users), (user, _) => user.0);
        let (people, states): (Vec<_>, Vec<_>) =
            kept(&self.users).into_iter().partition_map(|(user, state, ..)| {
                match self.people.get(&user) {
                    Some(&(person, time)) => itertools::Either::Left((user, state, person, time)),
                    None => itertools::Either::Right((user, state)),
                }
            });
        part!(
            statement,
            "UPDATE users SET suspended = state FROM {} AS edited (who, state) WHERE key = who",
            states,
            (user, state) => user.0, state.suspended,
        );
        part!(
            statement,
            "INSERT INTO users (key, suspended, id, email, folded_email, display_name, profile, create_time) {}
             ON CONFLICT (key) DO UPDATE SET suspended = excluded.suspended, email = excluded.email,
                folded_email = excluded.folded_email, display_name = excluded.display_name,
                profile = excluded.profile",
            people,
            (user, state, person, time) =>
                user.0,
                state.suspended,
                person.id.as_str(),
                person.email.as_ref().map(Email::as_str),
                person.email.as_ref().map(Email::spelling),
                person.display_name.as_str(),
                Json(&person.profile),
                time,
        );
        Ok(())
    }

    fn write_teams(&self, statement: &mut Statement) -> sqlx::Result<()> {
        part!(
            statement,
            "UPDATE teams SET delete_time = time, name = '', settings = '{{}}', billing = '{{}}'
             FROM {} AS gone (team, time) WHERE key = team",
            deleted(&self.teams),
            (team, time) => team.0, time,
        );
        part!(
            statement,
            "INSERT INTO teams (key, id, name, settings, billing, create_time) {}
             ON CONFLICT (key) DO UPDATE
                SET name = excluded.name, settings = excluded.settings, billing = excluded.billing",
            kept(&self.teams),
            (team, facts, _, time) =>
                team.0,
                facts.id.as_str(),
                facts.name.as_str(),
                Json(&facts.settings),
                Json(&facts.billing),
                time,
        );
        Ok(())
    }

    fn write_grants(&self, statement: &mut Statement) -> sqlx::Result<()> {
        // Two parts, because `IS NOT DISTINCT FROM` cannot use the index.
        let (in_teams, global): (Vec<_>, Vec<_>) =
            deleted(&self.grants).into_iter().partition(|((_, team, _), _)| team.is_some());
        part!(
            statement,
            "DELETE FROM team_members USING {} AS gone (holder, team, role)
             WHERE (user_key, team_key, role_key) = (holder, team, role)",
            in_teams,
            ((user, team, role), _) => user.0, team.map(|team| team.0), role.0,
        );
        part!(
            statement,
            "DELETE FROM team_members USING {} AS gone (holder, role)
             WHERE user_key = holder AND team_key IS NULL AND role_key = role",
            global,
            ((user, _, role), _) => user.0, role.0,
        );
        part!(
            statement,
            "INSERT INTO team_members (user_key, team_key, role_key, expire_time, granted_by_user,
                granted_by_key, grant_time) {}
             ON CONFLICT (user_key, team_key, role_key) DO UPDATE
                SET expire_time = excluded.expire_time, granted_by_user = excluded.granted_by_user,
                    granted_by_key = excluded.granted_by_key, grant_time = excluded.grant_time",
            kept(&self.grants),
            ((user, team, role), terms, by, time) =>
                user.0,
                team.map(|team| team.0),
                role.0,
                terms.expire_time,
                by.user.map(|user| user.0),
                by.key.map(|key| key.0),
                time,
        );
        Ok(())
    }

    fn write_resources(&self, statement: &mut Statement) -> sqlx::Result<()> {
        part!(
            statement,
            "DELETE FROM resources USING {} AS gone (kind, name) WHERE (type, id) = (kind, name)",
            deleted(&self.resources),
            (resource, _) => resource.kind.as_str(), resource.id.as_str(),
        );
        part!(
            statement,
            "INSERT INTO resources (type, id, team_key, owner_key, classification, subject_key, purpose,
                parent_type, parent_id) {}
             ON CONFLICT (type, id) DO UPDATE SET team_key = excluded.team_key,
                owner_key = excluded.owner_key, classification = excluded.classification,
                subject_key = excluded.subject_key, purpose = excluded.purpose,
                parent_type = excluded.parent_type, parent_id = excluded.parent_id",
            kept(&self.resources),
            (resource, facts, ..) =>
                resource.kind.as_str(),
                resource.id.as_str(),
                facts.team.0,
                facts.owner.map(|owner| owner.0),
                facts.classification.as_str(),
                facts.subject().map(|subject| subject.user.0),
                facts.subject().map(|subject| subject.purpose.as_str()),
                facts.parent().map(|parent| parent.kind.as_str()),
                facts.parent().map(|parent| parent.id.as_str()),
        );
        part!(
            statement,
            "DELETE FROM resource_grants USING {} AS gone (holder, type, id, role)
             WHERE (user_key, resource_type, resource_id, role_key) = (holder, type, id, role)",
            deleted(&self.resource_grants),
            ((user, resource, role), _) => user.0, resource.kind.as_str(), resource.id.as_str(), role.0,
        );
        part!(
            statement,
            "INSERT INTO resource_grants (user_key, resource_type, resource_id, role_key, team_key,
                cascades, expire_time, granted_by_user, granted_by_key, grant_time) {}
             ON CONFLICT (user_key, resource_type, resource_id, role_key) DO UPDATE
                SET team_key = excluded.team_key, expire_time = excluded.expire_time,
                    cascades = excluded.cascades, granted_by_user = excluded.granted_by_user,
                    granted_by_key = excluded.granted_by_key, grant_time = excluded.grant_time",
            kept(&self.resource_grants),
            ((user, resource, role), (team, terms), by, time) =>
                user.0,
                resource.kind.as_str(),
                resource.id.as_str(),
                role.0,
                team.0,
                terms.cascade,
                terms.expire_time,
                by.user.map(|user| user.0),
                by.key.map(|key| key.0),
                time,
        );
        Ok(())
    }

    fn write_attributes(&self, statement: &mut Statement) -> sqlx::Result<()> {
        let key = |bearer: &Bearer| match bearer {
            Bearer::User(user) => user.0,
            Bearer::Team(team) => team.0,
            Bearer::Resource(_) => Uuid::nil(),
        };
        part!(
            statement,
            "DELETE FROM attributes USING {} AS gone (whose, which, kind, name)
             WHERE (scope, key, resource_type, resource_id) = (whose, which, kind, name)",
            deleted(&self.attributes),
            (bearer, _) =>
                bearer.scope().as_str(),
                key(bearer),
                bearer.resource().map_or("", |name| name.kind.as_str()),
                bearer.resource().map_or("", |name| name.id.as_str()),
        );
        part!(
            statement,
            "INSERT INTO attributes (scope, key, resource_type, resource_id, team_key, attributes) {}
             ON CONFLICT ON CONSTRAINT attributes_pkey DO UPDATE
                SET team_key = excluded.team_key, attributes = excluded.attributes",
            kept(&self.attributes),
            (bearer, (team, values), ..) =>
                bearer.scope().as_str(),
                key(bearer),
                bearer.resource().map_or("", |name| name.kind.as_str()),
                bearer.resource().map_or("", |name| name.id.as_str()),
                team.map(|team| team.0),
                Json(*values),
        );
        Ok(())
    }

    fn write_consents_and_keys(&self, statement: &mut Statement) -> sqlx::Result<()> {
        part!(
            statement,
            "DELETE FROM consents USING {} AS gone (giver, aim) WHERE (user_key, purpose) = (giver, aim)",
            deleted(&self.consents),
            ((user, purpose), _) => user.0, purpose.as_str(),
        );
        part!(
            statement,
            "INSERT INTO consents (user_key, purpose, give_time) {}
             ON CONFLICT (user_key, purpose) DO UPDATE SET give_time = excluded.give_time",
            kept(&self.consents),
            ((user, purpose), (), _, time) => user.0, purpose.as_str(), time,
        );
        part!(
            statement,
            "INSERT INTO service_keys (id, hash, name, scopes, create_time, expire_time, revoke_time,
                team_key, created_by_user, created_by_key)
             SELECT id, hash, name, ARRAY(SELECT jsonb_array_elements_text(scopes)), made, expiry, revoked,
                team, by_user, by_key
             FROM {} AS put (id, hash, name, scopes, made, expiry, revoked, team, by_user, by_key)
             ON CONFLICT (id) DO UPDATE SET name = excluded.name, scopes = excluded.scopes,
                expire_time = excluded.expire_time, revoke_time = excluded.revoke_time",
            self.keys,
            (hash, key) =>
                key.id.0,
                &hash.0[..],
                key.name.as_str(),
                Json(Vec::<String>::from(key.scopes.clone())),
                key.create_time,
                key.expire_time,
                key.revoke_time,
                key.team_key().map(|team| team.0),
                key.maker.user.map(|user| user.0),
                key.maker.key.map(|key| key.0),
        );
        Ok(())
    }
}
