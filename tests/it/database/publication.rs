//! Under a publication of all tables, as tools for change data capture set one up.

use serde_json::json;

use super::administer;
use crate::support::app::App;
use crate::support::postgres::Cluster;
use crate::support::rpc::Rpc;
use crate::support::sql::number;

#[tokio::test]
async fn every_table_and_partition_can_be_published() {
    let cluster = Cluster::with(&[("wal_level", "logical")]).await;
    let url = cluster.url();
    administer(&cluster.superuser_url("teamgate"), "CREATE PUBLICATION capture FOR ALL TABLES")
        .await;
    let mut sql = crate::support::sql::execute(&url, "").await;
    sqlx::migrate!().run_to(4, &mut sql).await.unwrap();
    administer(&url, "SELECT create_decision_partition(current_date - 1)").await;

    let app = App::on(&url, &[]).await;
    let root = Rpc(app.admin());
    app.team("acme", "ann").await;
    app.member("acme", "bob", "admin").await;
    assert!(app.allowed("bob", "manage_members", "acme").await);
    root.ok("RemoveMember", json!({"team_id": "acme", "user_id": "bob"})).await;
    assert!(!app.allowed("bob", "manage_members", "acme").await);
    root.ok("EraseUser", json!({"user_id": "bob"})).await;

    let partitions = "SELECT count(DISTINCT inhparent) FROM pg_inherits
        WHERE inhparent IN ('decisions'::regclass, 'decision_blocks'::regclass, 'decision_index'::regclass)";
    assert_eq!(number(&url, partitions).await, 3);
    let nameless = "SELECT relname::text FROM pg_class
        WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p') AND relreplident <> 'f'
            AND NOT (relreplident = 'd' AND EXISTS (
                SELECT FROM pg_index WHERE indrelid = pg_class.oid AND indisprimary AND indimmediate))";
    let nameless: Vec<String> = sqlx::query_scalar(nameless).fetch_all(&mut sql).await.unwrap();
    assert_eq!(nameless, [""; 0], "these tables have no replica identity");
}
