//! Decisions as JSON lines: on standard output, and in the server's log if Postgres refuses them.
//!
//! Users and teams appear by internal key. Erasure cannot reach a line once it is printed.

use std::io::{self, Write};
use std::net::IpAddr;

use serde::Serialize;

use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::id::{KeyId, TeamKey, UserKey};
use crate::domain::time::Time;
use crate::store::decisions::rows::Rows;

#[derive(Serialize)]
struct Line<'a> {
    /// Tells these lines from the server's own log, where a collector merges the two.
    log: &'static str,
    time: Time,
    kind: DecisionKind,
    call: &'a str,
    user_key: Option<UserKey>,
    unknown_user: Option<&'a str>,
    action: &'a str,
    resource_type: Option<&'a str>,
    resource_id: Option<&'a str>,
    team_key: Option<TeamKey>,
    unknown_team: Option<&'a str>,
    allowed: bool,
    reason: &'a str,
    role: Option<&'a str>,
    privileged: bool,
    conditional: bool,
    end_user_ip: Option<IpAddr>,
    peer_ip: Option<IpAddr>,
    key_id: Option<KeyId>,
    caller_key: Option<UserKey>,
    request_id: Option<&'a str>,
    revision: i64,
}

impl<'a> Line<'a> {
    fn of(decision: &Decision<'a>) -> Self {
        Self {
            log: "decision",
            time: decision.time,
            kind: decision.kind,
            call: decision.call,
            user_key: decision.user,
            unknown_user: decision.unknown_user,
            action: decision.action,
            resource_type: decision.resource_type,
            resource_id: decision.resource_id,
            team_key: decision.team,
            unknown_team: decision.unknown_team,
            allowed: decision.allowed,
            reason: decision.reason,
            role: decision.role,
            privileged: decision.privileged,
            conditional: decision.conditional,
            end_user_ip: decision.end_user_ip,
            peer_ip: decision.peer_ip,
            key_id: decision.key,
            caller_key: decision.caller,
            request_id: decision.request_id,
            revision: decision.revision,
        }
    }
}

/// Prints one line for each row. It blocks while the reader of standard output does.
pub(super) fn print(rows: &Rows) -> io::Result<()> {
    let mut out = io::BufWriter::with_capacity(64 * 1024, io::stdout().lock());
    for (_, decision) in rows.iter() {
        serde_json::to_writer(&mut out, &Line::of(&decision))?;
        out.write_all(b"\n")?;
    }
    out.flush()
}

/// Puts the rows on record in the server's log, without what an erasure would remove.
pub(super) fn report(refused: &Rows) {
    for (_, decision) in refused.iter() {
        let (unknown_user, request_id, end_user_ip, peer_ip) = Default::default();
        let line = Line { unknown_user, request_id, end_user_ip, peer_ip, ..Line::of(&decision) };
        let entry = serde_json::to_string(&line).unwrap_or_default();
        tracing::error!(entry, "the database refuses this entry of the decision log");
    }
}
