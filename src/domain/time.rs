//! Points in time, at the microsecond precision that Postgres keeps.

use chrono::{DateTime, SubsecRound, Utc};

pub type Time = DateTime<Utc>;

/// When something ends; `None` is never.
pub type Expiry = Option<Time>;

pub fn now() -> Time {
    Utc::now().trunc_subsecs(6)
}

/// Whether something with this expiry still holds. At the expiry itself it no longer does.
#[inline]
pub fn in_force(expiry: Expiry, now: Time) -> bool {
    expiry.is_none_or(|end| now < end)
}

/// Whether `held` ends no earlier than `wanted`.
pub fn lasts_until(held: Expiry, wanted: Expiry) -> bool {
    held.is_none_or(|held| wanted.is_some_and(|wanted| wanted <= held))
}

/// Orders expiries by time, with `None` last.
#[inline]
pub fn by_end(expiry: Expiry) -> (bool, Expiry) {
    (expiry.is_none(), expiry)
}

#[inline]
pub fn earlier(one: Expiry, two: Expiry) -> Expiry {
    if lasts_until(one, two) { two } else { one }
}

/// The last of some expiries, if there are any.
#[inline]
pub fn latest(expiries: impl IntoIterator<Item = Expiry>) -> Option<Expiry> {
    expiries.into_iter().max_by_key(|expiry| by_end(*expiry))
}
