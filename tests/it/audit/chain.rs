//! Each way of tampering with the change log is found.

use serde_json::json;
use sqlx::PgPool;
use teamgate::domain::audit::chain::Entry;
use teamgate::store::facts::change_log;

use super::*;

/// A log whose last three entries have a reason and a personal part, and a way to put it back.
async fn log() -> (App, Rpc, PgPool, i64) {
    let (app, rpc) = scene(&[]).await;
    for id in ["dee", "eli", "gil"] {
        Rpc(app.admin().with_reason("hired")).ok("CreateUser", json!({"id": id})).await;
    }
    let pool = pool(&app).await;
    execute(
        &pool,
        "CREATE TABLE true_changes AS TABLE changes; CREATE TABLE true_head AS TABLE head",
    )
    .await;
    let head = number(&pool, "SELECT revision FROM head").await;
    (app, rpc, pool, head)
}

const RESTORE: &str = "DELETE FROM changes; INSERT INTO changes TABLE true_changes;
    UPDATE head SET (revision, hash, trimmed_revision, trimmed_hash) =
        (SELECT revision, hash, trimmed_revision, trimmed_hash FROM true_head)";

/// A replica reloads when the head moves under it, and answers again once it has.
async fn faults_after_reload(rpc: &Rpc, anchors: Value) -> Vec<String> {
    crate::support::process::eventually("the reload", async || {
        rpc.call("GetLogStatus", json!({})).await.ok()
    })
    .await;
    faults(rpc, anchors).await
}

#[tokio::test]
async fn an_edit_to_any_column_is_found() {
    let (_app, rpc, pool, head) = log().await;
    let target = head - 1;
    for edit in [
        "time = time - interval '1 microsecond'",
        "actor_user = gen_random_uuid()",
        "actor_key = NULL",
        "kind = 'user.updated'",
        "user_key = gen_random_uuid()",
        "team_key = gen_random_uuid()",
        "resource_type = 'project'",
        "resource_id = ''",
        "body = replace(body, 'false', 'true')",
        "body = 'not JSON'",
        "personal = replace(personal, 'eli', 'eve')",
        "reason = replace(reason, 'hired', 'fired')",
        "reason = 'x', reason_digest = sha256('x')",
        "reason = NULL, reason_digest = NULL",
        "personal_digest = ''",
        "hash = sha256(hash)",
    ] {
        execute(&pool, &format!("UPDATE changes SET {edit} WHERE revision = {target}")).await;
        assert_eq!(
            faults(&rpc, json!([])).await.first(),
            Some(&format!("altered {target}")),
            "{edit}"
        );
        assert_eq!(lines(&changes(&rpc, json!({})).await, "revision").len() as i64, head, "{edit}");
        execute(&pool, RESTORE).await;
    }
    assert_intact(&rpc).await;
}

#[tokio::test]
async fn removed_reordered_inserted_and_blanked_entries_are_found() {
    let (_app, rpc, pool, head) = log().await;
    let swap = "UPDATE changes SET revision = -revision WHERE revision IN (5, 6);
        UPDATE changes SET revision = 11 + revision WHERE revision < 0";
    let insert = format!(
        "INSERT INTO changes (revision, time, kind, body, hash) VALUES ({head} + 1, now(), 'forged', '{{}}', '')"
    );
    let behead = "DELETE FROM changes WHERE revision <= 3;
        UPDATE head SET trimmed_revision = 3, trimmed_hash = (SELECT hash FROM true_changes WHERE revision = 3)";
    for (tampering, expected) in [
        ("DELETE FROM changes WHERE revision = 5".into(), vec!["missing 5".into()]),
        ("DELETE FROM changes WHERE revision = 1".into(), vec!["missing 1".into()]),
        (
            format!("DELETE FROM changes WHERE revision = {head}"),
            vec![format!("head_mismatch {head}")],
        ),
        ("DELETE FROM changes".into(), vec![format!("head_mismatch {head}")]),
        (swap.into(), vec!["altered 5".into(), "altered 6".into(), "altered 7".into()]),
        (insert, vec![format!("head_mismatch {head}"), format!("altered {}", head + 1)]),
        (
            format!("UPDATE changes SET reason = NULL WHERE revision = {head}"),
            vec![format!("blanked {head}")],
        ),
        (
            format!("UPDATE changes SET personal = NULL WHERE revision = {head}"),
            vec![format!("blanked {head}")],
        ),
        (behead.into(), vec!["start_mismatch 3".into()]),
    ] {
        execute(&pool, &tampering).await;
        assert_eq!(faults(&rpc, json!([])).await, expected, "{tampering}");
        execute(&pool, RESTORE).await;
    }
    assert_intact(&rpc).await;
}

#[tokio::test]
async fn a_chain_that_was_cut_short_is_found_only_with_an_anchor() {
    let (app, rpc, pool, head) = log().await;
    let anchor = app.cli(&["audit", "head"]).await.ok();
    let verify = ["audit", "verify", "--anchor", anchor.trim()];
    assert!(app.cli(&verify).await.ok().contains("intact"));
    let cut = "DELETE FROM changes WHERE revision = (SELECT revision FROM head);
        UPDATE head SET (revision, hash) = (SELECT revision, hash FROM changes ORDER BY revision DESC LIMIT 1)";
    execute(&pool, cut).await;
    assert_eq!(faults_after_reload(&rpc, json!([])).await, [""; 0]);
    let ran = app.cli(&verify).await;
    assert_eq!(ran.code, 1, "{ran:?}");
    assert!(
        ran.stdout.contains(&format!("revision {head} is an anchor beyond the log's end")),
        "{ran:?}"
    );
}

#[tokio::test]
async fn a_chain_that_was_recomputed_is_found_only_with_an_anchor() {
    let (_app, rpc, pool, head) = log().await;
    let anchors = json!([rpc.ok("GetLogStatus", json!({})).await["head"]]);
    let mut sql = pool.begin().await.unwrap();
    let entries = change_log::entries(&mut sql, head - 3, head).await.unwrap();
    let mut previous = entries[0].position();
    sqlx::query("DELETE FROM changes WHERE revision > $1")
        .bind(previous.revision)
        .execute(&mut *sql)
        .await
        .unwrap();
    for entry in &entries[1..] {
        let forged = Entry::following(
            previous,
            &entry.change().unwrap(),
            entry.time,
            Default::default(),
            None,
        )
        .unwrap();
        previous = forged.position();
        let mut statement = teamgate::store::statement::Statement::default();
        change_log::append(&mut statement, &[forged], "forger").unwrap();
        statement.run(&mut sql).await.unwrap();
    }
    sql.commit().await.unwrap();
    assert_eq!(faults_after_reload(&rpc, json!([])).await, [""; 0]);
    assert_eq!(faults(&rpc, anchors).await, [format!("rewritten {head}")]);
}
