//! Argon2id, on the blocking threads and only so many at a time.
//!
//! A request waits for a [`Slot`] before it touches the database. So a flood of sign-ins costs a
//! fixed number of cores, hashing buffers and pooled connections, and the rest is turned away.

use std::sync::Arc;
use std::time::Duration;

use argon2::{Algorithm, Argon2, Params, PasswordHasher, PasswordVerifier, Version};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::identity::sign_in::{Password, PasswordHash};

/// How many requests may wait for a slot. It is a few seconds' work, and leaves most places for
/// calls in flight to the others.
const MAX_WAITING: usize = 128;
/// On a busy machine, or with costlier hashes, it can be minutes' work.
const MAX_WAIT: Duration = Duration::from_secs(30);

pub struct Hasher {
    params: Params,
    slots: Arc<Semaphore>,
    waiting: Semaphore,
}

/// The right to hash. The work keeps it taken even if the request is dropped meanwhile.
pub struct Slot {
    params: Params,
    permit: Arc<OwnedSemaphorePermit>,
}

pub enum Comparison {
    Wrong,
    Right,
    /// Right, but hashed with other parameters than today's.
    Outdated,
}

impl Hasher {
    pub fn new(memory_kib: u32, iterations: u32, slots: usize) -> Result<Self> {
        let params = Params::new(memory_kib, iterations, 1, None).map_err(|error| {
            Error::invalid("the Argon2 parameters", format_args!("are unusable: {error}"))
        })?;
        let waiting = Semaphore::new(MAX_WAITING);
        Ok(Self { params, slots: Arc::new(Semaphore::new(slots)), waiting })
    }

    pub async fn slot(&self) -> Result<Slot> {
        let cause = "too many passwords are being checked; try again shortly";
        let overloaded = || Error::new(Reason::Overloaded, cause);
        let _waiting = self.waiting.try_acquire().map_err(|_| overloaded())?;
        let waited = timeout(MAX_WAIT, Arc::clone(&self.slots).acquire_owned()).await;
        let permit = waited.map_err(|_| overloaded())?.map_err(Error::internal)?;
        Ok(Slot { params: self.params.clone(), permit: Arc::new(permit) })
    }
}

impl Slot {
    pub async fn hash(&self, password: &Password) -> Result<PasswordHash> {
        let hash = self.run(password, |argon2, password| argon2.hash_password(password)).await?;
        Ok(PasswordHash::stored(hash.map_err(Error::internal)?.to_string()))
    }

    /// Takes as long without a hash as with one, so the time does not reveal an account.
    pub async fn compare(
        &self,
        password: &Password,
        hash: Option<&PasswordHash>,
    ) -> Result<Comparison> {
        let Some(hash) = hash.and_then(|hash| argon2::PasswordHash::new(hash.expose()).ok()) else {
            return self.hash(password).await.map(|_| Comparison::Wrong);
        };
        let costs = |params: &Params| (params.m_cost(), params.t_cost(), params.p_cost());
        let current = hash.algorithm == Algorithm::Argon2id.ident()
            && hash.version == Some(Version::V0x13.into())
            && Params::try_from(&hash).is_ok_and(|params| costs(&params) == costs(&self.params));
        let right = self
            .run(password, move |argon2, password| argon2.verify_password(password, &hash).is_ok());
        Ok(match (right.await?, current) {
            (false, _) => Comparison::Wrong,
            (true, true) => Comparison::Right,
            (true, false) => Comparison::Outdated,
        })
    }

    async fn run<T: Send + 'static>(
        &self,
        password: &Password,
        work: impl FnOnce(&Argon2<'_>, &[u8]) -> T + Send + 'static,
    ) -> Result<T> {
        let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, self.params.clone());
        let (password, permit) = (password.clone(), Arc::clone(&self.permit));
        let task = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work(&argon2, password.expose().as_bytes())
        });
        task.await.map_err(Error::internal)
    }
}
