//! Callers that ask, and never read the answer.

use prost::Message;
use teamgate::client::reason;
use teamgate::proto::*;
use tonic::transport::Channel;

use super::fact::TEAM;
use super::rig::Rig;
use super::until;
use super::workload::Options;
use crate::support::cap::capped;
use crate::support::wire::{frame, open, send};

/// A connection to the first replica that takes only 4 KiB of each reply.
async fn narrow_channel(rig: &Rig) -> Channel {
    let endpoint = Channel::from_shared(format!("http://{}", rig.replicas[0].grpc_addr)).unwrap();
    endpoint.initial_stream_window_size(4_096).connect().await.unwrap()
}

/// Gives the team this many members with profiles of 60 kB, each one entry of the change log.
async fn add_heavy_members(rig: &Rig, count: usize) {
    let client = rig.client(1);
    let profile = [("text".to_owned(), "p".repeat(60_000).into())].into_iter().collect();
    let profile = Some(teamgate::convert::structure(profile));
    for id in (0..count).map(|number| format!("bulky-{number}")) {
        let user =
            CreateUserRequest { id: id.clone(), profile: profile.clone(), ..Default::default() };
        until("a user", async || client.admin().create_user(user.clone()).await.is_ok()).await;
        let (team_id, role) = (TEAM.into(), "viewer".into());
        let member = AddMemberRequest { team_id, user_id: id, role, ..Default::default() };
        until("a member", async || client.membership().add_member(member.clone()).await.is_ok())
            .await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn long_replies_that_are_never_read_are_held_only_up_to_a_budget() {
    let rig = Rig::start().await;
    add_heavy_members(&rig, 40).await;
    let load = rig.workload(Options::default());
    let page = ListMembersRequest { team_id: TEAM.into(), ..Default::default() };
    let (method, page) = ("MembershipService/ListMembers", frame(&page.encode_to_vec()));
    let sluggard = narrow_channel(&rig).await;

    let mut unread = Vec::new();
    let fill =
        until("a refusal", async || match open(&sluggard, &rig.key, method, page.clone()).await {
            Ok(reply) => {
                unread.push(reply);
                false
            }
            Err(status) => reason(&status) == Some(ErrorReason::Overloaded),
        });
    capped(&rig.replicas[0], 350, fill).await;
    assert!(unread.len() >= 40, "only {} replies of 2.4 MB had room", unread.len());
    load.progress().await;

    drop(unread);
    until("a reply", async || send(&rig.client(0), method, page.clone()).await.is_ok()).await;
    rig.verify(load).await;
}
