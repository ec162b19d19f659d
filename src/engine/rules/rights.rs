//! A set of permissions, each on all types of resource or on some, outright or under conditions.
//!
//! Say a role holds `approve` when the amount is small, and `approve` requires a paid plan. Its
//! *clause* for `approve` is those two conditions. If it also inherits `approve` outright, it has a
//! clause with only the second, which makes the first clause needless. One true clause is enough.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use smallvec::SmallVec;

/// Types of resource, as bits. The first stands for no resource and for every type that no
/// permission's `types` names. Each of the others is one type that is named.
pub type Types = u128;
pub const ALL_TYPES: Types = Types::MAX;
pub(super) const OTHER_TYPES: Types = 1;

/// Conditions that must all be true, by their places in one compiled policy. Sorted.
pub type Clause = SmallVec<[u32; 4]>;

/// The clause of what is held without a condition.
pub static OUTRIGHT: Clause = SmallVec::new_const();

/// Whether `one` is true whenever `two` is, since it has no condition that `two` lacks.
pub fn covers(one: &Clause, two: &Clause) -> bool {
    one.iter().all(|condition| two.contains(condition))
}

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
    /// What it has if every condition is true.
    pub(in crate::engine) bits: FixedBitSet,
    /// Those of `bits` that do not count on all types.
    narrow: BTreeMap<usize, Types>,
    /// Those of `bits` that have a condition on some type, each with all its clauses and their types.
    conditional: BTreeMap<usize, Vec<(Clause, Types)>>,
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

    /// Whether it may take a condition to have the permission.
    #[inline]
    pub fn is_conditional(&self, permission: PermissionIx) -> bool {
        self.conditional.contains_key(&permission.bit)
    }

    /// The permissions that have a condition on some type.
    pub(super) fn conditional_bits(&self) -> impl Iterator<Item = usize> {
        self.conditional.keys().copied()
    }

    /// The clauses by which it has the permission on any of that one's types.
    #[inline]
    pub fn clauses(&self, permission: PermissionIx) -> impl Iterator<Item = &Clause> {
        let clauses = self.typed_clauses(permission.bit);
        clauses.filter_map(move |(clause, types)| (types & permission.types != 0).then_some(clause))
    }

    #[inline]
    pub(super) fn typed_clauses(&self, bit: usize) -> impl Iterator<Item = (&Clause, Types)> {
        let listed = self.conditional.get(&bit);
        let outright = listed.is_none().then(|| (&OUTRIGHT, self.types(bit)));
        listed.into_iter().flatten().map(|(clause, types)| (clause, *types)).chain(outright)
    }

    /// The types on which it has the permission whenever this clause is true.
    fn types_under(&self, bit: usize, clause: &Clause) -> Types {
        let covering = self.typed_clauses(bit).filter(|(own, _)| covers(own, clause));
        covering.fold(0, |all, (_, types)| all | types)
    }

    /// Returns whether that added anything.
    pub(super) fn insert(&mut self, bit: usize, types: Types, clause: &Clause) -> bool {
        if types & !self.types_under(bit, clause) == 0 {
            return false;
        }
        if !clause.is_empty() || self.conditional.contains_key(&bit) {
            let (mut clauses, mut own) = (Vec::new(), types);
            for (other, its) in self.typed_clauses(bit) {
                own |= if other == clause { its } else { 0 };
                let left = if covers(clause, other) { its & !own } else { its };
                clauses.extend((left != 0).then(|| (other.clone(), left)));
            }
            clauses.push((clause.clone(), own));
            match clauses.iter().all(|(clause, _)| clause.is_empty()) {
                true => self.conditional.remove(&bit),
                false => self.conditional.insert(bit, clauses),
            };
        }
        match self.types(bit) | types {
            ALL_TYPES => self.narrow.remove(&bit),
            some => self.narrow.insert(bit, some),
        };
        self.bits.grow_and_insert(bit);
        true
    }

    pub fn union_with(&mut self, other: &Self) {
        for bit in self.conditional_bits().chain(other.conditional_bits()).collect_vec() {
            other
                .typed_clauses(bit)
                .for_each(|(clause, types)| _ = self.insert(bit, types, clause));
        }
        let bits = self.narrow_bits().chain(other.narrow_bits());
        let joined = bits.map(|bit| (bit, self.types(bit) | other.types(bit)));
        self.narrow = joined.filter(|(_, types)| *types != ALL_TYPES).collect();
        self.bits.union_with(&other.bits);
    }

    /// The first permission that it has on one of these types, and `other` has not, or only under a
    /// further condition. Conditions that merely read the same are different ones.
    pub fn first_beyond(&self, other: &Self, on: Types) -> Option<usize> {
        let doubtful = self.bits.difference(&other.bits).chain(other.narrow_bits());
        doubtful.chain(other.conditional_bits()).find(|bit| {
            let mut clauses = self.typed_clauses(*bit);
            clauses.any(|(clause, types)| types & on & !other.types_under(*bit, clause) != 0)
        })
    }
}
