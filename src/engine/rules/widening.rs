//! Which roles allow more under one policy than under the one before.

use itertools::Itertools;

use super::{ALL_TYPES, Clause, PermissionIx, Rights, Role, Rules};

impl Rules {
    /// The roles that gained a permission, level or clearance since `before`, directly or by
    /// inheritance or implication, or lost or changed a condition. A new role is not one, nor is a
    /// role that already held every permission and now has another to hold.
    pub fn widened_since(&self, before: &Self) -> Vec<&Role> {
        let earlier: Vec<Option<PermissionIx>> = self
            .permissions()
            .iter()
            .map(|(name, _)| before.find_permission(name.as_str()))
            .collect();
        let kinds = self.limiting_types().chain(before.limiting_types()).unique();
        let kinds = kinds.map(Some).chain([None]);
        let kinds = kinds.map(|kind| (self.type_bit(kind), before.type_bit(kind))).collect_vec();
        let gained = |new: &Rights, old: &Rights| {
            new.bits.ones().any(|bit| {
                let (has, had) = (new.types(bit), earlier[bit].map_or(0, |it| old.types(it.bit)));
                had != ALL_TYPES
                    && kinds.iter().any(|(now, then)| has & now != 0 && had & then == 0)
            })
        };
        let loosened = |new: &Rights, old: &Rights| {
            let covers = |old: &Clause, new: &Clause| {
                let texts = self.conditions_in(new).map(|it| &it.text).collect_vec();
                before.conditions_in(old).all(|it| texts.contains(&&it.text))
            };
            old.conditional_bits().any(|bit| {
                let (name, then) = &before.permissions()[bit];
                let mut clauses = self
                    .find_permission(name.as_str())
                    .into_iter()
                    .flat_map(|now| new.clauses(now));
                clauses.any(|new| !old.clauses(*then).any(|old| covers(old, new)))
            })
        };
        let widened = |new: &Role, old: &Role| {
            new.level > old.level
                || new.clearance > old.clearance
                || (new.is_system_admin && !old.is_system_admin)
                || loosened(&new.outright, &old.outright)
                || loosened(&new.as_owner, &old.as_owner)
                || (!old.every_permission
                    && (new.every_permission
                        || gained(&new.outright, &old.outright)
                        || gained(&new.as_owner, &old.as_owner)))
        };
        self.every_role()
            .filter(|new| before.role(new.key).is_some_and(|old| widened(new, old)))
            .collect()
    }
}
