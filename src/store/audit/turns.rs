//! Who gets the next audit connection.
//!
//! Say Ann runs sixteen exports. Two get a connection and the others wait behind those, so a call
//! for `acme` finds one free. If none is, the parties that wait take turns.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::oneshot;
use uuid::Uuid;

use crate::domain::turns::Turns;

/// A call that rests does so after this much work, for so many times as long, up to a limit.
const WORK: Duration = Duration::from_millis(1);
const REST: u32 = 4;
const LONGEST_REST: Duration = Duration::from_millis(100);

tokio::task_local! {
    /// The use cases between a transport and the pool need not pass it along.
    static CALL: Call;
}

struct Call {
    /// A user, a key or a team.
    party: Cell<Uuid>,
    /// A call that holds one connection gets another without a turn, or two could block each other.
    turn: RefCell<Weak<Turn>>,
    /// When it last rested, if it is one that must.
    rested: Cell<Option<Instant>>,
}

/// Runs a call, whose audit connections count for `party`. Work outside one takes no turns.
pub async fn on_behalf_of<T>(party: Uuid, rests: bool, call: impl Future<Output = T>) -> T {
    let rested = rests.then(Instant::now).into();
    CALL.scope(Call { party: party.into(), turn: RefCell::default(), rested }, call).await
}

/// Lets checks in between two steps of a long read. A call that rests also leaves the processor,
/// and Postgres, idle for most of the time.
pub async fn give_way() {
    let worked = CALL.try_with(|call| call.rested.get()).ok().flatten().map(|at| at.elapsed());
    match worked.filter(|worked| *worked >= WORK) {
        Some(worked) => {
            tokio::time::sleep((worked * REST).min(LONGEST_REST)).await;
            CALL.try_with(|call| call.rested.set(Some(Instant::now()))).unwrap_or_default();
        }
        None => tokio::task::yield_now().await,
    }
}

/// Counts the rest of the present call for another party, such as the team that it is about.
pub fn count_for(party: Uuid) {
    CALL.try_with(|call| call.party.set(party)).unwrap_or_default();
}

pub(super) struct Line {
    places: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    held: HashMap<Uuid, usize>,
    waiting: Turns<Uuid, oneshot::Sender<Turn>>,
}

pub(super) struct Turn {
    line: Arc<Line>,
    party: Uuid,
}

impl Line {
    /// One party may hold half of the places.
    pub fn new(places: usize) -> Arc<Self> {
        Arc::new(Self { places, state: Mutex::default() })
    }

    pub async fn take(self: &Arc<Self>) -> Option<Arc<Turn>> {
        let (party, held) =
            CALL.try_with(|it| (it.party.get(), it.turn.borrow().upgrade())).ok()?;
        if held.is_some() {
            return held;
        }
        let (waiter, turn) = oneshot::channel();
        self.state.lock().waiting.push(party, waiter);
        self.serve();
        let turn = Arc::new(turn.await.ok()?);
        CALL.try_with(|call| call.turn.replace(Arc::downgrade(&turn))).ok()?;
        Some(turn)
    }

    fn serve(self: &Arc<Self>) {
        while let Some((party, waiter)) = self.next() {
            // If the waiter goes just now, dropping the turn passes it on.
            drop(waiter.send(Turn { line: Arc::clone(self), party }));
        }
    }

    fn next(&self) -> Option<(Uuid, oneshot::Sender<Turn>)> {
        let State { held, waiting } = &mut *self.state.lock();
        if held.values().sum::<usize>() >= self.places {
            return None;
        }
        let has_room = |party: &Uuid| held.get(party).is_none_or(|count| *count < self.places / 2);
        let mut next = std::iter::from_fn(|| waiting.take(|party, _| has_room(party)));
        let (party, waiter) = next.find(|(_, waiter)| !waiter.is_closed())?;
        *held.entry(party).or_default() += 1;
        Some((party, waiter))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.line.state.lock().held.retain(|party, count| {
            *count -= usize::from(*party == self.party);
            *count > 0
        });
        self.line.serve();
    }
}
