//! One user's roles across teams, and the roles that lead into one team.

use itertools::Itertools;
use maud::Markup;

use super::graph::{Graph, Node, centred};
use crate::domain::policy::RoleScope;
use crate::http::console::links;
use crate::http::console::view::held::tone;
use crate::http::console::view::parts::Tone;
use crate::http::console::view::words::count;
use crate::service::teams::reach::{Membership, RoleGroup, UserReach};

/// The most roles that one diagram shows of each scope.
pub const MAX_ROLES: usize = 16;

/// A suspended user's roles are drawn as cut off.
pub fn of_user(name: &str, id: &str, suspended: bool, reach: &UserReach) -> Markup {
    let teams = &reach.teams.items;
    let global = reach.global.iter().map(|grant| (&grant.role, RoleScope::Global)).take(MAX_ROLES);
    let in_teams =
        teams.iter().flat_map(|team| &team.grants).map(|grant| (&grant.role, RoleScope::Team));
    let roles = global.chain(in_teams.unique().take(MAX_ROLES)).collect_vec();
    let everywhere = usize::from(!reach.global.is_empty());
    let places = everywhere + teams.len();
    let rows = roles.len().max(places);

    let mut graph = Graph::default();
    graph.headings = vec!["User", "Holds", "In"];
    let (note, user_tone) = if suspended { ("Suspended", Tone::Bad) } else { (id, Tone::Plain) };
    let user = graph.add(Node::new(0, centred(1, rows), name, note, user_tone));
    let mut role_nodes = Vec::new();
    for (row, (role, scope)) in roles.iter().enumerate() {
        let note = if *scope == RoleScope::Global { "Global role" } else { "Team role" };
        let row = centred(roles.len(), rows) + row as f32;
        let node = graph.add(Node::new(1, row, role, note, tone(*scope)).faded(suspended));
        graph.join(user, node, if suspended { Tone::Bad } else { tone(*scope) });
        role_nodes.push((*role, *scope, node));
    }
    let line = |scope| if suspended { Tone::Plain } else { tone(scope) };
    let top = centred(places, rows);
    if everywhere > 0 {
        let all = graph.add(
            Node::new(2, top, "Every team", "Present and future", Tone::Plain).faded(suspended),
        );
        for (_, scope, node) in
            role_nodes.iter().filter(|(_, scope, _)| *scope == RoleScope::Global)
        {
            graph.join(*node, all, line(*scope));
        }
    }
    let held = |team: &Membership| {
        let held = role_nodes
            .iter()
            .filter(|(role, ..)| team.grants.iter().any(|grant| grant.role == **role));
        held.map(|(.., node)| *node).collect_vec()
    };
    // In the order of their roles, so that few lines cross.
    for (row, team) in teams.iter().sorted_by_key(|team| held(team)).enumerate() {
        let note = match team.resource_grants.len() {
            0 => team.id.to_string(),
            shared => format!("and {}", count(shared, "shared resource", "shared resources")),
        };
        let node = Node::new(2, top + (everywhere + row) as f32, &team.name, note, Tone::Plain);
        let node = graph.add(node.faded(suspended).to(Some(links::team(team.id.as_str()))));
        held(team).into_iter().for_each(|role| graph.join(role, node, line(RoleScope::Team)));
    }
    graph.draw("Diagram of the user's roles and teams")
}

pub fn of_team(
    name: &str,
    id: &str,
    groups: &[RoleGroup],
    link: impl Fn(&str) -> String,
) -> Markup {
    let of = |scope| groups.iter().filter(move |group| group.scope == scope).take(MAX_ROLES);
    let groups = of(RoleScope::Team).chain(of(RoleScope::Global)).collect_vec();
    let mut graph = Graph::default();
    graph.headings = vec!["Who", "Holds", "In"];
    let team = graph.add(Node::new(2, centred(1, groups.len()), name, id, Tone::Plain));
    for (row, group) in groups.into_iter().enumerate() {
        let people = count(group.count, "person", "people");
        let names = group.names.join(", ");
        let note = match group.count.saturating_sub(group.names.len()) {
            _ if names.is_empty() => "Named only to system admins".to_owned(),
            0 => names,
            _ => format!("{names}, …"),
        };
        let target = (!group.names.is_empty()).then(|| link(group.role.as_str()));
        let people = graph.add(Node::new(0, row as f32, people, note, Tone::Plain).to(target));
        let note = if group.scope == RoleScope::Global {
            "Global role: counts in every team"
        } else {
            "Team role"
        };
        let role = graph.add(Node::new(1, row as f32, &group.role, note, tone(group.scope)));
        graph.join(people, role, tone(group.scope));
        graph.join(role, team, tone(group.scope));
    }
    graph.draw("Diagram of the roles that count in the team")
}
