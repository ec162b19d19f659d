//! AuthZEN's evaluations and searches, each as the check or list that it amounts to.

use super::{BatchItem, Checks};
use crate::domain::checks::question::{Place, Question, Target};
use crate::domain::checks::verdict::Verdict;
use crate::domain::conditions::Context;
use crate::domain::error::{Reason, Result};
use crate::domain::gateway::authzen_request::{
    Evaluation, Query, Resource, Search, Semantic, no_user_type,
};
use crate::domain::identity::key::KeyScope;
use crate::domain::page::Page;
use crate::service::{Call, Caller};
use crate::worker::blocking;

impl Checks {
    /// Answers in order and at one revision, as far as `semantic` says. What is not answered is
    /// not put on record.
    pub async fn evaluate(
        &self,
        caller: &Caller,
        evaluations: Vec<Result<Evaluation>>,
        semantic: Semantic,
    ) -> Result<Vec<Result<Verdict>>> {
        caller.scope(KeyScope::Check)?;
        let items = blocking::sized(evaluations.len(), || {
            let mut items = Vec::with_capacity(evaluations.len());
            for evaluation in evaluations {
                let item = evaluation.and_then(|evaluation| caller.item(evaluation));
                let last = match semantic {
                    Semantic::ExecuteAll => false,
                    Semantic::DenyOnFirstDeny => !caller.would_allow(&item),
                    Semantic::PermitOnFirstPermit => caller.would_allow(&item),
                };
                items.push(item);
                if last {
                    break;
                }
            }
            items
        });
        let outcomes = self.batch_check(caller, &items).await?;
        Ok(outcomes.into_iter().map(|outcome| outcome.map(|outcome| outcome.verdict)).collect())
    }

    /// The inner error names what is unknown here, so that nothing can be found.
    pub async fn search(&self, caller: &Caller, search: &Search) -> Result<Result<Page<String>>> {
        caller.scope(KeyScope::Check)?;
        let caller = &caller.with_context(search.context.clone());
        let paging = &search.paging;
        let page = match &search.query {
            Err(unknown) => return Ok(Err(unknown.clone())),
            Ok(Query::Users(permission, resource)) => {
                let place = caller.place_of(resource.clone());
                self.list_user_ids(caller, permission, &place, paging).await
            }
            Ok(Query::Teams(user, permission)) => {
                self.list_team_ids(caller, user, permission, paging).await
            }
            Ok(Query::Resources(user, permission, kind)) => {
                self.list_resource_ids(caller, user, permission, kind, None, paging).await
            }
            Ok(Query::Permissions(user, resource)) => {
                let place = caller.place_of(resource.clone());
                self.list_permissions(caller, user, &place, paging).await
            }
        };
        match page {
            Err(error) if error.reason != Reason::UnknownPermission => Err(error),
            page => Ok(page),
        }
    }
}

impl Caller {
    fn item(&self, evaluation: Evaluation) -> Result<BatchItem> {
        let Evaluation { user, permission, resource, context } = evaluation;
        let user = user.ok_or_else(no_user_type)?;
        Ok(BatchItem {
            question: Question { user, permission, place: self.place_of(resource) },
            call: (context != Context::default())
                .then(|| Box::new(Call { context, ..Call::clone(&self.call) })),
        })
    }

    /// What the batch will answer, since it has the same facts and time.
    fn would_allow(&self, item: &Result<BatchItem>) -> bool {
        let Ok(BatchItem { question, call }) = item else { return false };
        let context = &call.as_deref().unwrap_or(&self.call).context;
        self.index.rules().find_permission(question.permission.as_str()).is_some_and(|permission| {
            let answer =
                self.index.check(&question.user, permission, &question.place, context, self.now);
            answer.outcome.verdict.allows()
        })
    }

    fn place_of(&self, resource: Resource) -> Place {
        let Resource { mut place, owner_email } = resource;
        if let (Some(Target::Described(described)), Some(email)) =
            (&mut place.resource, owner_email)
        {
            described.owner = self.index.user_by_email(&email).map(|owner| owner.id.clone());
        }
        place
    }
}
