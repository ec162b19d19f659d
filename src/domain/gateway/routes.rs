//! Route rules, and which of them a request falls under.
//!
//! Say `/api/admin` needs a permission and `/api/{*rest}` only a sign-in. Many servers answer
//! `/api/ADMIN` and `/api/admin/` from the first, while a plain matcher would judge them by the
//! second. So a rule is looked up as the most lenient server would, and the request is then
//! refused unless it also spells that rule exactly.

use std::collections::HashMap;

use smol_str::SmolStr;

use super::route_path::{Ambiguity, RequestPath, Segment, folded, host_name};
use crate::domain::checks::question::{Place, Target};
use crate::domain::error::Result;
use crate::domain::id::{Permission, ResourceId, ResourceRef, ResourceType, TeamId};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Route {
    /// The path pattern as the file has it.
    pub pattern: String,
    /// Counts the file's rules from 1.
    pub number: usize,
    /// Empty for every method.
    pub methods: Vec<String>,
    pub host: Option<String>,
    pub parts: Vec<Part>,
    pub trailing_slash: bool,
    pub need: Need,
    /// Attributes of the request, each with the claim of the user's JWT that gives it.
    pub claims: Vec<(SmolStr, String)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Part {
    Literal(String),
    /// `{name}`: one segment.
    Parameter(String),
    /// `{*name}`: all that is left, which may be nothing.
    Rest,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Need {
    Public,
    SignedIn,
    Permission {
        permission: Permission,
        team: Option<Origin>,
        resource: Option<(ResourceType, Origin)>,
    },
}

/// Where a team's or resource's ID comes from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Origin {
    Segment(usize),
    Fixed(String),
}

/// The rule for a request, and the team and resource that its path names.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Matched<'a> {
    pub route: &'a Route,
    pub place: Place,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    NoRoute,
    Ambiguous(Ambiguity),
}

#[derive(Debug, Default)]
pub struct Routes {
    all: Vec<Route>,
    root: Branch,
    by_host: bool,
}

/// The rules that share a beginning, as positions in `Routes::all`.
#[derive(Debug, Default)]
struct Branch {
    literals: HashMap<String, Branch>,
    parameter: Option<Box<Branch>>,
    ending: Vec<usize>,
    open_ended: Vec<usize>,
}

impl Miss {
    /// What the decision log calls it.
    pub fn reason(self) -> &'static str {
        match self {
            Self::NoRoute => "no_route",
            Self::Ambiguous(_) => "ambiguous_request",
        }
    }

    pub fn message(self) -> String {
        match self {
            Self::NoRoute => "no route rule covers this request".to_owned(),
            Self::Ambiguous(cause) => format!("this request is ambiguous: {cause}"),
        }
    }
}

impl Routes {
    pub fn all(&self) -> &[Route] {
        &self.all
    }

    /// Fails with the number of an earlier rule that claims some of the same requests.
    pub(in crate::domain) fn add(&mut self, route: Route) -> Result<(), usize> {
        let mut branch = &mut self.root;
        for part in &route.parts {
            branch = match part {
                Part::Literal(text) => {
                    branch.literals.entry(folded(text).into_owned()).or_default()
                }
                Part::Parameter(_) => &mut **branch.parameter.get_or_insert_default(),
                Part::Rest => break,
            };
        }
        let peers = if route.is_open_ended() { &mut branch.open_ended } else { &mut branch.ending };
        let mut earlier = peers.iter().map(|position| &self.all[*position]);
        if let Some(rival) = earlier.find(|other| other.clashes_with(&route)) {
            return Err(rival.number);
        }
        peers.push(self.all.len());
        self.by_host |= route.host.is_some();
        self.all.push(route);
        Ok(())
    }

    /// The most specific rule: by path from the left, then by host, then by method.
    pub fn find(
        &self,
        method: &str,
        host: Option<&str>,
        target: &str,
    ) -> Result<Matched<'_>, Miss> {
        let path = RequestPath::parse(target).map_err(Miss::Ambiguous)?;
        if !is_method(method) {
            return Err(Miss::Ambiguous("the method is not a word in capitals"));
        }
        let host = host.filter(|_| self.by_host).and_then(host_name);
        if self.by_host && host.is_none() {
            return Err(Miss::Ambiguous("the request does not name one host"));
        }
        let best = |positions: &[usize]| {
            let ranked = positions.iter().filter_map(|position| {
                let route = &self.all[*position];
                let rank = route.rank(method, host.as_deref())?;
                Some(((rank, route.trailing_slash == path.trailing_slash), *position))
            });
            ranked.max().map(|(_, position)| position)
        };
        let route = &self.all[self.root.search(&path.segments, &best).ok_or(Miss::NoRoute)?];
        if !route.is_spelled_by(&path) {
            let cause = "the path differs from its rule in case, encoding or a final slash";
            return Err(Miss::Ambiguous(cause));
        }
        let place =
            route.place(&path).map_err(|_| Miss::Ambiguous("an ID in the path is too long"));
        Ok(Matched { route, place: place? })
    }
}

impl Branch {
    fn search(
        &self,
        segments: &[Segment<'_>],
        best: &impl Fn(&[usize]) -> Option<usize>,
    ) -> Option<usize> {
        let closer = match segments.split_first() {
            None => best(&self.ending),
            Some((first, rest)) => {
                let literal = self.literals.get(&*folded(&first.decoded));
                let mut branches = literal.into_iter().chain(self.parameter.as_deref());
                branches.find_map(|branch| branch.search(rest, best))
            }
        };
        closer.or_else(|| best(&self.open_ended))
    }
}

impl Route {
    fn is_open_ended(&self) -> bool {
        self.parts.last() == Some(&Part::Rest)
    }

    fn names(&self, method: &str) -> bool {
        self.methods.iter().any(|named| named == method)
    }

    /// For two rules whose paths have one shape.
    fn clashes_with(&self, other: &Self) -> bool {
        let shared =
            self.methods == other.methods || self.methods.iter().any(|method| other.names(method));
        shared && self.host == other.host && self.trailing_slash == other.trailing_slash
    }

    /// How closely the rule fits, if it does. Servers answer `HEAD` from their `GET` handler.
    fn rank(&self, method: &str, host: Option<&str>) -> Option<(bool, u8)> {
        let fit = match method {
            _ if self.names(method) => 2,
            "HEAD" if self.names("GET") => 1,
            _ if self.methods.is_empty() => 0,
            _ => return None,
        };
        (self.host.is_none() || self.host.as_deref() == host).then_some((self.host.is_some(), fit))
    }

    fn is_spelled_by(&self, path: &RequestPath<'_>) -> bool {
        let mut pairs = self.parts.iter().zip(&path.segments);
        (self.is_open_ended() || self.trailing_slash == path.trailing_slash)
            && pairs.all(|(part, segment)| match part {
                Part::Literal(text) => segment.spells(text),
                Part::Parameter(_) | Part::Rest => true,
            })
    }

    fn place(&self, path: &RequestPath<'_>) -> Result<Place> {
        let Need::Permission { team, resource, .. } = &self.need else {
            return Ok(Place::default());
        };
        let team = team.as_ref().map(|origin| TeamId::parse("team", origin.text(path)));
        let resource = resource.as_ref().map(|(kind, origin)| {
            let id = ResourceId::parse("id", origin.text(path));
            id.map(|id| Target::Registered(ResourceRef { kind: kind.clone(), id }))
        });
        Ok(Place { team: team.transpose()?, resource: resource.transpose()? })
    }
}

impl Origin {
    fn text<'a>(&'a self, path: &'a RequestPath<'_>) -> &'a str {
        match self {
            Self::Segment(position) => {
                path.segments.get(*position).map_or("", |segment| &*segment.decoded)
            }
            Self::Fixed(text) => text,
        }
    }
}

pub(super) fn is_method(text: &str) -> bool {
    (1..=32).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_uppercase() || b == b'-')
}
