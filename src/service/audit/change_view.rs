//! An entry of the change log as a reader sees it: in public IDs, and without what is not theirs.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use serde::Serialize;
use serde_json::{Value, json};
use sqlx::PgConnection;

use super::reader::Reader;
use crate::domain::audit::chain::{Entry, Erasable, Hash};
use crate::domain::audit::export::weight;
use crate::domain::audit::log::ChangeEntry;
use crate::domain::change::{Change, StoredAttributes, UserState};
use crate::domain::error::Result;
use crate::domain::facts::{Person, ResourceFacts, TeamFacts, Terms};
use crate::domain::id::{ResourceRef, RoleName, TeamKey, UserKey};
use crate::domain::identity::key::Key;
use crate::domain::policy::{BILLING, Edit, MANAGE_MEMBERS, MANAGE_SETTINGS, PolicyEdits};
use crate::domain::sharing::{CustomRole, GroupFacts, Holders, ShareTerms};
use crate::domain::text::json_bytes;
use crate::engine::{Object, Site};
use crate::store::audit::{access, changes};
use crate::worker::blocking;

impl Reader<'_> {
    pub(super) async fn change_views(
        &self,
        sql: &mut PgConnection,
        entries: &[Entry],
    ) -> Result<Vec<ChangeEntry>> {
        let teams: Vec<_> = entries.iter().filter_map(|entry| Some(entry.team?.0)).collect();
        let teams = access::team_ids(sql, &teams).await?;
        let hidden = self.hidden_reasons(sql, entries).await?;
        Ok(blocking::sized(entries.iter().map(Entry::weight).sum(), || {
            entries.iter().map(|entry| self.change_view(entry, &teams, &hidden)).collect()
        }))
    }

    /// The digests of the reasons that were not written for this reader.
    async fn hidden_reasons(
        &self,
        sql: &mut PgConnection,
        entries: &[Entry],
    ) -> Result<HashSet<Hash>> {
        let Some(audience) = self.audience() else { return Ok(HashSet::new()) };
        let digest = |entry: &Entry| entry.reason.as_ref().map(|reason| reason.digest);
        let (known, mut hidden): (Vec<_>, Vec<_>) = entries
            .iter()
            .filter(|entry| entry.reason.is_some() && !self.is(entry.actor.user))
            .unique_by(|entry| digest(entry))
            .partition(|entry| self.knows(entry.actor.user));
        if !known.is_empty() {
            let revisions = known.iter().map(|entry| entry.revision).collect_vec();
            let beyond = changes::writes_beyond(sql, &revisions, audience).await?;
            hidden.extend(known.into_iter().filter(|entry| beyond.contains(&entry.revision)));
        }
        Ok(hidden.into_iter().filter_map(digest).collect())
    }

    fn change_view(
        &self,
        entry: &Entry,
        teams: &HashMap<TeamKey, String>,
        hidden_reasons: &HashSet<Hash>,
    ) -> ChangeEntry {
        let mut view = ChangeEntry {
            revision: entry.revision,
            time: entry.time,
            kind: entry.kind.clone(),
            actor_user_id: self.user_id(entry.actor.user),
            actor_user_key: entry.actor.user.map(|user| user.0),
            actor_key_id: entry.actor.key.map(|key| key.0),
            user_id: self.user_id(entry.user),
            user_key: entry.user.map(|user| user.0),
            team_id: entry.team.and_then(|team| teams.get(&team)).cloned(),
            resource_type: entry.resource.as_ref().map(|resource| resource.kind.to_string()),
            resource_id: entry.resource.as_ref().map(|resource| resource.id.to_string()),
            before: Value::Null,
            after: Value::Null,
            reason: entry.reason.as_ref().and_then(Erasable::text).map(str::to_owned),
            erased: entry.personal.iter().chain(&entry.reason).any(|part| part.salted.is_none()),
            withheld: false,
            hash: hex::encode(entry.hash),
        };
        let is_hidden = entry.reason.iter().any(|reason| hidden_reasons.contains(&reason.digest));
        view.withheld |= view.reason.take_if(|_| is_hidden).is_some();
        view.withheld |= view
            .resource_id
            .take_if(|_| !entry.resource.iter().all(|name| self.sees(name)))
            .is_some();
        match entry.change() {
            Ok(change) => (view.before, view.after) = self.sides(change, &mut view),
            // It was tampered with. It stays in the list, and `VerifyChain` reports it.
            Err(_) => view.withheld = true,
        }
        view
    }

    /// The thing before and after. Each variant is spelled out, so that no stored field, such as a
    /// key's hash, is shown by default.
    fn sides(&self, change: Change, view: &mut ChangeEntry) -> (Value, Value) {
        match change {
            Change::User { before, after, person, .. } => {
                let side = |state: Option<UserState>, person: Option<Person>| {
                    merged(json!(state), json!(person))
                };
                let (was, is) = person.map(|edit| (edit.before, edit.after)).unwrap_or_default();
                (side(before, was), side(after, is))
            }
            Change::Team { team, before, after } => {
                let settings = self.team.is_none_or(|access| access.has(MANAGE_SETTINGS));
                let billing = self.may_see_billing(team);
                view.withheld |= before.iter().chain(&after).any(|facts| {
                    (!settings && !facts.settings.is_empty())
                        || (!billing && !facts.billing.is_empty())
                });
                let side = |facts: Box<TeamFacts>| {
                    let mut side = json!({ "id": facts.id, "name": facts.name });
                    if settings {
                        side["settings"] = facts.settings.into();
                    }
                    if billing {
                        side["billing"] = facts.billing.into();
                    }
                    side
                };
                (before.map(side).into(), after.map(side).into())
            }
            Change::Grant { role_name, before, after, .. } => {
                let side = |Terms { expire_time }| {
                    grant(&role_name, ShareTerms { expire_time, cascade: false })
                };
                (before.map(side).into(), after.map(side).into())
            }
            Change::ResourceGrant { role_name, before, after, .. } => {
                let side = |terms| grant(&role_name, terms);
                (before.map(side).into(), after.map(side).into())
            }
            Change::WideGrant { holders, holders_name, role_name, before, after, .. } => {
                let whom = match holders {
                    Holders::Group(_) => json!({ "group_id": holders_name }),
                    Holders::OfRole(_) => json!({ "holders_of_role": holders_name }),
                    Holders::Everyone => json!({ "everyone": true }),
                };
                let side = |terms| merged(grant(&role_name, terms), whom.clone());
                (before.map(side).into(), after.map(side).into())
            }
            Change::Group { id, before, after, .. } => {
                let side = |facts: GroupFacts| json!({ "group_id": id, "name": facts.name });
                (before.map(side).into(), after.map(side).into())
            }
            Change::GroupMember { group_id, member_id, before, after, .. } => {
                let side = |terms: Terms| json!({ "group_id": group_id, "member_group_id": member_id, "expire_time": terms.expire_time });
                (before.map(side).into(), after.map(side).into())
            }
            Change::CustomRole { name, before, after, .. } => {
                let side = |role: Box<CustomRole>| {
                    merged(json!(role), json!({ "role": name, "description": role.description }))
                };
                (before.map(side).into(), after.map(side).into())
            }
            Change::Resource { resource, before, after } => {
                if !before.iter().chain(&after).all(|facts| self.is_cleared_for(&resource, facts)) {
                    (view.resource_id, view.withheld) = (None, true);
                }
                let shown = view.resource_id.is_some()
                    && self.team.is_none_or(|access| access.has(MANAGE_SETTINGS));
                view.withheld |= !shown;
                let side = |facts: ResourceFacts| {
                    if shown { self.resource_side(&facts) } else { json!({}) }
                };
                (before.map(side).into(), after.map(side).into())
            }
            Change::Attributes { bearer, before, after, .. } => {
                let shown = self.team.is_none_or(|access| access.has(MANAGE_SETTINGS))
                    && bearer.resource().is_none_or(|_| view.resource_id.is_some());
                view.withheld |= !shown;
                let side = |it: StoredAttributes| if shown { json!(it.values) } else { json!({}) };
                (before.map(side).into(), after.map(side).into())
            }
            Change::Consent { purpose, before, after, .. } => (
                json!({ "purpose": purpose, "given": before }),
                json!({ "purpose": purpose, "given": after }),
            ),
            Change::Key { before, after, .. } => {
                (before.map(|key| key_side(&key)).into(), key_side(&after))
            }
            Change::Policy(edits) => (policy_side(&edits, false), policy_side(&edits, true)),
            Change::Event(event) => {
                let personal = event.personal.unwrap_or_default();
                (merged(event.before, personal.clone()), merged(event.after, personal))
            }
        }
    }

    fn user_id(&self, key: Option<UserKey>) -> Option<String> {
        Some(self.caller.index.user_id(key?)?.to_string())
    }

    /// Being an auditor is not enough.
    fn may_see_billing(&self, team: TeamKey) -> bool {
        let caller = self.caller;
        let asked = caller.user().zip(caller.index.rules().find_permission(BILLING));
        caller.is_admin()
            || asked.is_some_and(|(user, billing)| {
                caller.index.allows(user, billing, &Site::team(team), caller.now)
            })
    }

    /// Judges a resource as it was then, since it may be gone now.
    fn is_cleared_for(&self, resource: &ResourceRef, facts: &ResourceFacts) -> bool {
        let object = Object::plain(Some(&resource.kind), facts.owner, facts.classification);
        self.team.is_none_or(|access| access.on(resource, object).has(MANAGE_MEMBERS))
    }

    fn resource_side(&self, facts: &ResourceFacts) -> Value {
        let mut side = json!({ "owner_id": self.user_id(facts.owner), "classification": facts.classification });
        if let Some(subject) = facts.subject() {
            side["data_subject_id"] = self.user_id(Some(subject.user)).into();
            side["purpose"] = subject.purpose.as_str().into();
        }
        if let Some(parent) = facts.parent() {
            side["parent_type"] = parent.kind.as_str().into();
            side["parent_id"] = json!(Some(&parent.id).filter(|_| self.sees(parent)));
        }
        side
    }
}

/// At least an entry's size in a reply, in any format.
pub(in crate::service) fn change_weight(entry: &ChangeEntry) -> usize {
    let sides = [&entry.before, &entry.after].into_iter().filter_map(Value::as_object);
    weight(entry)
        .max(4_096 * usize::from(entry.reason.is_some()) + sides.map(json_bytes).sum::<usize>())
}

/// Its maker is the actor of the entry that created it.
fn key_side(key: &Key) -> Value {
    let mut side = json!({
        "id": key.id,
        "name": key.name,
        "scopes": key.scopes.granted,
        "create_time": key.create_time,
        "expire_time": key.expire_time,
        "revoke_time": key.revoke_time,
    });
    if key.scopes.no_global_roles {
        side["no_global_roles"] = true.into();
        side["team_id"] = json!(key.team.as_ref().map(|team| &team.id));
    }
    side
}

fn grant(role: &RoleName, terms: ShareTerms) -> Value {
    merged(json!(terms), json!({ "role": role }))
}

/// Adds the fields of `more` to a side that exists.
fn merged(mut side: Value, more: Value) -> Value {
    if let (Value::Object(fields), Value::Object(more)) = (&mut side, more) {
        fields.extend(more);
    }
    side
}

/// The entries that a policy change touched, as they were before or `after` it.
fn policy_side(edits: &PolicyEdits, after: bool) -> Value {
    fn part<K, V: Serialize>(
        edits: &[Edit<K, V>],
        after: bool,
        name: impl Fn(&K, &V) -> String,
    ) -> Value {
        let entries = edits.iter().filter_map(|edit| {
            let value = if after { edit.after.as_ref() } else { edit.before.as_ref() }?;
            Some((name(&edit.key, value), json!(value)))
        });
        Value::Object(entries.collect())
    }
    let side = json!({
        "permissions": part(&edits.permissions, after, |name, _| name.to_string()),
        "roles": part(&edits.roles, after, |_, role| role.name.to_string()),
        "exclusions": part(&edits.exclusions, after, |name, _| name.to_string()),
    });
    merged(side, json!(edits.features.as_ref().map(|sides| &sides[usize::from(after)])))
}
