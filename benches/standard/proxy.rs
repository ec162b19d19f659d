//! Puts Postgres at a distance: a TCP proxy that holds every byte back for the same time.
//!
//! Each direction has a thread that reads and one that writes, so bytes keep their order and none
//! waits for the delay of those before it. They are threads because Tokio's timers count in whole
//! milliseconds.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use sqlx::{Connection, PgConnection};
use url::Url;

use crate::report::Series;

/// How many reads may be on their way in one direction, before the sender has to wait.
const ON_THE_WAY: usize = 256;
const SAMPLES: usize = 100;

/// Returns a URL by which the database is a `round_trip` away, until this process ends. The threads
/// run on the caller's core.
pub fn start(database_url: &str, round_trip: Duration) -> Result<String> {
    let mut url = Url::parse(database_url)?;
    let port = url.port().context("the database's URL has no port")?;
    let listener = TcpListener::bind("127.0.0.1:0")?;
    url.set_port(Some(listener.local_addr()?.port())).map_err(|()| anyhow!("an odd URL"))?;
    let join = move |client: TcpStream| {
        let server = TcpStream::connect(("127.0.0.1", port))?;
        relay(client.try_clone()?, server.try_clone()?, round_trip / 2)?;
        relay(server, client, round_trip / 2)
    };
    // A client that cannot be joined is dropped, and reports that itself.
    thread::spawn(move || listener.incoming().flatten().for_each(|client| drop(join(client))));
    Ok(url.into())
}

fn relay(mut from: TcpStream, mut to: TcpStream, delay: Duration) -> io::Result<()> {
    to.set_nodelay(true)?;
    let (sender, receiver) = mpsc::sync_channel(ON_THE_WAY);
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer)
            && sender.send((Instant::now() + delay, buffer[..length].to_vec())).is_ok()
        {}
    });
    thread::spawn(move || {
        let _ = receiver.iter().try_for_each(|(due, bytes)| {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)
        });
        to.shutdown(Shutdown::Both)
    });
    Ok(())
}

/// The median time of a trivial query, in microseconds.
pub async fn round_trip(url: &str) -> Result<f64> {
    let mut sql = PgConnection::connect(url).await?;
    // The load generator never lets its core sleep. Waking one would lengthen the trip here alone.
    let done = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&done);
    thread::spawn(move || {
        while !flag.load(Ordering::Relaxed) {
            thread::yield_now();
        }
    });
    let times = async {
        let mut times = Series::default();
        for _ in 0..SAMPLES {
            let start = Instant::now();
            sqlx::query("SELECT 1").execute(&mut sql).await?;
            times.0.push(start.elapsed().as_secs_f64() * 1e6);
        }
        Ok(times.median())
    };
    let median = times.await;
    done.store(true, Ordering::Relaxed);
    median
}
