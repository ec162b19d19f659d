//! More work than a replica can do. It must shed with a clear code, stay within its memory, answer
//! health, and come back by itself.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use futures_util::future::join_all;
use prost::Message;
use teamgate::client::{Client, reason};
use teamgate::proto::{BatchCheckRequest, ErrorReason, SignInRequest};
use tokio::task::JoinSet;
use tokio::time::sleep;
use tonic::Status;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::fact::Fact;
use super::proxy::Flow;
use super::rig::Rig;
use super::until;
use super::workload::Options;
use crate::support::app::App;
use crate::support::cap::capped;
use crate::support::process::Replica;
use crate::support::web::http;
use crate::support::wire::{field, frame, send};

const BATCH_CHECK: &str = "AuthZService/BatchCheck";

/// How many calls ended in each way. `None` is success.
#[derive(Debug, Default)]
struct Outcomes(BTreeMap<Option<ErrorReason>, usize>);

impl Outcomes {
    fn add(&mut self, result: Result<(), Status>) {
        let why = |status| reason(&status).unwrap_or_else(|| panic!("no clear reason: {status}"));
        *self.0.entry(result.err().map(why)).or_default() += 1;
    }

    fn count(&self, reason: ErrorReason) -> usize {
        self.0.get(&Some(reason)).copied().unwrap_or(0)
    }

    /// A machine this busy can also make Postgres miss its deadline.
    fn assert_only(&self, expected: &[Option<ErrorReason>]) {
        println!("{self:?}");
        let slow = Some(ErrorReason::Unavailable);
        assert!(self.0.keys().all(|outcome| expected.contains(outcome) || *outcome == slow));
    }
}

/// Runs the flood under a cap while health is asked over and over, and must always answer.
async fn weather<T>(replica: &Replica, mib: usize, flood: impl Future<Output = T>) -> T {
    let mut health = HealthClient::new(replica.stranger().transport());
    let mut slowest = Duration::ZERO;
    let probe = async {
        loop {
            let asked = Instant::now();
            health.check(HealthCheckRequest::default()).await.unwrap();
            slowest = slowest.max(asked.elapsed());
            sleep(Duration::from_millis(50)).await;
        }
    };
    let value = tokio::select! {
        value = capped(replica, mib, flood) => value,
        value = probe => value,
    };
    println!("health took at most {slowest:?}");
    replica.ready().await;
    value
}

/// Sends each body at once, spread over the clients' connections.
async fn volley(clients: &[Client], method: &str, bodies: Vec<Bytes>, outcomes: &mut Outcomes) {
    let calls = clients.iter().cycle().zip(bodies).map(|(client, body)| send(client, method, body));
    join_all(calls).await.into_iter().for_each(|result| outcomes.add(result));
}

/// Batches, because a generator on the same processors cannot outrun single checks fivefold.
#[tokio::test(flavor = "multi_thread")]
async fn five_times_the_sustainable_load_is_shed() {
    let rig = Rig::start().await;
    let load = rig.workload(Options::default());
    load.progress().await;
    let checks = (0..2_000).map(|number| Fact(number).question()).collect();
    let batch = frame(&BatchCheckRequest { checks, ..Default::default() }.encode_to_vec());
    let clients: Vec<_> = (0..8).map(|_| rig.client(0)).collect();

    // The quicker of two, since a stall of the machine would understate what it can sustain.
    let mut interval = Duration::MAX;
    for _ in 0..2 {
        let start = Instant::now();
        volley(&clients, BATCH_CHECK, vec![batch.clone(); 16], &mut Outcomes::default()).await;
        interval = interval.min(start.elapsed() / 16 / 5);
    }
    println!("offering a batch of 2,000 every {interval:?}");

    let flood = async {
        let (mut calls, mut outcomes) = (JoinSet::new(), Outcomes::default());
        let mut ticks = tokio::time::interval(interval);
        for client in clients.iter().cycle().take(5_000) {
            ticks.tick().await;
            let (client, batch) = (client.with_timeout(Duration::from_secs(240)), batch.clone());
            calls.spawn(async move { send(&client, BATCH_CHECK, batch).await });
            while let Some(ended) = calls.try_join_next() {
                outcomes.add(ended.unwrap());
            }
            if outcomes.count(ErrorReason::Overloaded) >= 200 {
                break;
            }
        }
        calls.join_all().await.into_iter().for_each(|result| outcomes.add(result));
        outcomes
    };
    let outcomes = weather(&rig.replicas[0], 300, flood).await;
    outcomes.assert_only(&[
        None,
        Some(ErrorReason::Overloaded),
        Some(ErrorReason::DecisionLogFull),
    ]);
    assert!(outcomes.count(ErrorReason::Overloaded) >= 200 && outcomes.0[&None] > 0);

    until("a batch", async || send(&clients[0], BATCH_CHECK, batch.clone()).await.is_ok()).await;
    load.progress().await;
    rig.verify(load).await;
}

/// Strangers send this call to one replica, a thousand at once, until ten are refused, ten are shed,
/// and the workload has got on at the `spared` replicas in spite of them.
async fn flood(rig: &Rig, secrets: &[Option<&str>], call: (&str, Bytes), spared: &[usize]) {
    let expected = [ErrorReason::Unauthenticated, ErrorReason::Overloaded];
    let load = rig.workload(Options::default());
    load.progress().await;
    let replica = &rig.replicas[0];
    let clients = secrets.iter().cycle().take(8);
    let clients: Vec<_> = clients
        .map(|secret| secret.map_or_else(|| replica.stranger(), |it| replica.client(it)))
        .collect();
    let flood = async {
        let (mut outcomes, served) = (Outcomes::default(), Cell::new(false));
        let strangers = async {
            while !served.get() || expected.iter().any(|reason| outcomes.count(*reason) < 10) {
                volley(&clients, call.0, vec![call.1.clone(); 1_000], &mut outcomes).await;
            }
        };
        tokio::join!(strangers, async {
            load.progress_on(spared).await;
            served.set(true);
        });
        outcomes
    };
    let outcomes = weather(replica, 200, flood).await;
    outcomes.assert_only(&expected.map(Some));
    load.progress().await;
    rig.verify(load).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_of_bad_keys_and_tokens_is_refused_or_shed() {
    let rig = Rig::with(3, &["--max-in-flight", "128"]).await;
    let check = ("AuthZService/Check", frame(&Fact(0).question().encode_to_vec()));
    let secrets = [Some("tgk_guess"), Some("tgs_guess"), None];
    flood(&rig, &secrets, check, &[1, 2]).await;
}

/// The throttles are lifted, as they are in effect for a flood from many sources at many addresses.
#[tokio::test(flavor = "multi_thread")]
async fn a_flood_of_sign_ins_is_refused_or_shed() {
    let flags = ["--failures-per-source", "1000000", "--failures-per-account", "1000000"];
    let cheap = ["--argon2-memory-kib", "7168", "--argon2-iterations", "1"];
    let rig = Rig::with(3, &[flags, cheap].concat()).await;
    let (email, password) = ("ann@example.com".into(), "not the password".into());
    let guess = SignInRequest { email, password, ..Default::default() };
    let call = ("IdentityService/SignIn", frame(&guess.encode_to_vec()));
    flood(&rig, &[None], call, &[0, 1, 2]).await;
    rig.sign_in("bob").await;
}

/// Decoded, each of the long messages would take about two gigabytes, and the short ones together
/// as much.
#[tokio::test(flavor = "multi_thread")]
async fn large_requests_of_strangers_are_refused_unread() {
    let app = App::start().await;
    app.team("acme", "ann").await;
    let clients = [app.stranger(), app.client("tgk_guess"), app.client("tgs_guess")];
    let flood = async {
        let mut outcomes = Outcomes::default();
        for (empty_checks, calls) in [(8_000_000, 60), (8_000, 900)] {
            let body = frame(&field(1, &[]).repeat(empty_checks));
            volley(&clients, BATCH_CHECK, vec![body; calls], &mut outcomes).await;
        }
        outcomes
    };
    weather(&app, 200, flood).await.assert_only(&[Some(ErrorReason::Unauthenticated)]);
    assert!(app.allowed("ann", "billing", "acme").await);
}

/// Behind a silent database every request stays in flight.
#[tokio::test]
async fn http_requests_are_shed_too() {
    let rig = Rig::with(1, &["--max-in-flight", "8"]).await;
    let (replica, client) = (&rig.replicas[0], http().build().unwrap());
    for path in ["/forward-auth", "/access/v1/evaluation"] {
        let ask = async || {
            let request = client.post(replica.url(path)).header("x-teamgate-key", &rig.key);
            let response = request.bearer_auth(&rig.key).send().await.unwrap();
            (response.status().as_u16(), response.text().await.unwrap())
        };
        rig.proxies[0].set(Flow::Silent, Flow::Silent);
        let live = client.get(replica.url("/livez")).send();
        let (outcomes, live) = tokio::join!(join_all((0..24).map(|_| ask())), live);
        assert_eq!(live.unwrap().status(), 200);
        assert!(outcomes.iter().all(|(status, _)| *status == 503), "{outcomes:?}");
        assert!(outcomes.iter().any(|(_, body)| body.contains("too many requests in flight")));
        rig.proxies[0].set(Flow::Cut, Flow::Open);
        until("an answer", async || ask().await.0 != 503).await;
    }
}
