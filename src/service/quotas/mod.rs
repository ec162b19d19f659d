//! Limits on what one user, team or key may use of this replica, and turns for the rest.
//!
//! Say Ann sends 700 calls at once. The first 256 get a [`Ticket`], and the others are told when to
//! retry. Of those 256 only a few run at a time, so Bob's call waits behind a few and not behind all.
//! Each of hers that is authorized in `acme` also counts for that team. Her calls that take access
//! away have a meter of their own, and count for no team.

mod config;
mod meter;

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::OwnedSemaphorePermit;
use uuid::Uuid;

pub use self::config::{Limits, QuotaConfig};
use self::meter::{Meter, Place};
use crate::domain::error::Result;
use crate::domain::id::{KeyId, TeamKey, UserKey};
use crate::domain::identity::key::Key;

/// How many calls run at once: those that use Postgres, and long questions or large requests.
const USER_TURNS: (usize, usize) = (16, 1);
const SHARED_TURNS: (usize, usize) = (128, 4);

/// A large message counts as this many calls in flight, for the memory that it takes.
pub const LARGE_CALL: u32 = 8;

/// The longest rest after a turn. A turn that lasts longer has mostly waited.
const MAX_REST: Duration = Duration::from_millis(250);

pub struct Quotas {
    config: QuotaConfig,
    /// With the number at which those at rest are next dropped.
    meters: Mutex<(HashMap<Party, Arc<Meter>>, usize)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Party {
    User { user: UserKey, revokes: bool },
    Key { key: KeyId, revokes: bool },
    Team(TeamKey),
}

impl Party {
    /// What it is, and the key by which the logs know it.
    fn name(self) -> (&'static str, Uuid) {
        match self {
            Self::User { user, .. } => ("user", user.0),
            Self::Key { key, .. } => ("key", key.0),
            Self::Team(team) => ("team", team.0),
        }
    }
}

/// Whose quota a call counts for.
#[derive(Clone, Copy)]
pub enum Payer<'a> {
    User(UserKey),
    Key(&'a Key),
}

/// A call's place in its caller's quota, and in its team's once that is known.
pub struct Ticket {
    quotas: Arc<Quotas>,
    own: Place,
    team: OnceLock<Place>,
}

/// What a call waits its turn for.
#[derive(Clone, Copy)]
pub enum Need {
    Database,
    LargeRequest,
    Processor,
}

/// A turn that stays taken after its end for as long again. Without such gaps, a call that needs the
/// processor several times, as a write does, would wait for it each time.
pub struct Resting {
    turn: Vec<OwnedSemaphorePermit>,
    taken: Instant,
}

impl Resting {
    pub fn after(turn: Vec<OwnedSemaphorePermit>) -> Option<Self> {
        (!turn.is_empty()).then(|| Self { turn, taken: Instant::now() })
    }
}

impl Drop for Resting {
    fn drop(&mut self) {
        let (turn, rest) = (std::mem::take(&mut self.turn), self.taken.elapsed().min(MAX_REST));
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move {
                tokio::time::sleep(rest).await;
                drop(turn);
            });
        }
    }
}

impl Quotas {
    pub fn new(config: &QuotaConfig) -> Arc<Self> {
        Arc::new(Self { config: config.clone(), meters: Mutex::default() })
    }

    /// Counts a call as `size` in flight, for as long as its ticket lives. Most keys need none.
    #[inline]
    pub fn admit(
        self: &Arc<Self>,
        payer: Payer<'_>,
        revokes: bool,
        size: u32,
    ) -> Result<Option<Ticket>> {
        let Some(meter) = self.meter_of(payer, revokes) else { return Ok(None) };
        Ok(Some(Ticket {
            quotas: Arc::clone(self),
            own: meter.enter(size)?,
            team: OnceLock::new(),
        }))
    }

    /// How long to hold back a refusal, if many came just before it.
    pub fn pause(&self, payer: Payer<'_>, revokes: bool, size: u32) -> Duration {
        self.meter_of(payer, revokes).map(|meter| meter.pause(size)).unwrap_or_default()
    }

    #[inline]
    fn meter_of(&self, payer: Payer<'_>, revokes: bool) -> Option<Arc<Meter>> {
        match payer {
            Payer::User(user) => {
                let party = Party::User { user, revokes };
                Some(self.meter(party, self.config.user_quota, USER_TURNS))
            }
            Payer::Key(key) => self.config.of_key(key).map(|limits| {
                self.meter(Party::Key { key: key.id, revokes }, limits, SHARED_TURNS)
            }),
        }
    }

    fn meter(&self, party: Party, limits: Limits, turns: (usize, usize)) -> Arc<Meter> {
        let (meters, next_clearing) = &mut *self.meters.lock();
        if meters.len() >= *next_clearing {
            meters.retain(|_, meter| Arc::strong_count(meter) > 1 || !meter.is_at_rest());
            *next_clearing = (meters.len() * 2).max(1_024);
        }
        Arc::clone(
            meters.entry(party).or_insert_with(|| Arc::new(Meter::new(party, limits, turns))),
        )
    }
}

impl Ticket {
    /// Counts the call for a team too. Only the first team of a call counts.
    pub fn count_in(&self, team: TeamKey) -> Result<()> {
        if self.team.get().is_none() {
            let limits = self.quotas.config.team_quota;
            let meter = self.quotas.meter(Party::Team(team), limits, SHARED_TURNS);
            drop(self.team.set(meter.enter(1)?));
            meter.charge(1, 0);
        }
        Ok(())
    }

    pub fn charge(&self, calls: usize, bytes: usize) {
        self.meters().for_each(|meter| meter.charge(calls, bytes));
    }

    /// Waits until few enough of the caller's other calls run, and of their team's.
    pub async fn take_turn(&self, need: Need) -> Vec<OwnedSemaphorePermit> {
        let mut turn = Vec::new();
        for meter in self.meters() {
            let places = match need {
                Need::Database => &meter.database,
                Need::LargeRequest => &meter.large_request,
                Need::Processor => &meter.processor,
            };
            turn.extend(Arc::clone(places).acquire_owned().await.ok());
        }
        if matches!(need, Need::Processor) {
            // A question never waits by itself, so this is where everyone else gets in.
            tokio::task::yield_now().await;
        }
        turn
    }

    fn meters(&self) -> impl Iterator<Item = &Meter> {
        [Some(&self.own), self.team.get()].into_iter().flatten().map(|place| &*place.meter)
    }
}
