//! The one error type. Its message is written for the caller and never holds a database's words.

use std::fmt::Display;
use std::time::Duration;

use super::internal_id::TeamKey;
use super::named_enum;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Busy spells and fail-overs are often this short. A caller backs off further by itself.
const BRIEF_PAUSE: Duration = Duration::from_millis(100);

named_enum! {
    /// Why a call failed. `ErrorReason` in `error.proto` documents each one.
    Reason {
        InvalidField = "INVALID_FIELD",
        LimitExceeded = "LIMIT_EXCEEDED",
        InvalidPageToken = "INVALID_PAGE_TOKEN",
        UnknownPermission = "UNKNOWN_PERMISSION",
        UnknownRole = "UNKNOWN_ROLE",
        WrongRoleScope = "WRONG_ROLE_SCOPE",
        InvalidPolicy = "INVALID_POLICY",
        Unauthenticated = "UNAUTHENTICATED",
        MissingScope = "MISSING_SCOPE",
        MissingPermission = "MISSING_PERMISSION",
        RoleNotGrantable = "ROLE_NOT_GRANTABLE",
        UserNotFound = "USER_NOT_FOUND",
        TeamNotFound = "TEAM_NOT_FOUND",
        ResourceNotFound = "RESOURCE_NOT_FOUND",
        NotFound = "NOT_FOUND",
        AlreadyExists = "ALREADY_EXISTS",
        NotAMember = "NOT_A_MEMBER",
        LastOwner = "LAST_OWNER",
        LastSystemAdmin = "LAST_SYSTEM_ADMIN",
        RoleInUse = "ROLE_IN_USE",
        ProtectedRole = "PROTECTED_ROLE",
        RoleConflict = "ROLE_CONFLICT",
        PlanOutdated = "PLAN_OUTDATED",
        InvitationAccepted = "INVITATION_ACCEPTED",
        InvitationDeclined = "INVITATION_DECLINED",
        InvitationRevoked = "INVITATION_REVOKED",
        InvitationExpired = "INVITATION_EXPIRED",
        WrongRecipient = "WRONG_RECIPIENT",
        SignInRequired = "SIGN_IN_REQUIRED",
        FeatureDisabled = "FEATURE_DISABLED",
        WrongState = "WRONG_STATE",
        RevisionTrimmed = "REVISION_TRIMMED",
        RateLimited = "RATE_LIMITED",
        Overloaded = "OVERLOADED",
        DecisionLogFull = "DECISION_LOG_FULL",
        Unavailable = "UNAVAILABLE",
        DeadlineExceeded = "DEADLINE_EXCEEDED",
        Internal = "INTERNAL",
        GroupNotFound = "GROUP_NOT_FOUND",
        GroupInUse = "GROUP_IN_USE",
        Cycle = "CYCLE",
        InvalidParent = "INVALID_PARENT",
        HasChildren = "HAS_CHILDREN",
        ScopeNotFlat = "SCOPE_NOT_FLAT",
        UnknownAttribute = "UNKNOWN_ATTRIBUTE",
        AttributeInUse = "ATTRIBUTE_IN_USE",
        FilterNotExact = "FILTER_NOT_EXACT",
    }
}

/// What kind of failure a [`Reason`] is. Each transport has a status for each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Invalid,
    Unauthenticated,
    Denied,
    NotFound,
    AlreadyExists,
    WrongState,
    OutOfRange,
    RateLimited,
    Overloaded,
    Unavailable,
    Late,
    Internal,
}

impl Reason {
    pub fn class(self) -> Class {
        use Reason::*;
        match self {
            InvalidField | LimitExceeded | InvalidPageToken | UnknownPermission | UnknownRole
            | WrongRoleScope | InvalidPolicy | Cycle | InvalidParent | UnknownAttribute => {
                Class::Invalid
            }
            Unauthenticated | SignInRequired => Class::Unauthenticated,
            MissingScope | MissingPermission | RoleNotGrantable | WrongRecipient => Class::Denied,
            UserNotFound | TeamNotFound | ResourceNotFound | GroupNotFound | NotFound => {
                Class::NotFound
            }
            AlreadyExists => Class::AlreadyExists,
            NotAMember | LastOwner | LastSystemAdmin | RoleInUse | ProtectedRole | RoleConflict
            | InvitationAccepted | InvitationDeclined | InvitationRevoked | InvitationExpired
            | FeatureDisabled | WrongState | PlanOutdated | GroupInUse | HasChildren
            | ScopeNotFlat | AttributeInUse | FilterNotExact => Class::WrongState,
            RevisionTrimmed => Class::OutOfRange,
            RateLimited => Class::RateLimited,
            Overloaded => Class::Overloaded,
            DecisionLogFull | Unavailable => Class::Unavailable,
            DeadlineExceeded => Class::Late,
            Internal => Class::Internal,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub reason: Reason,
    /// A sentence that names the cause.
    pub message: String,
    /// Machine-readable particulars such as `field` or `role`, sent as `ErrorInfo.metadata`.
    pub details: Vec<(&'static str, String)>,
    /// The team in which a call was refused. It goes to the decision log, never to the caller.
    pub team: Option<TeamKey>,
}

impl Error {
    pub fn new(reason: Reason, message: impl Display) -> Self {
        Self { reason, message: message.to_string(), details: Vec::new(), team: None }
    }

    /// Bad input, as the sentence "`field` `cause`".
    pub fn invalid(field: &str, cause: impl Display) -> Self {
        Self::in_field(Reason::InvalidField, field, cause)
    }

    pub fn in_field(reason: Reason, field: &str, cause: impl Display) -> Self {
        Self::new(reason, format_args!("{field} {cause}")).with("field", field)
    }

    /// A fault of ours. The cause goes to the server's log, and the caller gets none of it.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "internal error");
        Self::new(Reason::Internal, "the server met an internal error; its log has the cause")
    }

    #[must_use]
    pub fn with(mut self, key: &'static str, value: impl Display) -> Self {
        self.details.push((key, value.to_string()));
        self
    }

    #[must_use]
    pub fn in_team(mut self, team: TeamKey) -> Self {
        self.team = Some(team);
        self
    }

    /// Tells the caller of a busy or unready replica that their call did not begin. Even a write can
    /// then go to another replica, with no risk of happening twice.
    #[must_use]
    pub fn not_started(self) -> Self {
        match self.reason {
            Reason::Unavailable | Reason::Overloaded => self.with("not_started", true),
            _ => self,
        }
    }

    /// Says which item of a batch the error is about.
    #[must_use]
    pub fn in_item(mut self, list: &str, position: usize) -> Self {
        self.message = format!("{list}[{position}]: {}", self.message);
        // In a batch within a batch, it is the outer one's.
        self.details.retain(|(key, _)| *key != "index");
        self.with("index", position)
    }

    /// The least time to wait before the same call may succeed. `None` if waiting does not help.
    pub fn retry_delay(&self) -> Option<Duration> {
        match self.reason.class() {
            Class::RateLimited => {
                let seconds = self.detail("retry_after_seconds").and_then(|text| text.parse().ok());
                Some(Duration::from_secs(seconds.unwrap_or(0).max(1)))
            }
            Class::Overloaded | Class::Unavailable | Class::Late => Some(BRIEF_PAUSE),
            _ => None,
        }
    }

    pub fn detail(&self, key: &str) -> Option<&str> {
        self.details.iter().find(|(name, _)| *name == key).map(|(_, value)| value.as_str())
    }
}

/// Refuses a list that is longer than its stated limit.
pub fn at_most(field: &str, count: usize, limit: usize) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    let cause = format_args!("has {count} items; the limit is {limit}");
    Err(Error::in_field(Reason::LimitExceeded, field, cause))
}
