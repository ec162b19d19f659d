//! The way from a user through each of their roles to a permission and a place, or where it breaks.

use itertools::Itertools;
use maud::Markup;

use super::graph::{Graph, Node, centred};
use crate::domain::checks::question::Question;
use crate::domain::checks::verdict::Verdict;
use crate::engine::RoleSource;
use crate::engine::checks::explain::{Considered, Explanation};
use crate::http::console::view::parts::Tone;

/// The most roles that are drawn. Those that came nearest to an allow go first.
const MAX_ROLES: usize = 12;

/// The steps of a path, in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    User,
    Role,
    Permission,
    Place,
    /// Past the end: nothing failed.
    Through,
}

/// The step at which a verdict stops a path, and a few words for that step's box.
fn stop(verdict: Verdict) -> (Step, &'static str) {
    match verdict {
        Verdict::TeamRole | Verdict::GlobalRole | Verdict::ResourceRole => (Step::Through, ""),
        Verdict::UnknownUser => (Step::User, "Not known"),
        Verdict::UserSuspended => (Step::User, "Suspended"),
        Verdict::NoRole => (Step::Role, "None counts here"),
        Verdict::RoleExpired => (Step::Role, "Expired"),
        Verdict::LevelTooLow => (Step::Role, "Level too low"),
        Verdict::PermissionNotHeld => (Step::Permission, "Not held by this role"),
        Verdict::UnknownTeam => (Step::Place, "Team not known"),
        Verdict::UnknownResource => (Step::Place, "Not registered"),
        Verdict::TeamMismatch => (Step::Place, "In another team"),
        Verdict::WrongResourceType => (Step::Place, "Of another type"),
        Verdict::WrongParentType => (Step::Place, "Cannot lie in that parent"),
        Verdict::ConsentMissing => (Step::Place, "No consent"),
        Verdict::NotResourceOwner => (Step::Place, "Not the user's own"),
        Verdict::ClearanceTooLow => (Step::Place, "Above the role's clearance"),
        Verdict::ConditionFalse => (Step::Place, "A condition is not met"),
        Verdict::ConditionUnknown => (Step::Place, "A condition is unknown"),
    }
}

pub fn source(source: RoleSource) -> &'static str {
    match source {
        RoleSource::Team => "Team role",
        RoleSource::Resource => "Granted on a resource",
        RoleSource::Global => "Global role",
    }
}

/// One row of the picture.
struct Row<'a> {
    graph: &'a mut Graph,
    row: f32,
    verdict: Verdict,
    last: usize,
}

impl Row<'_> {
    fn line(&self, step: Step) -> Tone {
        match stop(self.verdict).0 {
            Step::Through => Tone::Good,
            end if step == end => Tone::Bad,
            end if step < end => Tone::Accent,
            _ => Tone::Plain,
        }
    }

    fn add(&mut self, step: Step, column: usize, name: &str, note: &str) {
        let (tone, cause) = (self.line(step), stop(self.verdict).1);
        let node =
            Node::new(column, self.row, name, if tone == Tone::Bad { cause } else { note }, tone);
        let node = self.graph.add(node.faded(tone == Tone::Plain));
        self.graph.join(self.last, node, tone);
        self.last = node;
    }
}

pub fn draw(question: &Question, explanation: &Explanation) -> Markup {
    let nearest = |role: &&Considered| std::cmp::Reverse((role.verdict.allows(), role.verdict));
    let roles = explanation.considered.iter().sorted_by_key(nearest).take(MAX_ROLES).collect_vec();
    let inherits = roles.iter().any(|role| role.inheritance_path.len() > 1);
    let permission_column = 2 + usize::from(inherits);
    let middle = centred(1, roles.len());
    let (end, cause) = stop(explanation.verdict);
    let outer = |step: Step, column: usize, name: &str, note: &str| match end {
        Step::Through => Node::new(column, middle, name, note, Tone::Good),
        _ if step == end => Node::new(column, middle, name, cause, Tone::Bad),
        _ => Node::new(column, middle, name, note, Tone::Accent).faded(step > end),
    };

    let mut graph = Graph::default();
    graph.headings = vec!["Who", "Holds", "Which allows", "Where"];
    if inherits {
        graph.headings.insert(2, "Which inherits");
    }
    let user = graph.add(outer(Step::User, 0, question.user.as_str(), "User"));
    let (name, note) = match (&question.place.resource, &question.place.team) {
        (Some(resource), _) => {
            (resource.id().map_or("", |id| id.as_str()), resource.kind().as_str())
        }
        (None, Some(team)) => (team.as_str(), "Team"),
        (None, None) => ("System-wide", "No team was named"),
    };
    let place = graph.add(outer(Step::Place, permission_column + 1, name, note));
    let permission = question.permission.as_str();
    if roles.is_empty() {
        let verdict = if end == Step::Role { explanation.verdict } else { Verdict::UnknownUser };
        let mut row = Row { graph: &mut graph, row: 0.0, verdict, last: user };
        row.add(Step::Role, 1, "No role", "None was looked at");
        row.add(Step::Permission, permission_column, permission, "Permission");
        let last = row.last;
        graph.join(last, place, if end == Step::Place { Tone::Bad } else { Tone::Plain });
    }
    for (number, role) in roles.into_iter().enumerate() {
        let verdict = if end == Step::User { explanation.verdict } else { role.verdict };
        let mut row = Row { graph: &mut graph, row: number as f32, verdict, last: user };
        let whose = role.way.grantee.as_ref().map(|grantee| format!("For {grantee}"));
        row.add(Step::Role, 1, role.role.as_str(), whose.as_deref().unwrap_or(source(role.source)));
        if let [_, between @ .., ancestor] = role.inheritance_path.as_slice() {
            let note = match between {
                [] => "Directly".to_owned(),
                _ => format!("Through {}", between.iter().join(", ")),
            };
            row.add(Step::Permission, 2, ancestor.as_str(), &note);
        }
        let note = match role.permission_path.as_slice() {
            [listed, _, ..] => format!("By {listed}"),
            _ => "Permission".to_owned(),
        };
        row.add(Step::Permission, permission_column, permission, &note);
        let (last, tone) = (row.last, row.line(Step::Place));
        if tone != Tone::Plain || number == 0 {
            graph.join(last, place, tone);
        }
    }
    graph.draw("Diagram of the path from the user to the permission")
}
