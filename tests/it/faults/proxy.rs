//! A loopback relay between one replica and Postgres, which fails as networks do.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU16};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;

#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Open,
    /// Nothing passes, and neither side learns that the other has closed.
    Silent,
    Cut,
}

pub struct Proxy {
    pub port: u16,
    shared: Arc<Shared>,
    _tasks: JoinSet<()>,
}

struct Shared {
    target: AtomicU16,
    /// The flow of connections yet to come, and those that there are.
    links: Mutex<(Flow, Vec<Arc<Link>>)>,
    deaf: AtomicBool,
    /// The longest that each piece of traffic is kept back.
    delay: Mutex<Duration>,
    /// What marks the transaction whose commit is to be held.
    mark: Mutex<Option<String>>,
}

/// One connection.
pub struct Link {
    flow: watch::Sender<Flow>,
    /// What Postgres calls `client_port`.
    port: AtomicU16,
    listens: AtomicBool,
    /// Its last transaction has named the mark.
    marked: AtomicBool,
}

impl Proxy {
    pub async fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let shared = Arc::new(Shared {
            target: target.into(),
            links: Mutex::new((Flow::Open, Vec::new())),
            deaf: false.into(),
            delay: Mutex::default(),
            mark: None.into(),
        });
        let mut tasks = JoinSet::new();
        tasks.spawn(Arc::clone(&shared).accept(listener));
        Self { port, shared, _tasks: tasks }
    }

    /// Sends new connections to another Postgres.
    pub fn retarget(&self, port: u16) {
        self.shared.target.store(port, SeqCst);
    }

    /// Delays all traffic, each way, by between half of this and all of it. Replies on different
    /// connections then overtake each other.
    pub fn delay(&self, longest: Duration) {
        *self.shared.delay.lock().unwrap() = longest;
    }

    /// Sets the flow of the connections that there are, and of those to come.
    pub fn set(&self, present: Flow, future: Flow) {
        let mut links = self.shared.links.lock().unwrap();
        links.0 = future;
        links.1.iter().for_each(|link| link.set(present));
    }

    /// While set, a connection goes silent once it listens for notifications.
    pub fn lose_notifications(&self, lose: bool) {
        self.shared.deaf.store(lose, SeqCst);
        if lose {
            self.listeners(Flow::Open).iter().for_each(|link| link.set(Flow::Silent));
        }
    }

    /// Silences the next connection that commits a write of `id`, just before Postgres hears of it.
    /// The replica's upkeep and its decision log commit too, at times of their own.
    pub fn hold_commit_of(&self, id: String) {
        *self.shared.mark.lock().unwrap() = Some(id);
    }

    pub fn links(&self, flow: Flow) -> Vec<Arc<Link>> {
        let links = self.shared.links.lock().unwrap();
        links.1.iter().filter(|link| *link.flow.borrow() == flow).cloned().collect()
    }

    pub fn listeners(&self, flow: Flow) -> Vec<Arc<Link>> {
        self.links(flow).into_iter().filter(|link| link.listens.load(SeqCst)).collect()
    }

    pub fn carries(&self, client_port: i32) -> bool {
        self.links(Flow::Open).iter().any(|link| i32::from(link.port.load(SeqCst)) == client_port)
    }
}

impl Shared {
    async fn accept(self: Arc<Self>, listener: TcpListener) {
        let mut relays = JoinSet::new();
        while let Ok((client, _)) = listener.accept().await {
            while relays.try_join_next().is_some() {}
            let mut links = self.links.lock().unwrap();
            let link = Arc::new(Link {
                flow: watch::Sender::new(links.0),
                port: 0.into(),
                listens: false.into(),
                marked: false.into(),
            });
            links.1.retain(|link| *link.flow.borrow() != Flow::Cut);
            links.1.push(Arc::clone(&link));
            let shared = Arc::clone(&self);
            relays.spawn(async move {
                tokio::select! {
                    () = link.until(Flow::Cut) => {}
                    _ = shared.relay(&link, client) => link.set(Flow::Cut),
                }
            });
        }
    }

    async fn relay(&self, link: &Link, client: TcpStream) -> std::io::Result<()> {
        link.until(Flow::Open).await;
        let server = TcpStream::connect(("127.0.0.1", self.target.load(SeqCst))).await?;
        link.port.store(server.local_addr()?.port(), SeqCst);
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        let ((from_client, to_client), (from_server, to_server)) =
            (client.into_split(), server.into_split());
        tokio::select! {
            ended = link.pump(from_client, to_server, &self.delay, |bytes| self.overhear(link, bytes)) => ended,
            ended = link.pump(from_server, to_client, &self.delay, |_| ()) => ended,
        }
    }

    fn overhear(&self, link: &Link, bytes: &[u8]) {
        let start = String::from_utf8_lossy(&bytes[..bytes.len().min(512)]);
        if start.contains("BEGIN") {
            link.marked.store(false, SeqCst);
        }
        let mut mark = self.mark.lock().unwrap();
        if mark.as_ref().is_some_and(|mark| String::from_utf8_lossy(bytes).contains(mark)) {
            link.marked.store(true, SeqCst);
        }
        if start.contains("LISTEN \"") {
            link.listens.store(true, SeqCst);
        }
        let commits = start.contains("COMMIT\0") && link.marked.load(SeqCst);
        if (commits && mark.take().is_some())
            || (link.listens.load(SeqCst) && self.deaf.load(SeqCst))
        {
            link.set(Flow::Silent);
        }
    }
}

impl Link {
    pub fn set(&self, flow: Flow) {
        self.flow.send_modify(|now| *now = if *now == Flow::Cut { Flow::Cut } else { flow });
    }

    async fn until(&self, flow: Flow) {
        self.flow.subscribe().wait_for(|now| *now == flow).await.map(drop).unwrap();
    }

    async fn pump(
        &self,
        mut from: OwnedReadHalf,
        mut to: OwnedWriteHalf,
        delay: &Mutex<Duration>,
        overhear: impl Fn(&[u8]),
    ) -> std::io::Result<()> {
        let mut buffer = vec![0; 64 * 1024];
        let mut random = fastrand::Rng::with_seed(self.port.load(SeqCst).into());
        loop {
            let length = from.read(&mut buffer).await.unwrap_or(0);
            overhear(&buffer[..length]);
            let longest = *delay.lock().unwrap();
            if !longest.is_zero() {
                tokio::time::sleep(longest.mul_f64(0.5 + random.f64() / 2.0)).await;
            }
            if *self.flow.borrow() != Flow::Open {
                self.until(Flow::Open).await;
            }
            if length == 0 {
                return Ok(());
            }
            to.write_all(&buffer[..length]).await?;
        }
    }
}
