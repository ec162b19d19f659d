//! Has a connection take its calls in, and send its replies out, some dozens at a time.
//!
//! Say the barrier releases 16 checks of one connection. tokio runs the connection's task right after
//! the first that wakes it, so each reply would take a system call, which costs more than the check.
//! Or say 1,000 calls have piled up during a stall. Begun all at once they would outgrow the
//! processor's cache, take twice as long each, and so keep the pile from shrinking.
//!
//! In both cases the connection first lets the other tasks run. No timer is involved.

use std::io::{IoSlice, Result};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tonic::transport::server::Connected;

/// A write of this size is worth its system call.
const ENOUGH_BYTES: usize = 8 << 10;

/// After reading this much, the connection lets the calls in it run.
pub const TURN_BYTES: usize = 4 << 10;

/// On a connection whose calls come one at a time, only one write in so many waits.
const MAX_GAP: u8 = 63;

/// These never wait. TLS tries only once to send the alert that ends a handshake.
pub const FIRST_WRITES: u8 = 8;

pub struct Gathering<S> {
    socket: S,
    /// The bytes that were offered when the write that now waits began to.
    offered: Option<usize>,
    /// How many writes leave at once after a wait that gathered nothing, and how many still do.
    gap: u8,
    left: u8,
    /// The bytes that were read since a read last had to wait.
    read: usize,
}

impl<S> Gathering<S> {
    pub fn new(socket: S) -> Self {
        Self { socket, offered: None, gap: 0, left: FIRST_WRITES, read: 0 }
    }

    fn waits(&mut self, bytes: usize) -> bool {
        if let Some(before) = self.offered.take() {
            self.gap = if bytes == before { (self.gap * 2 + 1).min(MAX_GAP) } else { 0 };
            self.left = self.gap;
        } else if self.left > 0 {
            self.left -= 1;
        } else if bytes < ENOUGH_BYTES {
            self.offered = Some(bytes);
        }
        self.offered.is_some()
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Gathering<S> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<Result<usize>> {
        if self.waits(parts.iter().map(|part| part.len()).sum()) {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let written = Pin::new(&mut self.socket).poll_write_vectored(cx, parts);
        if written.is_pending() {
            // It has waited already when the socket has room again.
            self.left = self.left.max(1);
        }
        written
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Gathering<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<Result<()>> {
        let earlier = std::mem::take(&mut self.read);
        if earlier >= TURN_BYTES {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let filled = buffer.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(cx, buffer))?;
        self.read = earlier + buffer.filled().len() - filled;
        Poll::Ready(Ok(()))
    }
}

impl<S: Connected> Connected for Gathering<S> {
    type ConnectInfo = S::ConnectInfo;

    fn connect_info(&self) -> S::ConnectInfo {
        self.socket.connect_info()
    }
}
