//! Reads route files. Whether a permission exists is not judged here: the policy changes on its own.

use std::slice;

use percent_encoding::{CONTROLS, utf8_percent_encode};
use smol_str::SmolStr;

use super::route_path::{RequestPath, host_name};
use super::routes::{Need, Origin, Part, Route, Routes, is_method};
use crate::domain::conditions::MAX_ATTRIBUTES;
use crate::domain::error::{Error, Result, at_most};
use crate::domain::formats::document::{Node, SourceFile, Value};
use crate::domain::id::{Permission, ResourceType, TeamId};
use crate::domain::text::quote;

pub const MAX_ROUTES: usize = 10_000;
const MAX_SEGMENTS: usize = 64;

const KEYS: &[&str] = &[
    "method",
    "path",
    "host",
    "access",
    "permission",
    "team",
    "resource",
    "resource_id",
    "global",
    "claims",
];
const PLACE_KEYS: &[&str] = &["team", "resource", "resource_id", "global", "claims"];

pub fn parse(file_name: &str, text: &str) -> Result<Routes> {
    let root = SourceFile { file_name, text }.toml()?;
    root.only(&["routes"])?;
    let Some(list) = root.get("routes") else {
        return Err(root.invalid("has no rules; start each with [[routes]]"));
    };
    let entries = list.list()?;
    at_most("routes", entries.len(), MAX_ROUTES).map_err(|error| list.blame(error))?;
    let mut routes = Routes::default();
    for (position, entry) in entries.iter().enumerate() {
        routes.add(route(entry, position + 1)?).map_err(|rival| {
            let line = entries[rival - 1].line();
            faulty(entry, &format!("covers the same requests as the one on line {line}"))
        })?;
    }
    Ok(routes)
}

fn faulty(entry: &Node<'_>, cause: &str) -> Error {
    entry.blame(Error::invalid("this rule", cause))
}

fn route(entry: &Node<'_>, number: usize) -> Result<Route> {
    entry.only(KEYS)?;
    let path = entry.get("path").ok_or_else(|| faulty(entry, "needs a path"))?;
    let (parts, trailing_slash) = path.parse(pattern)?;
    let method = entry.get("method");
    let method = method.ok_or_else(|| faulty(entry, "needs a method, or \"*\" for all of them"))?;
    Ok(Route {
        pattern: path.text()?.to_owned(),
        number,
        methods: methods(method)?,
        host: entry.optional("host", host)?,
        need: need(entry, &parts)?,
        claims: claims(entry)?,
        parts,
        trailing_slash,
    })
}

fn claims(entry: &Node<'_>) -> Result<Vec<(SmolStr, String)>> {
    let entries = entry.entries("claims")?;
    at_most("claims", entries.len(), MAX_ATTRIBUTES).map_err(|error| entry.blame(error))?;
    let claim = |node: &Node<'_>| match (node.key.as_str(), node.text()?) {
        ("ip" | "time", _) => Err(node.invalid("is built in, and comes from no claim")),
        (_, "") => Err(node.invalid("names no claim")),
        (_, claim) => Ok((node.key.clone(), claim.to_owned())),
    };
    entries.iter().map(claim).collect()
}

fn methods(node: &Node<'_>) -> Result<Vec<String>> {
    let items = match &node.value {
        Value::Text(text) if text == "*" => return Ok(Vec::new()),
        Value::List(items) if items.is_empty() => return Err(node.invalid("is an empty list")),
        Value::List(items) => items.as_slice(),
        _ => slice::from_ref(node),
    };
    let method = |item: &Node<'_>| match item.text()? {
        text if is_method(text) => Ok(text.to_owned()),
        text => Err(item.invalid(format_args!(
            "is {}; write one in capitals, a list such as [\"PUT\", \"PATCH\"], or \"*\"",
            quote(text)
        ))),
    };
    items.iter().map(method).collect()
}

fn host(field: &str, text: &str) -> Result<String> {
    host_name(text).filter(|name| name.eq_ignore_ascii_case(text)).ok_or_else(|| {
        let advice = "write one name, without a scheme, port or wildcard";
        Error::invalid(field, format_args!("is {}; {advice}", quote(text)))
    })
}

/// The parts of a path pattern, and whether it ends in a slash.
fn pattern(field: &str, text: &str) -> Result<(Vec<Part>, bool)> {
    let bad = |cause: &str| Error::invalid(field, format_args!("{} {cause}", quote(text)));
    if text.contains(['?', '%']) {
        return Err(bad("has a query or a percent escape; write the plain path alone"));
    }
    let encoded = utf8_percent_encode(text, CONTROLS).to_string();
    let path = RequestPath::parse(&encoded)
        .map_err(|cause| bad(&format!("can match no request: {cause}")))?;
    at_most(field, path.segments.len(), MAX_SEGMENTS)?;
    let is_name = |name: &str| {
        !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-".contains(&b))
    };
    let mut parts = Vec::new();
    for (position, segment) in path.segments.iter().enumerate() {
        let segment = &*segment.decoded;
        let part = match braced(segment) {
            Some(name) if is_name(name) => Part::Parameter(name.to_owned()),
            Some(name) if name.strip_prefix('*').is_some_and(is_name) => Part::Rest,
            _ if segment.contains(['{', '}', '*', '<']) || segment.starts_with(':') => {
                return Err(bad("is no pattern; a segment is plain text, {name} or {*rest}"));
            }
            _ => Part::Literal(segment.to_owned()),
        };
        if part == Part::Rest && (position + 1 < path.segments.len() || path.trailing_slash) {
            return Err(bad(&format!("goes on after {segment}")));
        }
        if matches!(part, Part::Parameter(_)) && parts.contains(&part) {
            return Err(bad(&format!("has {segment} twice")));
        }
        parts.push(part);
    }
    Ok((parts, path.trailing_slash))
}

fn braced(text: &str) -> Option<&str> {
    text.strip_prefix('{')?.strip_suffix('}')
}

fn need(entry: &Node<'_>, parts: &[Part]) -> Result<Need> {
    match (entry.get("access"), entry.get("permission")) {
        (None, Some(permission)) => checked(entry, permission.parse(Permission::parse)?, parts),
        (Some(access), None) => {
            if let Some(stray) = PLACE_KEYS.iter().find_map(|key| entry.get(key)) {
                return Err(stray.invalid("has no effect without a permission"));
            }
            match access.text()? {
                "public" => Ok(Need::Public),
                "signed_in" => Ok(Need::SignedIn),
                other => Err(access
                    .invalid(format_args!("is {}; use \"public\" or \"signed_in\"", quote(other)))),
            }
        }
        (Some(_), Some(_)) => Err(faulty(entry, "has both a permission and access; keep one")),
        (None, None) => {
            Err(faulty(entry, "needs a permission, or access = \"public\" or \"signed_in\""))
        }
    }
}

/// The need of a rule with a permission. `{team}` and `{id}` count unless the rule names others.
fn checked(entry: &Node<'_>, permission: Permission, parts: &[Part]) -> Result<Need> {
    let parameter = |wanted: &str| {
        let is_wanted = |part: &Part| matches!(part, Part::Parameter(name) if name == wanted);
        parts.iter().position(is_wanted).map(Origin::Segment)
    };
    let origin = |field: &str, text: &str| match braced(text) {
        Some(name) => parameter(name).ok_or_else(|| {
            Error::invalid(field, format_args!("is {}, which the path lacks", quote(text)))
        }),
        None if text.contains(['{', '}']) || parameter(text).is_some() => {
            let advice = "write a parameter alone and in braces, as in \"{name}\"";
            Err(Error::invalid(field, format_args!("is {}; {advice}", quote(text))))
        }
        // The IDs of teams and of resources obey the same rules.
        None => TeamId::parse(field, text).map(|_| Origin::Fixed(text.to_owned())),
    };
    let team = entry.optional("team", origin)?.or_else(|| parameter("team"));
    let id = entry.optional("resource_id", origin)?;
    let id = id.or_else(|| parameter("id").filter(|id| Some(id) != team.as_ref()));
    let resource = match (entry.optional("resource", ResourceType::parse)?, id) {
        (Some(kind), Some(id)) => Some((kind, id)),
        (None, None) => None,
        (Some(_), None) => return Err(faulty(entry, "needs {id} in its path, or a resource_id")),
        // Checking the team alone would let its members name any other team's resource.
        (None, Some(_)) => {
            let cause = "has a resource's ID but not its type; add resource = \"TYPE\", or \
                         rename {id} if Teamgate is not to check it";
            return Err(faulty(entry, cause));
        }
    };
    let global = entry.get("global").map(Node::flag).transpose()?.unwrap_or(false);
    match (global, team.is_some() || resource.is_some()) {
        (true, true) => Err(faulty(entry, "is global but names a team or resource")),
        (false, false) => Err(faulty(
            entry,
            "names no team or resource; put {team} in its path, or set team, resource or global",
        )),
        _ => Ok(Need::Permission { permission, team, resource }),
    }
}
