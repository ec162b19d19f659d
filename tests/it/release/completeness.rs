//! What a database must hold before it can stand for a release.

use std::collections::BTreeSet;
use std::path::Path;

use sqlx::{AssertSqlSafe, PgConnection};

use super::database::restore;
use super::folder::{CHECKOUT, Release, read};
use crate::support::app::App;
use crate::support::files::files_below;
use crate::support::rpc::Rpc;

pub const KINDS: &str = "change-kinds.txt";

/// Names of files, fields and attributes, which the source spells like kinds of change.
const NOT_KINDS: [&str; 7] = [
    "policy.toml",
    "resource.id",
    "resource.properties",
    "resource.status",
    "resource.type",
    "team.plan",
    "user.id",
];

pub async fn logged_kinds(sql: &mut PgConnection) -> BTreeSet<String> {
    let kinds = sqlx::query_scalar("SELECT DISTINCT kind FROM changes").fetch_all(sql);
    kinds.await.unwrap().into_iter().collect()
}

/// The empty tables, and the kinds of change that are not in the log. No one place lists the
/// kinds, so three are asked: the binary for their families, the source for those that it spells
/// out, and earlier releases for theirs.
pub async fn missing(sql: &mut PgConnection, checkout: &Path) -> Vec<String> {
    let mut missing = empty_tables(sql).await;
    let (logged, families) = (logged_kinds(sql).await, families().await);
    let has = |family: &str| logged.iter().any(|kind| kind.starts_with(&format!("{family}.")));
    missing.extend(families.iter().filter(|name| !has(name)).map(|name| format!("family {name}")));

    let mut kinds = spelled_kinds(&checkout.join("src"), &families);
    let releases = Path::new(CHECKOUT).join("tests/releases");
    for list in files_below(&releases).iter().filter(|file| file.ends_with(KINDS)) {
        kinds.extend(read(&releases.join(list)).lines().map(Into::into));
    }
    missing.extend(kinds.difference(&logged).map(|kind| format!("kind {kind}")));
    missing
}

async fn empty_tables(sql: &mut PgConnection) -> Vec<String> {
    let tables = "SELECT oid::regclass::text FROM pg_class
        WHERE relnamespace = current_schema()::regnamespace
            AND relkind IN ('r', 'p') AND NOT relispartition";
    let tables: Vec<String> = sqlx::query_scalar(tables).fetch_all(&mut *sql).await.unwrap();
    let mut empty = Vec::new();
    for table in tables {
        let any = sqlx::query(AssertSqlSafe(format!("SELECT FROM {table} LIMIT 1")));
        if any.fetch_optional(&mut *sql).await.unwrap().is_none() {
            empty.push(format!("table {table}"));
        }
    }
    empty
}

/// The binary names them when it refuses a search for another.
async fn families() -> Vec<String> {
    let (app, search) = (App::start().await, serde_json::json!({"kind": "none"}));
    let refusal = Rpc(app.admin()).refused("ListChanges", search, "INVALID_FIELD").await;
    let list = refusal.split_once("one of ").and_then(|(_, rest)| rest.split_once(", or "));
    list.expect(&refusal).0.split(", ").map(Into::into).collect()
}

/// The string literals of the form `family.verb`.
fn spelled_kinds(source: &Path, families: &[String]) -> BTreeSet<String> {
    let is_kind = |text: &&str| {
        text.split_once('.').is_some_and(|(family, verb)| {
            let is_verb = !verb.is_empty() && verb.chars().all(|c| matches!(c, 'a'..='z' | '_'));
            is_verb && families.iter().any(|known| known == family) && !NOT_KINDS.contains(text)
        })
    };
    let modules = files_below(source).into_iter().filter(|file| file.ends_with(".rs"));
    let code: String = modules.map(|file| read(&source.join(file))).collect();
    code.split('"').filter(is_kind).map(Into::into).collect()
}

#[tokio::test]
async fn an_empty_table_and_a_missing_kind_are_noticed() {
    let mut sql = restore(&Release::all()[0]).await.sql().await;
    let removal = "DELETE FROM consents;
        DELETE FROM changes WHERE kind LIKE 'consent.%' OR kind = 'team.updated'";
    sqlx::raw_sql(removal).execute(&mut sql).await.unwrap();
    let checkout = tempfile::tempdir().unwrap();
    std::fs::create_dir(checkout.path().join("src")).unwrap();
    std::fs::write(checkout.path().join("src/new.rs"), r#"event("team.archived")"#).unwrap();
    let missing = missing(&mut sql, checkout.path()).await;
    for gap in ["table consents", "family consent", "kind team.updated", "kind team.archived"] {
        assert!(missing.contains(&gap.into()), "{gap} is not in {missing:?}");
    }
}
