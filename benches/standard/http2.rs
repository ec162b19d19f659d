//! As much of HTTP/2 as a gRPC call needs. The load generator writes the frames itself, because a
//! library's client costs as much as the empty server that it is meant to saturate.

use std::collections::HashMap;
use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use anyhow::{Result, bail};
use rustls::{ClientConfig, ClientConnection, StreamOwned};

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
const FRAME_BYTES: usize = 16_384;

/// Under the servers' limit of streams on one connection.
const MAX_OPEN: usize = 1_000;

/// In HPACK's Huffman code: `grpc-status`, then `RESOURCE_EXHAUSTED` (8) and `UNAVAILABLE` (14).
const STATUS: &[u8] = &[0x88, 0x9a, 0xca, 0xc8, 0xb2, 0x12, 0x34, 0xda, 0x8f];
const REFUSALS: [&[u8]; 2] = [&[0x81, 0x7b], &[0x82, 0x0b, 0x5f]];

/// What all the calls of a connection have in common.
pub struct Method {
    pub path: &'static str,
    pub key: String,
    pub acting_user: Option<String>,
    pub tls: Option<Arc<ClientConfig>>,
    /// Has the server spell out every header, which is the only way to read a status here.
    pub reads_refusals: bool,
}

pub enum Answer {
    /// It is empty if the call has failed.
    Message(Vec<u8>),
    Refused,
}

trait Stream: Read + Write {}

impl<S: Read + Write> Stream for S {}

/// It never blocks. `T` is what the caller remembers of each open call.
pub struct Connection<T> {
    stream: Box<dyn Stream>,
    /// The headers of the first call, and of the later ones.
    headers: [Vec<u8>; 2],
    outgoing: Vec<u8>,
    incoming: Vec<u8>,
    filled: usize,
    next_stream: u32,
    /// The bytes that the server's flow control still lets through.
    window: usize,
    open: HashMap<u32, (T, Vec<u8>)>,
}

impl Method {
    /// HPACK: the first call enters four headers in the table, and the later ones refer to them.
    /// The key is spelled out each time, as clients do with a secret.
    fn headers(&self) -> [Vec<u8>; 2] {
        let text = |text: &str| [&[text.len() as u8], text.as_bytes()].concat();
        let first = [
            &[0x44][..],
            &text(self.path),
            &[0x41],
            &text("localhost"),
            &[0x5f],
            &text("application/grpc"),
            &[0x40],
            &text("te"),
            &text("trailers"),
        ];
        let mut own = [&[0x1f, 0x08][..], &text(&format!("Bearer {}", self.key))].concat();
        if let Some(user) = &self.acting_user {
            own.extend([&[0][..], &text("x-acting-user"), &text(user)].concat());
        }
        let scheme = if self.tls.is_some() { 0x87 } else { 0x86 };
        [&first.concat()[..], &[0xc1, 0xc0, 0xbf, 0xbe]]
            .map(|common| [&[0x83, scheme], common, &own].concat())
    }
}

impl<T> Connection<T> {
    pub fn open(address: &str, method: &Method) -> Result<Self> {
        let mut socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        let stream: Box<dyn Stream> = if let Some(config) = &method.tls {
            let mut tls =
                ClientConnection::new(Arc::clone(config), socket.peer_addr()?.ip().into())?;
            tls.complete_io(&mut socket)?;
            socket.set_nonblocking(true)?;
            Box::new(StreamOwned::new(tls, socket))
        } else {
            socket.set_nonblocking(true)?;
            Box::new(socket)
        };
        let mut outgoing = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec();
        let no_table: &[u8] = if method.reads_refusals { &[0, 1, 0, 0, 0, 0] } else { &[] };
        frame(
            &mut outgoing,
            SETTINGS,
            0,
            0,
            &[&[0, 4][..], &WINDOW.to_be_bytes(), no_table].concat(),
        );
        frame(&mut outgoing, WINDOW_UPDATE, 0, 0, &WINDOW.to_be_bytes());
        Ok(Self {
            stream,
            headers: method.headers(),
            outgoing,
            incoming: vec![0; 1 << 18],
            filled: 0,
            next_stream: 1,
            window: FIRST_WINDOW,
            open: HashMap::new(),
        })
    }

    pub fn in_flight(&self) -> usize {
        self.open.len()
    }

    pub fn has_room(&self, body: &[u8]) -> bool {
        self.open.len() < MAX_OPEN && body.len() <= self.window
    }

    pub fn send(&mut self, body: &[u8], call: T) {
        let stream = self.next_stream;
        self.next_stream += 2;
        self.window -= body.len();
        let headers = &self.headers[usize::from(stream > 1)];
        frame(&mut self.outgoing, HEADERS, END_HEADERS, stream, headers);
        let mut parts = body.chunks(FRAME_BYTES);
        while let Some(part) = parts.next() {
            let flags = if parts.len() == 0 { END_STREAM } else { 0 };
            frame(&mut self.outgoing, DATA, flags, stream, part);
        }
        self.open.insert(stream, (call, Vec::new()));
    }

    pub fn flush(&mut self) -> Result<()> {
        if !self.outgoing.is_empty() {
            match self.stream.write(&self.outgoing) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                written => drop(self.outgoing.drain(..written?)),
            }
        }
        Ok(())
    }

    /// Hands over each call that has been answered.
    pub fn receive(&mut self, mut answered: impl FnMut(T, Answer) -> Result<()>) -> Result<()> {
        self.filled += match self.stream.read(&mut self.incoming[self.filled..]) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
            Ok(0) => bail!("the server has closed the connection"),
            read => read?,
        };
        let mut rest = &self.incoming[..self.filled];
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
                    .for_each(|(_, message)| message.extend_from_slice(payload)),
                HEADERS if flags & END_STREAM != 0 => {
                    let Some((call, message)) = self.open.remove(&stream) else {
                        bail!("an answer to no call")
                    };
                    let refused = message.is_empty() && is_refusal(payload);
                    answered(
                        call,
                        if refused { Answer::Refused } else { Answer::Message(message) },
                    )?;
                }
                WINDOW_UPDATE if stream == 0 => {
                    self.window += u32::from_be_bytes(payload.try_into()?) as usize;
                }
                SETTINGS if flags & ACK == 0 => frame(&mut self.outgoing, SETTINGS, ACK, 0, &[]),
                PING if flags & ACK == 0 => frame(&mut self.outgoing, PING, ACK, 0, payload),
                RESET | GO_AWAY if stream == 0 || self.open.contains_key(&stream) => {
                    bail!("the server has cut a call off: {payload:x?}")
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

fn is_refusal(headers: &[u8]) -> bool {
    let mut values = (0..headers.len()).filter_map(|start| headers[start..].strip_prefix(STATUS));
    values.any(|value| REFUSALS.iter().any(|code| value.starts_with(code)))
}

fn frame(out: &mut Vec<u8>, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
    out.extend_from_slice(&(payload.len() as u32).to_be_bytes()[1..]);
    out.extend_from_slice(&[kind, flags]);
    out.extend_from_slice(&stream.to_be_bytes());
    out.extend_from_slice(payload);
}
