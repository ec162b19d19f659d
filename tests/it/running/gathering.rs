//! When a connection lets other tasks run before it writes or reads, and when it does not.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Wake, Waker};

use teamgate::server::gathering::{FIRST_WRITES, Gathering, TURN_BYTES};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf, duplex};

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

/// After the first writes, offers so many bytes in turn to a socket with this much room. Returns which
/// were taken, and how often the task was woken.
fn offer(room: usize, sizes: impl IntoIterator<Item = usize>) -> (Vec<bool>, usize) {
    let (wakes, (socket, _peer)) = (Arc::new(Wakes::default()), duplex(room));
    let (waker, mut socket) = (Waker::from(Arc::clone(&wakes)), Gathering::new(socket));
    let mut write = |size| {
        let context = &mut Context::from_waker(&waker);
        Pin::new(&mut socket).poll_write(context, &vec![0; size]).is_ready()
    };
    assert!((0..FIRST_WRITES).all(|_| write(1)));
    (sizes.into_iter().map(write).collect(), wakes.0.load(Ordering::Relaxed))
}

#[test]
fn a_small_write_waits_once_for_as_long_as_that_gathers_more() {
    assert_eq!(offer(1 << 20, [50, 800, 50, 800]), (vec![false, true, false, true], 2));
    assert_eq!(offer(1 << 20, [10_000, 10_000]), (vec![true, true], 0));
}

#[test]
fn lone_replies_seldom_wait() {
    let (taken, waits) = offer(1 << 20, [50; 1_000]);
    assert_eq!(taken.iter().filter(|taken| !**taken).count(), waits);
    assert!((15..25).contains(&waits), "{waits}");
}

#[test]
fn a_write_that_the_socket_holds_up_does_not_wake_itself_again() {
    let (taken, wakes) = offer(100, [50, 100].into_iter().chain(51..100));
    assert_eq!((taken.iter().filter(|taken| **taken).count(), wakes), (1, 2));
}

#[test]
fn a_pile_of_calls_is_read_a_turn_at_a_time_and_whole() {
    let pile = Vec::from_iter((0..3 * TURN_BYTES).map(|number| (number % 251) as u8));
    let (wakes, mut socket) = (Arc::new(Wakes::default()), Gathering::new(&pile[..]));
    let (waker, mut read, mut turns) = (Waker::from(Arc::clone(&wakes)), Vec::new(), Vec::new());
    while read.len() < pile.len() {
        let mut room = [0; TURN_BYTES / 2];
        let (context, mut room) = (&mut Context::from_waker(&waker), ReadBuf::new(&mut room));
        if Pin::new(&mut socket).poll_read(context, &mut room).is_pending() {
            turns.push(read.len());
        }
        read.extend_from_slice(room.filled());
    }
    assert_eq!((read == pile, turns), (true, vec![TURN_BYTES, 2 * TURN_BYTES]));
    assert_eq!(wakes.0.load(Ordering::Relaxed), 2);
}
