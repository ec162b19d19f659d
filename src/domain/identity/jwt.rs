//! An identity provider's public keys, and the check of a JWT's signature and times.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Validation};
use serde::Deserialize;
use serde_json::Value;

pub use super::claims::{Expectations, refused};
use crate::domain::error::{Error, Result, at_most};
use crate::domain::id::UserId;
use crate::domain::text::{JsonObject, quote};

/// A user in some hundreds of groups has a token of half this size.
pub const MAX_TOKEN_BYTES: usize = 32 << 10;
const MAX_KEYS: usize = 100;
const MIN_RSA_BYTES: usize = 2048 / 8;

/// A token whose header has been read. Nothing in it is believed yet.
pub struct Unverified<'a> {
    token: &'a str,
    algorithm: Algorithm,
    key_id: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Verified {
    pub user: UserId,
    /// Its `exp`, in seconds since 1970.
    pub expires: i64,
}

#[derive(Debug)]
pub struct KeySet(Vec<PublicKey>);

#[derive(Debug)]
struct PublicKey {
    id: Option<String>,
    algorithms: Vec<Algorithm>,
    public: DecodingKey,
}

/// Parses the name of an algorithm that has public keys. One with a shared secret is refused,
/// since a published key must never be taken for such a secret.
pub fn algorithm(name: &str) -> Result<Algorithm> {
    let parsed = name.trim().parse::<Algorithm>().ok();
    parsed.filter(|algorithm| algorithm.family() != AlgorithmFamily::Hmac).ok_or_else(|| {
        let known = "RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384 or EdDSA";
        Error::invalid("the algorithm", format_args!("is {}; use {known}", quote(name)))
    })
}

/// The claims of a token whose signature has been verified. This does not verify it again.
pub fn claims_of(token: &str) -> Result<JsonObject> {
    let payload = token.split('.').nth(1).and_then(|part| URL_SAFE_NO_PAD.decode(part).ok());
    let claims = payload.and_then(|json| serde_json::from_slice(&json).ok());
    claims.ok_or_else(|| refused("is malformed"))
}

impl Expectations {
    pub fn open<'a>(&self, token: &'a str) -> Result<Unverified<'a>> {
        if token.len() > MAX_TOKEN_BYTES {
            return Err(refused(&format!("is longer than {} KiB", MAX_TOKEN_BYTES >> 10)));
        }
        let header = jsonwebtoken::decode_header(token)
            .map_err(|_| refused("is malformed, unsigned or of an unknown algorithm"))?;
        if !self.algorithms.contains(&header.alg) {
            return Err(refused("is signed with an algorithm that is not allowed"));
        }
        header.typ.map(|name| self.check_type(&name)).transpose()?;
        Ok(Unverified { token, algorithm: header.alg, key_id: header.kid })
    }

    fn validation(&self, algorithm: Algorithm) -> Validation {
        let mut validation = Validation::new(algorithm);
        validation.set_issuer(&self.issuers());
        validation.set_audience(&self.audiences);
        // A claim that is absent is not compared, so it must be demanded. `user` does that for `aud`.
        validation.set_required_spec_claims(&["exp", "iss"]);
        validation.validate_nbf = true;
        validation.leeway = self.leeway_seconds;
        validation
    }

    fn read(&self, claims: &JsonObject) -> Result<Verified> {
        let expires = claims.get("exp").and_then(Value::as_f64).unwrap_or_default() as i64;
        Ok(Verified { user: self.user(claims)?, expires })
    }
}

impl KeySet {
    /// Reads a JWKS document. Keys that are weak, secret, unknown or not for signing are left out.
    pub fn parse(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Document {
            keys: Vec<Value>,
        }
        let document: Document = serde_json::from_str(text).map_err(|error| {
            let cause = format_args!("is not JSON with a list \"keys\" (line {})", error.line());
            Error::invalid("the key set", cause)
        })?;
        at_most("the key set", document.keys.len(), MAX_KEYS)?;
        Ok(Self(document.keys.iter().filter_map(PublicKey::parse).collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `None` if no key here made the signature, in which case a newer set might have one that did.
    pub fn verify(
        &self,
        token: &Unverified<'_>,
        expected: &Expectations,
    ) -> Option<Result<Verified>> {
        let validation = expected.validation(token.algorithm);
        let mut keys = self.0.iter().filter(|key| {
            key.algorithms.contains(&token.algorithm)
                && (token.key_id.is_none() || key.id.is_none() || key.id == token.key_id)
        });
        keys.find_map(|key| {
            let error = match jsonwebtoken::decode(token.token, &key.public, &validation) {
                Ok(data) => return Some(expected.read(&data.claims)),
                Err(error) => error,
            };
            Some(Err(match error.kind() {
                ErrorKind::InvalidSignature => return None,
                ErrorKind::ExpiredSignature => refused("has expired"),
                ErrorKind::ImmatureSignature => refused("is not valid yet"),
                ErrorKind::InvalidIssuer => refused("is from another issuer"),
                ErrorKind::InvalidAudience => refused("is for another audience"),
                ErrorKind::MissingRequiredClaim(claim) => refused(&format!("has no {claim} claim")),
                _ => refused("is malformed"),
            }))
        })
    }
}

impl PublicKey {
    fn parse(jwk: &Value) -> Option<Self> {
        let text = |name: &str| jwk.get(name).and_then(Value::as_str);
        let encoded = |name: &str| text(name).map(|text| text.trim_end_matches('='));
        let bytes = |name: &str| URL_SAFE_NO_PAD.decode(encoded(name)?).ok();
        let sized = |name: &str, size: usize| {
            encoded(name).filter(|_| bytes(name).is_some_and(|bytes| bytes.len() == size))
        };
        let point = |size: usize| {
            DecodingKey::from_ec_components(sized("x", size)?, sized("y", size)?).ok()
        };
        let operations = jwk.get("key_ops").and_then(Value::as_array);
        if text("use").is_some_and(|purpose| purpose != "sig")
            || operations.is_some_and(|all| !all.iter().any(|operation| *operation == "verify"))
        {
            return None;
        }
        let (public, mut algorithms) = match (text("kty")?, text("crv")) {
            ("RSA", _) => {
                let modulus = bytes("n").filter(|modulus| modulus.len() >= MIN_RSA_BYTES)?;
                let public = DecodingKey::from_rsa_raw_components(&modulus, &bytes("e")?);
                (public, AlgorithmFamily::Rsa.algorithms().to_vec())
            }
            ("EC", Some("P-256")) => (point(32)?, vec![Algorithm::ES256]),
            ("EC", Some("P-384")) => (point(48)?, vec![Algorithm::ES384]),
            // The library panics on a shorter key.
            ("OKP", Some("Ed25519")) => {
                (DecodingKey::from_ed_components(sized("x", 32)?).ok()?, vec![Algorithm::EdDSA])
            }
            _ => return None,
        };
        if let Some(name) = text("alg") {
            let only = algorithm(name).ok().filter(|only| algorithms.contains(only))?;
            algorithms = vec![only];
        }
        Some(Self { id: text("kid").map(str::to_owned), algorithms, public })
    }
}
