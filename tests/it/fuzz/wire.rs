use prost::Message;
use teamgate::convert::structure;
use teamgate::grpc::admission::weight::Shapes;
use teamgate::proto::{CreateUserRequest, DESCRIPTORS};

use super::fuzz;

fn values(value: &prost_types::Value) -> usize {
    use prost_types::value::Kind;
    1 + match &value.kind {
        Some(Kind::ListValue(list)) => list.values.iter().map(values).sum(),
        Some(Kind::StructValue(object)) => object.fields.values().map(values).sum(),
        _ => 0,
    }
}

#[test]
fn a_request_weighs_at_least_what_it_decodes_to() {
    let shapes = Shapes::new(DESCRIPTORS).unwrap();
    let shape = shapes.request("/teamgate.v1.AdminService/CreateUser").unwrap();
    let profile = r#"{"a": [1, true, null, "text", [], [[[]]], {"b": {}}], "c": "d"}"#;
    let profile = Some(structure(serde_json::from_str(profile).unwrap()));
    let sample = CreateUserRequest { id: "ann".into(), profile, ..Default::default() };
    fuzz(
        &[&sample.encode_to_vec()],
        &["\n\0", "\x22\0", "\x7a\x01x", "\x78\x01", "\x7b\x7c"],
        |input| {
            match (shapes.weigh(shape, input), CreateUserRequest::decode(input)) {
                (Some(weight), Ok(request)) => {
                    let fields = request.profile.unwrap_or_default().fields;
                    let count: usize = fields.values().map(values).sum();
                    assert!(weight >= input.len() + count * 10 * size_of::<prost_types::Value>());
                    true
                }
                // Only what no encoder of this schema writes, such as a group, may be refused alone.
                (None, Ok(request)) => {
                    assert_ne!(request.encode_to_vec(), input);
                    false
                }
                (_, Err(_)) => false,
            }
        },
    );
}
