//! Physical copies of the rig's Postgres, and the promotion of one.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use sqlx::PgConnection;

use super::fault::assert_refuses;
use super::rig::{Rig, with_port};
use super::until;
use super::workload::Workload;
use crate::support::postgres::Cluster;
use crate::support::process::run;

/// Copies the running cluster into a new folder that its user owns.
pub async fn base_backup(rig: &mut Rig, folder: &Path, flags: &[&str]) {
    let mut backup = Command::new(rig.postgres().program("pg_basebackup"));
    backup.args(["--checkpoint=fast", "--no-sync", "--no-manifest"]).args(flags);
    backup.arg("--dbname").arg(rig.superuser.as_ref().unwrap().as_str());
    backup.arg("--pgdata").arg(folder);
    run(backup).await.ok();

    let owner = rig.postgres().data_folder().metadata().unwrap();
    let mut chown = Command::new("chown");
    chown.arg("-R").arg(format!("{}:{}", owner.uid(), owner.gid())).arg(folder);
    run(chown).await.ok();
}

/// Gives the primary a synchronous standby, kills it under load, and promotes the standby.
pub async fn fail_over(rig: &mut Rig, load: &Workload, witness: usize) {
    let mut standby = Cluster::with(&Rig::POSTGRES).await;
    standby.stop().await;
    fs::remove_dir_all(standby.data_folder()).unwrap();
    base_backup(rig, &standby.data_folder(), &["--write-recovery-conf"]).await;
    standby.start().await;

    let mut primary = rig.sql_as_superuser().await;
    require(&mut primary, true).await;
    until("the standby to be synchronous", async || {
        let sql = "SELECT EXISTS (SELECT FROM pg_stat_replication WHERE sync_state = 'sync')";
        sqlx::query_scalar(sql).fetch_one(&mut primary).await.unwrap()
    })
    .await;
    load.progress().await;
    rig.postgres().kill().await;

    let port = standby.port();
    rig.proxies.iter().for_each(|proxy| proxy.retarget(port));
    rig.url = with_port(&rig.url, port);
    rig.superuser = rig.superuser.as_ref().map(|url| with_port(url, port));
    rig.postgres = Some(standby);
    // A standby's head may lag, so nothing is fresh on its word.
    assert_refuses(rig, witness).await;
    sqlx::raw_sql("SELECT pg_promote()").execute(&mut rig.sql_as_superuser().await).await.unwrap();
}

/// Sets whether commits wait for a standby.
pub async fn require(primary: &mut PgConnection, required: bool) {
    let setting = match required {
        true => "ALTER SYSTEM SET synchronous_standby_names = '*'",
        false => "ALTER SYSTEM RESET synchronous_standby_names",
    };
    // The checkpointer puts the setting into force, before the next checkpoint that it begins.
    for sql in [setting, "SELECT pg_reload_conf()", "CHECKPOINT", "CHECKPOINT"] {
        sqlx::raw_sql(sql).execute(&mut *primary).await.unwrap();
    }
}
