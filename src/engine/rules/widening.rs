//! Which roles allow more under one policy than under the one before.

use fixedbitset::FixedBitSet;

use super::{PermissionIx, Role, Rules};

impl Rules {
    /// The roles that gained a permission, level or clearance since `before`, directly or by
    /// inheritance or implication. A new role is not one, nor is a role that already held every
    /// permission and now has another to hold.
    pub fn widened_since(&self, before: &Self) -> Vec<&Role> {
        let earlier: Vec<Option<PermissionIx>> = self
            .permissions()
            .iter()
            .map(|(name, _)| before.find_permission(name.as_str()))
            .collect();
        let gained = |new: &FixedBitSet, old: &FixedBitSet| {
            new.ones()
                .any(|bit| earlier[bit].is_none_or(|permission| !old.contains(permission.bit)))
        };
        let widened = |new: &Role, old: &Role| {
            new.level > old.level
                || new.clearance > old.clearance
                || (new.is_system_admin && !old.is_system_admin)
                || (!old.every_permission
                    && (new.every_permission
                        || gained(&new.outright, &old.outright)
                        || gained(&new.as_owner, &old.as_owner)))
        };
        self.roles()
            .iter()
            .filter(|new| before.role(new.key).is_some_and(|old| widened(new, old)))
            .collect()
    }
}
