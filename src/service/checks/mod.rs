//! The questions that memory answers: checks, explanations and guards here, then lists and AuthZEN.
//! No answer is given that is not on record.

mod authzen;
mod lists;

use itertools::Itertools;

use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::question::{Place, Question, Target};
use crate::domain::checks::verdict::Verdict;
use crate::domain::conditions::{AttributeScope, Context};
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::id::{Permission, RoleName, TeamId, UserId};
use crate::domain::identity::key::KeyScope;
use crate::domain::policy::{ADMIN, OWNER, RoleScope};
use crate::engine::checks::decide::{Answer, Outcome};
use crate::engine::checks::explain::Explanation;
use crate::engine::index::warm::WARM_QUESTIONS;
use crate::engine::rules::unknown_permission;
use crate::engine::{RoleSource, Site, Team, User};
use crate::service::{Call, Caller};
use crate::worker::blocking;
use crate::worker::decision_log::DecisionLog;

/// The most items in one batch, of checks, IDs or resources.
pub const MAX_BATCH: usize = 10_000;

/// How many unknown permissions of one batch get a suggestion, each of which reads the whole policy.
const MAX_SUGGESTIONS: usize = 3;

/// One item of a batch, with what the caller reports of its own end user, if that differs.
pub struct BatchItem {
    pub question: Question,
    pub call: Option<Box<Call>>,
}

/// What a guard asks of a user.
#[derive(Debug, Clone)]
pub enum Guard {
    TeamMember(TeamId),
    TeamAdmin(TeamId),
    GlobalAdmin,
    Level(TeamId, i32),
    LevelOf(TeamId, RoleName),
    Access(Permission, Place),
}

/// What a user who passed a guard is there.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Standing {
    pub roles: Vec<RoleName>,
    pub permissions: Vec<Permission>,
    pub level: i32,
}

/// Answers from memory alone, so it has no way to Postgres.
#[derive(Clone)]
pub struct Checks {
    pub(super) decisions: DecisionLog,
}

/// A question that names only a resource counts for that resource's team.
#[inline]
fn count_in_its_team(caller: &Caller, answer: &Answer<'_>) -> Result<()> {
    answer.site.and_then(|site| site.team).map_or(Ok(()), |team| caller.count_in(team))
}

impl Checks {
    pub async fn check<'a>(
        &self,
        caller: &'a Caller,
        question: &'a Question,
    ) -> Result<Answer<'a>> {
        caller.may_ask(&question.user, &question.place)?;
        let permission = caller.index.rules().permission(question.permission.as_str())?;
        self.decisions.room(1).await;
        let Question { user, place, .. } = question;
        let answer = caller.index.check(user, permission, place, &caller.call.context, caller.now);
        count_in_its_team(caller, &answer)?;
        self.decisions.record(&caller.checked(question, &answer))?;
        Ok(caller.discreet(&question.place, answer))
    }

    /// Answers each item at one revision. One that failed to parse, or fails here, fails alone.
    pub async fn batch_check<'a>(
        &self,
        caller: &'a Caller,
        items: &'a [Result<BatchItem>],
    ) -> Result<Vec<Result<Outcome<'a>>>> {
        if caller.user().is_none() {
            caller.scope(KeyScope::Check)?;
        }
        at_most("checks", items.len(), MAX_BATCH)?;
        self.decisions.room(items.len()).await;
        blocking::sized(items.len(), || {
            let rules = caller.index.rules();
            let mut decisions = Vec::with_capacity(items.len());
            let mut unknown = 0;
            let outcomes = items.iter().enumerate().map(|(position, item)| {
                if position % WARM_QUESTIONS == 0 {
                    let next = items[position..].iter().take(WARM_QUESTIONS).flatten();
                    caller.index.warm(next.map(|item| &item.question));
                }
                let BatchItem { question, call } = item.as_ref().map_err(Error::clone)?;
                caller.audited(caller.may_ask(&question.user, &question.place))?;
                let name = question.permission.as_str();
                let permission = match rules.find_permission(name) {
                    Some(permission) => permission,
                    None if unknown == MAX_SUGGESTIONS => return Err(unknown_permission(name, "")),
                    None => {
                        unknown += 1;
                        rules.permission(name)?
                    }
                };
                let context = &call.as_deref().unwrap_or(&caller.call).context;
                caller.check_context(context)?;
                let answer = caller.index.check(
                    &question.user,
                    permission,
                    &question.place,
                    context,
                    caller.now,
                );
                let mut decision = caller.checked(question, &answer);
                if let Some(call) = call {
                    (decision.end_user_ip, decision.request_id) =
                        (context.ip(), call.request_id.as_deref());
                }
                decisions.push(decision);
                Ok(caller.discreet(&question.place, answer).outcome)
            });
            let outcomes = outcomes.collect_vec();
            self.decisions.record_all(&decisions)?;
            Ok(outcomes)
        })
    }

    pub async fn explain(&self, caller: &Caller, question: &Question) -> Result<Explanation> {
        let answer = self.check(caller, question).await?;
        let permission = caller.index.rules().permission(question.permission.as_str())?;
        Ok(blocking::heavy(|| caller.index.explain(question, permission, &answer, caller.now)))
    }

    /// The outer error is a failure to answer; the inner one is the guard's denial.
    pub async fn guard(
        &self,
        caller: &Caller,
        user: &UserId,
        guard: Guard,
    ) -> Result<Result<Standing>> {
        if let Guard::Access(_, place) = &guard {
            caller.may_ask(user, place)?;
        } else {
            caller.may_ask_about(user)?;
        }
        let (Caller { index, now, .. }, context) = (caller, &caller.call.context);
        let rules = index.rules();
        let level = match &guard {
            Guard::Level(_, level) => Some(*level),
            // Another team's own roles are not for a user to find out.
            Guard::LevelOf(team, role) if role.is_custom() => {
                let is_shown =
                    |team: &&Team| caller.user().is_none_or(|it| caller.reaches(it, team.key));
                let role =
                    index.team(team).filter(is_shown).map(|team| rules.team_role(team.key, role));
                Some(role.transpose()?.map_or(i32::MAX, |role| role.level))
            }
            Guard::LevelOf(_, role) => Some(rules.role_in(RoleScope::Team, role)?.level),
            Guard::TeamAdmin(_) => {
                let admin = rules.find_role(ADMIN).filter(|role| role.scope == RoleScope::Team);
                Some(admin.or(rules.find_role(OWNER)).map_or(i32::MAX, |role| role.level))
            }
            Guard::TeamMember(_) | Guard::GlobalAdmin | Guard::Access(..) => None,
        };
        let (place, wanted) = match &guard {
            Guard::TeamMember(team) => {
                (Place::team(team.clone()), format!("be a member of team {}", team.quoted()))
            }
            Guard::TeamAdmin(team) | Guard::Level(team, _) | Guard::LevelOf(team, _) => {
                let level = level.unwrap_or_default();
                (Place::team(team.clone()), format!("have level {level} in team {}", team.quoted()))
            }
            Guard::GlobalAdmin => (Place::default(), "be a system admin".to_owned()),
            Guard::Access(permission, place) => {
                (place.clone(), format!("have the permission \"{permission}\""))
            }
        };
        self.decisions.room(1).await;
        let (answer, action) = match &guard {
            Guard::Access(name, _) => (
                index.check(user, rules.permission(name.as_str())?, &place, context, *now),
                name.as_str(),
            ),
            Guard::TeamMember(_)
            | Guard::TeamAdmin(_)
            | Guard::GlobalAdmin
            | Guard::Level(..)
            | Guard::LevelOf(..) => {
                let admins_pass = !matches!(guard, Guard::TeamMember(_));
                let answer = index.answer(user, &place, context, |user, site| {
                    index.rank(user, site.team, level, admins_pass, *now)
                });
                (answer, caller.call.name)
            }
        };
        count_in_its_team(caller, &answer)?;
        self.decisions.record(&caller.answered(
            DecisionKind::Guard,
            user,
            action,
            &place,
            &answer,
        ))?;
        let answer = caller.discreet(&place, answer);
        Ok(match (answer.user, &answer.site, answer.outcome.verdict) {
            (Some(user), Some(site), verdict) if verdict.allows() => {
                Ok(caller.standing(user, site))
            }
            (_, _, verdict) => {
                let message = format_args!(
                    "user {} must {wanted}, but {}",
                    user.quoted(),
                    answer.outcome.in_words()
                );
                let mut error = Error::new(Reason::MissingPermission, message);
                error
                    .details
                    .extend(answer.outcome.unknown.map(|it| ("attribute", it.to_string())));
                Err(error.with("decision_reason", verdict))
            }
        })
    }
}

impl Caller {
    /// The answer about a described resource shows whether its data subject consents, so that makes
    /// it a question about them too.
    #[inline]
    pub fn may_ask(&self, user: &UserId, place: &Place) -> Result<()> {
        if let Some(Target::Described(described)) = &place.resource
            && let Some((subject, _)) = &described.subject
        {
            self.may_ask_about(subject)?;
        }
        self.may_ask_about(user)?;
        self.check_description(place)
    }

    #[inline]
    fn check_description(&self, place: &Place) -> Result<()> {
        let Some(Target::Described(described)) = &place.resource else { return Ok(()) };
        let field = "described_resource.attributes";
        self.index.declarations().check(AttributeScope::Resource, field, &described.attributes)
    }

    /// Fails if it has an attribute that is undeclared, or of another type.
    #[inline]
    pub fn check_context(&self, context: &Context) -> Result<()> {
        let field = "context.attributes";
        self.index.declarations().check(AttributeScope::Request, field, &context.attributes)
    }

    #[inline]
    fn checked<'a>(&'a self, question: &'a Question, answer: &Answer<'a>) -> Decision<'a> {
        let Question { user, permission, place } = question;
        self.answered(DecisionKind::Check, user, permission.as_str(), place, answer)
    }

    /// A user who asks about a team that none of their roles reach gets the answer for one that
    /// does not exist. The log has the true grounds.
    #[inline]
    fn discreet<'a>(&self, place: &Place, answer: Answer<'a>) -> Answer<'a> {
        let Some(user) =
            self.user().filter(|_| !answer.outcome.verdict.allows() && !self.is_admin())
        else {
            return answer;
        };
        let hidden =
            |id: &TeamId| self.index.team(id).is_none_or(|team| !self.reaches(user, team.key));
        let stored = |target: &Target| {
            let own = target.id().and_then(|id| self.index.resource(target.kind(), id));
            let Target::Described(described) = target else { return own };
            own.or_else(|| {
                described.parent.as_ref().and_then(|it| self.index.resource(&it.kind, &it.id))
            })
        };
        let verdict = if place.team.iter().chain(place.named_team()).any(hidden) {
            Verdict::UnknownTeam
        } else if place
            .resource
            .as_ref()
            .and_then(stored)
            .is_some_and(|found| !self.reaches(user, found.facts.team))
        {
            Verdict::UnknownResource
        } else {
            return answer;
        };
        Answer { outcome: verdict.into(), site: None, ..answer }
    }

    /// The user's roles at a site, and what these allow there.
    pub fn standing(&self, user: &User, site: &Site<'_>) -> Standing {
        let held = self.index.live_holdings(user, site, self.now).collect_vec();
        let ranking = if site.team.is_some() { RoleSource::Team } else { RoleSource::Global };
        let permissions = self.index.permissions(user, site, self.now).into_iter();
        Standing {
            roles: held.iter().map(|held| held.role.name.clone()).sorted().dedup().collect(),
            permissions: permissions
                .map(|permission| self.index.rules().permission_name(permission).clone())
                .collect(),
            level: held
                .iter()
                .filter(|held| held.source == ranking)
                .map(|held| held.role.level)
                .max()
                .unwrap_or(0),
        }
    }
}
