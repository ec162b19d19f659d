//! Who has which email address.

use itertools::Itertools;

use super::{Index, User};
use crate::domain::email::{Email, FoldedEmail};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::UserKey;
use crate::engine::shared::Table;

#[derive(Debug, Clone, Default)]
pub(super) struct Addresses {
    first: Table<(FoldedEmail, UserKey)>,
    /// The further holders, who are [twins](Email::spelling). They are kept apart because they are
    /// few, and a list for every address would cost memory.
    twins: Table<(FoldedEmail, Vec<UserKey>)>,
}

impl Addresses {
    pub fn of<'a>(held: impl Iterator<Item = (&'a Email, UserKey)> + Clone) -> Self {
        let first = Table::of(held.clone().map(|(email, user)| (email.folded(), user)));
        let mut addresses = Self { first, twins: Table::default() };
        if addresses.first.len() < held.clone().count() {
            held.for_each(|(email, user)| addresses.add(email, user));
        }
        addresses
    }

    pub fn add(&mut self, email: &Email, user: UserKey) {
        let email = email.folded();
        match self.first.value(&email) {
            None => drop(self.first.insert((email, user))),
            Some(first) if *first == user => {}
            Some(_) => self.twins.edit(&email, |twins| {
                twins.push(user);
                true
            }),
        }
    }

    pub fn remove(&mut self, email: &Email, user: UserKey) {
        let folded = email.folded();
        let rest = self.holders(&folded).filter(|holder| *holder != user).collect_vec();
        self.first.remove(&folded);
        self.twins.remove(&folded);
        rest.into_iter().for_each(|holder| self.add(email, holder));
    }

    fn holders<'a>(&'a self, email: &FoldedEmail) -> impl Iterator<Item = UserKey> + use<'a> {
        let twins = self.twins.value(email).into_iter().flatten();
        self.first.value(email).into_iter().chain(twins).copied()
    }
}

impl Index {
    /// Who has the address. Of twins it is the one who spells it this way, or else neither.
    pub fn user_by_email(&self, email: &Email) -> Option<&User> {
        self.users_by_email(email)
            .exactly_one()
            .map_or_else(|mut twins| twins.find(|twin| twin.spells(email)), Some)
    }

    /// The user's address, unless a twin spells it as it is compared. Then all that was sent to it or
    /// written about it counts as the twin's.
    pub fn own_address<'a>(&self, user: &'a User) -> Option<&'a Email> {
        user.email.as_ref().filter(|email| {
            let plain = Email::stored(email.folded().as_str().to_owned());
            self.user_by_email(&plain).is_none_or(|holder| holder.key == user.key)
        })
    }

    /// Everyone who has the address, in any spelling.
    pub fn users_by_email<'a>(&'a self, email: &Email) -> impl Iterator<Item = &'a User> + use<'a> {
        let keys = self.addresses.holders(&email.folded());
        keys.filter_map(|key| self.user_by_key(key)).filter(|user| self.shows_user(user))
    }

    /// Fails if giving this address to the user, or (`None`) to a new one, would make a twin. One
    /// that is stored can stay.
    pub fn check_email_is_free(&self, user: Option<UserKey>, email: &Email) -> Result<()> {
        let kept =
            user.and_then(|key| self.user_by_key(key)).is_some_and(|user| user.spells(email));
        if kept || self.users_by_email(email).all(|holder| Some(holder.key) == user) {
            return Ok(());
        }
        Err(Error::in_field(Reason::AlreadyExists, "email", "is taken by another user"))
    }
}
