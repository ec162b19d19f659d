//! Finding what an erasure must remove from the change log, and leaving what is someone else's.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use serde::Deserialize;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::audit::chain::Erasable;
use crate::domain::change::PersonEdit;
use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::facts::Person;
use crate::domain::id::UserKey;
use crate::domain::invitation::Invitation;
use crate::domain::privacy::traces::{Mentions, Traces};
use crate::engine::{Index, User};
use crate::store::audit::changes;
use crate::store::facts::{directory, documents};
use crate::store::identity::addresses;
use crate::store::invitations;
use crate::store::privacy::erasure::{self, Texts};
use crate::worker::blocking;

/// Revisions of the change log that one statement searches.
const SPAN: i64 = 50_000;
/// An entry's personal part has `before` and `after`, and in those `name`, `settings` and so on.
const FRAMING_LEVELS: usize = 2;
/// At most half a megabyte, which takes Postgres and this process a few milliseconds each.
const DOCUMENTS_AT_ONCE: usize = 8;

/// The entries of the change log, up to `searched`, that must lose a part.
#[derive(Default)]
pub(super) struct Findings {
    pub personal: BTreeSet<i64>,
    pub reasons: BTreeSet<i64>,
    searched: i64,
    /// What the documents of the entries that are being read hold of the person, by digest.
    documents: HashMap<String, Mentions>,
    /// Whether each invitation to one of their addresses was meant for them.
    invitations: HashMap<Uuid, bool>,
    /// The salted reason of the write that is being read, and its entries that revoked a key. Their
    /// reason is about the person too if the write turns out to be their deprovisioning.
    revoked_keys: (String, Vec<i64>),
}

/// The personal part of an entry about an invitation.
#[derive(Deserialize)]
struct Invited {
    email: Email,
}

impl Findings {
    /// Searches on from where it stopped to the head. Returns the invitations that they received.
    pub async fn search(
        &mut self,
        sql: &mut PgConnection,
        index: &Index,
        user: UserKey,
        traces: &Traces,
    ) -> Result<Vec<Invitation>> {
        let mut received = invitations::addressed(sql, user, &traces.addresses).await?;
        received.retain(|invitation| {
            let theirs = index.is_invitee(user, &traces.addresses, invitation);
            self.invitations.insert(invitation.id, theirs);
            theirs
        });
        let (start, head) = changes::bounds(sql).await?;
        self.searched = self.searched.max(start.revision);
        while self.searched < head.revision {
            let last = head.revision.min(self.searched + SPAN);
            let rows = erasure::texts(sql, user, self.searched, last).await?;
            self.searched = rows.items.last().filter(|_| rows.cut).map_or(last, |row| row.revision);
            self.search_documents(sql, &rows.items, traces).await?;
            blocking::heavy(|| rows.items.into_iter().for_each(|row| self.read(row, user, traces)));
        }
        Ok(received)
    }

    /// Searches each document of these entries once, however many of them repeat it.
    async fn search_documents(
        &mut self,
        sql: &mut PgConnection,
        rows: &[Texts],
        traces: &Traces,
    ) -> Result<()> {
        let named: BTreeSet<&str> =
            rows.iter().flat_map(|row| &row.documents).map(String::as_str).collect();
        self.documents.retain(|digest, _| named.contains(digest.as_str()));
        let new = named.into_iter().filter(|digest| !self.documents.contains_key(*digest));
        let search = |(digest, json): (String, String)| {
            (
                digest,
                traces.mentions_in_details(&serde_json::from_str(&json).unwrap_or_default(), 0),
            )
        };
        for digests in new.collect_vec().chunks(DOCUMENTS_AT_ONCE) {
            let found = documents::read(sql, digests).await?;
            blocking::heavy(|| self.documents.extend(found.into_iter().map(search)));
        }
        Ok(())
    }

    fn read(&mut self, mut row: Texts, user: UserKey, traces: &Traces) {
        let personal = row.personal.take().map(unsalted);
        let about = match (row.user_key, &personal) {
            (Some(subject), _) => subject == user.0,
            (None, Some(personal)) => self.invites_them(&row, personal, traces),
            (None, None) => false,
        };
        let names_them = |details: &str| {
            let in_rest = traces.mentions_in_details(
                &serde_json::from_str(details).unwrap_or_default(),
                FRAMING_LEVELS,
            );
            let in_documents = row.documents.iter().filter_map(|digest| self.documents.get(digest));
            let mut mentions = in_documents.chain([&in_rest]);
            row.invitation.is_none()
                && mentions.any(|mentions| traces.are_meant(mentions, row.team_key, row.time))
        };
        if personal.is_some_and(|personal| about || names_them(&personal)) {
            self.personal.insert(row.revision);
        }
        if let Some(salted) = &row.reason {
            self.follow_revoked_keys(&row, salted, about);
        }
        let theirs = about || row.actor_user == Some(user.0);
        let reason = row.reason.map(unsalted);
        if reason.is_some_and(|reason| theirs || traces.are_in(&reason, row.team_key, row.time)) {
            self.reasons.insert(row.revision);
        }
    }

    fn follow_revoked_keys(&mut self, row: &Texts, salted: &str, about: bool) {
        let (reason, revisions) = &mut self.revoked_keys;
        if reason != salted {
            salted.clone_into(reason);
            revisions.clear();
        }
        if row.kind == "key.revoked" {
            revisions.push(row.revision);
        } else if about {
            self.reasons.extend(revisions.drain(..));
        }
    }

    /// An invitation can end after its address has passed on, so all its entries follow its row or,
    /// once retention has dropped that, the first of them.
    fn invites_them(&mut self, row: &Texts, personal: &str, traces: &Traces) -> bool {
        let Some(id) = row.invitation.as_deref().and_then(|id| id.parse().ok()) else {
            return false;
        };
        if let Some(theirs) = self.invitations.get(&id) {
            return *theirs;
        }
        let Ok(Invited { email }) = serde_json::from_str(personal) else { return false };
        let folded = email.folded();
        traces.addresses.iter().any(|had| had.email.folded() == folded) && {
            let theirs = traces.addresses.iter().any(|had| had.covers(&email, row.time));
            *self.invitations.entry(id).or_insert(theirs)
        }
    }
}

/// Every ID, name and address that the user has had.
pub(super) async fn traces_of(
    sql: &mut PgConnection,
    index: &Index,
    user: &User,
) -> Result<Traces> {
    let current = directory::users(&mut *sql, &[user.key]).await?.pop().map(|record| record.person);
    let mut traces = Traces::default();
    traces.teams.extend(erasure::teams(sql, user.key).await?);
    traces.addresses = addresses::tenures(sql, user.key, index.own_address(user)).await?;
    let mut add = |mut person: Person| {
        // An address that has passed on names them only in what was written while they had it.
        person.email.take_if(|email| index.users_by_email(email).any(|it| it.key != user.key));
        traces.add(&person);
    };
    current.into_iter().for_each(&mut add);
    let mut after = Some(0);
    while let Some(revision) = after {
        let history = erasure::history(sql, user.key, revision).await?;
        after = history.items.last().filter(|_| history.cut).map(|(revision, _)| *revision);
        let edits = (history.items.into_iter())
            .filter_map(|(_, salted)| serde_json::from_str::<PersonEdit>(&unsalted(salted)).ok());
        blocking::heavy(|| edits.flat_map(|it| [it.before, it.after]).flatten().for_each(&mut add));
    }
    Ok(traces)
}

fn unsalted(salted: String) -> String {
    Erasable::unsalted(&salted).unwrap_or_default().to_owned()
}
