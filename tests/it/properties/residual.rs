//! As [`super::filter`], for one condition at a time, which reaches many more of their forms.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;
use serde_json::json;
use sqlx::{Connection, PgConnection, QueryBuilder};
use teamgate::client::Columns;
use teamgate::domain::conditions::filter::Rows;
use teamgate::domain::conditions::{Attributes, Context};
use teamgate::domain::id::{Permission, ResourceType};
use teamgate::domain::time;
use teamgate::engine::conditions::{Condition, Inputs, Origin};

use super::expressions::{ATTRIBUTES, Expressions, declarations};
use super::filter::{TABLE, add_tests, fill};
use super::seeds;
use crate::support::postgres;

#[tokio::test]
async fn the_sql_for_what_is_left_of_a_condition_selects_the_rows_on_which_it_is_true() {
    let mut sql = PgConnection::connect(&postgres::database().await).await.unwrap();
    sqlx::query(TABLE).execute(&mut sql).await.unwrap();
    let mut dice =
        Expressions { rng: Rng::with_seed(0), scopes: &["request", "resource", "resource"] };
    let rows = (0..60).map(|_| dice.attributes()).collect_vec();
    fill(&mut sql, &mut rows.iter().map(|row| json!(row)).collect_vec()).await;
    let rows = rows.into_iter().map(|row| Attributes::try_from(row).unwrap()).collect_vec();
    let columns = ATTRIBUTES.iter().fold(Columns::default(), |columns, (name, _)| {
        columns.with(&format!("resource.{name}"), name)
    });
    let table =
        Rows { kind: ResourceType::stored("thing"), team: None, absent: Default::default() };
    let origin = Origin { permission: Permission::stored("p"), role: None };
    let (declared, seeds, mut telling) = (declarations().features.attributes, seeds(0..600), 0);
    let mut kinds = BTreeSet::new();
    for seed in seeds.clone() {
        dice.rng.seed(seed);
        let text = dice.condition(seed as u32 % 3);
        let condition = Condition::compile(origin.clone(), &text, &declared).unwrap();
        let request = Attributes::try_from(dice.attributes()).unwrap();
        let context = Context::new(dice.ip().map(|ip| ip.parse().unwrap()), Attributes::default());
        let inputs = |row| Inputs {
            user: "ann",
            now: time::now(),
            context: Some(&context),
            attributes: [Some(&request), None, None, row],
        };
        let filter = condition.residual(&inputs(None), &table);
        if filter.check().is_err() {
            continue;
        }
        let mut query = QueryBuilder::new("SELECT number FROM things WHERE ");
        columns.push(&mut query, &(&filter).into()).unwrap();
        add_tests(&(&filter).into(), &mut kinds);
        let selected: Vec<i32> = query.build_query_scalar().fetch_all(&mut sql).await.unwrap();
        let expected =
            rows.iter().positions(|row| condition.evaluate(&inputs(Some(row))) == Ok(true));
        let selected = selected.into_iter().map(|it| it as usize).sorted().collect_vec();
        assert_eq!(selected, expected.collect_vec(), "seed {seed}: {text} gives {filter:?}");
        telling += u64::from((1..rows.len()).contains(&selected.len()));
    }
    assert_eq!(kinds.len(), ATTRIBUTES.len() + 7, "each attribute and operator: {kinds:?}");
    assert!(telling * 4 > seeds.end - seeds.start, "only {telling} told rows apart");
}
