//! Paged lists as streams of their items.

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use tonic::Status;

use super::Client;
use crate::proto::*;

/// The items of every page. `fetch` turns a page token, empty at first, into that page's items and
/// the next token. A page is fetched only when it is reached, and an error ends the stream.
pub fn pages<T, F>(fetch: impl FnMut(String) -> F) -> impl Stream<Item = Result<T, Status>>
where
    F: Future<Output = Result<(Vec<T>, String), Status>>,
{
    stream::try_unfold((fetch, Some(String::new())), |(mut fetch, token)| async move {
        let Some(token) = token else { return Ok::<_, Status>(None) };
        let (items, next) = fetch(token).await?;
        let next = Some(next).filter(|next| !next.is_empty());
        Ok(Some((stream::iter(items.into_iter().map(Ok::<T, Status>)), (fetch, next))))
    })
    .try_flatten()
}

/// The request of a paged call.
pub trait Listing: Clone + Send + 'static {
    type Item: Send + 'static;

    /// One page's items and the next token. An empty `token` leaves the request's own.
    fn page(self, client: &Client, token: String) -> Page<Self::Item>;
}

type Page<T> = BoxFuture<'static, Result<(Vec<T>, String), Status>>;

impl Client {
    /// Every item of a paged call, such as `client.list(ListMembersRequest { .. })`.
    pub fn list<R: Listing>(&self, request: R) -> BoxStream<'static, Result<R::Item, Status>> {
        let client = self.clone();
        pages(move |token| request.clone().page(&client, token)).boxed()
    }
}

macro_rules! listings {
    ($($request:ident => $service:ident.$call:ident.$field:ident: $item:ty,)*) => {$(
        impl Listing for $request {
            type Item = $item;

            fn page(mut self, client: &Client, token: String) -> Page<$item> {
                if !token.is_empty() {
                    self.page_token = token;
                }
                let mut service = client.$service();
                Box::pin(async move {
                    let page = service.$call(self).await?.into_inner();
                    Ok((page.$field, page.next_page_token))
                })
            }
        }
    )*};
}

listings! {
    ListGlobalGrantsRequest => admin.list_global_grants.grants: GlobalGrant,
    ListKeysRequest => admin.list_keys.keys: Key,
    ListUsersRequest => admin.list_users.users: User,
    ListAccessRequest => audit.list_access.grants: Access,
    ListCampaignsRequest => audit.list_campaigns.campaigns: Campaign,
    ListChangesRequest => audit.list_changes.changes: Change,
    ListDecisionsRequest => audit.list_decisions.decisions: Decision,
    ListLookalikesRequest => audit.list_lookalikes.lookalikes: Lookalike,
    ListOwnerlessTeamsRequest => audit.list_ownerless_teams.team_ids: String,
    ListReviewItemsRequest => audit.list_review_items.items: ReviewItem,
    ListRoleConflictsRequest => audit.list_role_conflicts.conflicts: RoleConflict,
    ListPermissionsRequest => authz.list_permissions.permissions: String,
    ListResourceIdsRequest => authz.list_resource_ids.ids: String,
    ListTeamIdsRequest => authz.list_team_ids.ids: String,
    ListUserIdsRequest => authz.list_user_ids.ids: String,
    ListVisibleUserIdsRequest => authz.list_visible_user_ids.ids: String,
    ListGroupMembersRequest => groups.list_group_members.members: GroupMember,
    ListGroupsRequest => groups.list_groups.groups: Group,
    ListSignInsRequest => identity.list_sign_ins.sign_ins: SignInRecord,
    ListInvitationsRequest => invitations.list_invitations.invitations: Invitation,
    ListGrantableRolesRequest => membership.list_grantable_roles.roles: GrantableRole,
    ListMembersRequest => membership.list_members.members: Member,
    ListTeamsRequest => membership.list_teams.teams: Team,
    ListConsentChangesRequest => privacy.list_consent_changes.changes: Change,
    ListConsentsRequest => privacy.list_consents.consents: Consent,
    ListResourceGrantsRequest => resources.list_resource_grants.grants: ResourceGrant,
    ListCustomRolesRequest => roles.list_custom_roles.roles: CustomRole,
}
