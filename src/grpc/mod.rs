//! The gRPC API. A handler parses, calls one use case and converts; it has no rules of its own.

pub mod admission;
pub mod handlers;

use tonic::service::Routes;

pub use self::admission::call::{Api, Reply};
pub use self::admission::deadline::Deadlines;
pub use self::admission::shortcut::Shortcut;
use crate::domain::error::{Error, Result};
use crate::proto::DESCRIPTORS;
use crate::proto::admin_service_server::AdminServiceServer;
use crate::proto::audit_service_server::AuditServiceServer;
use crate::proto::auth_z_service_server::AuthZServiceServer;
use crate::proto::batch_service_server::BatchServiceServer;
use crate::proto::bulk_service_server::BulkServiceServer;
use crate::proto::envoy::authorization_server::AuthorizationServer;
use crate::proto::group_service_server::GroupServiceServer;
use crate::proto::identity_service_server::IdentityServiceServer;
use crate::proto::invitation_service_server::InvitationServiceServer;
use crate::proto::membership_service_server::MembershipServiceServer;
use crate::proto::privacy_service_server::PrivacyServiceServer;
use crate::proto::resource_service_server::ResourceServiceServer;
use crate::proto::role_service_server::RoleServiceServer;

/// Room for 10,000 items with IDs of the greatest length.
pub const MAX_BATCH_BYTES: usize = 16 << 20;

/// Room for a policy of thousands of roles.
pub const MAX_POLICY_BYTES: usize = 32 << 20;

/// Every service but health. One that sets no limit takes messages of up to 4 MiB.
pub fn routes(api: &Api) -> Result<Routes> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            // Without it grpcurl shows an error's details as base64.
            .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
    };
    let mut routes = Routes::builder();
    routes.add_service(
        AdminServiceServer::new(api.clone()).max_decoding_message_size(MAX_POLICY_BYTES),
    );
    routes.add_service(
        AuthZServiceServer::new(api.clone()).max_decoding_message_size(MAX_BATCH_BYTES),
    );
    // Whatever the intake passes must decode: a failed call can let a request through Envoy.
    routes.add_service(
        AuthorizationServer::new(api.clone()).max_decoding_message_size(MAX_POLICY_BYTES),
    );
    routes.add_service(AuditServiceServer::new(api.clone()));
    routes.add_service(BulkServiceServer::new(api.clone()));
    routes.add_service(
        BatchServiceServer::new(api.clone()).max_decoding_message_size(MAX_BATCH_BYTES),
    );
    routes.add_service(GroupServiceServer::new(api.clone()));
    routes.add_service(RoleServiceServer::new(api.clone()));
    routes.add_service(PrivacyServiceServer::new(api.clone()));
    routes.add_service(IdentityServiceServer::new(api.clone()));
    routes.add_service(InvitationServiceServer::new(api.clone()));
    routes.add_service(MembershipServiceServer::new(api.clone()));
    routes.add_service(
        ResourceServiceServer::new(api.clone()).max_decoding_message_size(MAX_BATCH_BYTES),
    );
    let v1 = reflection().build_v1().map_err(Error::internal)?;
    routes.add_service(v1.max_decoding_message_size(admission::intake::MAX_LIGHT_BYTES));
    // Older grpcurl knows only this one.
    let v1alpha = reflection().build_v1alpha().map_err(Error::internal)?;
    routes.add_service(v1alpha.max_decoding_message_size(admission::intake::MAX_LIGHT_BYTES));
    admission::intake::guard(routes.routes(), api)
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::grpc::*;
