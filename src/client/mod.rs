//! What a Rust service imports to call Teamgate.
//!
//! ```no_run
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! use teamgate::client::Client;
//! use teamgate::proto::CheckRequest;
//!
//! let client = Client::new("authz-1:50051,authz-2:50051")?.with_secret("tgk_…")?;
//! let question = CheckRequest {
//!     user_id: "ann".into(),
//!     permission: "read_projects".into(),
//!     team_id: "acme".into(),
//!     ..Default::default()
//! };
//! let allowed = client.authz().check(question).await?.into_inner().allowed;
//! # Ok(())
//! # }
//! ```

#[cfg(feature = "sqlx")]
mod columns;
mod connect;
mod failure;
mod guard;
mod methods;
mod pages;
mod replay;
mod status;
mod transport;

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderName, HeaderValue, header};

#[cfg(feature = "sqlx")]
pub use self::columns::{Columns, FilterError};
pub use self::connect::{Builder, ConfigError};
pub use self::guard::{Guard, GuardLayer, Rule};
pub use self::pages::{Listing, pages};
pub use self::status::{detail, reason, retry_delay};
pub use self::transport::Transport;
use crate::proto::admin_service_client::AdminServiceClient;
use crate::proto::audit_service_client::AuditServiceClient;
use crate::proto::auth_z_service_client::AuthZServiceClient;
use crate::proto::batch_service_client::BatchServiceClient;
use crate::proto::bulk_service_client::BulkServiceClient;
use crate::proto::group_service_client::GroupServiceClient;
use crate::proto::identity_service_client::IdentityServiceClient;
use crate::proto::invitation_service_client::InvitationServiceClient;
use crate::proto::membership_service_client::MembershipServiceClient;
use crate::proto::privacy_service_client::PrivacyServiceClient;
use crate::proto::resource_service_client::ResourceServiceClient;
use crate::proto::role_service_client::RoleServiceClient;
pub use crate::wire::access::Access;
use crate::wire::{acting, escape};

/// The largest reply that this module's clients accept, in place of tonic's 4 MiB.
pub const MAX_MESSAGE_BYTES: usize = 256 << 20;

/// Connections to one or more replicas, and the credentials to call them with. Clones, and the
/// clients that the `with_…` methods return, share the connections.
#[derive(Clone, Debug)]
pub struct Client {
    transport: Transport,
}

impl Client {
    /// A client without credentials for `host:port` or a URL, or several separated by commas.
    /// It connects at the first call, and must be made inside a Tokio runtime.
    pub fn new(addresses: &str) -> Result<Self, ConfigError> {
        Self::builder(addresses).build()
    }

    /// As [`Client::new`], with a choice of certificates.
    pub fn builder(addresses: &str) -> Builder {
        Builder::new(addresses)
    }

    /// A client of `TEAMGATE_ADDR` with the key in `TEAMGATE_KEY`.
    pub fn from_env() -> Result<Self, ConfigError> {
        let variable = |name| std::env::var(name).map_err(|_| ConfigError::Unset(name));
        Self::new(&variable("TEAMGATE_ADDR")?)?.with_secret(&variable("TEAMGATE_KEY")?)
    }

    /// Calls with a service key, a sign-in token or a JWT.
    pub fn with_secret(&self, secret: &str) -> Result<Self, ConfigError> {
        let secret = secret.trim();
        if secret.is_empty() || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(ConfigError::Secret);
        }
        let mut value =
            HeaderValue::try_from(format!("Bearer {secret}")).map_err(|_| ConfigError::Secret)?;
        value.set_sensitive(true);
        Ok(self.with_header(header::AUTHORIZATION, value))
    }

    /// Calls with exactly this user's rights. The key needs the `delegate` scope.
    pub fn acting_as(&self, user_id: &str) -> Result<Self, ConfigError> {
        let mut transport = self.transport();
        acting::write(Arc::make_mut(&mut transport.headers), user_id)
            .ok_or_else(|| ConfigError::ActingUser(user_id.to_owned()))?;
        Ok(Self { transport })
    }

    /// Records this reason in the change log beside each write.
    pub fn with_reason(&self, reason: &str) -> Self {
        self.with_header(HeaderName::from_static("x-change-reason"), escape::header_value(reason))
    }

    /// Gives each call this long, retries included, in place of 30 seconds. A request's own
    /// `set_timeout` wins. A stream must open in this time and may then run for ever.
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { transport: Transport { timeout, ..self.transport() } }
    }

    /// Repeats a failed call up to this often, in place of three times. Reads are repeated when a
    /// replica is unavailable or overloaded, and writes only when no replica has begun them. A call
    /// that a closing connection turned away is sent again whatever this says.
    pub fn with_retries(&self, retries: u32) -> Self {
        Self { transport: Transport { retries, ..self.transport() } }
    }

    /// The channel behind this client, from which any generated client can be made.
    pub fn transport(&self) -> Transport {
        self.transport.clone()
    }

    fn with_header(&self, name: HeaderName, value: HeaderValue) -> Self {
        let mut transport = self.transport();
        Arc::make_mut(&mut transport.headers).insert(name, value);
        Self { transport }
    }
}

macro_rules! services {
    ($($name:ident: $client:ident,)*) => {
        impl Client {$(
            #[doc = concat!("An [`", stringify!($client), "`] on this client's transport.")]
            pub fn $name(&self) -> $client<Transport> {
                $client::new(self.transport()).max_decoding_message_size(MAX_MESSAGE_BYTES)
            }
        )*}
    };
}

services! {
    admin: AdminServiceClient,
    audit: AuditServiceClient,
    authz: AuthZServiceClient,
    batch: BatchServiceClient,
    bulk: BulkServiceClient,
    groups: GroupServiceClient,
    identity: IdentityServiceClient,
    invitations: InvitationServiceClient,
    membership: MembershipServiceClient,
    privacy: PrivacyServiceClient,
    resources: ResourceServiceClient,
    roles: RoleServiceClient,
}
