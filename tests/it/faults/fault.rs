//! The faults that strike a running workload. Each shows that it struck, and returns once every
//! replica takes writes and answers checks again.

use nix::sys::signal::Signal;
use tonic::Code;

use super::fact::{self, Fact};
use super::proxy::Flow;
use super::rig::Rig;
use super::workload::Workload;
use super::{standby, until};
use crate::support::process::eventually;

#[derive(Debug, Clone, Copy)]
pub enum Fault {
    KillReplica,
    FreezeReplica,
    RollingRestart,
    KillPostgres,
    PromoteStandby,
    CutConnections,
    BlackHole,
    LoseNotifications,
    CancelWrites,
}

impl Fault {
    pub const ALL: [Self; 9] = [
        Self::KillReplica,
        Self::FreezeReplica,
        Self::RollingRestart,
        Self::KillPostgres,
        Self::PromoteStandby,
        Self::CutConnections,
        Self::BlackHole,
        Self::LoseNotifications,
        Self::CancelWrites,
    ];

    /// A fault of one replica strikes `victim`.
    pub async fn strike(self, rig: &mut Rig, load: &Workload, victim: usize) {
        let others = [(victim + 1) % 3, (victim + 2) % 3];
        match self {
            Self::KillReplica => {
                freeze_with_the_lock(rig, victim).await;
                rig.replicas[victim].kill();
                load.progress_on(&others).await;
                rig.replicas[victim].restart().await;
            }
            Self::FreezeReplica => {
                freeze_with_the_lock(rig, victim).await;
                load.progress_on(&others).await;
                rig.replicas[victim].signal(Signal::SIGCONT);
            }
            Self::RollingRestart => {
                for replica in &mut rig.replicas {
                    replica.stop().await;
                    replica.restart().await;
                    load.progress().await;
                }
            }
            Self::KillPostgres => {
                rig.postgres().kill().await;
                assert_refuses(rig, victim).await;
                rig.postgres().start().await;
            }
            Self::PromoteStandby => standby::fail_over(rig, load, victim).await,
            Self::CutConnections => {
                for _ in 0..4 {
                    rig.proxies.iter().for_each(|proxy| proxy.set(Flow::Cut, Flow::Open));
                    load.progress_on(&[victim]).await;
                }
                rig.proxies[victim].set(Flow::Cut, Flow::Cut);
                assert_refuses(rig, victim).await;
                load.progress_on(&others).await;
                rig.proxies[victim].set(Flow::Cut, Flow::Open);
            }
            Self::BlackHole => {
                let proxy = &rig.proxies[victim];
                proxy.set(Flow::Silent, Flow::Silent);
                tokio::join!(assert_refuses(rig, victim), load.progress_on(&others));
                // The old connections never come back, as after a firewall has lost its state.
                proxy.set(Flow::Silent, Flow::Open);
                load.progress().await;
                until("a new listener", async || !proxy.listeners(Flow::Open).is_empty()).await;
                proxy.links(Flow::Silent).iter().for_each(|link| link.set(Flow::Cut));
            }
            Self::LoseNotifications => {
                lose_notifications(rig).await;
                load.progress().await;
                load.progress().await;
                for proxy in &rig.proxies {
                    proxy.lose_notifications(false);
                    proxy.listeners(Flow::Silent).iter().for_each(|link| link.set(Flow::Cut));
                }
            }
            Self::CancelWrites => {
                let goal = load.failures(Code::Cancelled) + 60;
                load.cancel_writes(true);
                until("cancelled writes", async || load.failures(Code::Cancelled) >= goal).await;
                load.cancel_writes(false);
            }
        }
        load.progress().await;
    }
}

pub async fn lose_notifications(rig: &Rig) {
    for proxy in &rig.proxies {
        proxy.lose_notifications(true);
        until("a deaf listener", async || !proxy.listeners(Flow::Silent).is_empty()).await;
    }
}

/// Without its database a replica says so, both to a check and through health.
pub async fn assert_refuses(rig: &Rig, replica: usize) {
    let refusal = fact::ask(&rig.client(replica), &[Fact(0)]).await.unwrap_err();
    assert_eq!(refusal.code(), Code::Unavailable, "{refusal}");
    assert!(teamgate::client::reason(&refusal).is_some(), "{refusal}");
    until("health to turn", async || !rig.replicas[replica].serving().await).await;
}

/// Stops the process over and over, until it is caught holding the write lock.
async fn freeze_with_the_lock(rig: &Rig, victim: usize) {
    let (mut sql, replica) = (rig.sql().await, &rig.replicas[victim]);
    eventually("the replica to be caught with the lock", async || {
        replica.signal(Signal::SIGSTOP);
        loop {
            let query = sqlx::query_as(
                "SELECT client_port,
                    state = 'idle in transaction' AND state_change < now() - interval '300 ms'
                 FROM pg_stat_activity, head WHERE backend_xid = head.xmax",
            );
            let holder: Option<(i32, bool)> = query.fetch_optional(&mut sql).await.unwrap();
            match holder.filter(|(port, _)| rig.proxies[victim].carries(*port)) {
                Some((_, true)) => return Some(()),
                Some((_, false)) => tokio::time::sleep(std::time::Duration::from_millis(20)).await,
                None => break,
            }
        }
        replica.signal(Signal::SIGCONT);
        None
    })
    .await;
}
