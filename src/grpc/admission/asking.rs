//! What a question says beside its subject: how fresh the answer must be, and whose request it is.

use std::time::Duration;

use crate::convert;
use crate::domain::error::Result;
use crate::proto::*;

/// What a page of a list counts as, whatever its length.
const LIST_ITEMS: usize = 100;

#[derive(Default)]
pub struct Options {
    pub max_staleness: Option<Duration>,
    pub context: Option<RequestContext>,
}

/// A request of `AuthZService`.
pub trait Asking: prost::Message {
    fn take_options(&mut self) -> Result<Options>;

    /// For its caller's quota: how many items it asks about, and the team that it names first.
    fn extent(&self) -> (usize, &str);
}

macro_rules! asking {
    ($($request:ty: $extent:expr),+ $(,)?) => {$(
        impl Asking for $request {
            fn take_options(&mut self) -> Result<Options> {
                let max_staleness = convert::duration("max_staleness", self.max_staleness)?;
                Ok(Options { max_staleness, context: self.context.take() })
            }

            fn extent(&self) -> (usize, &str) {
                let extent: fn(&Self) -> (usize, &str) = $extent;
                extent(self)
            }
        }
    )+};
}

asking!(
    CheckRequest: |it| (1, &it.team_id),
    ExplainRequest: |it| (1, &it.team_id),
    RequireTeamMemberRequest: |it| (1, &it.team_id),
    RequireTeamAdminRequest: |it| (1, &it.team_id),
    RequireGlobalAdminRequest: |_| (1, ""),
    RequireResourceAccessRequest: |_| (1, ""),
    RequireRoleLevelRequest: |it| (1, &it.team_id),
    ListPermissionsRequest: |it| (1, &it.team_id),
    ListTeamIdsRequest: |_| (LIST_ITEMS, ""),
    ListResourceIdsRequest: |it| (LIST_ITEMS, &it.team_id),
    ListUserIdsRequest: |it| (LIST_ITEMS, &it.team_id),
    ListVisibleUserIdsRequest: |_| (LIST_ITEMS, ""),
    FilterResourceIdsRequest: |it| (it.ids.len(), ""),
    GetFilterRequest: |it| (LIST_ITEMS, &it.team_id),
    GetScopeRequest: |_| (LIST_ITEMS, ""),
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

    fn extent(&self) -> (usize, &str) {
        (self.checks.len(), self.checks.first().map_or("", |check| &check.team_id))
    }
}
