//! The files of `teamgate policy test`.

use itertools::Itertools;
use teamgate::domain::formats::decode;
use teamgate::domain::policy::policy_file;
use teamgate::engine::policy::offline;
use teamgate::engine::policy::policy_test::Suite;

use super::{assert_clear, fuzz};

const POLICY: &str = include_str!("../../../examples/policy/policy.toml");
const TOML: &str = include_str!("../../../examples/policy/policy.test.toml");
const JSON: &str = r#"{
"users": ["pat"],
"members": [
{"user": "gus", "team": "acme", "role": "guest"},
{"user": "eve", "team": "acme", "role": "owner", "expires": "2040-01-01"},
{"user": "sam", "role": "support_agent"}],
"suspended": ["eve"],
"resources": [{"type": "doc", "id": "1", "team": "acme", "data_subject": "pat", "purpose": "care"}],
"shares": [{"user": "gus", "resource": "doc:1", "role": "viewer"}],
"consents": [{"user": "pat", "purpose": "care"}],
"tests": [{"user": "gus", "resource": "doc:1", "allow": ["read_projects"]}]
}"#;

/// Separated by spaces.
const WORDS: &str = "user team role expires allow deny members tests ann gus eve acme globex owner \
    approver system_admin billing 2020-01-01 12:00:00 null true [ ] { } , # \\u0000 \\u001b";

#[test]
fn a_suite_is_refused_with_its_line_or_asks_something() {
    let policy = policy_file::parse("policy.toml", POLICY).unwrap();
    let index = offline::index(Some(&policy), false).unwrap();
    fuzz(&[TOML.as_bytes(), JSON.as_bytes()], &WORDS.split(' ').collect_vec(), |input| {
        let Ok(text) = decode::text("suite", input).inspect_err(assert_clear) else { return false };
        match Suite::read("suite", &text).and_then(|suite| suite.run(index.clone())) {
            Ok(report) => {
                assert!(report.passed + report.failures.len() > 0);
                true
            }
            Err(error) => {
                assert_clear(&error);
                assert!(error.detail("line").is_some(), "{error:?}");
                false
            }
        }
    });
}
