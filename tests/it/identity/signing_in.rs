//! Signing in, the limits on trying, and every way for a sign-in to end.

use std::collections::HashSet;

use futures_util::future::join_all;
use itertools::Itertools;

use super::*;

const ANN: &str = "ann@example.com";

async fn from(
    client: &Client,
    ip: &str,
    email: &str,
    password: &str,
) -> Result<SignInRecord, Status> {
    let context = Some(RequestContext { ip: ip.into(), ..Default::default() });
    let request = SignInRequest {
        email: email.into(),
        password: password.into(),
        device: "a\0b".into(),
        context,
    };
    Ok(client.identity().sign_in(request).await?.into_inner().sign_in.unwrap())
}

async fn stored_hash(app: &App) -> String {
    let query = sqlx::query_scalar("SELECT password_hash FROM users WHERE id = 'ann'");
    query.fetch_one(&mut app.sql().await).await.unwrap()
}

#[tokio::test]
async fn a_token_has_exactly_its_users_rights() {
    let app = acme(App::start().await).await;
    account(&app, "adam").await;
    let reply = sign_in(&app.stranger(), " Adam@EXAMPLE.com", PASSWORD).await.unwrap();
    let adam = app.client(&reply.token);
    assert_eq!([reply.user_id, who(&adam).await.unwrap().id], ["adam", "adam"]);
    invite(&adam, "new@example.com", "admin").await;
    refused(send(&adam, offer("new@example.com", "owner")).await, ErrorReason::RoleNotGrantable);
    refused(who(&adam.acting_as("olga").unwrap()).await, ErrorReason::MissingScope);
    let (_, invitation_token) = invite(&app.admin(), "other@example.com", "admin").await;
    for token in [invitation_token, format!("tgs_{}", "0".repeat(64)), reply.sign_in.unwrap().id] {
        refused(who(&app.client(&token)).await, ErrorReason::Unauthenticated);
    }
}

#[tokio::test]
async fn every_failure_looks_the_same() {
    let app = App::with(&["--failures-per-account", "1"]).await;
    account(&app, "ann").await;
    account(&app, "locked").await;
    suspend(&app, "locked").await;
    app.user("bare").await;
    let mut answers = HashSet::new();
    for (name, password) in
        [("ann", NEW_PASSWORD), ("nobody", PASSWORD), ("bare", PASSWORD), ("locked", PASSWORD)]
    {
        let email = format!("{name}@example.com");
        let status = sign_in(&app.stranger(), &email, password).await.unwrap_err();
        answers.insert((status.code(), status.message().to_owned(), status.details().to_vec()));
        refused(sign_in(&app.stranger(), &email, password).await, ErrorReason::RateLimited);
    }
    assert_eq!(answers.into_iter().exactly_one().unwrap().0, tonic::Code::Unauthenticated);
}

#[tokio::test]
async fn failures_are_throttled_for_each_account_across_replicas() {
    let app = App::start().await;
    let other = app.another(&[]).await;
    account(&app, "ann").await;
    account(&app, "bob").await;
    let clients = [app.stranger(), other.stranger()];
    let guesses = join_all((0..16).map(|turn| sign_in(&clients[turn % 2], ANN, "a guess"))).await;
    let reasons =
        guesses.iter().map(|guess| client::reason(guess.as_ref().unwrap_err()).unwrap()).counts();
    assert_eq!(
        (reasons[&ErrorReason::Unauthenticated], reasons[&ErrorReason::RateLimited]),
        (10, 6)
    );
    refused(sign_in(&clients[1], ANN, PASSWORD).await, ErrorReason::RateLimited);
    token_of(&app, "bob").await;
    execute(&app, "UPDATE rate_counters SET window_end = window_end - interval '15 minutes'").await;
    token_of(&app, "ann").await;
}

#[tokio::test]
async fn failures_are_throttled_for_each_source_which_a_stranger_cannot_choose() {
    let flags = ["--failures-per-source", "2"];
    let app = App::with(&flags).await;
    let proxied =
        app.another(&[&flags[..], &["--trusted-proxies", "::1,127.0.0.0/8"]].concat()).await;
    account(&app, "ann").await;
    let (stranger, backend) = (app.stranger(), app.admin());
    for _ in 0..3 {
        assert_eq!(from(&stranger, "192.0.2.1", ANN, PASSWORD).await.unwrap().ip, "127.0.0.1");
    }
    for number in 1..3 {
        let (ip, email) = (format!("192.0.2.{number}"), format!("p{number}@example.com"));
        refused(from(&stranger, &ip, &email, PASSWORD).await, ErrorReason::Unauthenticated);
        refused(
            from(&backend, &format!("2001:db8::{number}"), &email, PASSWORD).await,
            ErrorReason::Unauthenticated,
        );
    }
    refused(from(&stranger, "192.0.2.9", ANN, PASSWORD).await, ErrorReason::RateLimited);
    refused(
        from(&proxied.stranger(), "2001:db8::9", ANN, PASSWORD).await,
        ErrorReason::RateLimited,
    );
    for client in [backend, proxied.stranger()] {
        let record = from(&client, "192.0.2.9", ANN, PASSWORD).await.unwrap();
        assert_eq!([record.ip, record.device], ["192.0.2.9", "a b"]);
    }
}

#[test]
fn networks_hold_their_own_addresses_only() {
    use teamgate::domain::identity::network::Network;
    for (network, address, inside) in [
        ("10.0.0.0/8", "10.255.0.1", true),
        ("10.0.0.0/8", "11.0.0.0", false),
        ("10.0.0.0/8", "::ffff:10.0.0.1", true),
        ("10.0.0.1", "10.0.0.0", false),
        ("0.0.0.0/0", "2001:db8::1", false),
        ("::/0", "2001:db8::1", true),
        ("::ffff:10.0.0.0/104", "10.1.2.3", true),
        ("::ffff:10.0.0.0/104", "11.1.2.3", false),
        (" 10.1.2.3/8 ", "10.0.0.1", true),
        ("::1", "::1", true),
        ("10.0.0.0/008", "10.1.2.3", true),
    ] {
        assert_eq!(
            network.parse::<Network>().unwrap().contains(address.parse().unwrap()),
            inside,
            "{network} {address}"
        );
    }
    for bad in ["", "10.0.0.0/33", "10.0.0.0/", "proxy", "::/129", "010.0.0.0/8"] {
        assert!(bad.parse::<Network>().is_err(), "{bad}");
    }
}

#[tokio::test]
async fn a_sign_in_ends_on_every_replica_at_once() {
    let app = App::start().await;
    let other = app.another(&[]).await;
    for way in ["sign_out", "revoke", "suspend", "change", "set"] {
        account(&app, way).await;
        let (token, second) = (token_of(&app, way).await, token_of(&app, way).await);
        who(&other.client(&token)).await.unwrap();
        let mut identity = app.client(&token).identity();
        match way {
            "sign_out" => drop(identity.sign_out(SignOutRequest {}).await.unwrap()),
            "revoke" => {
                let mut identity = app.client(&second).identity();
                let all = identity
                    .list_sign_ins(ListSignInsRequest::default())
                    .await
                    .unwrap()
                    .into_inner()
                    .sign_ins;
                assert_eq!(all.iter().map(|sign_in| sign_in.current).collect_vec(), [true, false]);
                let request = RevokeSignInRequest { sign_in_id: all[1].id.clone() };
                refused(
                    app.as_user("sign_out").identity().revoke_sign_in(request.clone()).await,
                    ErrorReason::NotFound,
                );
                identity.revoke_sign_in(request).await.unwrap();
            }
            "suspend" => {
                suspend(&app, way).await;
                app.admin()
                    .admin()
                    .reactivate_user(ReactivateUserRequest { user_id: way.into() })
                    .await
                    .unwrap();
            }
            "change" => {
                let (current_password, new_password) = (PASSWORD.into(), NEW_PASSWORD.into());
                identity
                    .change_password(ChangePasswordRequest {
                        current_password,
                        new_password,
                        context: None,
                    })
                    .await
                    .unwrap();
            }
            _ => account(&app, way).await,
        }
        refused(who(&other.client(&token)).await, ErrorReason::Unauthenticated);
        assert_eq!(
            who(&other.client(&second)).await.is_ok(),
            ["sign_out", "revoke"].contains(&way),
            "{way}"
        );
    }
}

#[tokio::test]
async fn no_sign_in_with_the_old_password_survives_a_change_that_it_races() {
    let app = App::start().await;
    let other = app.another(&[]).await;
    account(&app, "ann").await;
    let (stranger, mut admin) = (other.stranger(), app.admin().identity());
    let change = admin.set_password(SetPasswordRequest {
        user_id: "ann".into(),
        new_password: NEW_PASSWORD.into(),
    });
    let before = token_of(&app, "ann").await;
    let (raced, changed) =
        tokio::join!(join_all((0..8).map(|_| sign_in(&stranger, ANN, PASSWORD))), change);
    changed.unwrap();
    for token in raced.into_iter().flatten().map(|reply| reply.token).chain([before]) {
        refused(who(&app.client(&token)).await, ErrorReason::Unauthenticated);
    }
}

#[tokio::test]
async fn use_puts_off_the_idle_logoff_but_not_the_lifetime() {
    const AGE: &str = "UPDATE sign_ins SET last_use_time = last_use_time - interval '20 minutes',
        idle_expire_time = idle_expire_time - interval '20 minutes', expire_time = expire_time - interval '20 minutes'";
    let app = App::with(&["--sign-in-lifetime-seconds", "4200"]).await;
    account(&app, "ann").await;
    let reply = sign_in(&app.stranger(), ANN, PASSWORD).await.unwrap();
    let record = reply.sign_in.unwrap();
    assert_eq!(seconds_between(record.create_time, record.idle_expire_time), 30 * 60);
    let (busy, idle) = (app.client(&reply.token), app.client(&token_of(&app, "ann").await));
    for minutes in [20, 40, 60, 80] {
        execute(&app, AGE).await;
        assert_eq!(who(&busy).await.is_ok(), minutes < 70, "after {minutes} minutes");
        if minutes == 40 {
            refused(who(&idle).await, ErrorReason::Unauthenticated);
        }
    }
}

#[tokio::test]
async fn a_password_is_hashed_again_when_the_parameters_change() {
    let app = App::start().await;
    account(&app, "ann").await;
    let earlier = token_of(&app, "ann").await;
    assert!(stored_hash(&app).await.starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
    let stronger = app.another(&["--argon2-iterations", "3"]).await;
    refused(sign_in(&stronger.stranger(), ANN, NEW_PASSWORD).await, ErrorReason::Unauthenticated);
    assert!(stored_hash(&app).await.contains(",t=2,"));
    sign_in(&stronger.stranger(), ANN, PASSWORD).await.unwrap();
    let renewed = stored_hash(&app).await;
    assert!(renewed.contains(",t=3,"));
    sign_in(&stronger.stranger(), ANN, PASSWORD).await.unwrap();
    assert_eq!(stored_hash(&app).await, renewed);
    who(&app.client(&earlier)).await.unwrap();
}

#[tokio::test]
async fn a_flood_of_sign_ins_is_shed_while_checks_and_writes_go_on() {
    let flags = ["--hash-concurrency", "1", "--argon2-iterations", "100"];
    let app = acme(App::with(&flags).await).await;
    let mut flood = tokio::task::JoinSet::new();
    for number in 0..200 {
        let stranger = app.stranger();
        flood.spawn(async move {
            sign_in(&stranger, &format!("p{number}@example.com"), PASSWORD).await
        });
    }
    while client::reason(&flood.join_next().await.expect("none was shed").unwrap().unwrap_err())
        != Some(ErrorReason::Overloaded)
    {}
    assert!(app.allowed("adam", "read_team", "acme").await);
    remove(&app.admin(), "adam").await;
    assert!(!app.allowed("adam", "read_team", "acme").await);
    while flood.try_join_next().is_some() {}
    assert!(!flood.is_empty(), "the calls were answered while sign-ins still waited");
}

#[tokio::test]
async fn passwords_can_be_turned_off() {
    let with_passwords = acme(App::start().await).await;
    account(&with_passwords, "ann").await;
    let earlier = token_of(&with_passwords, "ann").await;
    let app = App::on(&with_passwords.database_url, &["--no-passwords"]).await;
    refused(who(&app.client(&earlier)).await, ErrorReason::Unauthenticated);
    refused(sign_in(&app.stranger(), ANN, PASSWORD).await, ErrorReason::FeatureDisabled);
    refused(ask_for_reset(&app, ANN).await, ErrorReason::FeatureDisabled);
    refused(reset(&app, "tgr_0", PASSWORD).await, ErrorReason::FeatureDisabled);
    let request = SetPasswordRequest { user_id: "ann".into(), new_password: PASSWORD.into() };
    refused(app.admin().identity().set_password(request).await, ErrorReason::FeatureDisabled);

    let (_, token) = invite(&app.admin(), "new@example.com", "member").await;
    refused(accept(&app.stranger(), &token, PASSWORD).await, ErrorReason::FeatureDisabled);
    app.user("new").await;
    accept(&app.as_user("new"), &token, "").await.unwrap();
}
