//! One entry of the decision log, as the code that decides hands it over.

use std::net::IpAddr;

use crate::domain::id::{KeyId, TeamKey, UserKey};
use crate::domain::named_enum;
use crate::domain::time::Time;

named_enum! {
    /// What sort of question was answered.
    DecisionKind {
        /// `Check`, `Explain`, an item of `BatchCheck`, or a gateway's question.
        Check = "check",
        Guard = "guard",
        List = "list",
        SignIn = "sign_in",
        /// A call that was refused to its caller.
        Refusal = "refusal",
    }
}

/// It borrows everything, so that putting a check on record allocates nothing.
#[derive(Debug, Clone, Copy)]
pub struct Decision<'a> {
    pub kind: DecisionKind,
    /// The RPC or route that asked.
    pub call: &'a str,
    pub time: Time,
    /// The user whom the decision is about.
    pub user: Option<UserKey>,
    /// The ID that was asked about, if no user has it.
    pub unknown_user: Option<&'a str>,
    /// The permission or, where there is none, the call.
    pub action: &'a str,
    pub resource_type: Option<&'a str>,
    pub resource_id: Option<&'a str>,
    pub team: Option<TeamKey>,
    /// The ID that was asked about, if no team has it.
    pub unknown_team: Option<&'a str>,
    pub allowed: bool,
    /// A `Verdict`, or the `Reason` of a refusal. Never free text.
    pub reason: &'a str,
    pub role: Option<&'a str>,
    /// A global role was used inside a team.
    pub privileged: bool,
    /// A condition decided. The values that it read may be personal, and are left out.
    pub conditional: bool,
    /// As the caller reports it.
    pub end_user_ip: Option<IpAddr>,
    pub peer_ip: Option<IpAddr>,
    pub key: Option<KeyId>,
    /// The user who made the call, if one did.
    pub caller: Option<UserKey>,
    pub request_id: Option<&'a str>,
    pub revision: i64,
}

impl Decision<'_> {
    /// A denial that says nothing else.
    pub fn blank(kind: DecisionKind, time: Time) -> Self {
        Self {
            kind,
            call: "",
            time,
            user: None,
            unknown_user: None,
            action: "",
            resource_type: None,
            resource_id: None,
            team: None,
            unknown_team: None,
            allowed: false,
            reason: "",
            role: None,
            privileged: false,
            conditional: false,
            end_user_ip: None,
            peer_ip: None,
            key: None,
            caller: None,
            request_id: None,
            revision: 0,
        }
    }
}
