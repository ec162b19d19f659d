//! One request as a page sees it: who asks, and what they typed.

use std::sync::Arc;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use uuid::Uuid;

use super::browser::Browser;
use super::links;
use super::reply::Reply;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Person;
use crate::domain::id::{RoleName, TeamId, UserId};
use crate::domain::page::Paging;
use crate::domain::secret::Secret;
use crate::domain::text::{all_visible, quote};
use crate::domain::time::Time;
use crate::service::grants::{Assignment, Lasting};
use crate::service::{Call, Caller, Service};

/// How many rows a list shows at once.
const ROWS: i32 = 50;

/// How an `<input type="datetime-local">` spells a time.
const INPUT_TIME: &str = "%Y-%m-%dT%H:%M";

/// The names and values of a query, a form or a path.
#[derive(Default)]
pub struct Fields(pub Vec<(String, String)>);

pub struct Visit {
    pub service: Arc<Service>,
    pub caller: Caller,
    /// Who is signed in.
    pub person: Option<Person>,
    pub browser: Arc<Browser>,
    /// The page's path. For a form, that of the page it is on.
    pub path: String,
    pub params: Fields,
    pub query: Fields,
    pub form: Fields,
    /// Why the form was refused, when its page is shown again.
    pub refusal: Option<Error>,
}

impl Fields {
    pub fn parse(encoded: &[u8]) -> Result<Self> {
        let pairs: Vec<(String, String)> =
            url::form_urlencoded::parse(encoded).into_owned().collect();
        match pairs.iter().find(|(_, value)| value.contains('\0')) {
            Some((name, _)) => Err(Error::invalid(&quote(name), "contains a NUL character")),
            None => Ok(Self(pairs)),
        }
    }

    /// Empty if it is absent.
    pub fn get(&self, name: &str) -> &str {
        self.0.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn parsed<T>(&self, name: &str, parse: fn(&str, &str) -> Result<T>) -> Result<T> {
        parse(name, self.get(name))
    }

    pub fn optional<T>(&self, name: &str, parse: fn(&str, &str) -> Result<T>) -> Result<Option<T>> {
        (!self.get(name).is_empty()).then(|| self.parsed(name, parse)).transpose()
    }

    /// As [`Self::optional`], for the ID of something that the form creates.
    pub fn new_id<T>(&self, name: &str, parse: fn(&str, &str) -> Result<T>) -> Result<Option<T>> {
        all_visible(name, self.get(name))?;
        self.optional(name, parse)
    }

    pub fn uuid(&self, name: &str) -> Result<Uuid> {
        let text = self.get(name);
        let cause = || format!("{} is not a known ID", quote(text));
        text.parse().map_err(|_| Error::in_field(Reason::NotFound, name, cause()))
    }

    /// A time in UTC, or the start of a day.
    pub fn time(&self, name: &str) -> Result<Option<Time>> {
        self.optional(name, |name, text| {
            let day = || text.parse::<NaiveDate>().map(|day| day.and_time(NaiveTime::MIN));
            let time = NaiveDateTime::parse_from_str(text, INPUT_TIME).or_else(|_| day()).ok();
            let time = time.filter(|_| !text.starts_with(['+', '-'])).map(|time| time.and_utc());
            time.ok_or_else(|| Error::invalid(name, "is not a time such as 2030-01-31T17:00"))
        })
    }
}

impl Visit {
    /// The same call from nobody, for what does not depend on who is signed in.
    pub async fn stranger(&self) -> Result<Caller> {
        self.service.auth.anonymous(Call::clone(&self.caller.call)).await
    }

    /// The token of a link in a mail.
    pub fn link_token(&self) -> Secret {
        Secret::new(self.query.get("token"))
    }

    pub fn team(&self) -> Result<TeamId> {
        self.params.parsed("team", TeamId::parse)
    }

    /// The team in the path, for a page that exists both within a team and for the whole system.
    pub fn any_team(&self) -> Result<Option<TeamId>> {
        self.params.optional("team", TeamId::parse)
    }

    pub fn user(&self) -> Result<UserId> {
        self.params.parsed("user", UserId::parse)
    }

    /// The form's role and expiry, for this user.
    pub fn assignment(&self, user: UserId) -> Result<Assignment> {
        let role = self.form.parsed("role", RoleName::parse)?;
        let Lasting { expire_time, keep_expiry } = self.lasting()?;
        Ok(Assignment { user, role, expire_time, keep_expiry })
    }

    pub fn lasting(&self) -> Result<Lasting> {
        let keep_expiry = self.form.get("undated") != "permanent";
        Ok(Lasting { expire_time: self.form.time("expire_time")?, keep_expiry })
    }

    pub fn search(&self) -> &str {
        self.query.get("q").trim()
    }

    pub fn paging(&self) -> Paging {
        self.paging_by("page", ROWS)
    }

    pub fn paging_by(&self, name: &str, size: i32) -> Paging {
        Paging::new(size, self.query.get(name).to_owned())
    }

    /// This page's path with `suffix`, and its query with `changes`. An empty value removes.
    pub fn link(&self, suffix: &str, changes: &[(&str, &str)]) -> String {
        let kept = self.query.0.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let kept = kept.filter(|(name, _)| changes.iter().all(|(changed, _)| changed != name));
        links::with_query(&format!("{}{suffix}", self.path), kept.chain(changes.iter().copied()))
    }

    /// Ends a form by going back to its page.
    pub fn done(&self, notice: &str) -> Result<Reply> {
        self.done_at(&self.link("", &[]), notice)
    }

    pub fn done_at(&self, target: &str, notice: &str) -> Result<Reply> {
        self.browser.notify(notice);
        Ok(Reply::Redirect(target.to_owned()))
    }
}
