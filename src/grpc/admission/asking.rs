//! What a question says beside its subject: how fresh the answer must be, and whose request it is.

use std::time::Duration;

use crate::convert;
use crate::domain::error::Result;
use crate::proto::*;

#[derive(Default)]
pub struct Options {
    pub max_staleness: Option<Duration>,
    pub context: Option<RequestContext>,
}

/// A request of `AuthZService`.
pub trait Asking {
    fn take_options(&mut self) -> Result<Options>;
}

macro_rules! asking {
    ($($request:ty),+) => {$(
        impl Asking for $request {
            fn take_options(&mut self) -> Result<Options> {
                let max_staleness = convert::duration("max_staleness", self.max_staleness)?;
                Ok(Options { max_staleness, context: self.context.take() })
            }
        }
    )+};
}

asking!(
    CheckRequest,
    ExplainRequest,
    RequireTeamMemberRequest,
    RequireTeamAdminRequest,
    RequireGlobalAdminRequest,
    RequireResourceAccessRequest,
    RequireRoleLevelRequest,
    ListPermissionsRequest,
    ListTeamIdsRequest,
    ListResourceIdsRequest,
    ListUserIdsRequest,
    ListVisibleUserIdsRequest,
    FilterResourceIdsRequest,
    GetScopeRequest
);

/// A batch has one revision, so it is as fresh as its strictest item asks.
impl Asking for BatchCheckRequest {
    fn take_options(&mut self) -> Result<Options> {
        let whole = convert::duration("max_staleness", self.max_staleness)?;
        let own = |check: &CheckRequest| Some(check.max_staleness?.try_into().unwrap_or_default());
        let strictest = self.checks.iter().map(|check| own(check).or(whole)).min().flatten();
        let max_staleness =
            strictest.map(|strictest| whole.map_or(strictest, |whole| whole.min(strictest)));
        Ok(Options { max_staleness, context: self.context.take() })
    }
}
