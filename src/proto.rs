//! The messages, clients and servers generated from `proto/teamgate/v1`.

use prost::Message as _;

tonic::include_proto!("teamgate.v1");

/// Envoy's external authorization, which the client's guard layer also speaks.
pub mod envoy {
    tonic::include_proto!("envoy.service.auth.v3");
}

/// Every `.proto` file with its comments, as an encoded `FileDescriptorSet`.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// These were released with `Eq` and `Hash`, which prost does not derive once a message can hold a
/// number as an attribute. A NaN, which the server refuses, still differs from itself.
macro_rules! hashable {
    ($($message:ty)*) => {$(
        impl Eq for $message {}

        impl std::hash::Hash for $message {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                let mut bytes = Vec::new();
                let _ = self.encode(&mut bytes);
                bytes.hash(state);
            }
        }
    )*};
}

hashable! {
    AcceptInvitationRequest ChangePasswordRequest CheckRequest ConsideredRole DescribedResource
    ExplainRequest FilterResourceIdsRequest GetResourceResponse GetScopeRequest
    ListPermissionsRequest ListResourceIdsRequest ListTeamIdsRequest ListUserIdsRequest
    ListVisibleUserIdsRequest RequestContext RequestEmailChangeRequest RequestPasswordResetRequest
    RequireGlobalAdminRequest RequireResourceAccessRequest RequireRoleLevelRequest
    RequireTeamAdminRequest RequireTeamMemberRequest Resource ResourceRow RoleDefinition
    SignInRequest DeprovisionUserResponse EraseUserResponse
    check_request::Target explain_request::Target list_permissions_request::Target
    list_user_ids_request::Target require_resource_access_request::Target
}
