use teamgate::domain::policy::{DEFAULT_POLICY, policy_file};
use teamgate::proto::*;

use super::{PATIENT, assert_refused};
use crate::support::app::App;
use crate::support::cap::capped;
use crate::support::process::eventually;

/// The default policy, filled up to these counts. Role `r0` has a line of `depth` ancestors, and the
/// last of these has `p0`, which implies each further permission in one long chain.
fn policy(roles: usize, permissions: usize, exclusions: usize, depth: usize) -> Policy {
    let mut policy = Policy::from(policy_file::parse("default.toml", DEFAULT_POLICY).unwrap());
    let (roles, permissions) = (roles - policy.roles.len(), permissions - policy.permissions.len());
    for at in 0..roles {
        let role = RoleDefinition {
            inherits: (at < depth).then(|| format!("r{}", at + 1)).into_iter().collect(),
            permissions: (at == depth).then(|| "p0".into()).into_iter().collect(),
            level: Some(1_000_000),
            ..Default::default()
        };
        policy.roles.insert(format!("r{at}"), role);
    }
    for at in 0..permissions {
        let implies = vec![format!("p{}", (at + 1) % permissions)];
        let permission = PermissionDefinition { implies, ..Default::default() };
        policy.permissions.insert(format!("p{at}"), permission);
    }
    for at in 0..exclusions {
        let roles = vec!["billing_manager".into(), format!("r{at}")];
        let exclusion = ExclusionDefinition { roles, ..Default::default() };
        policy.exclusions.insert(format!("x{at}"), exclusion);
    }
    policy
}

#[tokio::test]
async fn a_policy_reaches_all_of_its_limits_at_once_and_passes_none() {
    let app = App::with(&PATIENT).await;
    let apply = async |policy| {
        let request = ApplyPolicyRequest { policy: Some(policy), ..Default::default() };
        app.admin().admin().apply_policy(request).await
    };
    capped(&app, 900, async {
        assert_refused(apply(policy(10_001, 100, 0, 0)).await, "the limit is 10000");
        assert_refused(apply(policy(100, 50_001, 0, 0)).await, "the limit is 50000");
        assert_refused(apply(policy(2_000, 100, 1_001, 0)).await, "the limit is 1000");
        for depth in [101, 9_000] {
            assert_refused(apply(policy(10_000, 100, 0, depth)).await, "over 100");
        }
        let mut lofty = policy(100, 100, 0, 0);
        lofty.roles.get_mut("r0").unwrap().level = Some(1_000_001);
        assert_refused(apply(lofty).await, "1000000");

        apply(policy(10_000, 50_000, 1_000, 100)).await.unwrap();
        app.team("acme", "ann").await;
        app.member("acme", "bob", "r0").await;
        assert!(app.allowed("bob", "p49000", "acme").await);
        assert!(!app.allowed("ann", "p49000", "acme").await);
        let explain = ExplainRequest {
            user_id: "bob".into(),
            permission: "p49000".into(),
            team_id: "acme".into(),
            ..Default::default()
        };
        let explained = async || app.admin().authz().explain(explain.clone()).await.ok();
        assert!(eventually("an explanation", explained).await.get_ref().allowed);
    })
    .await;
}

/// A parser that recursed as deep as its input would overflow the stack, and end the process.
#[test]
fn a_deeply_nested_file_is_refused() {
    let deep = |part: &str| part.repeat(200_000);
    for text in [
        format!("roles = {}", deep("[")),
        format!("roles = {}", deep("{a=")),
        format!("{}a = 1", deep("a.")),
        format!("[{}a]", deep("a.")),
        format!("{{\"roles\": {}", deep("[")),
        deep("{\"a\":"),
    ] {
        let error = policy_file::parse("policy", &text).unwrap_err();
        assert!(error.message.starts_with("policy:1: "), "{error}");
    }
}
