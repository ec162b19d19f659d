//! Spoils each ID and name of each of the grid's requests in turn.

use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use tonic::Code;

use super::SERVERS;
use super::file::GridFile;
use super::world::World;
use crate::support::rpc;

const FIELDS: [&str; 14] = [
    "group_id",
    "member_group_id",
    "holders_of_role",
    "user_id",
    "from_user_id",
    "owner_id",
    "successor_id",
    "team_id",
    "id",
    "type",
    "resource_type",
    "permission",
    "role",
    "purpose",
];

/// These report a bad item inside a reply that succeeds.
const ITEM_BY_ITEM: [&str; 7] = [
    "BatchCheck",
    "BatchCreateInvitations",
    "ImportMembers",
    "ImportResources",
    "ImportRoles",
    "ImportGroups",
    "ImportShares",
];

#[tokio::test]
async fn a_malformed_id_is_refused_by_name_in_every_rpc() {
    let files = GridFile::all();
    let faults = stream::iter(&files).map(spoil_file).buffered(SERVERS).concat().await;
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

async fn spoil_file(file: &GridFile) -> Vec<String> {
    let mut world = World::start(&file.env).await;
    world.set_caller("system_admin");
    let caller = world.caller("system_admin");
    let spoilings = [
        ("a\0b".to_owned(), "NUL"),
        ("a\nb".to_owned(), "control character"),
        ("é".repeat(128), "256 bytes"),
    ];
    let (mut faults, mut seen) = (Vec::new(), Vec::new());
    for case in &file.cases {
        let own = rpc::method(&case.rpc).full_name().starts_with("teamgate.");
        if !own || ITEM_BY_ITEM.contains(&case.rpc.as_str()) || seen.contains(&&case.rpc) {
            continue;
        }
        seen.push(&case.rpc);
        world.prepare(case).await;
        let (request, revision) = (world.request(&case.call), world.root.revision().await);
        for (pointer, field) in ids(&request, "") {
            for (text, cause) in &spoilings {
                let mut spoiled = request.clone();
                *spoiled.pointer_mut(&pointer).unwrap() = json!(text);
                let result = caller.call(&case.rpc, spoiled).await;
                let named = result.as_ref().is_err_and(|status| {
                    let message = status.message();
                    status.code() == Code::InvalidArgument
                        && message.contains(&field)
                        && message.contains(cause)
                });
                faults.extend(
                    (!named).then(|| format!("{} {pointer} ({cause}): {result:?}", case.rpc)),
                );
            }
        }
        assert_eq!(world.root.revision().await, revision, "{}: a refusal wrote", case.rpc);
    }
    faults
}

/// The JSON pointer and the name of each field that holds an ID.
fn ids(value: &Value, path: &str) -> Vec<(String, String)> {
    match value {
        Value::Array(items) => {
            items.first().map_or(Vec::new(), |item| ids(item, &format!("{path}/0")))
        }
        Value::Object(fields) => {
            let found = fields.iter().flat_map(|(name, value)| match value {
                Value::String(_) if FIELDS.contains(&name.as_str()) => {
                    vec![(format!("{path}/{name}"), name.clone())]
                }
                _ => ids(value, &format!("{path}/{name}")),
            });
            found.collect()
        }
        _ => Vec::new(),
    }
}
