//! A set of permissions, each on all types of resource or on some.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;

/// Types of resource, as bits. The first stands for no resource and for every type that no
/// permission's `types` names. Each of the others is one type that is named.
pub type Types = u128;
pub const ALL_TYPES: Types = Types::MAX;
pub(super) const OTHER_TYPES: Types = 1;

/// A permission of one compiled policy. It means nothing to another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PermissionIx {
    pub(in crate::engine) bit: usize,
    pub owner_only: bool,
    /// Where it counts or, after [`super::Rules::on_type`], the one type that is asked about.
    pub(super) types: Types,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rights {
    pub(in crate::engine) bits: FixedBitSet,
    /// Those of `bits` that do not count on all types.
    narrow: BTreeMap<usize, Types>,
}

impl PermissionIx {
    /// As asked about those types of resource that `other` is.
    #[must_use]
    pub fn on_types_of(self, other: Self) -> Self {
        Self { types: self.types & other.types, ..self }
    }

    /// As asked about a team, and not about a resource.
    #[must_use]
    pub fn in_team(self) -> Self {
        Self { types: self.types & OTHER_TYPES, ..self }
    }
}

impl Rights {
    #[inline]
    pub(super) fn types(&self, bit: usize) -> Types {
        match self.bits.contains(bit) {
            true => self.narrow.get(&bit).copied().unwrap_or(ALL_TYPES),
            false => 0,
        }
    }

    /// Whether it has the permission on any of that one's types.
    #[inline]
    pub fn contains(&self, permission: PermissionIx) -> bool {
        self.types(permission.bit) & permission.types != 0
    }

    /// The permissions that it has on some types only.
    pub(super) fn narrow_bits(&self) -> impl Iterator<Item = usize> {
        self.narrow.keys().copied()
    }

    /// Returns whether that added anything.
    pub(super) fn insert(&mut self, bit: usize, types: Types) -> bool {
        let had = self.types(bit);
        if types & !had == 0 {
            return false;
        }
        self.bits.grow_and_insert(bit);
        match had | types {
            ALL_TYPES => self.narrow.remove(&bit),
            some => self.narrow.insert(bit, some),
        };
        true
    }

    pub fn union_with(&mut self, other: &Self) {
        let bits = self.narrow_bits().chain(other.narrow_bits());
        let joined = bits.map(|bit| (bit, self.types(bit) | other.types(bit)));
        self.narrow = joined.filter(|(_, types)| *types != ALL_TYPES).collect();
        self.bits.union_with(&other.bits);
    }

    /// The first permission that it has on one of these types, and `other` has not.
    pub fn first_beyond(&self, other: &Self, on: Types) -> Option<usize> {
        let mut doubtful = self.bits.difference(&other.bits).chain(other.narrow_bits());
        doubtful.find(|bit| self.types(*bit) & on & !other.types(*bit) != 0)
    }
}
