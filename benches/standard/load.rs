//! The load generator. It writes HTTP/2 frames itself, from requests encoded beforehand, because a
//! gRPC library's client costs as much as the empty server that it is meant to saturate.

use std::collections::HashMap;
use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use prost::Message;

use crate::machine;

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RESET: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GO_AWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;
const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;
const FIRST_WINDOW: usize = 65_535;
const WINDOW: u32 = 1 << 30;

const CONNECTIONS: usize = 4;
/// Under the servers' limit of streams on one connection.
const MAX_OPEN: usize = 1_000;
const PATIENCE: Duration = Duration::from_secs(30);

type Judge = Box<dyn Fn(usize, &[u8]) -> bool + Send>;

/// Requests for one method, which runs go through in a circle, and what their answers must be.
pub struct Script {
    address: String,
    path: &'static str,
    key: String,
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

pub struct Run {
    pub calls: usize,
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
        Self {
            address: address.to_owned(),
            path,
            key: key.to_owned(),
            bodies: requests.into_iter().map(|request| framed(request.encode_to_vec())).collect(),
            is_right: Box::new(move |position, body| {
                let answer = body.get(5..).and_then(|message| A::decode(message).ok());
                answer.is_some_and(|answer| is_right(position, answer))
            }),
            next: 0,
        }
    }

    /// Fails at the first call that gets an error or a wrong answer.
    pub fn run(&mut self, pace: Pace, length: Duration) -> Result<Run> {
        drive(Driver::open(self, pace)?, None, length)
    }

    /// As [`Self::run`], while another script runs that is not measured.
    pub fn run_beside(
        &mut self,
        pace: Pace,
        length: Duration,
        other: (&mut Self, Pace),
    ) -> Result<Run> {
        drive(Driver::open(self, pace)?, Some(Driver::open(other.0, other.1)?), length)
    }
}

fn drive(mut measured: Driver<'_>, mut other: Option<Driver<'_>>, length: Duration) -> Result<Run> {
    let (core, start) = (machine::CoreClock::start()?, Instant::now());
    while measured.step(start, length)?
        | other.as_mut().map_or(Ok(false), |other| other.step(start, length))?
    {
        std::thread::yield_now();
    }
    let Driver { sent: calls, mut latencies, .. } = measured;
    let (rate, busy) = (calls as f64 / start.elapsed().as_secs_f64(), core.busy()?);
    latencies.sort_unstable();
    Ok(Run { calls, rate, busy, latencies })
}

struct Driver<'a> {
    script: &'a mut Script,
    pace: Pace,
    connections: Vec<Connection>,
    sent: usize,
    latencies: Vec<Duration>,
}

impl<'a> Driver<'a> {
    fn open(script: &'a mut Script, pace: Pace) -> Result<Self> {
        let count =
            if let Pace::InFlight(calls) = pace { calls.min(CONNECTIONS) } else { CONNECTIONS };
        let connections = (0..count).map(|_| Connection::open(script)).collect::<Result<_>>()?;
        Ok(Self { script, pace, connections, sent: 0, latencies: Vec::with_capacity(1 << 20) })
    }

    /// Reads what has come and sends what is due, without waiting. False once all is done.
    fn step(&mut self, start: Instant, length: Duration) -> Result<bool> {
        let (elapsed, count) = (start.elapsed(), self.connections.len());
        ensure!(elapsed < length + PATIENCE, "{} has stopped answering", self.script.path);
        for (turn, connection) in self.connections.iter_mut().enumerate() {
            connection.receive(self.script, &mut self.latencies)?;
            while elapsed < length && connection.has_room(self.script) {
                let due = match self.pace {
                    Pace::InFlight(calls) => {
                        (connection.open.len() < calls / count).then(Instant::now)
                    }
                    Pace::PerSecond(rate) => {
                        let offset = Duration::from_secs_f64(self.sent as f64 / rate);
                        (offset <= elapsed && self.sent % count == turn).then(|| start + offset)
                    }
                };
                let Some(due) = due else { break };
                connection.send(self.script, due);
                self.sent += 1;
            }
            connection.flush()?;
        }
        Ok(elapsed < length || self.latencies.len() < self.sent)
    }
}

struct Call {
    position: usize,
    due: Instant,
    answer: Vec<u8>,
}

struct Connection {
    stream: TcpStream,
    outgoing: Vec<u8>,
    incoming: Vec<u8>,
    filled: usize,
    next_stream: u32,
    /// The bytes that the server's flow control still lets through.
    window: usize,
    open: HashMap<u32, Call>,
}

impl Connection {
    fn open(script: &Script) -> Result<Self> {
        let stream = TcpStream::connect(&script.address)?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        let mut outgoing = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec();
        frame(&mut outgoing, SETTINGS, 0, 0, &[&[0, 4], &WINDOW.to_be_bytes()]);
        frame(&mut outgoing, WINDOW_UPDATE, 0, 0, &[&WINDOW.to_be_bytes()]);
        Ok(Self {
            stream,
            outgoing,
            incoming: vec![0; 1 << 18],
            filled: 0,
            next_stream: 1,
            window: FIRST_WINDOW,
            open: HashMap::new(),
        })
    }

    fn has_room(&self, script: &Script) -> bool {
        self.open.len() < MAX_OPEN && script.bodies[script.next].len() <= self.window
    }

    fn send(&mut self, script: &mut Script, due: Instant) {
        let (stream, position) = (self.next_stream, script.next);
        self.next_stream += 2;
        self.window -= script.bodies[position].len();
        script.next = (position + 1) % script.bodies.len();
        // HPACK: the first call enters four headers in the table, and the later ones refer to them.
        // The key is spelled out each time, as clients do with a secret.
        let text = |text: &str| [&[text.len() as u8], text.as_bytes()].concat();
        let first = (stream == 1).then(|| {
            let (path, host, kind) =
                (text(script.path), text("localhost"), text("application/grpc"));
            [
                &[0x44][..],
                &path,
                &[0x41],
                &host,
                &[0x5f],
                &kind,
                &[0x40],
                &text("te"),
                &text("trailers"),
            ]
            .concat()
        });
        let common = first.as_deref().unwrap_or(&[0xc1, 0xc0, 0xbf, 0xbe]);
        let authorization = [0x1f, 0x08, 7 + script.key.len() as u8];
        let headers = [&[0x83, 0x86], common, &authorization, b"Bearer ", script.key.as_bytes()];
        frame(&mut self.outgoing, HEADERS, END_HEADERS, stream, &headers);
        frame(&mut self.outgoing, DATA, END_STREAM, stream, &[&script.bodies[position]]);
        self.open.insert(stream, Call { position, due, answer: Vec::new() });
    }

    fn flush(&mut self) -> Result<()> {
        if !self.outgoing.is_empty() {
            match self.stream.write(&self.outgoing) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                written => drop(self.outgoing.drain(..written?)),
            }
        }
        Ok(())
    }

    fn receive(&mut self, script: &Script, latencies: &mut Vec<Duration>) -> Result<()> {
        self.filled += match self.stream.read(&mut self.incoming[self.filled..]) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
            Ok(0) => bail!("the server of {} has closed the connection", script.path),
            read => read?,
        };
        let (now, mut rest) = (Instant::now(), &self.incoming[..self.filled]);
        while let Some((&[a, b, c, kind, flags, d, e, f, g], tail)) = rest.split_first_chunk()
            && let Some((payload, tail)) =
                tail.split_at_checked(u32::from_be_bytes([0, a, b, c]) as usize)
        {
            rest = tail;
            let stream = u32::from_be_bytes([d, e, f, g]);
            match kind {
                DATA => self
                    .open
                    .get_mut(&stream)
                    .into_iter()
                    .for_each(|call| call.answer.extend_from_slice(payload)),
                // A call that fails has no message, so its trailers need not be decoded.
                HEADERS if flags & END_STREAM != 0 => {
                    let Some(call) = self.open.remove(&stream) else {
                        bail!("an answer to no call")
                    };
                    let right = (script.is_right)(call.position, &call.answer);
                    ensure!(
                        right,
                        "{}: request {} failed or got a wrong answer",
                        script.path,
                        call.position
                    );
                    latencies.push(now - call.due);
                }
                WINDOW_UPDATE if stream == 0 => {
                    self.window += u32::from_be_bytes(payload.try_into()?) as usize;
                }
                SETTINGS if flags & ACK == 0 => frame(&mut self.outgoing, SETTINGS, ACK, 0, &[]),
                PING if flags & ACK == 0 => frame(&mut self.outgoing, PING, ACK, 0, &[payload]),
                RESET | GO_AWAY if stream == 0 || self.open.contains_key(&stream) => {
                    bail!("the server of {} has refused a call: {payload:x?}", script.path)
                }
                _ => {}
            }
        }
        let used = self.filled - rest.len();
        self.incoming.copy_within(used..self.filled, 0);
        self.filled -= used;
        Ok(())
    }
}

fn frame(out: &mut Vec<u8>, kind: u8, flags: u8, stream: u32, parts: &[&[u8]]) {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    out.extend_from_slice(&(length as u32).to_be_bytes()[1..]);
    out.extend_from_slice(&[kind, flags]);
    out.extend_from_slice(&stream.to_be_bytes());
    parts.iter().for_each(|part| out.extend_from_slice(part));
}
