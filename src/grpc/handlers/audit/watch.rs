//! The stream of `WatchChanges`. Each message is authenticated afresh, so it ends with the access.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{self, BoxStream, StreamExt};
use tokio::time::timeout;
use tonic::Status;
use tonic::metadata::MetadataMap;

use crate::domain::error::{Error, Reason, Result};
use crate::grpc::admission::call::credentials;
use crate::proto::WatchChangesResponse;
use crate::service::audit::Watch;
use crate::service::{Call, Service};

/// The longest silence. It also bounds how long a quiet stream outlives a sign-in or an expiry.
const HEARTBEAT: Duration = Duration::from_secs(5);
const STEP_TIMEOUT: Duration = Duration::from_secs(60);

struct Watcher {
    service: Arc<Service>,
    headers: MetadataMap,
    call: Call,
    watch: Watch,
    /// How long to wait for news. The first message leaves at once.
    patience: Duration,
}

pub fn stream(
    service: Arc<Service>,
    headers: MetadataMap,
    call: Call,
    watch: Watch,
) -> BoxStream<'static, Result<WatchChangesResponse, Status>> {
    let watcher = Watcher { service, headers, call, watch, patience: Duration::ZERO };
    let messages = stream::try_unfold(watcher, |mut watcher| async move {
        let stopping = watcher.service.stopping.clone();
        let step = stopping.run_until_cancelled(timeout(STEP_TIMEOUT, watcher.step())).await;
        match step {
            Some(Ok(message)) => Ok(Some((message?, watcher))),
            _ => {
                let message =
                    "this replica cannot go on with the stream; call again from the last revision";
                Err(Status::from(Error::new(Reason::Unavailable, message)))
            }
        }
    });
    messages.boxed()
}

impl Watcher {
    async fn step(&mut self) -> Result<WatchChangesResponse> {
        let (mut revisions, reached) =
            (self.service.replica.revisions(), self.watch.position.revision);
        let news = async { revisions.wait_for(|revision| *revision > reached).await.is_ok() };
        timeout(std::mem::replace(&mut self.patience, HEARTBEAT), news).await.ok();

        let caller = self
            .service
            .auth
            .authenticate(credentials(&self.headers)?, self.call.clone(), None)
            .await?;
        let changes = self.service.audit.next_changes(&caller, &mut self.watch).await;
        Ok(WatchChangesResponse {
            changes: super::all(caller.audited(changes)?),
            revision: self.watch.position.revision,
            hash: hex::encode(self.watch.position.hash),
        })
    }
}
