//! The settings of a role or a database do not reach Teamgate's connections.

use std::time::Duration;

use sqlx::{Executor, PgConnection, Row};
use teamgate::domain::secret::Secret;
use teamgate::store::database::Database;
use teamgate::store::facts::change_log;

use super::{administer, serves};
use crate::support::app::App;
use crate::support::postgres::Cluster;
use crate::support::sql::execute;

const HOSTILE: [(&str, &str, &str); 7] = [
    ("default_transaction_isolation", "serializable", "read committed"),
    ("lock_timeout", "1", "0"),
    ("synchronous_commit", "off", "on"),
    ("standard_conforming_strings", "off", "on"),
    ("statement_timeout", "2000", "0"),
    ("idle_in_transaction_session_timeout", "1", "0"),
    ("idle_session_timeout", "5000", "0"),
];

#[tokio::test]
async fn every_kind_of_connection_has_our_settings() {
    let cluster = Cluster::new().await;
    let superuser = cluster.superuser_url("teamgate");
    for (place, (name, value, _)) in HOSTILE.iter().enumerate() {
        let whose = ["ROLE", "DATABASE"][place % 2];
        administer(&superuser, &format!("ALTER {whose} teamgate SET {name} = '{value}'")).await;
    }
    let newer = "DO $$ BEGIN IF current_setting('server_version_num')::int >= 170000 THEN
        ALTER ROLE teamgate SET transaction_timeout = 2000; END IF; END $$";
    administer(&superuser, newer).await;

    let check = async |connection: &mut PgConnection| {
        let ours = HOSTILE.iter().map(|(name, _, ours)| (*name, *ours));
        for (name, expected) in ours.chain([("transaction_timeout", "0")]) {
            let query = sqlx::query("SELECT coalesce(current_setting($1, true), '0')").bind(name);
            let found: String = query.fetch_one(&mut *connection).await.unwrap().get(0);
            assert_eq!(found, expected, "{name}");
        }
    };
    let database = Database::new(&Secret::new(&cluster.url()), 2, Duration::from_secs(10)).unwrap();
    check(&mut database.connect().await.unwrap()).await;
    for pool in [database.pool.clone(), database.pool_of_one(), database.lasting_pool(|pool| pool)]
    {
        check(&mut pool.acquire().await.unwrap()).await;
    }
    serves(&cluster.url(), &cluster.superuser_url("teamgate")).await;
}

#[tokio::test]
async fn the_follower_does_not_scan_a_change_log_that_was_short_when_it_began() {
    let app = App::start().await;
    execute(&app.database_url, "ANALYZE changes").await;
    let scans = async |sql: &mut PgConnection| -> i64 {
        sql.execute("BEGIN").await.unwrap();
        for _ in 0..10 {
            assert!(!change_log::entries(sql, 0, 1).await.unwrap().is_empty());
        }
        let count = sqlx::query_scalar("SELECT pg_stat_get_xact_numscans('changes'::regclass)");
        count.fetch_one(sql).await.unwrap()
    };
    let url = Secret::new(&app.database_url);
    let database = Database::new(&url, 2, Duration::from_secs(10)).unwrap();
    assert!(scans(&mut database.keep(None).await.unwrap().sql).await > 0);
    assert_eq!(scans(&mut database.keep_for_lookups(None).await.unwrap().sql).await, 0);
}
