//! Puts questions to a replica through every RPC that answers them, and compares with the model.

use serde_json::{Value, json};
use teamgate::domain::facts::Classification;
use teamgate::domain::id::{ResourceId, TeamId};
use teamgate::domain::time;
use teamgate::engine::checks::scope::{Clearance, Scope, ScopeRule};

use super::dice::{Dice, RESOURCES, USERS};
use super::engine::{selects, varies};
use super::model::{At, KINDS, Model, Name, Names, Row, Spot, kind};
use super::step::{CLASSES, named};
use crate::support::rpc::{Rpc, reason, strings};

/// The request with the fields that say where.
fn at(spot: Spot, mut request: Value) -> Value {
    request["team_id"] = json!(spot.team.unwrap_or(""));
    match (spot.row, spot.id) {
        (Some(row), id) => request["described_resource"] = row.json(id),
        (None, Some(id)) => request["resource"] = named(id),
        (None, None) => {}
    }
    request
}

pub async fn assert_checks_agree(model: &Model, replica: &Rpc, dice: &mut Dice) {
    let (now, spots) = (time::now(), dice.spots(model));
    let permissions = Vec::from_iter(model.policy.permissions.keys().copied());
    let mut checks = Vec::new();
    let mut expected = Vec::new();
    for spot in spots.iter().chain(&spots) {
        let (user, permission) = (dice.pick(&USERS), dice.pick(&permissions));
        checks.push(at(*spot, json!({"user_id": user, "permission": permission})));
        expected.push(model.allowed(user, *spot, now).contains(permission));
    }
    let batch = replica.ok("BatchCheck", json!({"checks": checks})).await;
    for (position, check) in checks.iter().enumerate() {
        let result = &batch["results"][position];
        assert!(
            result["allowed"] == expected[position] && result["error"].is_null(),
            "{check}: {result}"
        );
        if !dice.chance(10) {
            continue;
        }
        for name in ["Check", "Explain"] {
            let single = replica.ok(name, check.clone()).await;
            let same =
                ["allowed", "reason", "role"].iter().all(|field| single[field] == result[field]);
            assert!(same, "{name} {check} gives {single}, and BatchCheck {result}");
        }
        if check.get("resource").or(check.get("described_resource")).is_some() {
            let guard = replica.call("RequireResourceAccess", check.clone()).await;
            assert_eq!(guard.is_ok(), expected[position], "{check}: {guard:?}");
        }
    }
}

pub async fn assert_lists_agree(model: &Model, replica: &Rpc, dice: &mut Dice) {
    let (now, spots) = (time::now(), dice.spots(model));
    let (user, spot, size) = (dice.pick(&USERS), dice.pick(&spots), dice.pick(&[1, 1, 2, 3]));
    let permission = dice.pick(&["p1", "p2", "p3", "read_team"]);
    let may = |user: Name, spot: Spot| model.allowed(user, spot, now).contains(permission);
    let in_team = |team: Name| Spot { team: Some(team), ..Spot::default() };
    let on = |id: Name| Spot { id: Some(id), ..Spot::default() };
    let agrees = async |name: &str, request: Value, field: &str, expected: Names| {
        let listed = replica.all(name, request.clone(), field, size).await;
        assert_eq!(strings(&listed), Vec::from_iter(expected), "{name} {request}");
    };

    let request = at(spot, json!({"user_id": user}));
    agrees("ListPermissions", request, "permissions", model.allowed(user, spot, now)).await;
    let users = USERS.into_iter().filter(|user| may(user, spot)).collect();
    agrees("ListUserIds", at(spot, json!({"permission": permission})), "ids", users).await;
    let teams = model.teams.iter().copied().filter(|team| may(user, in_team(team))).collect();
    agrees("ListTeamIds", json!({"user_id": user, "permission": permission}), "ids", teams).await;

    let shares_a_team = |other: &Name| {
        model.teams.iter().any(|team| {
            [user, *other].iter().all(|user| model.is_member(user, team, now))
                && model.allowed(user, in_team(team), now).contains("read_team")
        })
    };
    let visible = USERS.into_iter().filter(shares_a_team).collect();
    agrees("ListVisibleUserIds", json!({"user_id": user}), "ids", visible).await;

    let of = dice.pick(&KINDS);
    let question = json!({"user_id": user, "permission": permission, "resource_type": of});
    let reached: Names =
        RESOURCES.into_iter().filter(|id| kind(Some(id)) == of && may(user, on(id))).collect();
    agrees("ListResourceIds", question.clone(), "ids", reached.clone()).await;
    for team in model.teams.iter().copied().chain(["nowhere"]) {
        let there =
            reached.iter().copied().filter(|id| model.team_of(At::Resource(id)) == Some(team));
        agrees("ListResourceIds", at(in_team(team), question.clone()), "ids", there.collect())
            .await;
    }

    let mut request = question.clone();
    request["ids"] = json!(Vec::from_iter(RESOURCES.iter().rev().chain(&RESOURCES)));
    let kept = replica.ok("FilterResourceIds", request).await;
    assert_eq!(strings(&kept["ids"]), Vec::from_iter(reached.iter().rev().copied()), "{question}");

    let mut request = question.clone();
    request["with_parents"] = json!(true);
    let scope = match replica.call("GetScope", request).await {
        Err(status) if reason(&status) == "SCOPE_NOT_FLAT" && varies(model) => return,
        reply => scope(&reply.unwrap()),
    };
    for (id, row) in model.resources.iter().filter(|(id, _)| kind(Some(id)) == of) {
        assert_eq!(
            selects(&scope, user, id, row),
            reached.contains(id),
            "{question} {scope:?} {id}"
        );
    }
    // The caller's own rows, which were never registered.
    let inside = model.resources.iter().map(|(id, row)| (row.team, Some(*id)));
    let places = model.teams.iter().map(|team| (Some(*team), None)).chain(inside);
    for (team, parent) in places.filter(|_| of == kind(None)) {
        for (class, owner) in (0..4).flat_map(|class| [(class, None), (class, Some(user))]) {
            let row = Row { team, owner, class, subject: None, parent, flag: None };
            let allowed = may(user, Spot { row: Some(row), ..Spot::default() });
            assert_eq!(selects(&scope, user, "new", &row), allowed, "{question} {scope:?} {row:?}");
        }
    }
}

fn scope(reply: &Value) -> Scope {
    let ids = |field: &str| strings(&reply[field]).into_iter().map(ResourceId::stored).collect();
    let rules = reply["rules"].as_array().unwrap().iter().map(|rule| {
        let teams = strings(&rule["team_ids"]).into_iter().map(TeamId::stored).collect();
        let class = CLASSES.iter().position(|class| rule["max_classification"] == *class).unwrap();
        ScopeRule {
            teams: (rule["all_teams"] == false).then_some(teams),
            own_only: rule["own_only"] == true,
            max_classification: Classification::ALL[class],
        }
    });
    let id_teams = strings(&reply["id_team_ids"]).into_iter().map(TeamId::stored).collect();
    let parents = reply["parents"].as_array().unwrap().iter().map(|entry| {
        let class = |field: &str| {
            Some(Classification::ALL[CLASSES.iter().position(|class| entry[field] == *class)?])
        };
        let id = RESOURCES.into_iter().find(|id| named(id) == entry["parent"]).unwrap();
        let reach =
            Clearance { any: class("max_classification"), own: class("max_own_classification") };
        (super::engine::named(id), TeamId::stored(entry["team_id"].as_str().unwrap()), reach)
    });
    Scope {
        rules: rules.collect(),
        id_teams,
        ids: ids("ids"),
        excluded: ids("excluded_ids"),
        parents: parents.collect(),
    }
}
