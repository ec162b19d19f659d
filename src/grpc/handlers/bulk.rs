//! `BulkService`. A call is authorized before its stream opens; its work then runs in a task that
//! ends when the client goes or stalls.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::metadata::MetadataMap;
use tonic::{Request, Status, Streaming};

use crate::convert::rows::{
    MESSAGE_ROWS, group_row, member_row, parts, progress, resource_row, role_row, share_row,
};
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::id::TeamId;
use crate::domain::import::{BadRow, MAX_BYTES, MAX_ROWS, Tally};
use crate::engine::import::{GroupStep, MemberStep, ResourceStep, RoleStep, ShareStep, Step};
use crate::grpc::admission::call::credentials;
use crate::grpc::{Api, Reply};
use crate::proto::bulk_service_server::BulkService;
use crate::proto::*;
use crate::service::bulk::{Extract, IMPORT_BATCH, Named, Rows};
use crate::service::{Call, Service};
use crate::worker::blocking::heavy;

/// How long a client may take over one message, and Postgres over one batch.
const PATIENCE: Duration = Duration::from_secs(120);

type Replies<T> = ReceiverStream<Result<T, Status>>;

/// A message of an import, and how to answer it.
trait Part: Message + Sized + Send + 'static {
    type Step: Step;
    type Row;
    type Reply: Send + 'static;

    /// Its row count, whether it asks for a dry run, and its rows.
    fn open(self) -> (u32, bool, Vec<Self::Row>);
    fn row(row: Self::Row, position: u32) -> Result<<Self::Step as Step>::Row>;
    fn reply(progress: ImportProgress) -> Self::Reply;
}

macro_rules! part {
    ($request:ident, $reply:ident, $row:ident, $step:ident, $convert:ident) => {
        impl Part for $request {
            type Step = $step;
            type Row = $row;
            type Reply = $reply;

            fn open(self) -> (u32, bool, Vec<$row>) {
                (self.row_count, self.dry_run, self.rows)
            }

            fn row(row: $row, position: u32) -> Result<<$step as Step>::Row> {
                $convert(row, position)
            }

            fn reply(progress: ImportProgress) -> $reply {
                $reply { progress: Some(progress) }
            }
        }
    };
}
part!(ImportMembersRequest, ImportMembersResponse, MemberRow, MemberStep, member_row);
part!(ImportResourcesRequest, ImportResourcesResponse, ResourceRow, ResourceStep, resource_row);
part!(ImportRolesRequest, ImportRolesResponse, RoleRow, RoleStep, role_row);
part!(ImportGroupsRequest, ImportGroupsResponse, GroupRow, GroupStep, group_row);
part!(ImportSharesRequest, ImportSharesResponse, ShareRow, ShareStep, share_row);

#[tonic::async_trait]
impl BulkService for Api {
    type ImportMembersStream = Replies<ImportMembersResponse>;
    type ExportMembersStream = Replies<ExportMembersResponse>;
    type ImportResourcesStream = Replies<ImportResourcesResponse>;
    type ExportResourcesStream = Replies<ExportResourcesResponse>;
    type ImportRolesStream = Replies<ImportRolesResponse>;
    type ExportRolesStream = Replies<ExportRolesResponse>;
    type ImportGroupsStream = Replies<ImportGroupsResponse>;
    type ExportGroupsStream = Replies<ExportGroupsResponse>;
    type ImportSharesStream = Replies<ImportSharesResponse>;
    type ExportSharesStream = Replies<ExportSharesResponse>;

    async fn import_members(
        &self,
        request: Request<Streaming<ImportMembersRequest>>,
    ) -> Reply<Self::ImportMembersStream> {
        self.import("ImportMembers", request).await
    }

    async fn import_resources(
        &self,
        request: Request<Streaming<ImportResourcesRequest>>,
    ) -> Reply<Self::ImportResourcesStream> {
        self.import("ImportResources", request).await
    }

    async fn import_roles(
        &self,
        request: Request<Streaming<ImportRolesRequest>>,
    ) -> Reply<Self::ImportRolesStream> {
        self.import("ImportRoles", request).await
    }

    async fn import_groups(
        &self,
        request: Request<Streaming<ImportGroupsRequest>>,
    ) -> Reply<Self::ImportGroupsStream> {
        self.import("ImportGroups", request).await
    }

    async fn import_shares(
        &self,
        request: Request<Streaming<ImportSharesRequest>>,
    ) -> Reply<Self::ImportSharesStream> {
        self.import("ImportShares", request).await
    }

    async fn export_members(
        &self,
        request: Request<ExportMembersRequest>,
    ) -> Reply<Self::ExportMembersStream> {
        self.call("ExportMembers", request, |service, caller, request| async move {
            let extract = service
                .bulk
                .extract(&caller, TeamId::parse_optional("team_id", &request.team_id)?.as_ref())?;
            let service = Arc::clone(&self.service);
            Ok(replies(move |out| async move {
                let named = if request.for_resources {
                    extract.named_by_resources()
                } else {
                    Named::default()
                };
                for part in extract.empty_teams(&named).chunks(MESSAGE_ROWS) {
                    let rows = part.iter().cloned().map(MemberRow::from).collect_vec();
                    out.send(ExportMembersResponse { rows, suspended_user_count: 0 }).await?;
                }
                let members = extract.members(&named);
                for users in members.chunks(MESSAGE_ROWS) {
                    let rows = in_time(service.bulk.member_rows(&extract, users)).await?;
                    let mut suspended =
                        users.iter().map(|user| u32::from(user.suspended)).sum::<u32>();
                    for part in rows.chunks(MESSAGE_ROWS) {
                        let rows = part.iter().cloned().map(MemberRow::from).collect_vec();
                        let suspended_user_count = std::mem::take(&mut suspended);
                        out.send(ExportMembersResponse { rows, suspended_user_count }).await?;
                    }
                }
                Ok(())
            }))
        })
        .await
    }

    async fn export_resources(
        &self,
        request: Request<ExportResourcesRequest>,
    ) -> Reply<Self::ExportResourcesStream> {
        let team = request.map(|request| request.team_id);
        self.export("ExportResources", team, Extract::resources, |rows| ExportResourcesResponse {
            rows,
        })
        .await
    }

    async fn export_roles(
        &self,
        request: Request<ExportRolesRequest>,
    ) -> Reply<Self::ExportRolesStream> {
        let team = request.map(|request| request.team_id);
        self.export("ExportRoles", team, Extract::roles, |rows| ExportRolesResponse { rows }).await
    }

    async fn export_groups(
        &self,
        request: Request<ExportGroupsRequest>,
    ) -> Reply<Self::ExportGroupsStream> {
        let team = request.map(|request| request.team_id);
        self.export("ExportGroups", team, Extract::groups, |rows| ExportGroupsResponse { rows })
            .await
    }

    async fn export_shares(
        &self,
        request: Request<ExportSharesRequest>,
    ) -> Reply<Self::ExportSharesStream> {
        let team = request.map(|request| request.team_id);
        self.export("ExportShares", team, Extract::shares, |rows| ExportSharesResponse { rows })
            .await
    }
}

impl Api {
    async fn import<P: Part>(
        &self,
        name: &'static str,
        request: Request<Streaming<P>>,
    ) -> Reply<Replies<P::Reply>> {
        let headers = request.metadata().clone();
        self.call(name, request, |_, caller, parts| async move {
            self.service.bulk.may_import(&caller)?;
            let service = Arc::clone(&self.service);
            Ok(replies(move |out| async move {
                let result = import(&service, &caller.call, &headers, parts, &out).await;
                caller.audited(result)
            }))
        })
        .await
    }

    /// The request holds the ID of the one team to export, if any.
    async fn export<R: 'static, M: From<R> + Message + 'static, T: Send + 'static>(
        &self,
        name: &'static str,
        request: Request<String>,
        rows: fn(&Extract) -> Rows<'_, R>,
        reply: fn(Vec<M>) -> T,
    ) -> Reply<Replies<T>> {
        self.call(name, request, |service, caller, team| async move {
            let extract = service
                .bulk
                .extract(&caller, TeamId::parse_optional("team_id", &team)?.as_ref())?;
            Ok(replies(move |out| async move {
                let mut parts = parts(rows(&extract));
                while let Some(part) = heavy(|| parts.next()) {
                    out.send(reply(part)).await?;
                }
                Ok(())
            }))
        })
        .await
    }
}

/// A client can keep its stream open for as long as it likes, past the end of its sign-in or JWT.
/// So the headers are authenticated again once the rows are here, and for each batch.
async fn import<P: Part>(
    service: &Service,
    call: &Call,
    headers: &MetadataMap,
    parts: Streaming<P>,
    out: &Out<P::Reply>,
) -> Result<()> {
    let (rows, dry_run) = receive(parts).await?;
    let credentials = credentials(headers)?;
    let caller = service.auth.authenticate(credentials, call.clone(), None).await?;
    let rehearsal = service.bulk.rehearse_import::<P::Step>(&caller, rows)?;
    if !rehearsal.notes.is_empty() {
        let notes = rehearsal.notes.into_iter().take(MESSAGE_ROWS).collect();
        out.send(P::reply(ImportProgress { notes, ..ImportProgress::default() })).await?;
    }
    for bad in rehearsal.bad.chunks(MESSAGE_ROWS) {
        out.send(P::reply(rejection(bad))).await?;
    }
    if let Some(first) = rehearsal.bad.first() {
        let (count, BadRow { line, message }) = (rehearsal.bad.len(), first);
        let cause =
            format!("has {count} that cannot be imported, so none was; line {line}: {message}");
        return Err(Error::invalid("rows", cause));
    }
    for grants in rehearsal.global_grants.chunks(MESSAGE_ROWS) {
        let global_roles = grants.iter().map_into().collect();
        out.send(P::reply(ImportProgress { global_roles, ..ImportProgress::default() })).await?;
    }
    if dry_run || rehearsal.steps.is_empty() {
        return out.send(P::reply(progress(rehearsal.tally, caller.revision()))).await;
    }
    let mut tally = Tally { unchanged: rehearsal.repeats, ..Tally::default() };
    for steps in rehearsal.steps.chunks(IMPORT_BATCH) {
        if out.0.is_closed() {
            return Err(gone());
        }
        if service.stopping.is_cancelled() {
            return Err(Error::new(Reason::Unavailable, "this replica is shutting down"));
        }
        let caller = service.auth.authenticate(credentials, call.clone(), None).await?;
        let revision = in_time(service.bulk.import_batch(&caller, steps, &mut tally)).await?;
        out.send(P::reply(progress(tally, revision))).await?;
    }
    Ok(())
}

/// All rows, and whether a dry run is asked for.
async fn receive<P: Part>(mut parts: Streaming<P>) -> Result<(Vec<<P::Step as Step>::Row>, bool)> {
    let (mut rows, mut announced, mut dry_run, mut bytes) = (Vec::new(), None, false, 0);
    loop {
        let next = timeout(PATIENCE, parts.message()).await.map_err(|_| gone())?;
        let unreadable = |status: Status| {
            Error::invalid("rows", format_args!("cannot be read: {}", status.message()))
        };
        let Some(part) = next.map_err(unreadable)? else { break };
        bytes += part.encoded_len();
        if bytes > MAX_BYTES {
            return Err(Error::in_field(
                Reason::LimitExceeded,
                "rows",
                "are over the limit of 1 GiB",
            ));
        }
        let (count, dry, more) = part.open();
        let count = *announced.get_or_insert(count as usize);
        at_most("rows", count, MAX_ROWS)?;
        if rows.len() + more.len() > count {
            return Err(Error::invalid(
                "row_count",
                format_args!("is {count}, and more rows came"),
            ));
        }
        dry_run |= dry;
        for row in more {
            rows.push(P::row(row, rows.len() as u32 + 1)?);
        }
    }
    // tonic reports a cancelled stream as one that ended, so only the count tells them apart.
    match announced {
        Some(count) if count != rows.len() => Err(Error::invalid(
            "row_count",
            format_args!("is {count}, and only {} rows came", rows.len()),
        )),
        _ => Ok((rows, dry_run)),
    }
}

fn rejection(bad: &[BadRow]) -> ImportProgress {
    let rows = bad.iter().map(|row| RejectedRow { line: row.line, message: row.message.clone() });
    ImportProgress { bad_rows: rows.collect(), ..ImportProgress::default() }
}

struct Out<T>(mpsc::Sender<Result<T, Status>>);

impl<T> Out<T> {
    async fn send(&self, reply: T) -> Result<()> {
        self.0.send_timeout(Ok(reply), PATIENCE).await.map_err(|_| gone())
    }
}

/// The replies that `work` sends. Unless it runs to its end, an error follows them: a stream that
/// merely stopped would pass for a complete one.
fn replies<T, F>(work: impl FnOnce(Out<T>) -> F) -> Replies<T>
where
    T: Send + 'static,
    F: Future<Output = Result<()>> + Send + 'static,
{
    let (sender, receiver) = mpsc::channel(4);
    let task = tokio::spawn(work(Out(sender.clone())));
    tokio::spawn(async move {
        if let Err(error) = task.await.unwrap_or_else(|cause| Err(Error::internal(cause))) {
            // If the client has gone, nobody is left to tell.
            let _ = sender.send(Err(error.into())).await;
        }
    });
    ReceiverStream::new(receiver)
}

async fn in_time<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let silent = |_| Error::new(Reason::Unavailable, "the database did not answer in time");
    timeout(PATIENCE, work).await.map_err(silent)?
}

fn gone() -> Error {
    Error::new(Reason::Unavailable, "the client went away or stalled; the call is safe to repeat")
}
