//! The load generator: one thread that sends requests encoded beforehand, and times their answers.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use prost::Message;

use crate::http2::{Answer, Connection, Method};
use crate::machine;

/// To each server.
const CONNECTIONS: usize = 4;
const PATIENCE: Duration = Duration::from_secs(90);

type Judge = Box<dyn Fn(usize, &[u8]) -> bool + Send>;

/// Requests for one method, which runs go through in a circle, and what their answers must be.
pub struct Script {
    addresses: Vec<String>,
    method: Method,
    bodies: Vec<Vec<u8>>,
    is_right: Judge,
    next: usize,
}

#[derive(Clone, Copy)]
pub enum Pace {
    /// An answer sends the next call.
    InFlight(usize),
    /// Calls leave on a timetable, and a latency counts from the time on it.
    PerSecond(f64),
}

/// For how long a script sends.
#[derive(Clone, Copy)]
pub enum Until<'a> {
    After(Duration),
    Calls(usize),
    Set(&'a AtomicBool),
}

pub struct Run {
    /// The refused ones count here, in the rate and in the latencies.
    pub calls: usize,
    pub refused: usize,
    pub rate: f64,
    /// How much of the time the servers' core was at work, from 0 to 1.
    pub busy: f64,
    latencies: Vec<Duration>,
}

impl Run {
    /// The latency, in microseconds, that this share of the calls kept.
    pub fn micros(&self, share: f64) -> f64 {
        self.latencies[((self.latencies.len() - 1) as f64 * share) as usize].as_secs_f64() * 1e6
    }
}

impl Script {
    /// `is_right` gets the position of a request, and its answer.
    pub fn new<A: Message + Default>(
        (address, key): (&str, &str),
        path: &'static str,
        requests: impl IntoIterator<Item = impl Message>,
        is_right: impl Fn(usize, A) -> bool + Send + 'static,
    ) -> Self {
        let framed = |body: Vec<u8>| [&[0][..], &(body.len() as u32).to_be_bytes(), &body].concat();
        let key = key.to_owned();
        Self {
            addresses: vec![address.to_owned()],
            method: Method { path, key, acting_user: None, tls: None, reads_refusals: false },
            bodies: requests.into_iter().map(|request| framed(request.encode_to_vec())).collect(),
            is_right: Box::new(move |position, body| {
                let answer = body.get(5..).and_then(|message| A::decode(message).ok());
                answer.is_some_and(|answer| is_right(position, answer))
            }),
            next: 0,
        }
    }

    /// A script whose calls need only succeed.
    pub fn unjudged(
        to: (&str, &str),
        path: &'static str,
        requests: impl IntoIterator<Item = impl Message>,
    ) -> Self {
        let is_right = Box::new(|_, body: &[u8]| !body.is_empty());
        Self { is_right, ..Self::new(to, path, requests, |_, (): ()| true) }
    }

    /// Spreads the calls evenly over these servers, in place of the one that it had.
    pub fn sent_to<'a>(self, addresses: impl IntoIterator<Item = &'a String>) -> Self {
        Self { addresses: addresses.into_iter().cloned().collect(), ..self }
    }

    pub fn acting_as(mut self, user: &str) -> Self {
        self.method.acting_user = Some(user.to_owned());
        self
    }

    pub fn over_tls(mut self, config: rustls::ClientConfig) -> Self {
        self.method.tls = Some(Arc::new(config));
        self
    }

    /// `RESOURCE_EXHAUSTED` and `UNAVAILABLE` are then counted, and do not fail a run.
    pub fn refusable(mut self) -> Self {
        self.method.reads_refusals = true;
        self
    }

    /// Fails at the first call that gets an error or a wrong answer.
    pub fn run(&mut self, pace: Pace, length: Duration) -> Result<Run> {
        let [run] = together([(self, pace)], Until::After(length))?;
        Ok(run)
    }
}

/// Runs scripts side by side, each on connections of its own. `until` ends the first one, and the
/// others go on until it has all its answers.
pub fn together<const N: usize>(
    scripts: [(&mut Script, Pace); N],
    until: Until<'_>,
) -> Result<[Run; N]> {
    let mut drivers: Vec<_> =
        scripts.into_iter().map(|(script, pace)| Driver::open(script, pace)).try_collect()?;
    let (core, start) = (machine::CoreClock::start()?, Instant::now());
    let (first, others) = drivers.split_first_mut().context("no script")?;
    let mut going = true;
    while going || others.iter().any(Driver::waits) {
        let most = match until {
            Until::After(length) if start.elapsed() >= length => 0,
            Until::Set(flag) if flag.load(Ordering::Relaxed) => 0,
            Until::Calls(calls) => calls,
            Until::After(_) | Until::Set(_) => usize::MAX,
        };
        first.step(start, most)?;
        going = first.sent < most || first.waits();
        others.iter_mut().try_for_each(|it| it.step(start, if going { usize::MAX } else { 0 }))?;
        std::thread::yield_now();
    }
    let busy = core.busy()?;
    let runs = drivers.into_iter().map(|driver| {
        let Driver { sent: calls, refused, mut latencies, last_answer, .. } = driver;
        latencies.sort_unstable();
        let rate = calls as f64 / (last_answer - start).as_secs_f64();
        Run { calls, refused, rate, busy, latencies }
    });
    runs.collect_array().context("a run is missing")
}

/// Runs the scripts on another thread for as long as `work` takes.
pub async fn during<const N: usize, T>(
    mut scripts: [(Script, Pace); N],
    work: impl Future<Output = Result<T>>,
) -> Result<(T, [Run; N])> {
    let done = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&done);
    let load = tokio::task::spawn_blocking(move || {
        together(scripts.each_mut().map(|(script, pace)| (script, *pace)), Until::Set(&flag))
    });
    let outcome = work.await;
    done.store(true, Ordering::Relaxed);
    let runs = load.await??;
    Ok((outcome?, runs))
}

struct Driver<'a> {
    script: &'a mut Script,
    pace: Pace,
    /// Each call has its position in the script, and the time at which it was due.
    connections: Vec<Connection<(usize, Instant)>>,
    sent: usize,
    refused: usize,
    latencies: Vec<Duration>,
    last_answer: Instant,
}

impl<'a> Driver<'a> {
    fn open(script: &'a mut Script, pace: Pace) -> Result<Self> {
        let most = if let Pace::InFlight(calls) = pace { calls } else { usize::MAX };
        let addresses = script.addresses.iter().cycle();
        let connections = addresses
            .take(most.min(CONNECTIONS * script.addresses.len()))
            .map(|address| Connection::open(address, &script.method))
            .try_collect()?;
        let (latencies, last_answer) = (Vec::with_capacity(1 << 20), Instant::now());
        Ok(Self { script, pace, connections, sent: 0, refused: 0, latencies, last_answer })
    }

    fn waits(&self) -> bool {
        self.latencies.len() < self.sent
    }

    /// Reads what has come and sends what is due, up to `most` calls in all, without waiting.
    fn step(&mut self, start: Instant, most: usize) -> Result<()> {
        let (script, elapsed, count) = (&mut *self.script, start.elapsed(), self.connections.len());
        let path = script.method.path;
        ensure!(start + elapsed < self.last_answer + PATIENCE, "{path} has stopped answering");
        for (turn, connection) in self.connections.iter_mut().enumerate() {
            let mut now = None;
            let answered = |(position, due), answer| {
                self.last_answer = *now.get_or_insert_with(Instant::now);
                self.latencies.push(self.last_answer - due);
                let right = match answer {
                    Answer::Message(message) => (script.is_right)(position, &message),
                    Answer::Refused => {
                        self.refused += 1;
                        script.method.reads_refusals
                    }
                };
                ensure!(right, "request {position} failed or got a wrong answer");
                Ok(())
            };
            connection.receive(answered).context(path)?;
            while self.sent < most && connection.has_room(&script.bodies[script.next]) {
                let due = match self.pace {
                    Pace::InFlight(calls) => {
                        (connection.in_flight() < (calls + turn) / count).then(Instant::now)
                    }
                    Pace::PerSecond(rate) => {
                        let offset = Duration::from_secs_f64(self.sent as f64 / rate);
                        (offset <= elapsed && self.sent % count == turn).then(|| start + offset)
                    }
                };
                let Some(due) = due else { break };
                connection.send(&script.bodies[script.next], (script.next, due));
                script.next = (script.next + 1) % script.bodies.len();
                self.sent += 1;
            }
            connection.flush()?;
        }
        Ok(())
    }
}
