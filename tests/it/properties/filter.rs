//! The SQL that the client makes of `GetFilter`, run on Postgres, against `Check` on each row.
//!
//! A random history gives the groups, shares, trees and consents. Random conditions and attributes
//! are laid over it, and each table lacks some columns.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;
use serde_json::{Value, json};
use sqlx::{Connection, PgConnection, QueryBuilder};
use teamgate::client::Columns;
use teamgate::domain::time;
use teamgate::proto::filter::Node;
use teamgate::proto::{Filter, GetFilterRequest};

use super::dice::{PERMISSIONS, PURPOSES, USERS};
use super::expressions::{ATTRIBUTES, Expressions};
use super::model::{Bearer, KINDS, Name, Row, kind};
use super::step::{CLASSES, ERASED, setting};
use super::{History, Tally, assert_happened, seeds};
use crate::support::rpc::{message, reason};

pub const TABLE: &str = "CREATE TEMPORARY TABLE things (
    number int, id text, team_id text, owner_id text, classification text, data_subject_id text,
    purpose text, parent_type text, parent_id text,
    flag bool, count bigint, size float8, name text, net text, due timestamptz, tags text[])";

/// Each field, and those that a table has or lacks with it.
const FIELDS: [&[&str]; 6] = [
    &["id"],
    &["team_id"],
    &["owner_id"],
    &["classification"],
    &["data_subject_id", "purpose"],
    &["parent_type", "parent_id"],
];

struct Trial<'a> {
    history: History<'a>,
    dice: Expressions,
    sql: PgConnection,
    /// The registered resources, as a table has them.
    registered: Vec<(Name, Value)>,
}

#[tokio::test]
async fn the_sql_for_a_filter_selects_the_rows_that_check_allows() {
    let mut tally = Tally::new();
    for seed in seeds(20..23) {
        let history = History::start(seed, &mut tally).await;
        let mut sql = PgConnection::connect(&history.database_url).await.unwrap();
        sqlx::query(TABLE).execute(&mut sql).await.unwrap();
        let scopes = &["request", "user", "team", "resource", "resource", "resource"];
        let dice = Expressions { rng: Rng::with_seed(seed), scopes };
        let mut trial = Trial { history, dice, sql, registered: Vec::new() };
        for _ in 0..250 {
            trial.history.key_step().await;
        }
        for _ in 0..16 {
            trial.draw_conditions().await;
            for _ in 0..3 {
                trial.compare_on_a_table().await;
            }
        }
    }
    assert_happened(&tally, &FIELDS.concat());
    assert_happened(&tally, &["resource.due", "resource.name", "some rows", "FILTER_NOT_EXACT"]);
    assert!(tally["FILTER_NOT_EXACT"] * 4 < tally["compared"], "{tally:?}");
}

/// Numbers the rows, and makes them the table's.
pub async fn fill(sql: &mut PgConnection, rows: &mut [Value]) {
    rows.iter_mut().enumerate().for_each(|(number, row)| row["number"] = json!(number));
    let fill = "WITH gone AS (DELETE FROM things)
        INSERT INTO things SELECT * FROM jsonb_populate_recordset(NULL::things, $1)";
    sqlx::query(fill).bind(json!(rows)).execute(sql).await.unwrap();
}

/// The columns of a row of the table.
fn cells(id: Option<Name>, row: Row, attributes: &Value) -> Value {
    let (subject, purpose) = row.subject.unzip();
    let mut cells = json!({
        "id": id, "team_id": row.team, "owner_id": row.owner,
        "classification": CLASSES[row.class]["CLASSIFICATION_".len()..].to_lowercase(),
        "data_subject_id": subject, "purpose": purpose,
        "parent_type": row.parent.map(|id| kind(Some(id))), "parent_id": row.parent,
    });
    cells.as_object_mut().unwrap().extend(attributes.as_object().unwrap().clone());
    cells
}

/// What a caller sends to `Check` for a row.
fn described(of: Name, cells: &Value) -> Value {
    let mut resource = json!({"type": of});
    for field in ["id", "team_id", "owner_id", "data_subject_id", "purpose"] {
        resource[field] = cells[field].clone();
    }
    let class = cells["classification"].as_str();
    resource["classification"] =
        json!(class.map(|it| format!("CLASSIFICATION_{}", it.to_uppercase())));
    resource["parent"] = json!(
        cells["parent_id"].as_str().map(|id| json!({"type": cells["parent_type"], "id": id}))
    );
    resource["attributes"] =
        ATTRIBUTES.iter().map(|(name, _)| (*name, cells[name].clone())).collect();
    resource
}

impl Trial<'_> {
    /// Gives the policy new conditions, and everything new attributes.
    async fn draw_conditions(&mut self) {
        let (model, root, dice) =
            (&mut self.history.model, &self.history.replicas[0], &mut self.dice);
        let mut policy = model.policy.clone();
        // Without these, any permission can have a condition.
        (policy.sharing, policy.managed_by) = (None, None);
        let mut bind = |name: &Name| {
            let depth = dice.rng.u32(..3);
            (dice.rng.u32(..3) == 0).then(|| (*name, &*dice.condition(depth).leak()))
        };
        policy.requires = PERMISSIONS.iter().filter_map(&mut bind).collect();
        for role in policy.roles.values_mut() {
            let unlisted = |name: &&Name| role.permissions.is_disjoint(&["*", **name].into());
            role.when = PERMISSIONS.iter().filter(unlisted).filter_map(&mut bind).collect();
        }
        self.history.done.push(format!("{policy:?}"));
        model.policy = policy;
        let mut policy = model.policy.json();
        let types = ATTRIBUTES.iter().map(|(name, kind)| {
            (
                *name,
                format!(
                    "ATTRIBUTE_TYPE_{}",
                    kind.replace("list<string>", "string_list").to_uppercase()
                ),
            )
        });
        let types = json!({"types": Value::from_iter(types)});
        policy["attributes"] =
            json!({"request": types, "user": types, "team": types, "resource": types});
        root.ok("ApplyPolicy", json!({"policy": policy, "prune": true})).await;

        self.registered.clear();
        let users = model.users.keys().map(|id| Bearer::User(id));
        let teams = model.teams.iter().map(|id| Bearer::Team(id));
        for bearer in
            users.chain(teams).chain(model.resources.keys().map(|id| Bearer::Resource(id)))
        {
            let attributes = json!(dice.attributes());
            if let Bearer::Resource(id) = bearer {
                self.registered.push((id, cells(Some(id), model.resources[id], &attributes)));
            }
            let (call, request) = setting(bearer, attributes);
            root.ok(call, request).await;
        }
    }

    /// Some lie in teams and parents that do not exist, or are about people who do not.
    fn rows(&mut self, of: Name) -> Vec<Value> {
        let History { model, dice, .. } = &mut self.history;
        let registered = self.registered.iter().filter(|(id, _)| kind(Some(id)) == of);
        let mut rows = registered.map(|(_, cells)| cells.clone()).collect_vec();
        for number in 0..30 {
            let mut row = dice.row(model);
            match self.dice.rng.u32(..20) {
                0..3 => row.team = None,
                3 => row.team = Some("nowhere"),
                4 => row.subject = Some((ERASED, PURPOSES[0])),
                _ => {}
            }
            let mut cells = cells(None, row, &json!(self.dice.attributes()));
            cells["id"] = json!(self.dice.rng.bool().then(|| format!("row-{number}")));
            let nulled =
                self.dice.pick(&["classification", "classification", "purpose", "owner_id"]);
            if self.dice.rng.u32(..4) == 0 {
                cells[nulled] = Value::Null;
            }
            rows.push(cells);
        }
        rows
    }

    async fn compare_on_a_table(&mut self) {
        let of = self.dice.pick(&[KINDS[0], KINDS[1], KINDS[1]]);
        let (mut columns, mut rows) = (Columns::default(), self.rows(of));
        let attributes = ATTRIBUTES.each_ref().map(|(name, _)| std::slice::from_ref(name));
        let lacks_one_in = self.dice.pick(&[3, 8, 1_000]);
        for (position, names) in FIELDS.into_iter().chain(attributes).enumerate() {
            let is_absent = self.dice.rng.u32(..lacks_one_in) == 0;
            for name in names {
                let field = if position < FIELDS.len() {
                    name.to_string()
                } else {
                    format!("resource.{name}")
                };
                columns = if is_absent {
                    columns.without([field.as_str()])
                } else {
                    columns.with(&field, name)
                };
                rows.iter_mut().filter(|_| is_absent).for_each(|row| row[name] = Value::Null);
            }
        }
        fill(&mut self.sql, &mut rows).await;
        for _ in 0..5 {
            self.compare(of, &columns, &rows).await;
        }
    }

    async fn compare(&mut self, of: Name, columns: &Columns, rows: &[Value]) {
        let (root, teams) =
            (self.history.replicas[0].clone(), Vec::from_iter(self.history.model.teams.clone()));
        let team = self.dice.rng.choice(teams).filter(|_| self.dice.rng.u32(..3) == 0);
        let context = json!({"ip": self.dice.ip(), "attributes": self.dice.attributes()});
        // Mostly a user who has the permission somewhere, if the conditions are true.
        let (model, now) = (&self.history.model, time::now());
        let holds = |(user, permission): &(Name, Name)| {
            let mut roles = model
                .ways(user, model, now)
                .into_iter()
                .map(|it| model.role(it.at, it.role).unwrap());
            roles.any(|it| it.permissions.contains(permission) || it.when.contains_key(permission))
        };
        let pairs = USERS.into_iter().cartesian_product(PERMISSIONS);
        let likely = pairs.filter(|pair| holds(pair) || self.dice.rng.u32(..8) == 0).collect_vec();
        let (user, permission) = self.dice.pick(&likely);
        let request = GetFilterRequest {
            user_id: user.into(),
            permission: permission.into(),
            resource_type: of.into(),
            team_id: team.unwrap_or("").into(),
            context: Some(message("RequestContext", &context)),
            absent_fields: columns.absent_fields(),
            ..Default::default()
        };
        let filter = match root.0.authz().get_filter(request.clone()).await {
            Err(status) if reason(&status) == "FILTER_NOT_EXACT" => {
                return self.history.count(reason(&status));
            }
            reply => reply.unwrap().into_inner().filter.unwrap(),
        };
        let mut query = QueryBuilder::new("SELECT number FROM things WHERE ");
        columns.push(&mut query, &filter).unwrap();
        let selected: Vec<i32> = query.build_query_scalar().fetch_all(&mut self.sql).await.unwrap();

        let checks = rows.iter().map(|row| {
            json!({"user_id": user, "permission": permission, "team_id": team, "described_resource": described(of, row)})
        });
        let batch = root
            .ok("BatchCheck", json!({"checks": checks.collect_vec(), "context": context}))
            .await;
        let has_teams = !request.absent_fields.contains(&"team_id".into());
        for (number, row) in rows.iter().enumerate() {
            // A table without teams is all in the one that is asked about, so it has no such row.
            let home = row["id"].as_str().and_then(|id| self.history.model.resources.get(id)?.team);
            if !has_teams && team.zip(home).is_some_and(|(team, home)| team != home) {
                continue;
            }
            let result = &batch["results"][number];
            // `Check` would put such a row in the team that is asked about, but it is not that team's.
            let is_foreign = has_teams
                && team.is_some()
                && row["team_id"].is_null()
                && row["parent_id"].is_null();
            assert_eq!(
                selected.contains(&(number as i32)),
                result["allowed"] == true && !is_foreign,
                "{row} {result}\n{request:?}\n{}\n{filter:?}",
                query.sql().as_str(),
            );
        }
        let mut kinds = BTreeSet::from(["compared".to_owned()]);
        kinds.extend((1..rows.len()).contains(&selected.len()).then(|| "some rows".to_owned()));
        add_tests(&filter, &mut kinds);
        kinds.iter().for_each(|kind| self.history.count(kind));
    }
}

/// Adds the fields and operators that it uses.
pub fn add_tests(filter: &Filter, kinds: &mut BTreeSet<String>) {
    match filter.node.as_ref().unwrap() {
        Node::All(list) | Node::Any(list) => {
            let is_constant = |it: &Filter| matches!(it.node, Some(Node::Constant(_)));
            assert!(list.filters.len() > 1 && !list.filters.iter().any(is_constant), "{filter:?}");
            list.filters.iter().for_each(|inner| add_tests(inner, kinds));
        }
        Node::Test(test) => kinds.extend([test.field.clone(), format!("{:?}", test.operator())]),
        Node::Constant(_) => {}
    }
}
