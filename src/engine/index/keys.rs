//! Looking up service keys.

use std::collections::HashSet;
use std::sync::Arc;

use itertools::Itertools;

use super::Index;
use crate::domain::id::{KeyId, TeamKey, UserKey};
use crate::domain::identity::key::{Key, KeyScope};
use crate::domain::secret::SecretHash;
use crate::domain::time::Time;

impl Index {
    #[inline]
    pub fn key(&self, hash: &SecretHash) -> Option<&Arc<Key>> {
        self.keys.value(hash)
    }

    pub fn key_by_id(&self, id: KeyId) -> Option<(&SecretHash, &Key)> {
        self.keys().find(|(_, key)| key.id == id)
    }

    /// Every key, in no particular order.
    pub fn keys(&self) -> impl Iterator<Item = (&SecretHash, &Key)> {
        self.keys.iter().map(|(hash, key)| (hash, key.as_ref()))
    }

    /// Whether the team has ever had a key of its own that registers resources. The IDs of its
    /// resources may then be those of other teams' unregistered rows.
    pub fn chooses_ids(&self, team: TeamKey) -> bool {
        self.keys().any(|(_, key)| key.team_key() == Some(team) && key.allows(KeyScope::Resources))
    }

    /// The live keys whose secret the user can know, oldest first: those that they made, and those
    /// that were made with such a key, even one that has ended since.
    pub fn keys_seen_by(&self, user: UserKey, now: Time) -> Vec<(&SecretHash, &Key)> {
        let mut seen: HashSet<KeyId> = HashSet::new();
        let mut rest = self.keys().map(|(_, key)| key).collect_vec();
        loop {
            let count = rest.len();
            rest.retain(|key| {
                let theirs = key.maker.user == Some(user)
                    || key.maker.key.is_some_and(|maker| seen.contains(&maker));
                seen.extend(theirs.then_some(key.id));
                !theirs
            });
            if rest.len() == count {
                break;
            }
        }
        let live = self.keys().filter(|(_, key)| seen.contains(&key.id) && key.is_live(now));
        live.sorted_by_key(|(_, key)| (key.create_time, key.id)).collect()
    }
}
