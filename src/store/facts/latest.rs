//! What several changes to one row come to. A statement may touch each row only once.

use std::collections::BTreeMap;

use crate::domain::facts::Actor;
use crate::domain::time::Time;

/// The last state that the changes give each row, with who did that and when. `None` deletes it.
pub type Latest<K, V> = BTreeMap<K, (Option<V>, Actor, Time)>;

pub fn deleted<K: Copy, V>(rows: &Latest<K, V>) -> Vec<(K, Time)> {
    let gone = rows.iter().filter(|(_, (state, ..))| state.is_none());
    gone.map(|(key, (.., time))| (*key, *time)).collect()
}

pub fn kept<K: Copy, V: Copy>(rows: &Latest<K, V>) -> Vec<(K, V, Actor, Time)> {
    rows.iter().filter_map(|(key, &(state, by, time))| Some((*key, state?, by, time))).collect()
}
