//! HTTP/1.1 by hand, since a client library would tidy up the odd requests.

use std::net::SocketAddr;

use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::support::process::PATIENCE;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    head: String,
    pub body: String,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        serde_json::from_str(&self.body).unwrap()
    }
}

/// `request` is a method and a target, such as `GET /`.
pub async fn send(address: &str, request: &str, headers: &[(&str, &str)], body: &str) -> Reply {
    let mut text = format!("{request} HTTP/1.1\r\nhost: api.test\r\nconnection: close\r\n");
    for (name, value) in headers {
        text += &format!("{name}: {value}\r\n");
    }
    text += &format!("content-length: {}\r\n\r\n{body}", body.len());
    let (mut reader, mut writer) = TcpStream::connect(address).await.unwrap().into_split();
    let mut bytes = Vec::new();
    // A server that refuses early may reset the connection, after its reply.
    let exchange =
        async { tokio::join!(writer.write_all(text.as_bytes()), reader.read_to_end(&mut bytes)) };
    let _ = tokio::time::timeout(PATIENCE, exchange).await.unwrap();
    let reply = String::from_utf8(bytes).unwrap();
    let (head, body) =
        reply.split_once("\r\n\r\n").unwrap_or_else(|| panic!("no reply to {request}"));
    Reply { status: head[9..12].parse().unwrap(), head: head.to_owned(), body: body.to_owned() }
}

/// Serves on loopback until the test ends.
pub async fn serve(router: axum::Router) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
    address
}
