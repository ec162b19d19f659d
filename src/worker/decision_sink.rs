//! The decision log's second sink: JSON lines on standard output.
//!
//! Users and teams appear by internal key. Erasure cannot reach a line once it is printed.

use std::io::{self, Write};
use std::net::IpAddr;

use serde::Serialize;

use crate::domain::checks::decision::DecisionKind;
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
    end_user_ip: Option<IpAddr>,
    peer_ip: Option<IpAddr>,
    key_id: Option<KeyId>,
    caller_key: Option<UserKey>,
    request_id: Option<&'a str>,
    revision: i64,
}

/// Prints one line for each row. It blocks while the reader of standard output does.
pub(super) fn print(rows: &Rows) -> io::Result<()> {
    let mut out = io::BufWriter::with_capacity(64 * 1024, io::stdout().lock());
    for (_, decision) in rows.iter() {
        let line = Line {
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
            end_user_ip: decision.end_user_ip,
            peer_ip: decision.peer_ip,
            key_id: decision.key,
            caller_key: decision.caller,
            request_id: decision.request_id,
            revision: decision.revision,
        };
        serde_json::to_writer(&mut out, &line)?;
        out.write_all(b"\n")?;
    }
    out.flush()
}
