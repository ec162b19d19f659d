//! An SMTP server inside the test process, which can be told to refuse or to hang.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use parking_lot::Mutex;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use super::app::App;

pub const SENDER: &str = "Acme <accounts@acme.test>";

/// What the server does once it has read a mail, in place of taking it.
pub enum Reaction {
    /// Refuses with this line, in which `{link}` stands for the mail's link.
    Reply(&'static str),
    /// Keeps the mail and drops the connection.
    HangUp,
    /// Keeps the mail and never answers.
    Stall,
}

#[derive(Debug, Clone)]
pub struct Mail {
    pub to: String,
    pub raw: String,
}

impl Mail {
    /// The plain-text part, decoded.
    pub fn text(&self) -> String {
        let part = self.raw.split_once("Content-Type: text/plain").unwrap().1;
        let (headers, body) = part.split_once("\r\n\r\n").unwrap();
        let body = body.split_once("\r\n--").unwrap().0;
        let mut bytes = Vec::new();
        if headers.contains("base64") {
            bytes =
                base64::engine::general_purpose::STANDARD.decode(body.replace("\r\n", "")).unwrap();
        } else if headers.contains("quoted-printable") {
            for (position, piece) in body.replace("=\r\n", "").split('=').enumerate() {
                let (escape, rest) = piece.split_at(if position == 0 { 0 } else { 2 });
                bytes.extend(hex::decode(escape).unwrap().into_iter().chain(rest.bytes()));
            }
        } else {
            bytes.extend(body.bytes());
        }
        String::from_utf8(bytes).unwrap()
    }

    pub fn link(&self) -> String {
        link_in(&self.text()).to_owned()
    }

    pub fn token(&self) -> String {
        token_in(&self.text())
    }
}

pub fn link_in(text: &str) -> &str {
    text.split_whitespace().find(|word| word.contains("token=")).expect("the mail has no link")
}

pub fn token_in(text: &str) -> String {
    link_in(text).rsplit_once("token=").unwrap().1.to_owned()
}

#[derive(Default)]
struct Shared {
    unread: watch::Sender<Vec<Mail>>,
    reactions: Mutex<HashMap<String, VecDeque<Reaction>>>,
}

pub struct Inbox {
    port: u16,
    shared: Arc<Shared>,
    _server: AbortOnDropHandle<()>,
}

impl Inbox {
    pub async fn start() -> Self {
        Self::on(0).await
    }

    pub async fn on(port: u16) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let shared = Arc::<Shared>::default();
        let theirs = shared.clone();
        let server = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(converse(stream, theirs.clone()));
            }
        });
        Self { port, shared, _server: AbortOnDropHandle::new(server) }
    }

    pub fn url(&self) -> String {
        plain_url(self.port)
    }

    /// An installation that sends its mail here, with these further flags.
    pub async fn app(&self, flags: &[&str]) -> App {
        App::with(&[&["--smtp-url", &self.url(), "--mail-from", SENDER], flags].concat()).await
    }

    /// Treats the next mail to this address so. Several reactions apply in order.
    pub fn react(&self, to: &str, reaction: Reaction) {
        self.shared.reactions.lock().entry(to.into()).or_default().push_back(reaction);
    }

    /// Waits for the oldest unread mail to this address.
    pub async fn next(&self, to: &str) -> Mail {
        let mut unread = self.shared.unread.subscribe();
        let arrival = unread.wait_for(|mails| mails.iter().any(|mail| mail.to == to));
        let arrived = tokio::time::timeout(Duration::from_secs(90), arrival).await.is_ok();
        assert!(arrived, "no mail came for {to}");
        let mut found = None;
        self.shared.unread.send_modify(|mails| {
            found = mails.iter().position(|mail| mail.to == to).map(|at| mails.remove(at));
        });
        found.unwrap()
    }

    /// To whom the unread mails are.
    pub fn unread(&self) -> Vec<String> {
        self.shared.unread.borrow().iter().map(|mail| mail.to.clone()).collect()
    }
}

pub fn plain_url(port: u16) -> String {
    format!("smtp://127.0.0.1:{port}?tls=off")
}

async fn converse(stream: TcpStream, shared: Arc<Shared>) -> Option<()> {
    let (reader, mut writer) = stream.into_split();
    let mut lines = BufReader::new(reader).lines();
    let (mut to, mut reply) = (String::new(), "220 inbox".to_owned());
    loop {
        writer.write_all(format!("{reply}\r\n").as_bytes()).await.ok()?;
        reply = "250 OK".into();
        let line = lines.next_line().await.ok()??;
        if let Some(address) = line.strip_prefix("RCPT TO:") {
            to = address.trim_matches(['<', '>']).into();
        } else if line == "DATA" {
            writer.write_all(b"354 go on\r\n").await.ok()?;
            let mut mail = Mail { to: to.clone(), raw: String::new() };
            while let Some(line) = Some(lines.next_line().await.ok()??).filter(|line| line != ".") {
                mail.raw += &format!("{}\r\n", line.strip_prefix('.').unwrap_or(&line));
            }
            let reaction = shared.reactions.lock().get_mut(&to).and_then(VecDeque::pop_front);
            if let Some(Reaction::Reply(line)) = reaction {
                reply = line.replace("{link}", &mail.link());
                continue;
            }
            shared.unread.send_modify(|mails| mails.push(mail));
            match reaction {
                Some(Reaction::HangUp) => return None,
                Some(_) => std::future::pending().await,
                None => {}
            }
        }
    }
}
