//! The stored attributes of users, teams and resources.

use std::sync::LazyLock;

use itertools::Itertools;

use super::tree::named;
use super::{Index, Site, User, fits};
use crate::domain::change::{Change, StoredAttributes};
use crate::domain::conditions::{
    Attribute, AttributeEdit, AttributeScope, Attributes, Bearer, Declarations,
};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::TeamKey;
use crate::domain::privacy::Tenure;
use crate::domain::time::Time;
use crate::engine::conditions::{Condition, Inputs};

static NONE: LazyLock<Attributes> = LazyLock::new(Attributes::default);

impl Change {
    /// `None` if the two are the same.
    pub(super) fn of_attributes(
        bearer: Bearer,
        team: Option<TeamKey>,
        sides: [&Attributes; 2],
    ) -> Option<Self> {
        let [before, after] =
            sides.map(|side| (!side.is_empty()).then(|| StoredAttributes { values: side.clone() }));
        (before != after).then_some(Self::Attributes { bearer, team, before, after })
    }
}

impl Index {
    #[inline]
    pub fn declarations(&self) -> &Declarations {
        &self.rules.policy().features.attributes
    }

    #[inline]
    pub fn attributes(&self, bearer: &Bearer) -> &Attributes {
        self.attributes.value(bearer).unwrap_or_else(|| &NONE)
    }

    /// What a condition reads at a site. Only that is looked up.
    #[inline]
    pub fn inputs<'a>(
        &'a self,
        condition: &Condition,
        user: &'a User,
        site: &Site<'a>,
        now: Time,
    ) -> Inputs<'a> {
        let stored = |scope, bearer: &dyn Fn() -> Option<Bearer>| {
            self.attributes.value(&condition.reads(scope).then(bearer)??)
        };
        let resource = || site.object?.name.map(|(kind, id)| Bearer::Resource(named(kind, id)));
        let attributes = [
            site.context.map(|context| &context.attributes),
            stored(AttributeScope::User, &|| Some(Bearer::User(user.key))),
            stored(AttributeScope::Team, &|| site.team.map(Bearer::Team)),
            (site.object.and_then(|object| object.attributes))
                .or_else(|| stored(AttributeScope::Resource, &resource)),
        ];
        Inputs { user: user.id.as_str(), now, context: site.context, attributes }
    }

    /// Edits the attributes of a user or a team.
    pub fn attribute_change(&self, bearer: Bearer, edit: &AttributeEdit) -> Result<Option<Change>> {
        let (team, stored) = (self.team_of(&bearer), self.attributes(&bearer));
        let edited = self.edited(&bearer, stored, edit)?;
        Ok(Change::of_attributes(bearer, team, [stored, &edited]))
    }

    pub(super) fn edited(
        &self,
        bearer: &Bearer,
        stored: &Attributes,
        edit: &AttributeEdit,
    ) -> Result<Attributes> {
        self.declarations().check(bearer.scope(), "attributes", &edit.values)?;
        if edit.is_empty() { Ok(stored.clone()) } else { edit.applied_to(stored) }
    }

    pub(super) fn attributes_removal(&self, bearer: Bearer) -> Option<Change> {
        let (team, stored) = (self.team_of(&bearer), self.attributes.value(&bearer)?);
        Change::of_attributes(bearer, team, [stored, &NONE])
    }

    /// The team that the bearer is, or is registered in.
    pub fn team_of(&self, bearer: &Bearer) -> Option<TeamKey> {
        match bearer {
            Bearer::User(_) => None,
            Bearer::Team(team) => Some(*team),
            Bearer::Resource(name) => Some(self.resource_row(name)?.facts.team),
        }
    }

    pub(super) fn set_attributes(
        &mut self,
        bearer: &Bearer,
        team: Option<TeamKey>,
        after: Option<&Attributes>,
    ) -> Result<()> {
        let Some(values) = after else {
            return fits(self.attributes.remove(bearer).is_some(), "the removal of no attributes");
        };
        self.check_bearer(bearer, team, values)?;
        self.attributes.insert((bearer.clone(), values.clone()));
        Ok(())
    }

    pub(super) fn check_bearer(
        &self,
        bearer: &Bearer,
        team: Option<TeamKey>,
        values: &Attributes,
    ) -> Result<()> {
        // An erasure took them out of the log before this replica had read it. The tables have them.
        fits(!values.is_empty(), "attributes without values")?;
        let exists = match bearer.user() {
            Some(user) => self.user_id(user).is_some(),
            None => {
                team == self.team_of(bearer) && team.is_some_and(|it| self.team_id(it).is_some())
            }
        };
        fits(exists, "attributes of something unknown")
    }

    /// Fails, with a count, unless all that are stored fit the declarations.
    pub(in crate::engine) fn check_stored_attributes(&self) -> Result<()> {
        let declared = self.declarations();
        let misfits = self.attributes.iter().flat_map(|(bearer, values)| {
            let is_live = || self.team_of(bearer).is_none_or(|team| self.shows_team(team));
            let misfits = values.iter().filter(move |(name, value)| {
                declared.get(bearer.scope(), name).is_none_or(|kind| !kind.admits(value))
                    && is_live()
            });
            misfits.map(|(name, _)| (bearer.scope(), name))
        });
        let counts = misfits.counts().into_iter().sorted().collect_vec();
        let Some(&((scope, name), _)) = counts.first() else { return Ok(()) };
        let mut causes = counts.iter().take(5).map(|&((scope, name), count)| {
            let fault =
                declared.get(scope, name).map_or("undeclared".into(), |it| format!("no {it}"));
            format!(
                "{scope}.{name} of {count} {scope}{} would be {fault}",
                if count == 1 { "" } else { "s" }
            )
        });
        let message = format!(
            "stored attributes must fit the policy, but {}; change or remove them first",
            causes.join(", and ")
        );
        let count: usize = counts.iter().map(|(_, count)| count).sum();
        let error = Error::new(Reason::AttributeInUse, message).with("count", count);
        Err(error.with("attribute", format_args!("{scope}.{name}")))
    }

    /// The attributes of others that name the user, each as it would be without that. A value names
    /// them if it is an address that is theirs now, or is their ID and can mean nothing else: it is a
    /// UUID, or a condition compares it with `user.id`.
    pub fn attributes_naming<'a>(
        &'a self,
        user: &'a User,
        addresses: &'a [Tenure],
    ) -> impl Iterator<Item = (&'a Bearer, Attributes)> {
        let holding_ids = self.rules.conditions().iter().flat_map(|it| &it.naming_users);
        let holding_ids = holding_ids.map(|it| (it.scope, &it.name)).unique().collect_vec();
        let (id, is_uuid) = (user.id.as_str(), uuid::Uuid::try_parse(user.id.as_str()).is_ok());
        let is_theirs = |it: &&Tenure| self.users_by_email(&it.email).all(|it| it.key == user.key);
        let addresses =
            addresses.iter().filter(is_theirs).map(|it| it.email.as_str()).collect_vec();
        // Removing the value could turn `!has(…)` true, so something that is nobody's takes its place.
        let stand_in = smol_str::format_smolstr!("erased:{}", user.key.0);
        let others = self.attributes.iter().filter(|(bearer, _)| bearer.user() != Some(user.key));
        others.filter_map(move |(bearer, values)| {
            let names = |name, text: &str| {
                addresses.iter().any(|address| address.eq_ignore_ascii_case(text))
                    || (text == id && (is_uuid || holding_ids.contains(&(bearer.scope(), name))))
            };
            values.iter().find(|(name, it)| it.texts().iter().any(|text| names(name, text)))?;
            let cleaned = values.iter().map(|(name, value)| {
                let mut texts = value
                    .texts()
                    .iter()
                    .map(|it| if names(name, it) { &stand_in } else { it })
                    .cloned();
                let value = match value {
                    Attribute::List(_) => Some(Attribute::List(texts.collect())),
                    Attribute::Text(_) => texts.next().map(Attribute::Text),
                    Attribute::Null | Attribute::Bool(_) | Attribute::Number(_) => None,
                }
                .unwrap_or_else(|| value.clone());
                (name.clone(), value)
            });
            Some((bearer, Attributes::of(cleaned.collect())))
        })
    }

    /// Takes an erased user out of the attributes of others. The log is not told what these were.
    pub fn attributes_erasure(&self, user: &User, addresses: &[Tenure]) -> Vec<Change> {
        let changes = self.attributes_naming(user, addresses).map(|(bearer, values)| {
            let team = self.team_of(bearer);
            let after =
                team.is_none_or(|it| self.shows_team(it)).then_some(StoredAttributes { values });
            Change::Attributes {
                bearer: bearer.clone(),
                team,
                before: Some(Default::default()),
                after,
            }
        });
        changes.collect()
    }
}
