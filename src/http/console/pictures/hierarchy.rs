//! Which role inherits from which.

use std::collections::BTreeMap;

use itertools::Itertools;
use maud::Markup;

use super::graph::{Graph, Node, centred};
use crate::domain::policy::RoleScope;
use crate::http::console::view::parts::Tone;
use crate::service::policy::role_book::RoleView;

/// How many unrelated roles go side by side, at the least.
const ABREAST: usize = 5;

/// Each family of roles gets a band, with heirs to the right of their parents. The roles that have
/// no relative among these fill the rows below.
pub fn draw(roles: &[RoleView<'_>], link: impl Fn(&str) -> String) -> Markup {
    let position = |name| roles.iter().position(|role| role.name == name);
    let heirs = roles.iter().enumerate().flat_map(|(heir, role)| {
        role.spec.inherits.iter().filter_map(position).map(move |parent| (parent, heir))
    });
    let edges = heirs.collect_vec();
    let mut depth = vec![0; roles.len()];
    let mut family = (0..roles.len()).collect_vec();
    // No line is longer than there are roles, so this many rounds settle both.
    for &(parent, heir) in roles.iter().flat_map(|_| &edges) {
        depth[heir] = depth[heir].max(depth[parent] + 1);
        let first = family[parent].min(family[heir]);
        (family[parent], family[heir]) = (first, first);
    }
    let mut families: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    (0..roles.len()).for_each(|role| families.entry(family[role]).or_default().push(role));
    let (related, single): (Vec<_>, Vec<_>) =
        families.into_values().partition(|roles| roles.len() > 1);

    let mut places = vec![(0, 0.0); roles.len()];
    let mut top = 0.0;
    for members in related {
        let columns = members.into_iter().into_group_map_by(|role| depth[*role]);
        let rows = columns.values().map(Vec::len).max().unwrap_or(0);
        for (column, members) in columns {
            for (row, role) in members.iter().enumerate() {
                places[*role] = (column, top + centred(members.len(), rows) + row as f32);
            }
        }
        top += rows as f32 + 0.15;
    }
    let abreast = depth.iter().map(|depth| depth + 1).fold(ABREAST, usize::max);
    for (number, role) in single.into_iter().flatten().enumerate() {
        places[role] = (number % abreast, top + (number / abreast) as f32);
    }

    let mut graph = Graph::default();
    for (role, (column, row)) in roles.iter().zip(places) {
        let (note, tone) = match role.spec.scope {
            RoleScope::Team => {
                (format!("Level {} · {}", role.spec.level, role.spec.clearance), Tone::Accent)
            }
            RoleScope::Global => (format!("Global · {}", role.spec.clearance), Tone::Warn),
        };
        graph.add(Node::new(column, row, role.name, note, tone).to(Some(link(role.name.as_str()))));
    }
    edges.into_iter().for_each(|(parent, heir)| graph.join(parent, heir, Tone::Accent));
    graph.draw("Diagram of the role hierarchy")
}
