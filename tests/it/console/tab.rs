//! As much of a browser as forms need: cookies, and the token of the last page.

use std::collections::BTreeMap;

use reqwest::header::HeaderMap;
use reqwest::{Client, Method, redirect};

pub struct Tab {
    base: String,
    client: Client,
    pub cookies: BTreeMap<String, String>,
    /// Sent with every request.
    pub headers: Vec<(&'static str, String)>,
    pub form_token: String,
}

#[derive(Debug)]
pub struct Seen {
    pub status: u16,
    pub headers: HeaderMap,
    pub html: String,
}

impl Tab {
    pub fn new(base: String) -> Self {
        teamgate::crypto::install_provider();
        let client =
            Client::builder().no_proxy().redirect(redirect::Policy::none()).build().unwrap();
        Self {
            base,
            client,
            cookies: BTreeMap::new(),
            headers: Vec::new(),
            form_token: String::new(),
        }
    }

    pub async fn send(&mut self, method: Method, path: &str, body: String) -> Seen {
        let cookies: Vec<_> =
            self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let mut request = self.client.request(method, format!("{}{path}", self.base));
        for (name, value) in &self.headers {
            request = request.header(*name, value);
        }
        let response =
            request.header("cookie", cookies.join("; ")).body(body).send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let seen = Seen { status, headers, html: response.text().await.unwrap() };
        for cookie in seen.set_cookies() {
            match cookie.split(';').next().unwrap().split_once('=').unwrap() {
                (name, "") => self.cookies.remove(name),
                (name, value) => self.cookies.insert(name.into(), value.into()),
            };
        }
        if let Some(token) = seen.all("name=\"form_token\" value=\"", "\"").first() {
            self.form_token = token.to_string();
        }
        seen
    }

    pub async fn get(&mut self, path: &str) -> Seen {
        self.send(Method::GET, path, String::new()).await
    }

    /// A page that must open.
    pub async fn open(&mut self, path: &str) -> Seen {
        let seen = self.get(path).await;
        assert_eq!(seen.status, 200, "{path}: {}", seen.text());
        seen
    }

    /// `fields` is encoded already.
    pub async fn post(&mut self, path: &str, fields: &str) -> Seen {
        self.send(Method::POST, path, format!("form_token={}&{fields}", self.form_token)).await
    }

    /// Sends a form that must work, and opens the page that it leads to.
    pub async fn submit(&mut self, path: &str, fields: &str) -> Seen {
        let mut seen = self.post(path, fields).await;
        assert_eq!(seen.status, 303, "{path}: {}", seen.text());
        while seen.status == 303 {
            seen = self.get(seen.header("location")).await;
        }
        assert_eq!(seen.status, 200, "after {path}: {}", seen.text());
        seen
    }

    pub async fn sign_in(&mut self, user: &str, password: &str) -> Seen {
        self.open("/sign-in").await;
        self.submit("/sign-in", &format!("email={user}@example.com&password={password}")).await
    }
}

impl Seen {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn set_cookies(&self) -> Vec<&str> {
        self.headers.get_all("set-cookie").iter().map(|value| value.to_str().unwrap()).collect()
    }

    /// Each piece of the HTML between `start` and the next `end`.
    pub fn all(&self, start: &str, end: &str) -> Vec<&str> {
        self.html.split(start).skip(1).map(|rest| rest.split(end).next().unwrap()).collect()
    }

    /// The first link whose text ends so.
    pub fn link(&self, text: &str) -> Option<String> {
        let link = self.all("<a ", "</a>").into_iter().find(|link| link.ends_with(text))?;
        Some(link.split_once("href=\"")?.1.split('"').next()?.replace("&amp;", "&"))
    }

    /// The words of the page's main part.
    pub fn text(&self) -> String {
        words(self.html.find("<main").map_or(&self.html, |start| &self.html[start..]))
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.text().contains(text), "{text:?} is not in: {}", self.text());
        self
    }

    #[track_caller]
    pub fn hides(&self, text: &str) -> &Self {
        assert!(!self.html.contains(text), "{text:?} is in: {}", self.html);
        self
    }
}

/// HTML without its tags, and with one space between words.
pub fn words(html: &str) -> String {
    let pieces = html.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    let text = pieces.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ");
    text.replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&")
}
