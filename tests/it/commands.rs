//! The commands for daily chores, their help and their exit codes.

use chrono::{DateTime, TimeDelta, Utc};
use serde_json::{Value, json};
use teamgate::client::reason;
use teamgate::proto::{ErrorReason, RotateKeyRequest};

use crate::support::app::{App, question};
use crate::support::command_tree;
use crate::support::process::{Ran, eventually, run, teamgate};

/// Runs a line that holds no quotes.
async fn cli(app: &App, line: &str) -> Ran {
    app.cli(&line.split(' ').collect::<Vec<_>>()).await
}

async fn json(app: &App, line: &str) -> Value {
    cli(app, &format!("{line} --json")).await.ok().parse().unwrap()
}

async fn works(app: &App, key: &Value) -> bool {
    let client = app.client(key["secret"].as_str().unwrap());
    match client.authz().check(question("ann", "billing", "")).await {
        Ok(_) => true,
        Err(status) if status.code() == tonic::Code::Unauthenticated => false,
        Err(status) => panic!("{status}"),
    }
}

#[tokio::test]
async fn users_teams_and_members_are_managed_end_to_end() {
    let app = App::start().await;
    for line in [
        "user create ann --email ann@example.com",
        "user create bob",
        "team create acme --owner ann",
    ] {
        cli(&app, line).await.ok();
    }
    for (change, question, code) in [
        ("member add acme bob viewer --expires 30d", "bob read_projects --team acme", 0),
        ("member set acme bob admin", "bob manage_members --team acme", 0),
        ("user suspend bob", "bob read_projects --team acme", 1),
        ("user reactivate bob", "bob read_projects --team acme", 0),
        ("team transfer acme --from ann --to bob", "ann billing --team acme", 1),
        ("user grant ann billing_manager --expires 8h", "ann billing --team acme", 0),
        ("user revoke ann billing_manager", "ann billing --team acme", 1),
        (
            "member add acme ann member",
            "ann edit_projects --team acme --resource project:1 --owner bob",
            0,
        ),
        (
            "member revoke acme ann admin",
            "ann edit_projects --team acme --resource project:1 --owner bob",
            1,
        ),
        (
            "team update acme --name Acme",
            "ann edit_projects --team acme --resource project:1 --owner ann",
            0,
        ),
        ("member remove acme ann", "ann read_projects --team acme", 1),
    ] {
        cli(&app, change).await.ok();
        assert_eq!(cli(&app, &format!("check {question}")).await.code, code, "{change}");
    }
    assert_eq!(json(&app, "member list acme").await[0]["user_id"], "bob");
    assert_eq!(cli(&app, "team list").await.ok(), "ID    NAME\nacme  Acme\n");
    cli(&app, "user update bob --name \u{1b}[2JBob").await.ok();
    assert!(cli(&app, "user list").await.ok().contains("\\u{1b}[2JBob"));
    assert_eq!(json(&app, "user get bob").await["display_name"], "\u{1b}[2JBob");

    assert_eq!(cli(&app, "team delete acme").await.code, 2);
    assert_eq!(json(&app, "team get acme").await["name"], "Acme");
    cli(&app, "team delete acme --yes").await.ok();
    assert_eq!(json(&app, "team list").await, json!([]));
}

#[tokio::test]
async fn exit_codes_tell_denied_from_failed() {
    let mut app = App::start().await;
    app.team("acme", "ann").await;
    app.member("acme", "bob", "viewer").await;
    let check_key = app.new_key(&["check"]).await;
    for (line, code, words) in [
        ("check ann billing --team acme", 0, "allowed: a role in the team allows it (role owner)"),
        ("explain ann create_projects --team acme", 0, "through owner → admin → member"),
        ("check bob billing --team acme", 1, "denied: no role of the user holds"),
        ("explain bob billing --team acme", 1, "Roles that would allow it: owner"),
        ("check ann biling --team acme", 2, "did you mean \"billing\""),
        ("check ann", 2, "<PERMISSION>"),
        ("member remove acme ann", 2, "last permanent owner"),
        ("import members no-such-file.csv", 2, "cannot read no-such-file.csv"),
        ("check ann billing --key tgk_wrong", 3, "not valid"),
        (&format!("export members --key {check_key}"), 3, "scope \"admin\""),
        ("member remove acme ann --acting-user bob", 3, "manage_members"),
    ] {
        let ran = cli(&app, line).await;
        let printed = if code < 2 { &ran.stdout } else { &ran.stderr };
        assert!(ran.code == code && printed.contains(words), "{line}: {ran:?}");
    }
    app.kill();
    let ran = cli(&app, "check ann billing --team acme").await;
    assert!(ran.code == 4 && ran.stdout.is_empty(), "{ran:?}");
}

#[tokio::test]
async fn both_keys_work_during_a_rotation_and_only_the_new_one_after() {
    let app = App::start().await;
    let rotate =
        |key: &Value, flags: &str| format!("key rotate {}{flags}", key["id"].as_str().unwrap());
    let time =
        |key: &Value, field: &str| key[field].as_str().unwrap().parse::<DateTime<Utc>>().unwrap();
    let first = json(&app, "key create --name gateway --scope check,audit --expires 90d").await;
    let second = json(&app, &rotate(&first, "")).await;
    assert!(works(&app, &first).await && works(&app, &second).await);
    assert_eq!((&second["name"], &second["scopes"]), (&first["name"], &first["scopes"]));
    let life = |key: &Value| time(key, "expire_time") - time(key, "create_time");
    assert_eq!(life(&second), life(&first));

    json(&app, &rotate(&first, " --overlap 30d")).await;
    let keys = json(&app, "key list").await;
    let old = keys.as_array().unwrap().iter().find(|key| key["id"] == first["id"]).unwrap();
    assert_eq!(time(old, "expire_time"), time(&second, "create_time") + TimeDelta::days(1));

    let third = json(&app, &rotate(&second, " --overlap 1s")).await;
    eventually("the overlap to end", async || (!works(&app, &second).await).then_some(())).await;
    let fourth = json(&app, &rotate(&third, " --overlap 0s")).await;
    assert!(!works(&app, &third).await && works(&app, &fourth).await);
    for line in [rotate(&second, ""), rotate(&third, ""), rotate(&fourth, " --overlap 400d")] {
        assert_eq!(cli(&app, &line).await.code, 2, "{line}");
    }

    let key_id = fourth["id"].as_str().unwrap().into();
    let request = RotateKeyRequest { key_id, request_id: "once".into(), ..Default::default() };
    app.admin().admin().rotate_key(request.clone()).await.unwrap();
    let retried = app.admin().admin().rotate_key(request).await.unwrap_err();
    assert_eq!(reason(&retried), Some(ErrorReason::AlreadyExists));
}

/// The words of a line of shell, up to a redirection or a pipe.
fn words(line: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for character in line.chars() {
        match (character, quote) {
            ('\'' | '"', None) => quote = Some(character),
            (_, Some(open)) if open == character => quote = None,
            ('>' | '<' | '|' | '#' | ')', None) => break,
            (' ', None) => words.push(String::new()),
            _ => words.last_mut().unwrap().push(character),
        }
    }
    words.into_iter().filter(|word| !word.is_empty()).collect()
}

#[test]
fn every_command_has_an_example_of_itself_and_all_of_them_parse() {
    let tree = teamgate::cli::command();
    tree.clone().debug_assert();
    for (name, command) in command_tree::leaves(&tree) {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        assert!(help.contains(&format!("  teamgate {name}")), "{name} has no example");
        for example in help.lines().filter(|line| line.starts_with("  teamgate ")) {
            let mut words = words(example);
            // These examples follow an `export DATABASE_URL=…`.
            if ["serve", "migrate"].contains(&words[1].as_str()) {
                words.push("--database-url=unused".into());
            }
            let parsed = tree.clone().try_get_matches_from(words);
            assert!(parsed.is_ok(), "{example}: {}", parsed.unwrap_err());
        }
    }
}

#[tokio::test]
async fn bash_completes_commands_and_flags() {
    let script = r#"eval "$("$0" completions bash)"
        COMP_WORDS=(teamgate key rot); COMP_CWORD=2; _teamgate teamgate rot key; echo "${COMPREPLY[@]}"
        COMP_WORDS=(teamgate import members --dr); COMP_CWORD=3; _teamgate teamgate --dr members; echo "${COMPREPLY[@]}""#;
    let mut bash = std::process::Command::new("bash");
    bash.args(["-c", script, env!("CARGO_BIN_EXE_teamgate")]);
    assert_eq!(run(bash).await.ok(), "rotate\n--dry-run\n");
    for shell in ["zsh", "fish", "powershell"] {
        let mut command = teamgate();
        command.args(["completions", shell]);
        assert!(run(command).await.ok().contains("verbatim-ids"), "{shell}");
    }
}
