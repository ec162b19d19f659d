//! Users who present a JWT of the operator's identity provider.

use std::sync::Arc;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use jsonwebtoken::Algorithm;

use crate::domain::error::{Error, Result};
use crate::domain::id::{UserId, UserKey};
use crate::domain::identity::jwt::{self, Expectations, refused};
use crate::domain::secret::SecretHash;
use crate::domain::time::Time;
use crate::service::{Caller, Via};
use crate::worker::jwks::Jwks;

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "JWTs")]
pub struct JwtConfig {
    /// The identity provider's public keys: a JWKS file or an https URL. Without it no JWT is
    /// accepted
    #[arg(long, env = "TEAMGATE_JWT_JWKS", value_name = "FILE_OR_URL", hide_env_values = true)]
    pub jwt_jwks: Option<String>,

    /// The exact `iss` that a JWT must have
    #[arg(long, env = "TEAMGATE_JWT_ISSUER", value_name = "ISSUER")]
    pub jwt_issuer: Option<String>,

    /// A JWT's `aud` must hold one of these, separated by commas
    #[arg(long, env = "TEAMGATE_JWT_AUDIENCE", value_name = "AUDIENCE", value_delimiter = ',')]
    pub jwt_audience: Vec<String>,

    /// The algorithms with which a JWT may be signed, separated by commas
    #[arg(long, env = "TEAMGATE_JWT_ALGORITHMS", value_name = "NAMES", value_delimiter = ',')]
    #[arg(default_value = "RS256,ES256,EdDSA", value_parser = jwt::algorithm)]
    pub jwt_algorithms: Vec<Algorithm>,

    /// The claim that holds the user's ID
    #[arg(long, env = "TEAMGATE_JWT_USER_CLAIM", value_name = "CLAIM", default_value = "sub")]
    pub jwt_user_claim: String,

    /// Seconds by which the provider's clock may differ when `exp` and `nbf` are judged
    #[arg(long, env = "TEAMGATE_JWT_LEEWAY_SECONDS", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u64).range(..=300))]
    pub jwt_leeway_seconds: u64,

    /// Seconds between two readings of the keys. A withdrawn key works for up to this long
    #[arg(long, env = "TEAMGATE_JWT_REFRESH_SECONDS", default_value_t = 300)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=43_200))]
    pub jwt_refresh_seconds: u64,

    /// Fetch the keys over plain http from a host other than this one
    #[arg(long, env = "TEAMGATE_JWT_ALLOW_HTTP", value_parser = BoolishValueParser::new())]
    pub jwt_allow_http: bool,
}

pub(in crate::service) struct Provider {
    expected: Expectations,
    jwks: Jwks,
}

impl Provider {
    pub(in crate::service) fn start(config: &JwtConfig) -> Result<Option<Self>> {
        fn given(text: &Option<String>) -> Option<&str> {
            text.as_deref().filter(|text| !text.is_empty())
        }
        let audiences = config.jwt_audience.iter().map(|audience| audience.trim().to_owned());
        let audiences: Vec<String> = audiences.filter(|audience| !audience.is_empty()).collect();
        let (location, issuer) =
            match (given(&config.jwt_jwks), given(&config.jwt_issuer), audiences.is_empty()) {
                (None, None, true) => return Ok(None),
                (Some(location), Some(issuer), false) => (location, issuer),
                _ => {
                    let flags = "--jwt-jwks, --jwt-issuer and --jwt-audience";
                    return Err(Error::invalid(flags, "must be given together"));
                }
            };
        let expected = Expectations {
            issuer: issuer.to_owned(),
            audiences,
            algorithms: config.jwt_algorithms.clone(),
            user_claim: config.jwt_user_claim.clone(),
            leeway_seconds: config.jwt_leeway_seconds,
        };
        let interval = Duration::from_secs(config.jwt_refresh_seconds);
        Ok(Some(Self { expected, jwks: Jwks::start(location, config.jwt_allow_http, interval)? }))
    }

    pub(super) async fn user(&self, caller: &Caller, token: &str) -> Result<(UserKey, Via)> {
        let id = self.user_id(token, caller.now).await?;
        let user = caller.index.user(&id).ok_or_else(|| refused("is for an unknown user"))?;
        Ok((user.key, Via::Jwt))
    }

    /// A signature costs far more than a decision, so each token's is checked once.
    async fn user_id(&self, token: &str, now: Time) -> Result<UserId> {
        let (hash, current) = (SecretHash::of(token), self.jwks.current());
        let known = current.as_ref().and_then(|keys| keys.recall(&hash));
        if let Some(known) = known.filter(|known| now.timestamp() < known.expires) {
            return Ok(known.user);
        }
        let token = self.expected.open(token)?;
        let first = current.as_ref().and_then(|keys| keys.set.verify(&token, &self.expected));
        let (keys, verified) = match (current, first) {
            (Some(keys), Some(verified)) => (keys, Some(verified)),
            (tried, _) => {
                let keys = self.jwks.refreshed().await?;
                let changed = tried.is_none_or(|tried| !Arc::ptr_eq(&tried, &keys));
                let verified = changed.then(|| keys.set.verify(&token, &self.expected)).flatten();
                (keys, verified)
            }
        };
        let verified =
            verified.ok_or_else(|| refused("is not signed by a key of the issuer"))??;
        keys.remember(hash, verified.clone());
        Ok(verified.user)
    }
}
