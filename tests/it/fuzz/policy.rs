use teamgate::domain::error::Result;
use teamgate::domain::formats::decode;
use teamgate::domain::policy::{DEFAULT_POLICY, PolicyFile, policy_file};
use teamgate::domain::time;
use teamgate::engine::Index;

use super::{assert_clear, fuzz};

const TOML: &str = r#"
[permissions."invoices.edit_own"]
owner_only = true
implies = ["edit_invoices"]
requires = 'has(team.plan)'

[roles.accountant]
description = "Keeps a team's books"
scope = "team"
level = 2
clearance = "confidential"
inherits = ["viewer"]
permissions = ["read_invoices", "invoices.edit_own"]

[roles.accountant.when]
pay = "request.amount < 10.5 \u0026& team.plan == 'é'"

[attributes]
request.amount = "double"
team = { plan = "string" }

[roles.payer]
renamed_from = "guest"
permissions = ["billing"]

[exclusions.books]
roles = ["accountant", "billing_manager"]
"#;

const JSON: &str = r#"{"roles": {
"clerk": {"level": 2, "inherits": ["viewer"], "description": "Files \u00e9"},
"auditor": {"scope": "global", "permissions": ["*"]}
}}"#;

const PLAIN_MAP: &str = r#"{
"viewer": ["read_projects", "read_team"],
"member": ["read_projects", "create_projects"]
}"#;

const WORDS: &[&str] = &[
    "roles",
    "permissions",
    "exclusions",
    "inherits",
    "implies",
    "renamed_from",
    "when",
    "requires",
    "owner",
    "viewer",
    "accountant",
    "system_admin",
    "billing",
    "global",
    "*",
    "true",
    "null",
    "1000001",
    "2027-01-01",
    "[",
    "]",
    "{",
    "}",
    ".",
    ",",
    "#",
    "'''",
    "\"\"\"",
    "\\u0000",
    "\\u001b",
    "\\ud800",
    "\\n",
];

fn apply(index: &Index, file: &PolicyFile, prune: bool) -> Result<Index> {
    let mut next = index.clone();
    for change in index.policy_changes(file, prune, time::now())? {
        // What was planned must fit, since every replica will replay it.
        next.apply(&change).unwrap();
    }
    Ok(next)
}

fn fuzz_policies(file_name: &str, samples: &[&[u8]]) {
    let default = policy_file::parse("default.toml", DEFAULT_POLICY).unwrap();
    let index = apply(&Index::default(), &default, false).unwrap();
    fuzz(samples, WORDS, |input| {
        let Ok(text) = decode::text(file_name, input).inspect_err(assert_clear) else {
            return false;
        };
        let file = match policy_file::parse(file_name, &text) {
            Ok(file) => file,
            Err(error) => {
                assert_clear(&error);
                let line: usize = error.detail("line").unwrap().parse().unwrap();
                assert!((1..=text.split('\n').count()).contains(&line), "{error:?}");
                return false;
            }
        };
        assert_eq!(policy_file::parse("export.toml", &policy_file::to_toml(&file)).unwrap(), file);
        for prune in [false, true] {
            match apply(&index, &file, prune) {
                Ok(applied) => {
                    let again = apply(&applied, &file, prune).unwrap();
                    assert_eq!(again.rules().policy(), applied.rules().policy());
                }
                Err(error) => assert_clear(&policy_file::locate(file_name, &text, error)),
            }
        }
        true
    });
}

#[test]
fn toml_policies() {
    let utf16: Vec<u8> = TOML.encode_utf16().flat_map(u16::to_le_bytes).collect();
    fuzz_policies("policy.toml", &[TOML.as_bytes(), DEFAULT_POLICY.as_bytes(), &utf16]);
}

#[test]
fn json_policies() {
    fuzz_policies("policy.json", &[JSON.as_bytes(), PLAIN_MAP.as_bytes()]);
}
