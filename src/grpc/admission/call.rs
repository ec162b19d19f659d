//! What every handler passes through: shedding, headers, authentication, quotas and the record
//! of refusals.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
use tonic::metadata::MetadataMap;
use tonic::{Request, Response, Status};

use super::asking::{Asking, Options};
use crate::convert::conditions::attributes;
use crate::domain::conditions::Context;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::TeamId;
use crate::domain::text::{MAX_LINE_BYTES, MAX_TEXT_BYTES, free_text, ip_address};
use crate::proto::RequestContext;
use crate::service::checks::MAX_BATCH;
use crate::service::quotas::Need;
use crate::service::{Call, Caller, Credentials, Service};
use crate::wire::acting;

/// Ends a call whose caller set no deadline and whose database has gone silent.
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// Calls that use Postgres get this fraction of the questions' places, and cannot take theirs.
const DATABASE_SHARE: usize = 8;

/// So many items of a question count as one call for a quota, and each as so many bytes logged.
const ITEMS_IN_A_CALL: usize = 10;
const ITEM_BYTES: usize = 32;

/// How a call's credentials are judged.
#[derive(Clone, Copy, PartialEq)]
enum Entrance {
    Usual,
    /// Strangers may come too.
    Open,
    /// The handler goes straight to the write lock, where they are judged again.
    Writer,
}

/// The intake's mark on a heavy request.
#[derive(Clone)]
pub(super) struct Large;

pub type Reply<T> = Result<Response<T>, Status>;

/// Implements every generated service trait.
#[derive(Clone)]
pub struct Api {
    pub service: Arc<Service>,
    questions: Arc<Semaphore>,
    /// For other calls until it is known whose they are, and from when it is their turn.
    arriving: Arc<Semaphore>,
    others: Arc<Semaphore>,
    /// Calls that take access away wait for one of these, and are never shed.
    revoking: Arc<Semaphore>,
}

impl Api {
    pub fn new(service: Arc<Service>, max_in_flight: usize) -> Self {
        let places = |count: usize| Arc::new(Semaphore::new(count.max(1)));
        Self {
            service,
            questions: places(max_in_flight),
            arriving: places(max_in_flight),
            others: places(max_in_flight / DATABASE_SHARE),
            revoking: places(max_in_flight),
        }
    }

    /// A question, which memory answers.
    pub async fn ask<'s, Q: Asking, R, F: Future<Output = Result<R>>>(
        &'s self,
        name: &'static str,
        mut request: Request<Q>,
        handler: impl FnOnce(&'s Service, Caller, Q) -> F,
    ) -> Reply<R> {
        let place = admit(&self.questions)?;
        let options = request.get_mut().take_options();
        let (ip, headers) = (peer(&request), request.metadata());
        let mut caller = self.caller(name, ip, headers, options, Entrance::Usual).await?;
        let mut turn = caller.admit(&self.service.quotas, 1).map(|()| Vec::new());
        if caller.is_metered() {
            // Boxed, as is the pause below: a key's check would carry these futures along.
            turn = Box::pin(meter_question(&caller, request.get_ref())).await;
        }
        let _turn = match turn {
            Ok(turn) => turn,
            Err(error) => {
                let is_large = request.extensions().get::<Large>().is_some();
                drop((place, request));
                return Box::pin(self.answer(caller, Err(error), is_large)).await;
            }
        };
        let result = handler(&self.service, caller.clone(), request.into_inner()).await;
        Ok(Response::new(caller.audited(result)?))
    }

    /// Any other call that needs credentials.
    pub async fn call<'s, Q, R, F: Future<Output = Result<R>>>(
        &'s self,
        name: &'static str,
        request: Request<Q>,
        handler: impl FnOnce(&'s Service, Caller, Q) -> F,
    ) -> Reply<R> {
        self.run(name, request, Entrance::Usual, handler).await
    }

    /// A call whose use case reads no facts before `Writer::decide`.
    pub async fn write<'s, Q, R, F: Future<Output = Result<R>>>(
        &'s self,
        name: &'static str,
        request: Request<Q>,
        handler: impl FnOnce(&'s Service, Caller, Q) -> F,
    ) -> Reply<R> {
        self.run(name, request, Entrance::Writer, handler).await
    }

    /// A call that strangers may make. Credentials that do come with it must be valid.
    pub async fn open_call<'s, Q, R, F: Future<Output = Result<R>>>(
        &'s self,
        name: &'static str,
        request: Request<Q>,
        handler: impl FnOnce(&'s Service, Caller, Q) -> F,
    ) -> Reply<R> {
        self.run(name, request, Entrance::Open, handler).await
    }

    async fn run<'s, Q, R, F: Future<Output = Result<R>>>(
        &'s self,
        name: &'static str,
        request: Request<Q>,
        entrance: Entrance,
        handler: impl FnOnce(&'s Service, Caller, Q) -> F,
    ) -> Reply<R> {
        let place = self.place(name, &self.arriving).await?;
        let (ip, options) = (peer(&request), Ok(Options::default()));
        let mut caller = self.caller(name, ip, request.metadata(), options, entrance).await?;
        drop(place);
        let is_large = request.extensions().get::<Large>().is_some();
        let admitted = caller.admit(&self.service.quotas, 1);
        let work = async {
            admitted?;
            caller.charge(1, ITEM_BYTES);
            let work = caller.in_turn(async {
                let _place = self.place(name, &self.others).await?;
                // Boxed, or the deepest use cases would nest past the compiler's limit.
                Box::pin(handler(&self.service, caller.clone(), request.into_inner())).await
            });
            work.await
        };
        let result =
            tokio::time::timeout(TIME_LIMIT, work).await.unwrap_or_else(|_| Err(too_slow()));
        self.answer(caller, result, is_large).await
    }

    async fn place<'s>(
        &'s self,
        name: &'static str,
        places: &'s Semaphore,
    ) -> Result<SemaphorePermit<'s>> {
        if Call::named(name).revokes() {
            self.revoking.acquire().await.map_err(Error::internal)
        } else {
            admit(places)
        }
    }

    /// A large message's refusal is not held back here, since it would keep its room in the intake.
    async fn answer<R>(&self, caller: Caller, result: Result<R>, is_large: bool) -> Reply<R> {
        let error = match caller.audited(result) {
            Ok(reply) => return Ok(Response::new(reply)),
            Err(error) => error,
        };
        if !is_large {
            caller.pace(&self.service.quotas, &error, 1).await;
        }
        Err(error.into())
    }

    async fn caller(
        &self,
        name: &'static str,
        peer_ip: Option<IpAddr>,
        headers: &MetadataMap,
        options: Result<Options>,
        entrance: Entrance,
    ) -> Result<Caller> {
        let credentials = credentials(headers)?;
        let mut call = Call { peer_ip, ..Call::named(name) };
        let max_staleness = options.and_then(|options| {
            read_headers(&mut call, headers)?;
            options.context.map(|context| add_context(&mut call, &context)).transpose()?;
            Ok(options.max_staleness)
        });
        let open = entrance == Entrance::Open;
        let caller = if open && credentials.secret.is_none() && credentials.acting_user.is_none() {
            self.service.auth.anonymous(call).await
        } else if entrance == Entrance::Writer {
            Box::pin(self.service.auth.authenticate_writer(credentials, call)).await
        } else {
            let allowed = max_staleness.as_ref().ok().copied().flatten();
            match self.service.auth.authenticate(credentials, call, allowed).await {
                Ok(caller) if open => self.service.auth.at_open_call(caller).await,
                other => other,
            }
        };
        let caller = caller.map_err(Error::not_started)?;
        // Only now, so that a stranger learns nothing but that they are one.
        max_staleness?;
        caller.check_context(&caller.call.context)?;
        Ok(caller)
    }
}

/// Charges a question to its caller's quotas and, if it is a long one, waits for their turn.
async fn meter_question(
    caller: &Caller,
    question: &impl Asking,
) -> Result<Vec<OwnedSemaphorePermit>> {
    let (items, team) = question.extent();
    // First, since a team counts the call itself when it is named.
    caller.charge(1, 0);
    if let Some(team) = caller.index.team(&TeamId::stored(team)) {
        caller.count_in(team.key)?;
    }
    let items = items.min(MAX_BATCH);
    caller.charge(items / ITEMS_IN_A_CALL, items * ITEM_BYTES + question.encoded_len());
    Ok(if items > 1 { caller.take_turn(Need::Processor).await } else { Vec::new() })
}

fn admit(places: &Semaphore) -> Result<SemaphorePermit<'_>> {
    places.try_acquire().map_err(|_| {
        let cause = "this replica has too many calls in flight; try again shortly";
        Error::new(Reason::Overloaded, cause).not_started()
    })
}

fn too_slow() -> Error {
    let seconds = TIME_LIMIT.as_secs();
    Error::new(
        Reason::Unavailable,
        format_args!("the call did not finish in {seconds} s; it is safe to repeat"),
    )
}

fn peer<Q>(request: &Request<Q>) -> Option<IpAddr> {
    request.remote_addr().map(|address| address.ip().to_canonical())
}

/// A header's one value. Of two, a proxy in front might have checked the other.
fn header<'a>(headers: &'a MetadataMap, name: &'static str) -> Result<Option<&'a str>> {
    // There are few headers, so this is quicker than parsing and hashing the name.
    let named = headers.as_ref().iter().filter(|(key, _)| key.as_str() == name);
    let mut values = named.map(|(_, value)| value);
    match (values.next(), values.next()) {
        (None, _) => Ok(None),
        (Some(value), None) => str::from_utf8(value.as_bytes())
            .map(Some)
            .map_err(|_| Error::invalid(name, "is not UTF-8")),
        (Some(_), Some(_)) => Err(Error::invalid(name, "is sent more than once")),
    }
}

pub fn credentials(headers: &MetadataMap) -> Result<Credentials<'_>> {
    let secret = header(headers, "authorization")?.map(Credentials::bearer).transpose()?;
    let acting_user =
        acting::read(headers.as_ref()).map_err(|(name, cause)| Error::invalid(name, cause))?;
    Ok(Credentials { secret, acting_user })
}

fn read_headers(call: &mut Call, headers: &MetadataMap) -> Result<()> {
    if let Some(id) = header(headers, "x-request-id")? {
        call.request_id = Some(free_text("x-request-id", id, MAX_LINE_BYTES)?);
    }
    if let Some(reason) = header(headers, "x-change-reason")?.filter(|reason| !reason.is_empty()) {
        let reason = percent_decode_str(reason).decode_utf8_lossy();
        call.reason = Some(free_text("x-change-reason", &reason, MAX_TEXT_BYTES)?);
    }
    Ok(())
}

/// Adds what the caller reports of its own end user.
pub fn add_context(call: &mut Call, context: &RequestContext) -> Result<()> {
    let mut ip = call.context.ip();
    if !context.ip.is_empty() {
        ip = Some(ip_address("context.ip", &context.ip)?);
    }
    call.context = Context::new(ip, attributes("context.attributes", context.attributes.as_ref())?);
    if !context.request_id.is_empty() {
        call.request_id =
            Some(free_text("context.request_id", &context.request_id, MAX_LINE_BYTES)?);
    }
    Ok(())
}
