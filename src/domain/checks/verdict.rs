//! The grounds on which a question is answered.

use crate::domain::named_enum;

named_enum! {
    /// Why a decision went as it did. The first three allow, and every other denies.
    Verdict {
        TeamRole = "team_role",
        GlobalRole = "global_role",
        ResourceRole = "resource_role",
        UnknownUser = "unknown_user",
        UserSuspended = "user_suspended",
        UnknownTeam = "unknown_team",
        UnknownResource = "unknown_resource",
        TeamMismatch = "team_mismatch",
        WrongParentType = "wrong_parent_type",
        ConsentMissing = "consent_missing",
        // From here on, a later one came nearer to an allow, and the nearest is reported.
        NoRole = "no_role",
        PermissionNotHeld = "permission_not_held",
        WrongResourceType = "wrong_resource_type",
        LevelTooLow = "level_too_low",
        RoleExpired = "role_expired",
        NotResourceOwner = "not_resource_owner",
        ClearanceTooLow = "clearance_too_low",
        ConditionFalse = "condition_false",
        ConditionUnknown = "condition_unknown",
    }
}

impl Verdict {
    #[inline]
    pub fn allows(self) -> bool {
        matches!(self, Self::TeamRole | Self::GlobalRole | Self::ResourceRole)
    }

    /// The grounds in words, as a clause.
    pub fn in_words(self) -> &'static str {
        match self {
            Self::TeamRole => "a role in the team allows it",
            Self::GlobalRole => "a global role allows it",
            Self::ResourceRole => "a role granted on this resource allows it",
            Self::UnknownUser => "the user is not known",
            Self::UserSuspended => "the user is suspended",
            Self::UnknownTeam => "the team is not known",
            Self::UnknownResource => "the resource is not registered",
            Self::TeamMismatch => "the resource belongs to another team",
            Self::WrongParentType => "the policy does not allow the resource a parent of that type",
            Self::WrongResourceType => "the permission counts only on resources of other types",
            Self::ConsentMissing => "the person whom the resource is about has not consented",
            Self::NoRole => "the user holds no role that counts here",
            Self::PermissionNotHeld => "no role of the user holds the permission",
            Self::LevelTooLow => "the user's level in the team is too low",
            Self::RoleExpired => "the role that would allow it has expired",
            Self::NotResourceOwner => "the permission counts only on resources that the user owns",
            Self::ClearanceTooLow => "the resource is classified above the role's clearance",
            Self::ConditionFalse => "a condition is not met",
            Self::ConditionUnknown => "a condition needs an attribute that has no value",
        }
    }
}
