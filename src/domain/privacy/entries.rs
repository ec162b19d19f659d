//! What an erasure takes from an entry of the decision log.

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::Tenure;
use super::traces::Traces;
use crate::domain::checks::decision::Decision;
use crate::domain::id::UserKey;
use crate::domain::search::fold;

/// An erased person's [`Traces`], in the form in which entries are compared.
pub struct Erased<'a> {
    pub user: UserKey,
    pub ips: BTreeSet<IpAddr>,
    traces: &'a Traces,
    /// Each ID folded, and whether it counts beyond their teams.
    ids: Vec<(String, bool)>,
    emails: Vec<(String, &'a Tenure)>,
}

impl<'a> Erased<'a> {
    pub fn new(user: UserKey, traces: &'a Traces) -> Self {
        let ids = traces.identifiers.iter().map(|id| (fold(id), traces.uuids().any(|it| it == id)));
        Self {
            user,
            ips: traces.ips.iter().filter_map(|ip| ip.parse().ok()).collect(),
            traces,
            ids: ids.collect(),
            emails: traces.addresses.iter().map(|had| (fold(had.email.as_str()), had)).collect(),
        }
    }

    /// Their IDs and addresses, as they were spelled.
    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        let ids = self.traces.identifiers.iter().map(String::as_str);
        ids.chain(self.traces.addresses.iter().map(|had| had.email.as_str()))
    }

    /// Their IDs and addresses, folded.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let ids = self.ids.iter().map(|(id, _)| id.as_str());
        ids.chain(self.emails.iter().map(|(email, _)| email.as_str()))
    }

    /// Removes what identifies them, and says whether there was any.
    pub fn clean(&self, entry: &mut Decision) -> bool {
        if self.owns(entry) {
            return blank(entry);
        }
        let named = entry.request_id.is_some_and(|text| self.is_named(&fold(text), entry));
        entry.request_id.take_if(|_| named).is_some()
    }

    /// An entry is theirs if it is about or by them, asked for their ID or address while no user had
    /// it, or is nobody's and came from one of their IP addresses. A caller reports that address, so
    /// it counts for nothing in a team that is not theirs.
    fn owns(&self, entry: &Decision) -> bool {
        let asked_for = |id: &str| {
            let folded = fold(id);
            self.traces.identifiers.contains(id) || self.emails_at(entry).any(|it| it == folded)
        };
        [entry.user, entry.caller].contains(&Some(self.user))
            || entry.unknown_user.is_some_and(asked_for)
            || (entry.user.or(entry.caller).is_none()
                && (entry.team.is_none() || self.is_in_their_team(entry))
                && own_address(entry).is_some_and(|address| self.ips.contains(&address)))
    }

    /// A request ID is free text too, and follows the rules of [`Traces::are_in`].
    fn is_named(&self, text: &str, entry: &Decision) -> bool {
        let counts = |everywhere: bool| everywhere || self.is_in_their_team(entry);
        self.ids.iter().any(|(id, everywhere)| counts(*everywhere) && stands_alone(text, id))
            || self.emails_at(entry).any(|email| stands_alone(text, email))
    }

    fn is_in_their_team(&self, entry: &Decision) -> bool {
        entry.team.is_some_and(|team| self.traces.teams.contains(&team.0))
    }

    fn emails_at(&self, entry: &Decision) -> impl Iterator<Item = &str> {
        let held = self.emails.iter().filter(|(_, had)| had.includes(entry.time));
        held.map(|(email, _)| email.as_str())
    }
}

/// Removes every field that can identify someone, and says whether there was any.
pub fn blank(entry: &mut Decision) -> bool {
    let texts = entry.unknown_user.take().or(entry.request_id.take());
    let addresses = entry.end_user_ip.take().or(entry.peer_ip.take());
    texts.is_some() || addresses.is_some()
}

/// Where the person behind the call was. The peer is that only if it is neither a service with a key
/// nor a proxy that named an end user.
pub fn own_address(entry: &Decision) -> Option<IpAddr> {
    entry.end_user_ip.or(entry.peer_ip.filter(|_| entry.key.is_none()))
}

/// Whether `word` is in the text, as no part of a longer word or address.
fn stands_alone(text: &str, word: &str) -> bool {
    let goes_on = |beyond: &mut dyn Iterator<Item = char>| {
        let next = match beyond.next() {
            Some('.' | '_' | '+' | '-') if word.contains('@') => beyond.next(),
            next => next,
        };
        next.is_some_and(|next| next.is_ascii_alphanumeric())
    };
    // Every start is tried, since two places of the word can overlap.
    text.contains(word)
        && text.char_indices().any(|(start, _)| {
            let (before, rest) = text.split_at(start);
            rest.strip_prefix(word).is_some_and(|after| {
                !goes_on(&mut before.chars().rev()) && !goes_on(&mut after.chars())
            })
        })
}
