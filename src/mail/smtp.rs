//! Delivery over SMTP, on one connection for as long as mails are due.
//!
//! Connecting is a step apart from sending because the two fail differently: a 5xx for a wrong
//! password is the operator's to mend and must lose no mail, while one for a recipient is final.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use itertools::Itertools;
use lettre::Message;
use lettre::transport::smtp::Error;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Certificate, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use percent_encoding::percent_decode_str;
use secrecy::{ExposeSecret, SecretString};
use tokio::time::timeout;
use url::Url;

use super::Failure;

/// Together these stay below the outbox's lease.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
const SEND_TIMEOUT: Duration = Duration::from_secs(30);
const QUIT_TIMEOUT: Duration = Duration::from_secs(1);
/// "Authentication required", which is about our settings whichever command it answers.
const AUTHENTICATION_REQUIRED: u16 = 530;
const MAX_REPLY_CHARACTERS: usize = 300;

enum Security {
    None,
    StartTls(TlsParameters),
    Implicit(TlsParameters),
}

pub(super) struct Smtp {
    host: String,
    port: u16,
    security: Security,
    credentials: Option<Credentials>,
    hello: ClientId,
    connection: Option<AsyncSmtpConnection>,
}

impl Smtp {
    /// No error quotes the URL, which holds a password.
    pub(super) fn new(url: &SecretString, ca: Option<&Path>, hello: &str) -> anyhow::Result<Self> {
        const ESCAPES: &str = "write / ? # and % in a password as %2F %3F %23 and %25";
        let url = Url::parse(url.expose_secret())
            .map_err(|error| anyhow!("--smtp-url is not a URL: {error}; {ESCAPES}"))?;
        if url.path().len() > 1 || url.fragment().is_some() {
            bail!("--smtp-url must look like smtp://USER:PASSWORD@HOST:PORT; {ESCAPES}");
        }
        let host = url.host_str().context("--smtp-url names no host")?;
        let host = host.trim_matches(['[', ']']).to_owned();
        let (port, security) = match (url.scheme(), url.query()) {
            ("smtps", None) => (465, Security::Implicit(tls(&host, ca)?)),
            ("smtp", None) => (587, Security::StartTls(tls(&host, ca)?)),
            ("smtp", Some("tls=off")) => (25, Security::None),
            ("smtp" | "smtps", _) => {
                bail!("--smtp-url takes one option, ?tls=off, and only with smtp://")
            }
            _ => bail!("--smtp-url must start with smtp:// or smtps://"),
        };
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let credentials = match (url.username(), url.password(), &security) {
            ("", None, _) => None,
            (_, _, Security::None) => bail!("--smtp-url would send its password without TLS"),
            (_, None, _) => bail!("--smtp-url has a user but no password"),
            (user, Some(password), _) => Some(Credentials::new(decoded(user), decoded(password))),
        };
        let (port, hello) = (url.port().unwrap_or(port), ClientId::Domain(hello.to_owned()));
        Ok(Self { host, port, security, credentials, hello, connection: None })
    }

    pub(super) async fn open(&mut self) -> Result<(), Failure> {
        if self.connection.is_some() {
            return Ok(());
        }
        let cause = match timeout(CONNECT_TIMEOUT, self.connect()).await {
            Ok(Ok(connection)) => {
                self.connection = Some(connection);
                return Ok(());
            }
            Ok(Err(error)) => error.to_string(),
            Err(_) => "no answer in time".into(),
        };
        tracing::warn!(host = self.host, port = self.port, cause, "cannot use the mail server");
        Err(Failure::Temporary("the mail server cannot be reached".into()))
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, Error> {
        let implicit = match &self.security {
            Security::Implicit(tls) => Some(tls.clone()),
            _ => None,
        };
        let server = (self.host.as_str(), self.port);
        let mut connection =
            AsyncSmtpConnection::connect_tokio1(server, None, &self.hello, implicit, None).await?;
        if let Security::StartTls(tls) = &self.security {
            connection.starttls(tls.clone(), &self.hello).await?;
        }
        if let Some(credentials) = &self.credentials {
            connection.auth(DEFAULT_MECHANISMS, credentials).await?;
        }
        Ok(connection)
    }

    pub(super) async fn send(&mut self, message: &Message) -> Result<(), Failure> {
        let broken = || Failure::Uncertain("the connection to the mail server broke".into());
        let mut connection = self.connection.take().ok_or_else(broken)?;
        let bytes = message.formatted();
        let sent = timeout(SEND_TIMEOUT, connection.send(message.envelope(), &bytes)).await;
        let Err(error) = sent.map_err(|_| broken())? else {
            self.connection = Some(connection);
            return Ok(());
        };
        let reply = std::error::Error::source(&error).map(ToString::to_string).unwrap_or_default();
        let reply = without_tokens(&reply);
        Err(match error.status().map(u16::from) {
            Some(code) if error.is_permanent() && code != AUTHENTICATION_REQUIRED => {
                Failure::Permanent(format!("the mail server refused it: {code} {reply}"))
            }
            Some(code) => Failure::Temporary(format!("the mail server put it off: {code} {reply}")),
            None if error.is_client() => {
                Failure::Permanent(format!("the mail server cannot take it: {reply}"))
            }
            None => broken(),
        })
    }

    pub(super) async fn close(&mut self) {
        if let Some(mut connection) = self.connection.take() {
            // Every mail is already acknowledged, so a goodbye that fails loses nothing.
            let _ = timeout(QUIT_TIMEOUT, connection.abort()).await;
        }
    }
}

fn tls(host: &str, ca: Option<&Path>) -> anyhow::Result<TlsParameters> {
    let mut builder = TlsParameters::builder(host.to_owned());
    if let Some(path) = ca {
        let context = || format!("--smtp-ca {} is not a readable PEM certificate", path.display());
        let pem = std::fs::read(path).with_context(context)?;
        if !String::from_utf8_lossy(&pem).contains("-----BEGIN CERTIFICATE-----") {
            bail!(context());
        }
        builder = builder.add_root_certificate(Certificate::from_pem(&pem).with_context(context)?);
    }
    builder.build().context("cannot set up TLS for the mail server")
}

/// Spam filters quote the link that they object to, and the reply is stored.
fn without_tokens(reply: &str) -> String {
    let words = reply.split(|character: char| character.is_whitespace() || character.is_control());
    let mut words = words.filter(|word| !word.is_empty()).map(|word| {
        let mut runs = word.split(|character: char| !character.is_ascii_hexdigit());
        if runs.any(|run| run.len() >= 16) { "[removed]" } else { word }
    });
    words.join(" ").chars().take(MAX_REPLY_CHARACTERS).collect()
}
