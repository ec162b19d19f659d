//! Prints a plan. The server groups people by what happens to them; a reader wants to start from a
//! permission, so they are regrouped here.

use std::collections::BTreeMap;
use std::io;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::cli::output::{self, Output, count, line, some_of};
use crate::domain::policy::ADMIN;
use crate::domain::text::quote;
use crate::proto::{
    AccessHolder, AccessReach, Classification, ConditionalReach, PlanPolicyResponse, PlannedEdit,
    PlannedEffect, PlannedField, RoleConflict,
};

pub const NO_CHANGES: &str = "No changes: the policy in force already says this.";

const RANKS: &str = "This changes levels or the role \"admin\". These decide who passes \
    RequireTeamAdmin and RequireRoleLevel, who may manage whom, and who sees members' addresses.";

/// How many entries of each section people are shown.
const SHOWN: usize = 50;
const EXAMPLES: usize = 3;

/// An [`AccessReach`] that can be ordered: the place itself, own resources and other resources.
type SortableReach = [i32; 3];

/// How far a permission reaches, before or after.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Side<'a> {
    outright: SortableReach,
    /// While the conditions are true. Without any, the same.
    at_most: SortableReach,
    conditions: &'a [String],
}

/// Permissions that change in one way for the same people.
struct Shift<'a> {
    permissions: Vec<&'a str>,
    /// Empty unless they change on one type of resource.
    resource_type: &'a str,
    before: Side<'a>,
    after: Side<'a>,
    effects: Vec<&'a PlannedEffect>,
}

pub fn print(out: Output, plan: &PlanPolicyResponse) -> io::Result<()> {
    let shifts = shifts(&plan.effects);
    if out.json {
        return output::json(&json!({
            "plan_id": plan.plan_id,
            "changed": !plan.edits.is_empty(),
            "edits": plan.edits.iter().map(edit_json).collect::<Value>(),
            "access": shifts.iter().map(Shift::json).collect::<Value>(),
            "conflicts": conflicts_json(&plan.conflicts),
            "revision": plan.revision,
        }));
    }
    if plan.edits.is_empty() {
        return line(NO_CHANGES);
    }
    section("Policy", &plan.edits, print_edit)?;
    if shifts.is_empty() {
        line("Nobody gains or loses a permission.")?;
    } else {
        section("Access", &shifts, Shift::print)?;
    }
    if plan.edits.iter().any(moves_a_rank) {
        line(RANKS)?;
    }
    print_conflicts(&plan.conflicts, plan.conflicts.len())?;
    line(format_args!(
        "To apply exactly this, pass --plan {} to `teamgate policy apply`.",
        plan.plan_id
    ))
}

/// Whether an edit changes a role's level, or takes away the name by which `admin` is found.
fn moves_a_rank(edit: &PlannedEdit) -> bool {
    let changes = |field: &PlannedField| match field.field.as_str() {
        "level" => edit.action == "update",
        "name" => field.removed == [ADMIN],
        _ => false,
    };
    edit.kind == "role"
        && (edit.fields.iter().any(changes) || (edit.name == ADMIN && edit.action != "update"))
}

fn section<T>(title: &str, items: &[T], print: impl Fn(&T) -> io::Result<()>) -> io::Result<()> {
    line(format_args!("{title}:"))?;
    items.iter().take(SHOWN).try_for_each(print)?;
    if items.len() > SHOWN {
        line(format_args!("  and {} more; --json lists all", items.len() - SHOWN))?;
    }
    line("")
}

fn print_edit(edit: &PlannedEdit) -> io::Result<()> {
    let mark = match edit.action.as_str() {
        "create" => '+',
        "delete" => '-',
        _ => '~',
    };
    let holders =
        (edit.holder_count > 0).then(|| format!(" (held by {})", count(edit.holder_count, "user")));
    line(format_args!("  {mark} {} {}{}", edit.kind, edit.name, holders.unwrap_or_default()))?;
    edit.fields
        .iter()
        .try_for_each(|field| line(format_args!("      {}: {}", field.field, values(field))))
}

fn values(PlannedField { field, removed, added }: &PlannedField) -> String {
    let one = |values: &[String]| match (field.as_str(), values.first()) {
        ("description", text) => quote(text.map_or("", String::as_str)),
        ("requires", None) => "nothing".into(),
        (_, value) => value.map_or("false", String::as_str).to_owned(),
    };
    match field.as_str() {
        "inherits" | "permissions" | "implies" | "roles" | "types" | "parents" | "when" => {
            let marked = |mark: char, names: &[String]| {
                some_of(&names.iter().map(|name| format!("{mark}{name}")).collect_vec(), 20)
            };
            [marked('+', added), marked('-', removed)]
                .iter()
                .filter(|list| !list.is_empty())
                .join(", ")
        }
        _ if removed.is_empty() => one(added),
        _ => format!("{} → {}", one(removed), one(added)),
    }
}

fn edit_json(edit: &PlannedEdit) -> Value {
    let fields = edit.fields.iter().map(|field| {
        (field.field.as_str(), json!({ "removed": field.removed, "added": field.added }))
    });
    json!({
        "kind": edit.kind,
        "action": edit.action,
        "name": edit.name,
        "fields": fields.collect::<Value>(),
        "holder_count": edit.holder_count,
    })
}

/// Losses first: they are what locks people out, and must not be the ones cut from a long list.
fn shifts(effects: &[PlannedEffect]) -> Vec<Shift<'_>> {
    let mut affected = BTreeMap::<(&str, &str, Side<'_>, Side<'_>), Vec<usize>>::new();
    for (position, effect) in effects.iter().enumerate() {
        for one in &effect.differences {
            let key = (
                one.permission.as_str(),
                one.resource_type.as_str(),
                Side::new(one.before, one.conditional_before.as_ref()),
                Side::new(one.after, one.conditional_after.as_ref()),
            );
            affected.entry(key).or_default().push(position);
        }
    }
    let mut alike = BTreeMap::<_, Vec<&str>>::new();
    for ((permission, resource_type, before, after), positions) in affected {
        alike.entry((positions, resource_type, before, after)).or_default().push(permission);
    }
    let shifts =
        alike.into_iter().map(|((positions, resource_type, before, after), permissions)| {
            let effects = positions.into_iter().map(|position| &effects[position]).collect();
            Shift { permissions, resource_type, before, after, effects }
        });
    shifts.sorted_by_key(|shift| (!shift.loses(), shift.permissions[0])).collect()
}

impl<'a> Side<'a> {
    fn new(outright: Option<AccessReach>, conditional: Option<&'a ConditionalReach>) -> Self {
        let [outright, at_most] =
            [outright, conditional.map_or(outright, |it| it.reach)].map(|reach| {
                let AccessReach { allowed, own_resources, other_resources } =
                    reach.unwrap_or_default();
                [
                    allowed.into(),
                    own_resources.unwrap_or_default(),
                    other_resources.unwrap_or_default(),
                ]
            });
        Self { outright, at_most, conditions: conditional.map_or(&[], |it| &it.conditions) }
    }

    /// Whether it may allow something that `other` does not. A changed condition may go either way.
    fn exceeds(&self, other: &Self) -> bool {
        let beyond = |one: SortableReach, two: SortableReach| {
            one.iter().zip(two).any(|(one, two)| *one > two)
        };
        let is_new = self.conditions.iter().any(|condition| !other.conditions.contains(condition));
        beyond(self.outright, other.outright)
            || beyond(self.at_most, if is_new { other.outright } else { other.at_most })
    }

    fn in_words(&self) -> String {
        let conditional = || {
            format!("{} (conditional: {})", in_words(self.at_most), self.conditions.join("; or "))
        };
        match (self.conditions, self.outright) {
            ([], _) => in_words(self.outright),
            (_, [0, 0, 0]) => conditional(),
            _ => format!("{}; further, {}", in_words(self.outright), conditional()),
        }
    }

    fn json(&self) -> Value {
        let reach = |[allowed, own, others]: SortableReach| json!({ "allowed": allowed > 0, "own_resources": class(own), "other_resources": class(others) });
        let mut side = reach(self.outright);
        if !self.conditions.is_empty() {
            side["conditional"] = reach(self.at_most);
            side["conditional"]["conditions"] = self.conditions.into();
        }
        side
    }
}

impl Shift<'_> {
    fn gains(&self) -> bool {
        self.after.exceeds(&self.before)
    }

    fn loses(&self) -> bool {
        self.before.exceeds(&self.after)
    }

    fn holders(&self) -> impl Iterator<Item = &AccessHolder> {
        let lists = self.effects.iter().map(|effect| &effect.holders);
        lists.kmerge_by(|one: &&AccessHolder, two: &&AccessHolder| {
            (&one.user_id, &one.team_id) < (&two.user_id, &two.team_id)
        })
    }

    fn user_count(&self) -> usize {
        self.holders().map(|holder| &holder.user_id).dedup().count()
    }

    fn team_count(&self) -> usize {
        self.holders()
            .map(|holder| &holder.team_id)
            .filter(|team| !team.is_empty())
            .unique()
            .count()
    }

    fn print(&self) -> io::Result<()> {
        let (mark, verb) = match (self.gains(), self.loses()) {
            (true, false) => ('+', "gained by"),
            (false, _) => ('-', "lost by"),
            (true, true) => ('~', "changed for"),
        };
        let teams =
            Some(self.team_count()).filter(|teams| *teams > 0).map(|teams| count(teams, "team"));
        let global = self.holders().any(|holder| holder.team_id.is_empty());
        let places = global
            .then(|| "globally".to_owned())
            .into_iter()
            .chain(teams.map(|teams| format!("in {teams}")));
        let on = output::filled(self.resource_type.into()).map(|kind| format!(" on each {kind}"));
        let is_for_all = self.holders().any(|holder| holder.user_id.is_empty());
        line(format_args!(
            "  {mark} {}{}: {verb} {} {}",
            some_of(&self.permissions, 10),
            on.unwrap_or_default(),
            if is_for_all { "everyone".into() } else { count(self.user_count(), "user") },
            places.collect_vec().join(" and "),
        ))?;
        line(format_args!("      {} → {}", self.before.in_words(), self.after.in_words()))?;
        let examples = self.holders().take(EXAMPLES).map(|holder| match &holder.resource {
            Some(resource) if holder.user_id.is_empty() => {
                format!("everyone on {}", output::resource(resource))
            }
            Some(resource) => format!("{} on {}:{}", holder.user_id, resource.r#type, resource.id),
            None if holder.team_id.is_empty() => format!("{} globally", holder.user_id),
            None => format!("{} in {}", holder.user_id, holder.team_id),
        });
        let more = self.holders().skip(EXAMPLES).count();
        let more = if more > 0 { format!(" and {more} more") } else { String::new() };
        line(format_args!("      {}{more}", examples.collect_vec().join(", ")))
    }

    fn json(&self) -> Value {
        let holders = self.holders().map(|holder| {
            let resource = holder.resource.as_ref();
            json!({
                "user_id": holder.user_id,
                "team_id": Some(&holder.team_id).filter(|team| !team.is_empty()),
                "resource": resource.map(|name| json!({ "type": name.r#type, "id": name.id })),
            })
        });
        json!({
            "permissions": self.permissions,
            "resource_type": output::filled(self.resource_type.into()),
            "gains": self.gains(),
            "loses": self.loses(),
            "before": self.before.json(),
            "after": self.after.json(),
            "user_count": self.user_count(),
            "team_count": self.team_count(),
            "holders": holders.collect::<Value>(),
        })
    }
}

fn class(number: i32) -> Option<String> {
    output::classification(Classification::try_from(number).ok()?)
}

fn in_words([allowed, own, others]: SortableReach) -> String {
    match (class(own), class(others)) {
        (None, _) => if allowed > 0 { "allowed" } else { "denied" }.into(),
        (Some(own), None) => format!("allowed on own resources up to {own}"),
        (_, Some(others)) if allowed == 0 => {
            format!("allowed only below it, on resources up to {others}")
        }
        (Some(own), Some(others)) if own == others => format!("allowed, on resources up to {own}"),
        (Some(own), Some(others)) => {
            format!("allowed, on resources up to {others} and own ones up to {own}")
        }
    }
}

pub fn print_conflicts(conflicts: &[RoleConflict], total: usize) -> io::Result<()> {
    if total == 0 {
        return Ok(());
    }
    line(format_args!(
        "{}, of people who keep roles that exclude each other:",
        count(total, "conflict")
    ))?;
    for RoleConflict { exclusion, user_id, team_id, roles } in conflicts.iter().take(SHOWN) {
        let place = if team_id.is_empty() { "globally".into() } else { format!("in {team_id}") };
        line(format_args!("  ! {exclusion}: {user_id} holds {} {place}", roles.join(" and ")))?;
    }
    Ok(())
}

pub fn conflicts_json(conflicts: &[RoleConflict]) -> Value {
    let listed = conflicts.iter().map(|RoleConflict { exclusion, user_id, team_id, roles }| {
        let team_id = Some(team_id).filter(|team| !team.is_empty());
        json!({ "exclusion": exclusion, "user_id": user_id, "team_id": team_id, "roles": roles })
    });
    listed.collect()
}
