use itertools::Itertools;
use teamgate::domain::conditions::filter::Rows;
use teamgate::domain::conditions::{Attribute, AttributeType};
use teamgate::domain::id::{Permission, ResourceType};
use teamgate::domain::policy::policy_file;
use teamgate::domain::time;
use teamgate::engine::conditions::{Condition, Inputs, Origin};

use super::{assert_clear, fuzz};

const DECLARED: &str = "[attributes]
request = { n = 'int', x = 'double' }
user = { ok = 'bool', tags = 'list<string>' }
resource = { s = 'string', t = 'timestamp', n = 'int' }";

const SAMPLES: [&[u8]; 5] = [
    b"request.n <= 1000 && !user.ok",
    b"resource.s in ['a', \"b\\n\"] ||\n  user.id in user.tags",
    b"request.time - duration('1h30m') < resource.t",
    b"cidr('10.0.0.0/8').containsIP(request.ip)",
    b"!(has(resource.s) && resource.s.endsWith('x')) || resource.n > -1.5",
];

/// Separated by spaces.
const WORDS: &str = "request user resource n x ok tags s t id ip time true null in has size exists \
    timestamp duration cidr ( ) (((((((((((((((((( [ ] { } . , ! && || == < + - * ? : // \"\"\" r' b' \\u \
    1u 0x1F 9007199254740992 2190000h timestamp('9999-12-31T23:59:59Z') +duration('2190000h')";

#[test]
fn a_condition_is_refused_at_a_place_in_it_or_can_be_evaluated() {
    let declared = policy_file::parse("policy.toml", DECLARED).unwrap().features.attributes;
    let origin = Origin { permission: Permission::stored("p"), role: None };
    let values = serde_json::json!({"n": 1, "x": 0.5, "ok": true, "tags": ["a"], "s": "x", "t": "0001-01-01T00:00:00Z"});
    let values = serde_json::from_value(values).unwrap();
    let rows = Rows { kind: ResourceType::stored("doc"), team: None, absent: Default::default() };
    fuzz(&SAMPLES, &WORDS.split(' ').collect_vec(), |input| {
        let text = String::from_utf8_lossy(input);
        match Condition::compile(origin.clone(), &text, &declared) {
            Ok(condition) => {
                for attributes in [[Some(&values); 4], [None; 4]] {
                    let inputs =
                        Inputs { user: "ann", now: time::now(), context: None, attributes };
                    let is_true = condition.evaluate(&inputs) == Ok(true);
                    assert_eq!(condition.failed_part(&inputs).is_none(), is_true);
                    condition.residual(&inputs, &rows).check().err().inspect(assert_clear);
                }
                true
            }
            Err(error) => {
                assert_clear(&error);
                assert!(text.is_char_boundary(error.detail("offset").unwrap().parse().unwrap()));
                false
            }
        }
    });
}

#[test]
fn a_cell_is_refused_clearly_or_is_exported_as_one_that_reads_the_same() {
    let samples: [&[u8]; 5] =
        [b"12.5", b"true", b"2030-01-31 17:00Z", b"[\"a\", \"b,c\"]", b"\" x\""];
    fuzz(&samples, &["e9", "nan", "inf", ",", "[", "{", "+01:00", "null"], |input| {
        let cell = String::from_utf8_lossy(input);
        let values = AttributeType::ALL.iter().filter_map(|kind| {
            let value = Attribute::read("it", *kind, &cell).inspect_err(assert_clear).ok()?;
            assert_eq!(Attribute::read("it", *kind, value.cell().trim()).unwrap(), value);
            Some(value)
        });
        // Nearly anything is a text, and a list.
        values.count() > 2
    });
}
