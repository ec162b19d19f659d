//! Our evaluator against the `cel` crate's. Where that fails for want of a key, ours is unknown.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::DateTime;
use fastrand::Rng;
use itertools::Itertools;
use serde_json::{Map, Value};
use teamgate::domain::conditions::{Attributes, Context};
use teamgate::domain::id::Permission;
use teamgate::domain::time;
use teamgate::engine::conditions::{Condition, Inputs, Origin};

use super::expressions::{Expressions, SCOPES, declarations};
use super::seeds;

fn variables(attributes: &Map<String, Value>) -> HashMap<String, cel::Value> {
    let converted = |name: &str, value: &Value| match (name, value) {
        ("count", _) => value.as_i64().unwrap().into(),
        ("due", Value::String(text)) => {
            cel::Value::Timestamp(DateTime::parse_from_rfc3339(text).unwrap())
        }
        _ => cel::to_value(value).unwrap(),
    };
    attributes.iter().map(|(name, value)| (name.clone(), converted(name, value))).collect()
}

#[test]
fn random_conditions_come_out_as_in_a_cel_library() {
    let mut env = cel::Env::stdlib();
    cel::extensions::network(&mut env).unwrap();
    let (env, declared, now) = (Arc::new(env), declarations().features.attributes, time::now());
    let origin = Origin { permission: Permission::stored("p"), role: None };
    let mut outcomes = Vec::new();
    for seed in seeds(0..400) {
        let mut dice = Expressions { rng: Rng::with_seed(seed), scopes: &SCOPES };
        let text = dice.condition(seed as u32 % 4);
        let ours = Condition::compile(origin.clone(), &text, &declared);
        let (ours, theirs) = (ours.expect(&text), env.compile(&text).unwrap());
        for _ in 0..12 {
            let (values, ip) = (SCOPES.map(|_| dice.attributes()), dice.ip());
            let mut scopes = values.each_ref().map(variables);
            scopes[0].extend(ip.map(|ip| ("ip".into(), ip.into())));
            scopes[0].insert("time".into(), cel::Value::Timestamp(now.into()));
            scopes[1].insert("id".into(), "ann".into());
            let mut known = cel::Context::with_env(Arc::clone(&env));
            for (scope, variables) in SCOPES.into_iter().zip(scopes) {
                known.add_variable_from_value(scope, variables);
            }
            let expected = match theirs.execute(&known) {
                Ok(cel::Value::Bool(truth)) => Some(truth),
                Err(cel::ExecutionError::NoSuchKey(_)) => None,
                other => panic!("{text} gives {other:?}"),
            };

            let attributes = values.clone().map(|it| Attributes::try_from(it).unwrap());
            let context = Context::new(ip.map(|ip| ip.parse().unwrap()), Attributes::default());
            let attributes = attributes.each_ref().map(Some);
            let inputs = Inputs { user: "ann", now, context: Some(&context), attributes };
            assert_eq!(
                ours.evaluate(&inputs).ok(),
                expected,
                "seed {seed}: {text} with {values:?} {ip:?}"
            );
            outcomes.push(expected);
        }
    }
    let counts = outcomes.iter().counts();
    assert!(counts.len() == 3 && counts.values().all(|it| *it > outcomes.len() / 10), "{counts:?}");
}
