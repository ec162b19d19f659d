//! `teamgate policy matrix`

use itertools::Itertools;
use serde_json::{Value, json};

use crate::cli::input::bad;
use crate::cli::output::{self, Output};
use crate::domain::text::{quote, suggestion};
use crate::engine::rules::{Extent, PermissionIx, Role, Rules};

pub fn print(out: Output, rules: &Rules, chosen: &[String]) -> anyhow::Result<()> {
    let find = |name: &String| {
        rules.find_role(name).ok_or_else(|| {
            let hint = suggestion(name, rules.roles().iter().map(|role| role.name.as_str()));
            bad(format_args!("role {} is not in the policy{hint}", quote(name)))
        })
    };
    let roles: Vec<&Role> = if chosen.is_empty() {
        rules.roles().iter().sorted_by_key(|role| (role.scope, role.level)).collect()
    } else {
        chosen.iter().map(find).try_collect()?
    };
    if out.json {
        return Ok(output::json(&roles.iter().map(|role| role_json(rules, role)).collect())?);
    }
    let row = |first: &str, cell: &dyn Fn(&Role) -> String| {
        [first.to_owned()].into_iter().chain(roles.iter().map(|role| cell(role))).collect_vec()
    };
    let head = [
        row("", &|role| role.name.to_string()),
        row("(scope)", &|role| role.scope.to_string()),
        row("(level)", &|role| role.level.to_string()),
        row("(clearance)", &|role| role.clearance.to_string()),
    ];
    let shown = rules.permissions().iter().filter(|(_, permission)| {
        chosen.is_empty() || roles.iter().any(|role| role.holds(*permission))
    });
    let body = shown.map(|(name, permission)| {
        row(name.as_str(), &|role| extent(role, *permission).unwrap_or("-").to_owned())
    });
    Ok(output::table(head.into_iter().chain(body))?)
}

fn extent(role: &Role, permission: PermissionIx) -> Option<&'static str> {
    Some(match role.extent(permission)? {
        Extent::Any => "yes",
        Extent::AnyIf => "if",
        Extent::Own => "own",
        Extent::OwnIf => "own if",
    })
}

fn role_json(rules: &Rules, role: &Role) -> Value {
    let held = rules.permissions().iter();
    let held =
        held.filter_map(|(name, permission)| Some((name.as_str(), extent(role, *permission)?)));
    json!({
        "role": role.name,
        "scope": role.scope,
        "level": role.level,
        "clearance": role.clearance,
        "permissions": held.collect::<Value>(),
    })
}
