//! Who was let in, and the headers that tell an upstream so.

use http::HeaderMap;
use percent_encoding::percent_decode;

use super::escape;

/// With this header `ext_authz` fails like any other call when it cannot decide, so that the client
/// tries another replica. Only a caller that refuses on a failure may send it.
pub(crate) const PLAIN_ERRORS: &str = "x-teamgate-plain-errors";

/// Whom a gateway or a [`GuardLayer`](crate::client::GuardLayer) let in. On a public route it
/// may be empty.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    pub user_id: Option<String>,
    /// The team in which the permission was checked.
    pub team_id: Option<String>,
    /// The user's roles in that team, and their global ones. Roles on single resources are left out.
    pub roles: Vec<String>,
}

impl Access {
    /// The names of the headers for the user, the team and the roles.
    pub const HEADERS: [&'static str; 3] =
        ["x-teamgate-user", "x-teamgate-team", "x-teamgate-roles"];

    /// Reads the headers that a gateway set. Believe them only if nothing but the gateway can reach
    /// the service.
    pub fn from_headers(headers: &HeaderMap) -> Self {
        Self::read(|name| headers.get(name).map(|value| value.as_bytes()))
    }

    pub(crate) fn read<'a>(header: impl Fn(&'static str) -> Option<&'a [u8]>) -> Self {
        let [user_id, team_id, roles] = Self::HEADERS.map(|name| {
            let value = header(name).filter(|value| !value.is_empty())?;
            Some(percent_decode(value).decode_utf8().ok()?.into_owned())
        });
        let roles = roles.iter().flat_map(|roles| roles.split(',')).map(str::to_owned).collect();
        Self { user_id, team_id, roles }
    }

    /// Each of [`Self::HEADERS`] with its value, percent-encoded. What is unknown is empty.
    pub fn headers(&self) -> [(&'static str, String); 3] {
        let [user, team, roles] = Self::HEADERS;
        let id = |id: &Option<String>| id.as_deref().map(escape::text).unwrap_or_default();
        let names: Vec<String> = self.roles.iter().map(|role| escape::text(role)).collect();
        [(user, id(&self.user_id)), (team, id(&self.team_id)), (roles, names.join(","))]
    }
}
