//! Who is calling, with the facts by which their call is judged.

use std::net::IpAddr;
use std::sync::Arc;

use uuid::Uuid;

use crate::domain::conditions::Context;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Actor;
use crate::domain::id::{KeyId, UserId, UserKey};
use crate::domain::identity::key::Key;
use crate::domain::secret::SecretHash;
use crate::domain::time::{self, Time};
use crate::engine::{Index, Site, User};
use crate::service::quotas::Ticket;
use crate::worker::decision_log::DecisionLog;

/// Envoy's call, to which no quota applies. Any visitor could use up the gateway's, and Envoy can be
/// set to allow on an error.
pub const UNMETERED: &str = "ExtAuthz";

/// The RPCs and the console's forms that take access away, or can.
pub const REVOKING: [&str; 39] = [
    "ChangeRole",
    "DeleteCustomRole",
    "DeleteGroup",
    "DeleteResources",
    "DeleteTeam",
    "DeprovisionUser",
    "EraseUser",
    "LeaveTeam",
    "RemoveGroupMember",
    "RemoveMember",
    "ReviewItems",
    "RevokeGlobalRole",
    "RevokeGroupRole",
    "RevokeInvitation",
    "RevokeKey",
    "RevokeResourceRole",
    "RevokeRole",
    "RevokeSignIn",
    "SignOut",
    "SuspendUser",
    "WithdrawConsent",
    "POST /account/sign-ins/{sign_in}/revoke",
    "POST /admin/audit/reviews/{campaign}",
    "POST /admin/grants/{user}/{role}/revoke",
    "POST /admin/keys/{key}/revoke",
    "POST /admin/users/{user}/erase",
    "POST /admin/users/{user}/suspend",
    "POST /sign-out",
    "POST /teams/{team}/delete",
    "POST /teams/{team}/groups/{group}/delete",
    "POST /teams/{team}/groups/{group}/remove",
    "POST /teams/{team}/groups/{group}/revoke",
    "POST /teams/{team}/invitations/{invitation}/revoke",
    "POST /teams/{team}/leave",
    "POST /teams/{team}/members/{user}/remove",
    "POST /teams/{team}/own-roles/{role}/delete",
    "POST /teams/{team}/members/{user}/role",
    "POST /teams/{team}/resources/{type}/{resource}/unshare",
    "POST /teams/{team}/reviews/{campaign}",
];

/// What the logs record of a request, and what conditions read of it.
#[derive(Debug, Clone, Default)]
pub struct Call {
    /// The RPC or route.
    pub name: &'static str,
    pub peer_ip: Option<IpAddr>,
    /// As the caller reports it. The logs get the address, and no attribute.
    pub context: Context,
    pub request_id: Option<String>,
    /// Why the caller makes a change.
    pub reason: Option<String>,
}

/// It has no `Debug`, so that it cannot end up in a log.
#[derive(Clone, Copy, Default)]
pub struct Credentials<'a> {
    /// What follows `Bearer`.
    pub secret: Option<&'a str>,
    pub acting_user: Option<&'a str>,
}

#[derive(Debug, Clone)]
pub enum Identity {
    /// A service key, with its own rights.
    Key(SecretHash, Arc<Key>),
    /// A user, with exactly their rights.
    User(UserKey, Via),
    /// The server's own work, or a command that was given the database.
    System,
    /// Someone at one of the few calls that need no credentials.
    Anonymous,
}

/// How a user came to be believed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Via {
    /// A key with the `delegate` scope named them.
    Key(SecretHash, KeyId),
    SignIn(Uuid),
    Jwt,
}

/// Who is calling, with the facts and the time by which their call is judged.
#[derive(Clone)]
pub struct Caller {
    pub(super) identity: Identity,
    pub index: Arc<Index>,
    pub now: Time,
    pub call: Arc<Call>,
    pub(in crate::service) log: DecisionLog,
    /// Set if a quota applies to the call.
    pub(in crate::service) ticket: Option<Arc<Ticket>>,
}

impl Credentials<'_> {
    /// The secret in the value of an `authorization` header.
    pub fn bearer(header: &str) -> Result<&str> {
        let parts =
            header.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let secret = parts.map(|(_, secret)| secret.trim());
        secret.ok_or_else(|| unauthenticated("the authorization header must be `Bearer <secret>`"))
    }
}

impl Call {
    pub fn named(name: &'static str) -> Self {
        Self { name, ..Self::default() }
    }

    /// Whether it is one of the calls that take access away, which have room of their own.
    pub fn revokes(&self) -> bool {
        // Spares the commonest call the search.
        self.name != "Check" && REVOKING.contains(&self.name)
    }
}

impl Caller {
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// The user whose rights the call has, if it has a user's.
    pub fn user(&self) -> Option<&User> {
        self.actor().user.and_then(|key| self.index.user_by_key(key))
    }

    pub fn actor(&self) -> Actor {
        match &self.identity {
            Identity::Key(_, key) => Actor { user: None, key: Some(key.id) },
            Identity::User(user, Via::Key(_, key)) => Actor { user: Some(*user), key: Some(*key) },
            Identity::User(user, _) => Actor { user: Some(*user), key: None },
            Identity::System | Identity::Anonymous => Actor::default(),
        }
    }

    /// The same caller, with more that the logs should record.
    pub(in crate::service) fn with_call(&self, call: Call) -> Self {
        Self { call: Arc::new(call), ..self.clone() }
    }

    /// The same caller, asking about another request than the one that they came with.
    pub fn with_context(&self, context: Context) -> Self {
        self.with_call(Call { context, ..Call::clone(&self.call) })
    }

    pub fn revision(&self) -> i64 {
        self.index.position.revision
    }

    /// An ID for something new. With a `request_id`, this caller's retry gets the same one.
    pub(in crate::service) fn new_uuid(&self, request_id: Option<&str>) -> Uuid {
        let Some(request_id) = request_id else { return Uuid::new_v4() };
        let actor = self.actor();
        let maker =
            actor.user.map(|user| user.0).or(actor.key.map(|key| key.0)).unwrap_or_default();
        let digest = SecretHash::of(&format!("{maker} {} {request_id}", self.call.name)).0;
        uuid::Builder::from_random_bytes(std::array::from_fn(|position| digest[position]))
            .into_uuid()
    }

    /// The same caller by newer facts, unless these have ended their key or suspended them.
    pub(in crate::service) fn at(&self, index: Arc<Index>) -> Result<Self> {
        let mut caller = Self { index, now: time::now(), ..self.clone() };
        if let Identity::Key(hash, _) | Identity::User(_, Via::Key(hash, _)) = &self.identity {
            let key = live_key(&caller.index, hash, caller.now)?;
            if matches!(self.identity, Identity::Key(..)) {
                caller.identity = Identity::Key(*hash, key);
            }
        }
        if matches!(self.identity, Identity::User(..))
            && caller.user().is_none_or(|user| user.suspended)
        {
            return Err(Error::new(
                Reason::MissingPermission,
                "the calling user is suspended or gone",
            ));
        }
        caller.apply_limits()?;
        Ok(caller)
    }

    /// The key that the call came with, whether or not it acts for a user.
    #[inline]
    pub(in crate::service) fn key(&self) -> Option<&Key> {
        match &self.identity {
            Identity::Key(_, key) => Some(key),
            Identity::User(_, Via::Key(hash, _)) => self.index.key(hash).map(Arc::as_ref),
            Identity::User(..) | Identity::System | Identity::Anonymous => None,
        }
    }

    fn limited_key(&self) -> Option<&Key> {
        self.key().filter(|key| key.scopes.no_global_roles)
    }

    /// Holds the caller to their key's limits. It follows every change of `index`.
    pub(super) fn apply_limits(&mut self) -> Result<()> {
        let Some(key) = self.limited_key() else { return Ok(()) };
        if let Some(team) = key.team_key() {
            self.index = Arc::new(self.index.confined_to(team));
        }
        self.check_acting_user()
    }

    /// Refuses a user for whom a limited key may not act.
    pub(super) fn check_acting_user(&self) -> Result<()> {
        let Some(user) = self.limited_key().and_then(|_| self.user()) else { return Ok(()) };
        if self.index.user(&user.id).is_none() {
            return Err(unknown_acting_user(&user.id));
        }
        if self.index.live_holdings(user, &Site::default(), self.now).next().is_some() {
            let message = format_args!(
                "the acting user {} holds a global role, and this key acts for no such user",
                user.id.quoted()
            );
            return Err(Error::new(Reason::MissingPermission, message));
        }
        Ok(())
    }
}

pub(super) fn live_key(index: &Index, hash: &SecretHash, now: Time) -> Result<Arc<Key>> {
    match index.key(hash) {
        Some(key) if key.is_live(now) => Ok(Arc::clone(key)),
        Some(key) if key.revoke_time.is_some() => Err(unauthenticated("the key has been revoked")),
        Some(_) => Err(unauthenticated("the key has expired")),
        None => Err(unauthenticated("the key is not valid")),
    }
}

pub(in crate::service) fn unauthenticated(message: &str) -> Error {
    Error::new(Reason::Unauthenticated, message)
}

pub(super) fn unknown_acting_user(id: &UserId) -> Error {
    let message = format_args!("the acting user {} is unknown or suspended", id.quoted());
    Error::new(Reason::MissingPermission, message)
}
