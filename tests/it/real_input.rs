//! Other people's data and tools: HP Labs' access matrix, Google Cloud's roles, and grpcurl.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::BufReader;
use std::process::Command;

use flate2::read::GzDecoder;
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use teamgate::proto::{BatchCheckRequest, ListPermissionsRequest};

use crate::support::app::{App, question};
use crate::support::files::test_data;
use crate::support::process::run;
use crate::support::rpc::{METHODS, Rpc};
use crate::support::steps::acme;

/// Makes a user who holds this role in `acme`.
async fn holder(root: &Rpc, user: &str, role: &str) {
    root.ok("CreateUser", json!({"id": user})).await;
    root.grant("acme", user, role).await;
}

async fn assert_checks_match(root: &Rpc, user: &str, asked: &[&str], held: &BTreeSet<&str>) {
    let checks = asked.iter().map(|permission| question(user, permission, "acme")).collect();
    let request = BatchCheckRequest { checks, ..Default::default() };
    let results = root.0.authz().batch_check(request).await.unwrap().into_inner().results;
    assert_eq!(results.len(), asked.len());
    for (permission, result) in asked.iter().zip(results) {
        assert_eq!(
            (result.allowed, result.error),
            (held.contains(permission), None),
            "{user} {permission}"
        );
    }
}

async fn assert_list_matches(root: &Rpc, user: &str, held: &BTreeSet<&str>) {
    let (user_id, team_id) = (user.into(), "acme".into());
    let mut request =
        ListPermissionsRequest { user_id, team_id, page_size: 10_000, ..Default::default() };
    let mut listed = Vec::new();
    loop {
        let page = root.0.authz().list_permissions(request.clone()).await.unwrap().into_inner();
        listed.extend(page.permissions);
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    assert!(listed.iter().eq(held), "the permissions of {user} differ from the file's");
}

/// Every user's whole row is compared through `ListPermissions`, and through `BatchCheck` for one
/// holder of each role. With `ALL_CHECKS=1`, which takes minutes unoptimised, every user's is.
#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn every_answer_matches_hp_americas_small() {
    let text = fs::read_to_string(test_data("hp/americas_small.txt")).unwrap();
    let mut matrix: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let (user, permission) = line.trim().split_once(' ').unwrap();
        matrix.entry(user).or_default().insert(permission.trim());
    }
    let permissions = Vec::from_iter(BTreeSet::from_iter(matrix.values().flatten().copied()));
    assert_eq!((matrix.len(), permissions.len()), (3_477, 1_587));

    // A role for each distinct set, named after its last holder.
    let roles = BTreeMap::from_iter(matrix.iter().map(|(user, held)| (held, *user)));
    let app = App::with(&["--decision-log", "off"]).await;
    let root = Rpc(app.admin());
    let definitions = roles.iter().map(|(held, name)| (*name, json!({"permissions": held})));
    root.roles(Value::from_iter(definitions)).await;
    root.ok("CreateTeam", json!({"id": "acme"})).await;
    stream::iter(&matrix)
        .for_each_concurrent(4, |(user, held)| holder(&root, user, roles[held]))
        .await;

    let all_checks = std::env::var_os("ALL_CHECKS").is_some();
    let (root, roles, permissions) = (&root, &roles, &permissions);
    let compared = stream::iter(&matrix).for_each_concurrent(4, |(user, held)| async move {
        assert_list_matches(root, user, held).await;
        if all_checks || roles[held] == *user {
            assert_checks_match(root, user, permissions, held).await;
        }
    });
    compared.await;
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn sampled_answers_match_google_clouds_roles() {
    let file = BufReader::new(GzDecoder::new(File::open(test_data("gcp/roles.json.gz")).unwrap()));
    let owned: BTreeMap<String, Vec<String>> = serde_json::from_reader(file).unwrap();
    let roles: BTreeMap<&str, BTreeSet<&str>> = owned
        .iter()
        .map(|(role, held)| (role.as_str(), held.iter().map(String::as_str).collect()))
        .collect();
    let permissions = Vec::from_iter(BTreeSet::from_iter(roles.values().flatten().copied()));
    assert_eq!((roles.len(), permissions.len()), (2_461, 13_790));

    let app = App::start().await;
    let root = Rpc(app.admin());
    let definitions = roles.iter().map(|(name, held)| (*name, json!({"permissions": held})));
    root.roles(Value::from_iter(definitions)).await;
    root.ok("CreateTeam", json!({"id": "acme"})).await;

    let mut rng = fastrand::Rng::with_seed(1);
    let mut sample = BTreeSet::from_iter(rng.choose_multiple(roles.keys().copied(), 100));
    let by_size = || roles.iter().map(|(name, held)| (held.len(), *name));
    sample.extend([by_size().min(), by_size().max()].map(|role| role.unwrap().1));
    for role in &sample {
        holder(&root, role, role).await;
    }
    // This one reads the policy back from the tables.
    let replica = app.another(&[]).await;
    let replicas = [root, Rpc(replica.client(&app.key))];
    for (role, replica) in sample.into_iter().zip(replicas.iter().cycle()) {
        let mut asked = rng.choose_multiple(roles[role].iter().copied(), 100);
        asked.extend((0..200).map(|_| permissions[rng.usize(..permissions.len())]));
        assert_checks_match(replica, role, &asked, &roles[role]).await;
        assert_list_matches(replica, role, &roles[role]).await;
    }
}

#[tokio::test]
#[ignore = "needs grpcurl, from scripts/install-test-tools"]
async fn grpcurl_lists_describes_and_calls_without_proto_files() {
    let (app, _) = acme().await;
    let grpcurl = async |flags: &[&str], arguments: &[&str]| {
        let mut command = Command::new("grpcurl");
        command.arg("-plaintext").args(flags).arg(&app.grpc_addr).args(arguments);
        run(command).await
    };

    let services = grpcurl(&[], &["list"]).await.ok();
    let described = grpcurl(&[], &["describe"]).await.ok();
    for method in METHODS.iter() {
        assert!(services.contains(method.parent_service().full_name()), "{services}");
        assert!(described.contains(&format!("rpc {} (", method.name())), "{}", method.name());
    }
    let message = grpcurl(&[], &["describe", "teamgate.v1.CheckRequest"]).await.ok();
    assert!(message.contains("// The user whom the question is about."), "{message}");

    let header = format!("authorization: Bearer {}", app.key);
    let request = r#"{"user_id": "owner", "permission": "billing", "team_id": "acme"}"#;
    let check = ["teamgate.v1.AuthZService/Check"];
    let reply = grpcurl(&["-H", &header, "-d", request], &check).await.ok();
    assert_eq!(serde_json::from_str::<Value>(&reply).unwrap()["allowed"], true);

    let refusal = grpcurl(&["-d", request], &check).await;
    assert!(refusal.stderr.contains("Code: Unauthenticated"), "{refusal:?}");
    assert!(grpcurl(&[], &["grpc.health.v1.Health/Check"]).await.ok().contains("SERVING"));
}
