//! Concurrent writers and checkers, which record what they see.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use fastrand::Rng;
use teamgate::client::Client;
use teamgate::proto::BatchCheckRequest;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tonic::{Code, Status};

use super::fact::Fact;
use super::history::{Check, History, Write};
use super::{PATIENCE, until};

const WRITERS: usize = 4;
const WRITES_PER_FACT: usize = 12;
const BATCH: usize = 20;
const RETRY: Duration = Duration::from_millis(20);

#[derive(Clone, Copy)]
pub struct Options {
    pub seed: u64,
    pub checkers_per_client: usize,
    /// Between a checker's calls. It leaves the processor to the tests that run beside this one.
    pub pause: Duration,
    /// Lets checks skip the freshness wait, and so breaks the promise on purpose.
    pub max_staleness: Option<prost_types::Duration>,
}

impl Default for Options {
    fn default() -> Self {
        let pause = Duration::from_millis(5);
        Self { seed: 1, checkers_per_client: 2, pause, max_staleness: None }
    }
}

pub struct Workload {
    shared: Arc<Shared>,
    tasks: JoinSet<()>,
}

struct Shared {
    options: Options,
    clients: Vec<Client>,
    /// By client: the writes acknowledged and the calls for checks answered.
    progress: Vec<[AtomicUsize; 2]>,
    clock: Instant,
    history: Mutex<History>,
    first_fact: u32,
    next_fact: AtomicU32,
    /// The fact that each writer is at.
    hot: [AtomicU32; WRITERS],
    cancelling: AtomicBool,
    stopping: AtomicBool,
}

impl Workload {
    pub fn start(clients: Vec<Client>, options: Options) -> Self {
        // Each run has facts of its own, so several can follow each other on one database.
        static RUNS: AtomicU32 = AtomicU32::new(0);
        let first_fact = RUNS.fetch_add(1, SeqCst) << 22;
        let shared = Arc::new(Shared {
            options,
            progress: clients.iter().map(|_| Default::default()).collect(),
            clients,
            clock: Instant::now(),
            history: Mutex::default(),
            first_fact,
            next_fact: first_fact.into(),
            hot: std::array::from_fn(|_| first_fact.into()),
            cancelling: false.into(),
            stopping: false.into(),
        });
        let (mut tasks, mut rng) = (JoinSet::new(), Rng::with_seed(options.seed));
        for writer in 0..WRITERS {
            tasks.spawn(Arc::clone(&shared).write(writer, rng.fork()));
        }
        for checker in 0..shared.clients.len() * options.checkers_per_client {
            tasks.spawn(Arc::clone(&shared).read(checker % shared.clients.len(), rng.fork()));
        }
        Self { shared, tasks }
    }

    /// Waits until each of these clients has had more writes and checks succeed.
    pub async fn progress_on(&self, clients: &[usize]) {
        let counts =
            |client: usize| self.shared.progress[client].each_ref().map(|n| n.load(SeqCst));
        let goals: Vec<_> = clients.iter().map(|client| (*client, counts(*client))).collect();
        until(&format!("writes and checks on replicas {clients:?}"), async || {
            goals.iter().all(|(client, [writes, checks])| {
                let now = counts(*client);
                now[0] >= writes + 8 && now[1] >= checks + 40
            })
        })
        .await;
    }

    pub async fn progress(&self) {
        self.progress_on(&Vec::from_iter(0..self.shared.clients.len())).await;
    }

    /// While set, writers abandon each write's first attempt at a random moment.
    pub fn cancel_writes(&self, cancel: bool) {
        self.shared.cancelling.store(cancel, SeqCst);
    }

    /// How many calls have failed with this code.
    pub fn failures(&self, code: Code) -> usize {
        self.history().failures.get(&format!("{code:?}")).copied().unwrap_or(0)
    }

    pub fn history(&self) -> MutexGuard<'_, History> {
        self.shared.history()
    }

    /// Lets each writer finish the write that it is at.
    pub async fn finish(self) -> History {
        self.shared.stopping.store(true, SeqCst);
        timeout(PATIENCE, self.tasks.join_all()).await.expect("a write never succeeded");
        std::mem::take(&mut *self.shared.history())
    }
}

impl Shared {
    fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap()
    }

    async fn write(self: Arc<Self>, writer: usize, mut rng: Rng) {
        while !self.stopping.load(SeqCst) {
            let fact = Fact(self.next_fact.fetch_add(1, SeqCst));
            while let Err(status) = fact.prepare(&self.clients[self.any_client(&mut rng)]).await {
                self.fail(&status).await;
            }
            self.hot[writer].store(fact.0, SeqCst);
            let mut grants = !fact.starts_allowed();
            for _ in 0..WRITES_PER_FACT - rng.usize(..2) {
                let at_first_attempt = self.set(fact, grants, &mut rng).await;
                // The likeliest moment for a stale answer.
                self.check(self.any_client(&mut rng), &[fact]).await;
                if !at_first_attempt || self.stopping.load(SeqCst) {
                    break;
                }
                grants = !grants;
                sleep(self.options.pause * 2).await;
            }
        }
    }

    /// Repeats the write until it is acknowledged, and says whether once was enough.
    async fn set(&self, fact: Fact, grants: bool, rng: &mut Rng) -> bool {
        let write = Write { grants, sent: self.clock.elapsed(), acknowledged: None };
        self.history().writes.entry(fact).or_default().push(write);
        let mut first = true;
        loop {
            let client = self.any_client(rng);
            let call = fact.set(&self.clients[client], grants);
            let result = if first && self.cancelling.load(SeqCst) {
                let limit = Duration::from_micros(rng.u64(..2_000) << rng.u32(..5));
                timeout(limit, call).await.unwrap_or(Err(Status::cancelled("abandoned")))
            } else {
                call.await
            };
            match result {
                Ok(revision) => {
                    let acknowledged = Some((self.clock.elapsed(), revision));
                    let mut history = self.history();
                    let write = history.writes.get_mut(&fact).unwrap().last_mut().unwrap();
                    write.acknowledged = acknowledged;
                    self.progress[client][0].fetch_add(1, SeqCst);
                    return first;
                }
                Err(status) => self.fail(&status).await,
            }
            first = false;
        }
    }

    async fn read(self: Arc<Self>, client: usize, mut rng: Rng) {
        while !self.stopping.load(SeqCst) {
            let count = if rng.u8(..10) == 0 { BATCH } else { 1 };
            let facts: Vec<_> = (0..count).map(|_| self.any_fact(&mut rng)).collect();
            self.check(client, &facts).await;
            if !self.options.pause.is_zero() {
                sleep(self.options.pause).await;
            }
        }
    }

    async fn check(&self, client: usize, facts: &[Fact]) {
        let sent = self.clock.elapsed();
        match self.ask(&self.clients[client], facts).await {
            Ok((answers, revision)) => {
                let answered = self.clock.elapsed();
                let mut history = self.history();
                history.single_checks += usize::from(facts.len() == 1);
                for (&fact, allowed) in facts.iter().zip(answers) {
                    history.checks.push(Check { fact, sent, answered, allowed, revision });
                }
                self.progress[client][1].fetch_add(1, SeqCst);
            }
            Err(status) => self.fail(&status).await,
        }
    }

    async fn ask(&self, client: &Client, facts: &[Fact]) -> Result<(Vec<bool>, i64), Status> {
        let max_staleness = self.options.max_staleness;
        if let [fact] = facts {
            let mut request = fact.question();
            request.max_staleness = max_staleness;
            let answer = client.authz().check(request).await?.into_inner();
            return Ok((vec![answer.allowed], answer.revision));
        }
        let checks = facts.iter().map(|fact| fact.question()).collect();
        let request = BatchCheckRequest { checks, max_staleness, context: None };
        let answer = client.authz().batch_check(request).await?.into_inner();
        Ok((answer.results.iter().map(|result| result.allowed).collect(), answer.revision))
    }

    async fn fail(&self, status: &Status) {
        self.history().last_failure = Some(status.to_string());
        match status.code() {
            Code::Unavailable
            | Code::DeadlineExceeded
            | Code::Cancelled
            | Code::ResourceExhausted => {
                *self.history().failures.entry(format!("{:?}", status.code())).or_default() += 1;
            }
            _ => self.history().unclear_failures.push(status.to_string()),
        }
        sleep(RETRY).await;
    }

    fn any_client(&self, rng: &mut Rng) -> usize {
        rng.usize(..self.clients.len())
    }

    /// Mostly one that is being written, and otherwise any so far.
    fn any_fact(&self, rng: &mut Rng) -> Fact {
        match rng.u8(..3) {
            0 => Fact(rng.u32(self.first_fact..=self.next_fact.load(SeqCst))),
            _ => Fact(self.hot[rng.usize(..WRITERS)].load(SeqCst)),
        }
    }
}
