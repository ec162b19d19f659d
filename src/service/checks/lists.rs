//! Which IDs may they see? An unknown or suspended user sees none.

use itertools::Itertools;

use super::{Checks, MAX_BATCH};
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::question::{Place, Target};
use crate::domain::checks::verdict::Verdict;
use crate::domain::conditions::filter::{Filter, ID, Operator, Rows, SUBJECT};
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::id::{Permission, ResourceId, ResourceType, TeamId, UserId};
use crate::domain::identity::key::KeyScope;
use crate::domain::page::{Cursor, ID_PAGES, Page, Paging};
use crate::domain::policy::READ_TEAM;
use crate::engine::Site;
use crate::engine::checks::decide::Query;
use crate::engine::checks::scope::Scope;
use crate::service::Caller;
use crate::worker::blocking::{heavy, sized};

/// A scope is whole or an error, and must fit a gRPC client's 4 MiB.
const MAX_SCOPE_BYTES: usize = 4_000_000;

/// What the decision log records of a list query.
#[derive(Default)]
struct Asked<'a> {
    user: Option<&'a UserId>,
    permission: Option<&'a Permission>,
    kind: Option<&'a ResourceType>,
    resource: Option<&'a ResourceId>,
    team: Option<&'a TeamId>,
}

impl<'a> Asked<'a> {
    fn at(place: &'a Place) -> Self {
        let target = place.resource.as_ref();
        Self {
            kind: target.map(Target::kind),
            resource: target.and_then(Target::id),
            team: place.named_team(),
            ..Self::default()
        }
    }
}

impl Checks {
    pub async fn list_permissions(
        &self,
        caller: &Caller,
        user: &UserId,
        place: &Place,
        paging: &Paging,
    ) -> Result<Page<String>> {
        caller.may_ask(user, place)?;
        let subject = caller.index.user(user);
        let cursor =
            paging.cursor(ID_PAGES, &["ListPermissions", user.as_str(), &place.fingerprint()])?;
        let names = subject.zip(caller.index.locate(place).ok()).map(|(user, site)| {
            caller.standing(user, &site.during(&caller.call.context)).permissions
        });
        let names = names.unwrap_or_default();
        let page = page(
            &cursor,
            names.iter().map(Permission::as_str).filter(|name| *name > cursor.after.as_str()),
        );
        self.listed(caller, Asked { user: Some(user), ..Asked::at(place) }, !page.items.is_empty())
            .await?;
        Ok(page)
    }

    pub async fn list_team_ids(
        &self,
        caller: &Caller,
        user: &UserId,
        permission: &Permission,
        paging: &Paging,
    ) -> Result<Page<String>> {
        let query = caller.query(user, permission)?;
        let cursor =
            paging.cursor(ID_PAGES, &["ListTeamIds", user.as_str(), permission.as_str()])?;
        let teams =
            query.into_iter().flat_map(|query| caller.index.teams_allowing(query, &cursor.after));
        let page = heavy(|| page(&cursor, teams.map(|team| team.id.as_str())));
        let asked = Asked { user: Some(user), permission: Some(permission), ..Asked::default() };
        self.listed(caller, asked, !page.items.is_empty()).await?;
        Ok(page)
    }

    pub async fn list_resource_ids(
        &self,
        caller: &Caller,
        user: &UserId,
        permission: &Permission,
        kind: &ResourceType,
        team: Option<&TeamId>,
        paging: &Paging,
    ) -> Result<Page<String>> {
        let (index, query) = (&caller.index, caller.query(user, permission)?);
        let arguments = [
            "ListResourceIds",
            user.as_str(),
            permission.as_str(),
            kind.as_str(),
            team.map_or("", TeamId::as_str),
        ];
        let cursor = paging.cursor(ID_PAGES, &arguments)?;
        let only = team.and_then(|team| index.team(team)).map(|team| team.key);
        // An unknown team has no resources; it must not fall back to every team's.
        let query = query.filter(|_| team.is_some() == only.is_some());
        let page = heavy(|| {
            let resources = query
                .into_iter()
                .flat_map(|query| index.resources_allowing(query, kind, only, &cursor.after));
            page(&cursor, resources.map(|resource| resource.id.as_str()))
        });
        let asked = Asked {
            user: Some(user),
            permission: Some(permission),
            kind: Some(kind),
            team,
            resource: None,
        };
        self.listed(caller, asked, !page.items.is_empty()).await?;
        Ok(page)
    }

    pub async fn list_user_ids(
        &self,
        caller: &Caller,
        permission: &Permission,
        place: &Place,
        paging: &Paging,
    ) -> Result<Page<String>> {
        let Caller { index, now, .. } = caller;
        caller.scope(KeyScope::Check)?;
        caller.check_description(place)?;
        let asked = index.rules().permission(permission.as_str())?;
        let cursor =
            paging.cursor(ID_PAGES, &["ListUserIds", permission.as_str(), &place.fingerprint()])?;
        let page = heavy(|| {
            let users = index
                .locate(place)
                .into_iter()
                .map(|site| site.during(&caller.call.context))
                .flat_map(|site| index.users_allowed(asked, site, &cursor.after, *now));
            page(&cursor, users.map(|user| user.id.as_str()))
        });
        self.listed(
            caller,
            Asked { permission: Some(permission), ..Asked::at(place) },
            !page.items.is_empty(),
        )
        .await?;
        Ok(page)
    }

    pub async fn list_visible_user_ids(
        &self,
        caller: &Caller,
        user: &UserId,
        paging: &Paging,
    ) -> Result<Page<String>> {
        let Caller { index, now, .. } = caller;
        caller.may_ask_about(user)?;
        let subject = index.user(user);
        let read_team = index.rules().permission(READ_TEAM)?;
        let cursor = paging.cursor(ID_PAGES, &["ListVisibleUserIds", user.as_str()])?;
        let page = heavy(|| {
            let users = subject
                .into_iter()
                .flat_map(|user| index.visible_users(user, read_team, &cursor.after, *now));
            page(&cursor, users.map(|user| user.id.as_str()))
        });
        self.listed(caller, Asked { user: Some(user), ..Asked::default() }, !page.items.is_empty())
            .await?;
        Ok(page)
    }

    pub async fn filter_resource_ids(
        &self,
        caller: &Caller,
        user: &UserId,
        permission: &Permission,
        kind: &ResourceType,
        ids: &[ResourceId],
    ) -> Result<Vec<ResourceId>> {
        let (index, query) = (&caller.index, caller.query(user, permission)?);
        at_most("ids", ids.len(), MAX_BATCH)?;
        let allowed = |id: &&ResourceId| {
            let found = query.zip(index.resource(kind, id));
            found.is_some_and(|(query, it)| index.allows_query(query, index.site_of(kind, it)))
        };
        let kept = sized(ids.len(), || ids.iter().filter(allowed).unique().cloned().collect_vec());
        let asked = Asked {
            user: Some(user),
            permission: Some(permission),
            kind: Some(kind),
            ..Asked::default()
        };
        self.listed(caller, asked, !kept.is_empty()).await?;
        Ok(kept)
    }

    pub async fn get_filter(
        &self,
        caller: &Caller,
        user: &UserId,
        permission: &Permission,
        rows: &Rows,
    ) -> Result<Filter> {
        let (index, query) = (&caller.index, caller.query(user, permission)?);
        rows.check(index.declarations())?;
        let filter = query.map_or(Filter::Constant(false), |query| {
            sized(index.filter_weight(query, rows), || index.filter(query, rows))
        });
        if caller.user().is_some() && !caller.is_admin() && names_others(&filter, user) {
            let message = "this filter would name other people, or resources that you cannot reach, \
                           so only a key with the scope \"check\" can have it";
            return Err(Error::new(Reason::MissingScope, message).with("scope", KeyScope::Check));
        }
        filter.check()?;
        let asked = Asked {
            user: Some(user),
            permission: Some(permission),
            kind: Some(&rows.kind),
            team: rows.team.as_ref(),
            resource: None,
        };
        self.listed(caller, asked, filter != Filter::Constant(false)).await?;
        Ok(filter)
    }

    pub async fn get_scope(
        &self,
        caller: &Caller,
        user: &UserId,
        permission: &Permission,
        kind: &ResourceType,
        with_parents: bool,
    ) -> Result<Scope> {
        let query = caller.query(user, permission)?;
        let scope = heavy(|| query.map(|query| caller.index.scope(query, kind, with_parents)))
            .transpose()?
            .unwrap_or_default();
        let teams = scope.rules.iter().flat_map(|rule| rule.teams.iter().flatten());
        let teams = teams.chain(&scope.id_teams).map(TeamId::as_str);
        let ids = scope.ids.iter().chain(&scope.excluded).map(ResourceId::as_str);
        let parents = scope.parents.iter().flat_map(|(name, team, _)| {
            // The last stands for the entry's other bytes.
            [name.kind.as_str(), name.id.as_str(), team.as_str(), "     "]
        });
        if teams.chain(ids).chain(parents).map(|id| id.len() + 3).sum::<usize>() > MAX_SCOPE_BYTES {
            let message =
                "this scope is too large for one reply; page through ListResourceIds instead";
            return Err(Error::new(Reason::LimitExceeded, message));
        }
        let asked = Asked {
            user: Some(user),
            permission: Some(permission),
            kind: Some(kind),
            ..Asked::default()
        };
        let found = !scope.rules.is_empty() || !scope.ids.is_empty() || !scope.parents.is_empty();
        self.listed(caller, asked, found).await?;
        Ok(scope)
    }

    /// A list is on record as allowed if it `found` anything. It names a role only if a global one
    /// holds the permission, since the list then reaches into every team. It is conditional if any
    /// role has the permission under a condition.
    async fn listed(&self, caller: &Caller, asked: Asked<'_>, found: bool) -> Result<()> {
        let index = &caller.index;
        let user = asked.user.and_then(|id| index.user(id));
        let team = asked.team.and_then(|id| index.team(id));
        let permission =
            asked.permission.and_then(|name| index.rules().find_permission(name.as_str()));
        let global = user.zip(permission).filter(|_| found).and_then(|(user, permission)| {
            index
                .live_holdings(user, &Site::default(), caller.now)
                .find(|held| held.role.holds(permission))
        });
        let reason = match user {
            None if asked.user.is_some() => Verdict::UnknownUser.as_str(),
            Some(user) if user.suspended => Verdict::UserSuspended.as_str(),
            _ if found => "listed",
            _ => "nothing_listed",
        };
        self.decisions.room(1).await;
        self.decisions.record(&Decision {
            user: user.map(|user| user.key),
            unknown_user: asked.user.filter(|_| user.is_none()).map(UserId::as_str),
            action: asked.permission.map_or(caller.call.name, Permission::as_str),
            resource_type: asked.kind.map(ResourceType::as_str),
            resource_id: asked.resource.map(ResourceId::as_str),
            team: team.map(|team| team.key),
            unknown_team: asked.team.filter(|_| team.is_none()).map(TeamId::as_str),
            allowed: found,
            role: global.map(|held| held.role.name.as_str()),
            privileged: global.is_some(),
            conditional: permission.is_some_and(|it| index.rules().can_be_conditional(it)),
            ..caller.decision(DecisionKind::List, reason)
        })
    }
}

impl Caller {
    /// What a list is about, if the caller may ask and the user exists.
    fn query(&self, id: &UserId, permission: &Permission) -> Result<Option<Query<'_>>> {
        self.may_ask_about(id)?;
        let permission = self.index.rules().permission(permission.as_str())?;
        let (context, now) = (&self.call.context, self.now);
        Ok(self.index.user(id).map(|user| Query { user, permission, context, now }))
    }
}

/// Whether it shows who else has consented, or which resources are kept from the user.
fn names_others(filter: &Filter, user: &UserId) -> bool {
    let mut found = false;
    filter.each_leaf(0, &mut |leaf, _| {
        let Filter::Test(test) = leaf else { return };
        let mut texts = test.values.iter().flat_map(|value| value.texts());
        found |= (test.field == ID && test.operator == Operator::NotIn)
            || (test.field == SUBJECT && texts.any(|text| text != user.as_str()));
    });
    found
}

fn page<'a>(cursor: &Cursor, ids: impl Iterator<Item = &'a str>) -> Page<String> {
    cursor.page(ids.take(cursor.fetch()).map(str::to_owned).collect(), String::clone)
}
