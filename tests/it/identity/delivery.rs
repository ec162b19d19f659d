//! The outbox: retries, failures, replicas and crashes.

use itertools::Itertools;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;

use super::*;
use crate::support::inbox::{Inbox, Reaction, SENDER, plain_url};
use crate::support::process::{run, teamgate};

const NEW: &str = "new@example.com";

#[tokio::test]
async fn a_temporary_failure_is_retried_and_a_permanent_one_is_shown() {
    let inbox = Inbox::start().await;
    let app = acme(inbox.app(&[]).await).await;
    inbox.react(NEW, Reaction::Reply("451 try later"));
    inbox.react(NEW, Reaction::Reply("421 still busy"));
    inbox.react("gone@example.com", Reaction::Reply("550 no mailbox, and {link} is spam"));
    let (retried, _) = invite(&app.admin(), NEW, "member").await;
    let (failed, _) = invite(&app.admin(), "gone@example.com", "member").await;

    let mail = delivery(&app, &failed, |mail| mail.status() == MailStatus::Failed).await;
    assert_eq!(mail.error, "the mail server refused it: 550 no mailbox, and [removed] is spam");
    assert_eq!(mail.attempts, 1);
    let mail = delivery(&app, &retried, |mail| mail.status() == MailStatus::Sent).await;
    assert_eq!((mail.attempts, mail.error.as_str()), (3, ""));
    assert!(
        seconds_between(retried.create_time, mail.send_time) >= 3,
        "it waits one second, then two"
    );
    accept(&app.stranger(), &inbox.next(NEW).await.token(), PASSWORD).await.unwrap();

    resend(&app.admin(), &failed.id).await.unwrap();
    preview(&app, &inbox.next("gone@example.com").await.token()).await.unwrap();
}

#[tokio::test]
async fn a_late_refusal_is_final_only_if_it_is_about_that_one_mail() {
    let inbox = Inbox::start().await;
    let app = acme(inbox.app(&[]).await).await;
    let replies = [
        ("530 5.7.0 Must issue a STARTTLS command first", MailStatus::Sent),
        (
            "550 5.7.60 SMTP; Client does not have permissions to send as this sender",
            MailStatus::Sent,
        ),
        ("554 Message rejected: Email address is not verified.", MailStatus::Sent),
        ("550 5.7.1 This looks like spam", MailStatus::Failed),
        ("550 <sender@example.com> has left", MailStatus::Failed),
        ("552 5.2.2 The mailbox is full; tell the sender", MailStatus::Failed),
    ];
    for (number, (reply, end)) in replies.into_iter().enumerate() {
        let address = format!("p{number}@example.com");
        inbox.react(&address, Reaction::Reply(reply));
        let (invitation, _) = invite(&app.admin(), &address, "member").await;
        let mail = delivery(&app, &invitation, |mail| mail.status() != MailStatus::Queued).await;
        assert_eq!(mail.status(), end, "{reply}");
    }
    // This server has no SMTPUTF8.
    let (invitation, _) = invite(&app.admin(), "zo\u{eb}@example.com", "member").await;
    let mail = delivery(&app, &invitation, |mail| !mail.error.is_empty()).await;
    assert!(mail.status() == MailStatus::Failed && mail.error.contains("SMTPUTF8"), "{mail:?}");
}

#[tokio::test]
async fn a_server_that_greets_with_a_refusal_loses_no_mail() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = plain_url(listener.local_addr().unwrap().port());
    let app = acme(App::with(&["--smtp-url", &url, "--mail-from", SENDER]).await).await;
    let (invitation, _) = invite(&app.admin(), NEW, "member").await;
    listener.accept().await.unwrap().0.write_all(b"554 No service here\r\n").await.unwrap();
    let mail = delivery(&app, &invitation, |mail| !mail.error.is_empty()).await;
    assert!(mail.status() == MailStatus::Queued && mail.error.contains("(554)"), "{mail:?}");
    assert!(app.log().contains("No service here"));
}

#[tokio::test]
async fn a_mail_that_may_have_arrived_keeps_a_working_link() {
    let inbox = Inbox::start().await;
    let app = acme(inbox.app(&[]).await).await;
    inbox.react(NEW, Reaction::HangUp);
    invite(&app.admin(), NEW, "member").await;
    let (first, second) = (inbox.next(NEW).await.token(), inbox.next(NEW).await.token());
    preview(&app, &second).await.unwrap();
    accept(&app.stranger(), &first, PASSWORD).await.unwrap();
    refused(preview(&app, &second).await, ErrorReason::InvitationAccepted);
}

#[tokio::test]
async fn a_replica_killed_while_sending_loses_no_mail() {
    let inbox = Inbox::start().await;
    let mut app = acme(inbox.app(&[]).await).await;
    inbox.react(NEW, Reaction::Stall);
    let (invitation, _) = invite(&app.admin(), NEW, "member").await;
    inbox.next(NEW).await;
    app.kill();
    // The dead replica's lease runs out.
    execute(&app, "UPDATE outbox SET next_attempt_time = now()").await;
    app.restart().await;
    preview(&app, &inbox.next(NEW).await.token()).await.unwrap();
    delivery(&app, &invitation, |mail| mail.status() == MailStatus::Sent).await;
}

#[tokio::test]
async fn replicas_share_the_outbox_and_send_nothing_that_has_ended() {
    let app = acme(App::start().await).await;
    let (revoked, _) = invite(&app.admin(), "revoked@example.com", "member").await;
    revoke(&app.admin(), &revoked.id).await.unwrap();
    let ttl = Some(prost_types::Duration { seconds: 0, nanos: 1_000_000 });
    send(&app.admin(), CreateInvitationRequest { ttl, ..offer("expired@example.com", "member") })
        .await
        .unwrap();
    send(
        &app.admin(),
        CreateInvitationRequest { send_mail: Some(false), ..offer("own@example.com", "member") },
    )
    .await
    .unwrap();

    let inbox = Inbox::start().await;
    let url = inbox.url();
    let flags = ["--smtp-url", &url, "--mail-from", SENDER];
    let _senders = tokio::join!(app.another(&flags), app.another(&flags));
    let emails = (0..40).map(|number| format!("p{number}@example.com")).sorted().collect_vec();
    let invitees = emails.iter().map(|email| Invitee {
        email: email.clone(),
        role: "viewer".into(),
        ..Default::default()
    });
    let request = BatchCreateInvitationsRequest {
        team_id: "acme".into(),
        invitees: invitees.collect(),
        ..Default::default()
    };
    app.admin().invitations().batch_create_invitations(request).await.unwrap();
    let queued =
        |invitation: &Invitation| invitation.mail.as_ref().unwrap().status() == MailStatus::Queued;
    eventually("an empty outbox", async || (!listed(&app).await.iter().any(queued)).then_some(()))
        .await;
    assert_eq!(inbox.unread().into_iter().sorted().collect_vec(), emails);
}

#[tokio::test]
async fn links_carry_the_token_alone_to_the_configured_page() {
    let inbox = Inbox::start().await;
    let flags = [
        "--public-url",
        "https://id.acme.test/gate/",
        "--invitation-url",
        "https://acme.test/join?lang=en",
    ];
    let app = acme(inbox.app(&flags).await).await;
    invite(&app.admin(), NEW, "member").await;
    let mail = inbox.next(NEW).await;
    assert_eq!(mail.link(), format!("https://acme.test/join?lang=en&token={}", mail.token()));
    ask_for_reset(&app, "olga@example.com").await.unwrap();
    let mail = inbox.next("olga@example.com").await;
    assert_eq!(
        mail.link(),
        format!("https://id.acme.test/gate/reset-password?token={}", mail.token())
    );
}

#[tokio::test]
async fn bad_mail_settings_stop_the_start_without_showing_the_password() {
    let database = crate::support::postgres::database().await;
    for (url, from, cause) in [
        ("smtp://me:hunter2@127.0.0.1:1", None, "needs --mail-from"),
        ("smtp://me:hunter2@127.0.0.1:1?tls=off", Some(SENDER), "without TLS"),
        ("imap://me:hunter2@127.0.0.1:1", Some(SENDER), "must start with smtp://"),
        ("smtp://me:hunter2/x@127.0.0.1:1", Some(SENDER), "%2F"),
    ] {
        let mut command = teamgate();
        command.args([
            "serve",
            "--grpc-addr",
            "127.0.0.1:0",
            "--http-addr",
            "127.0.0.1:0",
            "--smtp-url",
            url,
        ]);
        command.env("DATABASE_URL", &database).envs(from.map(|from| ("TEAMGATE_MAIL_FROM", from)));
        let ran = run(command).await;
        assert!(
            ran.code != 0 && ran.stderr.contains(cause) && !ran.stderr.contains("hunter2"),
            "{ran:?}"
        );
    }
}

#[tokio::test]
async fn the_backlog_metric_counts_the_mails_that_wait() {
    let app = acme(App::start().await).await;
    let http = crate::support::web::http().build().unwrap();
    let shows = async |count: f64| {
        eventually("the backlog", async || {
            let text = http.get(app.url("/metrics")).send().await.unwrap().text().await.unwrap();
            let value =
                text.lines().find_map(|line| line.strip_prefix("teamgate_mail_backlog "))?;
            (value.parse() == Ok(count)).then_some(())
        })
        .await;
    };
    invite(&app.admin(), NEW, "member").await;
    let (other, _) = invite(&app.admin(), "other@example.com", "member").await;
    shows(2.0).await;
    revoke(&app.admin(), &other.id).await.unwrap();
    shows(1.0).await;
    let inbox = Inbox::start().await;
    let _sender = app.another(&["--smtp-url", &inbox.url(), "--mail-from", SENDER]).await;
    shows(0.0).await;
}
