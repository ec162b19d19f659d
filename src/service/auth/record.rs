//! What the decision log is told of answers and refusals.

use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::question::Place;
use crate::domain::checks::verdict::Verdict;
use crate::domain::error::{Reason, Result};
use crate::domain::id::{TeamId, UserId};
use crate::engine::checks::decide::Answer;
use crate::service::{Caller, Identity};

impl Caller {
    /// A denial of this call to its own caller, for the use case to fill in further.
    #[inline]
    pub fn decision<'a>(&'a self, kind: DecisionKind, reason: &'a str) -> Decision<'a> {
        let actor = self.actor();
        Decision {
            kind,
            call: self.call.name,
            time: self.now,
            user: actor.user,
            unknown_user: None,
            action: self.call.name,
            resource_type: None,
            resource_id: None,
            team: None,
            unknown_team: None,
            allowed: false,
            reason,
            role: None,
            privileged: false,
            conditional: false,
            end_user_ip: self.call.context.ip(),
            peer_ip: self.call.peer_ip,
            key: actor.key,
            caller: actor.user,
            request_id: self.call.request_id.as_deref(),
            revision: self.revision(),
        }
    }

    /// The entry for an answer about `user` at `place`.
    #[inline]
    pub(in crate::service) fn answered<'a>(
        &'a self,
        kind: DecisionKind,
        user: &'a UserId,
        action: &'a str,
        place: &'a Place,
        answer: &Answer<'a>,
    ) -> Decision<'a> {
        let verdict = answer.outcome.verdict;
        let named = place.named_team();
        let team = answer.site.map_or_else(|| Some(self.index.team(named?)?.key), |site| site.team);
        Decision {
            user: answer.user.map(|user| user.key),
            unknown_user: answer.user.is_none().then_some(user.as_str()),
            action,
            resource_type: place.resource.as_ref().map(|target| target.kind().as_str()),
            resource_id: place.resource.as_ref().and_then(|target| Some(target.id()?.as_str())),
            team,
            unknown_team: named.filter(|_| team.is_none()).map(TeamId::as_str),
            allowed: verdict.allows(),
            role: answer.outcome.role.map(|role| role.name.as_str()),
            privileged: verdict == Verdict::GlobalRole && team.is_some(),
            conditional: answer.outcome.conditional,
            ..self.decision(kind, verdict.as_str())
        }
    }

    /// Puts a refusal on record and passes the result on. Transports wrap every call in this.
    pub fn audited<T>(&self, result: Result<T>) -> Result<T> {
        let Err(error) = &result else { return result };
        // An error that names a team is about something that exists, but not for this caller.
        let refused = error.team.is_some()
            || matches!(
                error.reason,
                Reason::Unauthenticated
                    | Reason::MissingScope
                    | Reason::MissingPermission
                    | Reason::RoleNotGrantable
                    | Reason::WrongRecipient
                    | Reason::SignInRequired
                    | Reason::LastOwner
                    | Reason::LastSystemAdmin
                    | Reason::RoleConflict
                    | Reason::RoleInUse
                    | Reason::AttributeInUse
                    | Reason::ProtectedRole
            );
        if refused {
            let decision = Decision {
                team: error.team,
                ..self.decision(DecisionKind::Refusal, error.reason.as_str())
            };
            if matches!(self.identity, Identity::Anonymous) {
                // A stranger's flood must not fill the queue that real checks depend on.
                self.log.record_if_room(&decision);
            } else {
                self.log.record(&decision)?;
            }
        }
        result
    }
}
