//! OpenFGA's sample stores, from `TEAMGATE_TEST_DATA`. Each gets a policy, its tuples become calls,
//! and its own assertions are then asked.

mod conditions;
mod roles;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::files::test_data;
use crate::support::rpc::strings;

/// One assertion, without the answer that it expects.
struct Asked<'a> {
    test: &'a Value,
    /// `check`, `list_objects` or `list_users`.
    section: &'a str,
    case: &'a Value,
    relation: &'a str,
}

fn read(store: &str) -> Value {
    let path = test_data(&format!("openfga/{store}/store.fga.yaml"));
    serde_norway::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// The subject, relation and object of each tuple of a store or a test.
fn tuples(within: &Value) -> Vec<[String; 3]> {
    let text = |tuple: &Value, key| tuple[key].as_str().unwrap().to_owned();
    let tuples = items(&within["tuples"]);
    tuples.map(|tuple| ["user", "relation", "object"].map(|key| text(tuple, key))).collect()
}

/// Asks all that the store asserts, which must be this many things. A list's answer is sorted.
async fn assert_passes(store: &Value, count: usize, answer: impl AsyncFn(Asked<'_>) -> Value) {
    let (sections, mut asked) = (["check", "list_objects", "list_users"], 0);
    let sorted = |list: &Value| json!(strings(list).into_iter().sorted().collect_vec());
    for (test, section) in items(&store["tests"]).cartesian_product(sections) {
        for case in items(&test[section]) {
            for (relation, expected) in case["assertions"].as_object().unwrap() {
                let expected = match section {
                    "check" => expected.clone(),
                    "list_objects" => sorted(expected),
                    _ => sorted(&expected["users"]),
                };
                let answer = answer(Asked { test, section, case, relation }).await;
                assert_eq!(answer, expected, "{relation} in {case}");
                asked += 1;
            }
        }
    }
    assert_eq!(asked, count);
}
