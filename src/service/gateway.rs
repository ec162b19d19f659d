//! Judges an end user's HTTP request by the route rules, for Envoy, forward auth and the client's
//! guard layer alike.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use http::{HeaderName, StatusCode};
use itertools::Itertools;
use url::Url;

use super::auth::Authenticator;
use super::auth::caller::unauthenticated;
use super::auth::jwt::JwtConfig;
use super::checks::Checks;
use super::identity::web_url;
use super::{Call, Caller, Credentials, Via};
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::question::Question;
use crate::domain::conditions::{Attributes, Context};
use crate::domain::error::{Reason, Result};
use crate::domain::gateway::authzen_types::Types;
use crate::domain::gateway::forwarded::{Forwarded, Refusal};
use crate::domain::gateway::routes::{Matched, Need, Route, Routes};
use crate::domain::gateway::{claims, route_file};
use crate::domain::identity::jwt;
use crate::domain::identity::key::KeyScope;
use crate::engine::{Site, User};
use crate::wire::access::Access;
use crate::worker::decision_log::DecisionLog;
use crate::worker::watched::Watched;

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Gateways and AuthZEN")]
pub struct GatewayConfig {
    /// The route rules for Envoy, forward auth and the guard layer. The file is read again when it
    /// changes. Without it, every such request is denied
    #[arg(long, env = "TEAMGATE_ROUTES", value_name = "FILE")]
    pub routes: Option<PathBuf>,

    /// The header in which a forward-auth gateway sends the request's method
    #[arg(long, env = "TEAMGATE_FORWARD_AUTH_METHOD_HEADER", value_name = "NAME")]
    #[arg(default_value = "x-forwarded-method")]
    pub forward_auth_method_header: HeaderName,

    /// The header in which it sends the request's path and query
    #[arg(long, env = "TEAMGATE_FORWARD_AUTH_URI_HEADER", value_name = "NAME")]
    #[arg(default_value = "x-forwarded-uri")]
    pub forward_auth_uri_header: HeaderName,

    /// The header in which it sends the request's host
    #[arg(long, env = "TEAMGATE_FORWARD_AUTH_HOST_HEADER", value_name = "NAME")]
    #[arg(default_value = "x-forwarded-host")]
    pub forward_auth_host_header: HeaderName,

    /// What AuthZEN's subject and resource types mean. The file is read again when it changes
    #[arg(long, env = "TEAMGATE_AUTHZEN_TYPES", value_name = "FILE")]
    pub authzen_types: Option<PathBuf>,

    /// The base URL in AuthZEN's metadata document, in place of the one that the request came to
    #[arg(long, env = "TEAMGATE_AUTHZEN_URL", value_name = "URL", value_parser = base_url)]
    pub authzen_url: Option<Url>,

    #[command(flatten)]
    pub jwt: JwtConfig,
}

/// Its path becomes part of routes, where a segment cannot start with `:` or `*`.
fn base_url(text: &str) -> Result<Url, &'static str> {
    let url = web_url(text)?;
    let odd_path = url.path().split('/').any(|segment| segment.starts_with([':', '*']));
    if odd_path || url.query().is_some() || url.fragment().is_some() {
        return Err("it must have no query, no fragment, and no segment that starts with : or *");
    }
    Ok(url)
}

pub struct Gateway {
    pub config: GatewayConfig,
    pub types: Watched<Types>,
    routes: Watched<Routes>,
    auth: Arc<Authenticator>,
    checks: Checks,
    decisions: DecisionLog,
}

/// What becomes of a request. A public route lets in someone unknown, as an empty [`Access`].
pub type Ruling = Result<Access, Refusal>;

impl Gateway {
    pub(super) fn start(
        config: &GatewayConfig,
        auth: &Arc<Authenticator>,
        checks: &Checks,
    ) -> Result<Self> {
        Ok(Self {
            config: config.clone(),
            types: Watched::start(config.authzen_types.as_deref(), Types::parse)?,
            routes: Watched::start(config.routes.as_deref(), route_file::parse)?,
            auth: Arc::clone(auth),
            checks: checks.clone(),
            decisions: checks.decisions.clone(),
        })
    }

    /// `gateway` is the holder of the `check` key. An error is a failure of that caller's call.
    pub async fn judge_request(&self, gateway: &Caller, request: &Forwarded<'_>) -> Result<Ruling> {
        gateway.key_with(KeyScope::Check)?;
        let call = Call {
            context: Context::new(request.client_ip, Attributes::default()),
            request_id: request.request_id(),
            ..Call::clone(&gateway.call)
        };
        let caller = &gateway.with_call(call);
        let routes = self.routes.get();
        let identified = self.end_user(caller, request).await;
        let known = identified.as_ref().ok().map(|(user, _)| *user);
        let Matched { route, place } = match request.matched(&routes) {
            Ok(matched) => matched,
            Err(miss) => {
                let refusal = Refusal::forbidden(miss.message());
                return self.ruled(caller, known, None, miss.reason(), Err(refusal)).await;
            }
        };
        let anywhere = |user: &User| caller.access(user, &Site::default());
        let (reason, ruling) = match (&route.need, identified) {
            (Need::Public, _) => ("public_route", Ok(known.map(anywhere).unwrap_or_default())),
            (_, Err(error)) if error.reason == Reason::Unauthenticated => {
                let refusal = Refusal { status: StatusCode::UNAUTHORIZED, message: error.message };
                ("no_identity", Err(refusal))
            }
            (_, Err(error)) => return Err(error),
            (Need::SignedIn, Ok((user, _))) => ("signed_in", Ok(anywhere(user))),
            (Need::Permission { permission, .. }, Ok(_))
                if caller.index.rules().find_permission(permission.as_str()).is_none() =>
            {
                let message = format!(
                    "route rule {} needs the permission \"{permission}\", which is not in the policy",
                    route.number
                );
                ("unknown_permission", Err(Refusal::forbidden(message)))
            }
            (Need::Permission { permission, .. }, Ok((user, jwt))) => match caller
                .with_claims(route, jwt)
            {
                Ok(caller) => {
                    let question =
                        Question { user: user.id.clone(), permission: permission.clone(), place };
                    return self.checked(&caller, user, &question).await;
                }
                Err(error) => {
                    let message =
                        format!("route rule {} cannot use its claims: {error}", route.number);
                    ("unusable_claim", Err(Refusal::forbidden(message)))
                }
            },
        };
        self.ruled(caller, known, Some(route), reason, ruling).await
    }

    async fn checked(&self, caller: &Caller, user: &User, question: &Question) -> Result<Ruling> {
        let (answer, permission) =
            (self.checks.check(caller, question).await?, &question.permission);
        // One message whatever the grounds, so that it does not tell which IDs exist.
        let denial =
            || Refusal::forbidden(format!("you lack the permission \"{permission}\" here"));
        let site = answer.site.filter(|_| answer.outcome.verdict.allows());
        Ok(site.map(|site| caller.access(user, &site)).ok_or_else(denial))
    }

    /// With their token, if it is a JWT.
    async fn end_user<'a, 'r>(
        &self,
        caller: &'a Caller,
        request: &Forwarded<'r>,
    ) -> Result<(&'a User, Option<&'r str>)> {
        let header = request.header("authorization").exactly_one().ok();
        let header = header.and_then(|value| str::from_utf8(value).ok());
        let token =
            header.and_then(|header| Credentials::bearer(header).ok()).ok_or_else(|| {
                unauthenticated("this request needs one header `Authorization: Bearer <token>`")
            })?;
        let (key, via) = self.auth.user_token(caller, token).await?;
        let user = caller.index.user_id(key).and_then(|id| caller.index.user(id));
        let user = user.filter(|user| !user.suspended);
        let user = user.ok_or_else(|| unauthenticated("the token's user is suspended or gone"))?;
        Ok((user, (via == Via::Jwt).then_some(token)))
    }

    /// Puts on record a ruling that needed no check. The log gets the rule's pattern and never the
    /// path, which can hold secrets.
    async fn ruled(
        &self,
        caller: &Caller,
        user: Option<&User>,
        route: Option<&Route>,
        reason: &str,
        ruling: Ruling,
    ) -> Result<Ruling> {
        let decision = Decision {
            user: user.map(|user| user.key),
            action: route.map_or(caller.call.name, |route| route.pattern.as_str()),
            allowed: ruling.is_ok(),
            ..caller.decision(DecisionKind::Guard, reason)
        };
        if user.is_some() {
            self.decisions.room(1).await;
            self.decisions.record(&decision)?;
        } else {
            // A stranger's flood must not fill the queue that real checks depend on.
            self.decisions.record_if_room(&decision);
        }
        Ok(ruling)
    }
}

impl Caller {
    /// The same caller, with the attributes that the rule takes from a verified JWT.
    fn with_claims(&self, route: &Route, jwt: Option<&str>) -> Result<Cow<'_, Self>> {
        if route.claims.is_empty() {
            return Ok(Cow::Borrowed(self));
        }
        let all = jwt.map(jwt::claims_of).transpose()?.unwrap_or_default();
        let attributes = claims::attributes(&route.claims, &all, self.index.declarations())?;
        let context = Context::new(self.call.context.ip(), attributes);
        Ok(Cow::Owned(self.with_context(context)))
    }

    fn access(&self, user: &User, site: &Site<'_>) -> Access {
        // An upstream would take a role on one resource for a role in the whole team.
        let team = Site { object: None, ..*site };
        let roles = self.index.live_holdings(user, &team, self.now).map(|held| &held.role.name);
        Access {
            user_id: Some(user.id.to_string()),
            team_id: site.team.and_then(|team| self.index.team_id(team)).map(ToString::to_string),
            roles: roles.sorted().dedup().map(ToString::to_string).collect(),
        }
    }
}
