//! Keeps an identity provider's keys current: on a timer, and early when a token fits none of them.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use url::{Host, Url};

use super::watched;
use crate::crypto::install_provider;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::formats::decode;
use crate::domain::identity::jwt::{KeySet, Verified};
use crate::domain::secret::SecretHash;

const FLAG: &str = "--jwt-jwks";
const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_DOCUMENT_BYTES: usize = 1 << 20;
/// The least time between two fetches, so that made-up tokens cannot flood the provider.
const PAUSE: Duration = Duration::from_secs(2);
/// How long keys are trusted while the provider cannot confirm them.
const MAX_AGE: Duration = Duration::from_secs(24 * 3600);
const MAX_REMEMBERED: usize = 50_000;

/// A key set, with the tokens that it has verified. They are forgotten when the set changes.
pub struct Keys {
    pub set: KeySet,
    document: Vec<u8>,
    verified: Mutex<HashMap<SecretHash, Verified>>,
}

#[derive(Clone, Default)]
struct State {
    /// With when they were last confirmed.
    keys: Option<(Arc<Keys>, Instant)>,
    /// When the last fetch ended.
    tried: Option<Instant>,
}

pub struct Jwks {
    state: watch::Receiver<State>,
    wanted: Arc<Notify>,
}

enum Location {
    File(PathBuf),
    Url(reqwest::Client, Url),
}

impl Keys {
    fn parse(document: Vec<u8>) -> Result<Arc<Self>> {
        let set = KeySet::parse(&decode::text("the key set", &document)?)?;
        Ok(Arc::new(Self { set, document, verified: Mutex::default() }))
    }

    pub fn recall(&self, token: &SecretHash) -> Option<Verified> {
        self.verified.lock().get(token).cloned()
    }

    pub fn remember(&self, token: SecretHash, verified: Verified) {
        let mut known = self.verified.lock();
        if known.len() >= MAX_REMEMBERED {
            known.clear();
        }
        known.insert(token, verified);
    }
}

impl Jwks {
    /// A file must be usable now. A URL may be down, which fails only the JWTs.
    pub fn start(location: &str, allow_http: bool, interval: Duration) -> Result<Self> {
        let source = Location::new(location, allow_http)?;
        let mut first = State::default();
        if let Location::File(path) = &source {
            let keys = Keys::parse(watched::read(path)?)
                .map_err(|error| Error::new(error.reason, format_args!("{location}: {error}")))?;
            if keys.set.is_empty() {
                return Err(Error::invalid(location, "has no public key that can verify a JWT"));
            }
            first = State { keys: Some((keys, Instant::now())), tried: Some(Instant::now()) };
        }
        let (sender, state) = watch::channel(first);
        let wanted = Arc::new(Notify::new());
        tokio::spawn(follow(source, interval, sender, Arc::clone(&wanted)));
        Ok(Self { state, wanted })
    }

    pub fn current(&self) -> Option<Arc<Keys>> {
        let state = self.state.borrow();
        let confirmed = state.keys.as_ref().filter(|(_, time)| time.elapsed() < MAX_AGE);
        confirmed.map(|(keys, _)| Arc::clone(keys))
    }

    /// The keys after another fetch, unless there has just been one.
    pub async fn refreshed(&self) -> Result<Arc<Keys>> {
        let mut state = self.state.clone();
        let due = state.borrow_and_update().tried.is_none_or(|time| time.elapsed() >= PAUSE);
        if due {
            self.wanted.notify_waiters();
            // The fetch has its own time-out. This one covers a wake-up that came between two waits.
            let _ = tokio::time::timeout(FETCH_TIMEOUT, state.changed()).await;
        }
        self.current().ok_or_else(|| {
            Error::new(Reason::Unavailable, "the identity provider's keys cannot be fetched")
        })
    }
}

async fn follow(
    source: Location,
    interval: Duration,
    state: watch::Sender<State>,
    wanted: Arc<Notify>,
) {
    loop {
        let old = state.borrow().keys.clone();
        let fetched = source.fetch().await.and_then(|document| match &old {
            Some((keys, _)) if keys.document == document => Ok(Arc::clone(keys)),
            _ => Keys::parse(document),
        });
        match &fetched {
            Ok(keys) if keys.set.is_empty() => tracing::warn!("the JWKS has no usable key"),
            Ok(_) => {}
            Err(error) => tracing::warn!(%error, "the JWKS was not refreshed"),
        }
        let (now, woken) = (Instant::now(), wanted.notified());
        let keys = fetched.ok().map(|keys| (keys, now)).or(old);
        state.send_replace(State { keys, tried: Some(now) });
        tokio::select! {
            () = tokio::time::sleep(interval) => {}
            () = woken => {}
            () = state.closed() => return,
        }
    }
}

impl Location {
    fn new(location: &str, allow_http: bool) -> Result<Self> {
        if !location.contains("://") {
            return Ok(Self::File(location.into()));
        }
        let url = Url::parse(location)
            .map_err(|error| Error::invalid(FLAG, format_args!("is no URL: {error}")))?;
        let local = match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        };
        if url.scheme() != "https" && !(url.scheme() == "http" && (local || allow_http)) {
            let cause = "must be a file or an https URL, since whoever can change the keys can be \
                         any user; --jwt-allow-http permits http";
            return Err(Error::invalid(FLAG, cause));
        }
        install_provider();
        let client = reqwest::Client::builder()
            .user_agent(concat!("teamgate/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .timeout(FETCH_TIMEOUT);
        let client = if local { client.no_proxy() } else { client };
        Ok(Self::Url(client.build().map_err(unreachable_keys)?, url))
    }

    async fn fetch(&self) -> Result<Vec<u8>> {
        let (client, url) = match self {
            Self::File(path) => return watched::read_off_thread(path).await,
            Self::Url(client, url) => (client, url),
        };
        let mut response = client.get(url.clone()).send().await.map_err(unreachable_keys)?;
        if !response.status().is_success() {
            return Err(Error::invalid(FLAG, format_args!("answered {}", response.status())));
        }
        let mut document = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(unreachable_keys)? {
            document.extend_from_slice(&chunk);
            if document.len() > MAX_DOCUMENT_BYTES {
                return Err(Error::invalid(FLAG, "answered with more than 1 MiB"));
            }
        }
        Ok(document)
    }
}

/// The URL is left out, since it may hold a password.
fn unreachable_keys(error: reqwest::Error) -> Error {
    let error = anyhow::Error::from(error.without_url());
    Error::invalid(FLAG, format_args!("cannot be fetched: {}", error.root_cause()))
}
