use teamgate::domain::gateway::authzen_request::{
    Evaluations, Sought, Vocabulary, evaluations, search,
};
use teamgate::domain::gateway::authzen_types::Types;
use teamgate::domain::policy::policy_file;

use super::{assert_clear, fuzz};

const TYPES: &str = include_str!("../../../examples/authzen/todo-types.toml");

const REQUEST: &str = r#"{
"subject": {"type": "user", "id": "ann"},
"action": {"name": "read"},
"context": {"ip": "192.0.2.7", "amount": 1.5, "tags": ["a"]},
"options": {"evaluations_semantic": "execute_all"},
"page": {"limit": 2, "token": "2.AA"},
"evaluations": [{"subject": {"type": "identity", "id": "bob"}}, {}],
"resource": {"type": "todo", "id": "1", "properties": {"ownerID": "ann@example.com", "done": true}}
}"#;

const WORDS: &[&str] =
    &["subject", "resource", "type", "id", "team", "user", "null", "7", "{}", "[]", "\\u0000", ","];

#[test]
fn a_request_is_refused_clearly_or_read_as_any_json_parser_reads_it() {
    let types = Types::parse("types.toml", TYPES).unwrap();
    let declared = "[attributes]\nrequest = { amount = 'double', tags = 'list<string>' }\nresource.done = 'bool'";
    let declared = policy_file::parse("policy.toml", declared).unwrap().features.attributes;
    let known = Vocabulary { types: &types, declared: &declared };
    fuzz(&[REQUEST.as_bytes()], WORDS, |input| {
        let body = String::from_utf8_lossy(input);
        for sought in [Sought::Subject, Sought::Resource, Sought::Action] {
            search(sought, &body, known).err().inspect(assert_clear);
        }
        let items = match evaluations(&body, known).inspect_err(assert_clear) {
            Ok(Evaluations::One(item)) => vec![Ok(item)],
            Ok(Evaluations::Many(items, _)) => items,
            Err(_) => return false,
        };
        let json: serde_json::Value = serde_json::from_str(&body).unwrap();
        for (position, item) in items.into_iter().enumerate() {
            let Ok(item) = item.inspect_err(assert_clear) else { continue };
            let entity = |name: &str| {
                let own = &json["evaluations"][position][name];
                if own.is_null() { &json[name] } else { own }
            };
            assert_eq!(entity("action")["name"], item.permission.as_str());
            assert!(item.user.is_none_or(|user| entity("subject")["id"] == user.as_str()));
        }
        true
    });
}
