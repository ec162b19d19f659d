//! A search finds the same in every list and in every locale.

use serde_json::json;
use teamgate::domain::search::{Search, fold};

use super::administer;
use crate::support::app::App;
use crate::support::decisions::entry_texts;
use crate::support::postgres::Cluster;
use crate::support::process::eventually;
use crate::support::rpc::Rpc;

/// A name, and ways to type it.
const NAMES: [(&str, &[&str]); 7] = [
    ("Özge", &["özge", "ÖZGE", "o\u{308}zg"]),
    ("Мария", &["мария", "МАРИЯ"]),
    ("Zoë", &["Zoe\u{308}", "ZOË"]),
    ("Chloe\u{308}", &["chloë"]),
    ("Weiß", &["weiss", "WEIẞ"]),
    ("ΟΔΥΣΣΕΑΣ", &["οδυσσεας", "ΟΔΥΣ"]),
    ("İpek", &["ipek", "IPEK", "ｉｐｅｋ"]),
];

#[tokio::test]
async fn every_list_folds_case_and_accents_alike() {
    let cluster = Cluster::new().await;
    let turkish = "CREATE DATABASE turkish OWNER teamgate TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'tr'";
    administer(&cluster.superuser_url("postgres"), turkish).await;
    for url in [cluster.url(), cluster.ensure_database("turkish").await.unwrap()] {
        let app = App::on(&url, &[]).await;
        let root = Rpc(app.admin());
        app.team("t", "o").await;
        for (id, (name, _)) in NAMES.iter().enumerate() {
            let id = id.to_string();
            root.ok("CreateUser", json!({"id": id, "display_name": name})).await;
            root.ok("CreateTeam", json!({"id": id, "name": name})).await;
            root.grant("t", &id, "viewer").await;
            let email = format!("{name}@example.com");
            root.ok("CreateInvitation", json!({"team_id": "t", "email": email, "role": "viewer"}))
                .await;
        }
        for (name, query) in
            NAMES.iter().flat_map(|(name, typed)| typed.iter().map(move |q| (name, q)))
        {
            for (call, field, mut request) in [
                ("ListUsers", "users", json!({})),
                ("ListTeams", "teams", json!({})),
                ("ListMembers", "members", json!({"team_id": "t"})),
                ("ListInvitations", "invitations", json!({"team_id": "t"})),
            ] {
                request["query"] = json!(query);
                let found = &root.ok(call, request).await[field];
                let one = found.as_array().is_some_and(|found| found.len() == 1);
                assert!(
                    one && fold(&found.to_string()).contains(&fold(name)),
                    "{call} {query}: {found}"
                );
            }
        }
    }
}

#[tokio::test]
async fn postgres_folds_every_cased_letter_as_we_do() {
    let app = App::start().await;
    let cased = |c: &char| c.is_uppercase() || c.is_lowercase();
    // Postgres 15 does not know how to normalise the modifier letters that Unicode has added since.
    let letters = ('A'..'\u{a7f1}').chain('\u{fb00}'..'\u{10500}').filter(cased);
    let text = letters.flat_map(|letter| [letter, ' ']).collect::<String>();
    let (capitals, smalls) = Search::new(&text).capitals();
    let query =
        sqlx::query_scalar("SELECT folded($1, $2, $3)").bind(&text).bind(capitals).bind(smalls);
    let folded: String = query.fetch_one(&mut app.sql().await).await.unwrap();
    assert_eq!(folded.split(' ').zip(fold(&text).split(' ')).find(|(one, two)| one != two), None);
}

#[tokio::test]
async fn an_erasure_finds_an_address_in_any_case() {
    let app = App::start().await;
    let root = Rpc(app.admin());
    root.ok("CreateUser", json!({"id": "u", "email": "özge@example.com"})).await;
    for user in ["ÖZGE@example.com", "ÖZGÜR@example.com"] {
        assert!(!app.allowed(user, "billing", "acme").await);
    }
    let query = "SELECT unknown_user FROM entries WHERE unknown_user IS NOT NULL";
    let named = async || entry_texts(&app.database_url, query).await.len();
    eventually("the entries", async || (named().await == 2).then_some(())).await;
    root.ok("EraseUser", json!({"user_id": "u"})).await;
    eventually("the erasure", async || (named().await == 1).then_some(())).await;
}
