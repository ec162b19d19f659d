//! What every handler passes through: shedding, headers, authentication and the record of refusals.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::metadata::MetadataMap;
use tonic::{Request, Response, Status};

use super::asking::{Asking, Options};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::text::{MAX_LINE_BYTES, MAX_TEXT_BYTES, free_text, quote};
use crate::proto::RequestContext;
use crate::service::{Call, Caller, Credentials, Service};
use crate::wire::acting;

/// Ends a call whose caller set no deadline and whose database has gone silent.
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// Calls that use Postgres get this fraction of the questions' places, and cannot take theirs.
const DATABASE_SHARE: usize = 8;

pub type Reply<T> = Result<Response<T>, Status>;

/// Implements every generated service trait.
#[derive(Clone)]
pub struct Api {
    pub service: Arc<Service>,
    questions: Arc<Semaphore>,
    others: Arc<Semaphore>,
}

impl Api {
    pub fn new(service: Arc<Service>, max_in_flight: usize) -> Self {
        let places = |count: usize| Arc::new(Semaphore::new(count.max(1)));
        Self {
            service,
            questions: places(max_in_flight),
            others: places(max_in_flight / DATABASE_SHARE),
        }
    }

    /// A question, which memory answers.
    pub async fn ask<'s, Q: Asking, R, F: Future<Output = Result<R>>>(
        &'s self,
        name: &'static str,
        mut request: Request<Q>,
        handler: impl FnOnce(&'s Service, Caller, Q) -> F,
    ) -> Reply<R> {
        let _place = admit(&self.questions)?;
        let options = request.get_mut().take_options();
        let caller = self.caller(name, peer(&request), request.metadata(), options, false).await?;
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
        self.run(name, request, false, handler).await
    }

    /// A call that strangers may make. Credentials that do come with it must be valid.
    pub async fn open_call<'s, Q, R, F: Future<Output = Result<R>>>(
        &'s self,
        name: &'static str,
        request: Request<Q>,
        handler: impl FnOnce(&'s Service, Caller, Q) -> F,
    ) -> Reply<R> {
        self.run(name, request, true, handler).await
    }

    async fn run<'s, Q, R, F: Future<Output = Result<R>>>(
        &'s self,
        name: &'static str,
        request: Request<Q>,
        open: bool,
        handler: impl FnOnce(&'s Service, Caller, Q) -> F,
    ) -> Reply<R> {
        let _place = admit(&self.others)?;
        let options = Ok(Options::default());
        let caller = self.caller(name, peer(&request), request.metadata(), options, open).await?;
        let work = handler(&self.service, caller.clone(), request.into_inner());
        let result =
            tokio::time::timeout(TIME_LIMIT, work).await.unwrap_or_else(|_| Err(too_slow()));
        Ok(Response::new(caller.audited(result)?))
    }

    async fn caller(
        &self,
        name: &'static str,
        peer_ip: Option<IpAddr>,
        headers: &MetadataMap,
        options: Result<Options>,
        open: bool,
    ) -> Result<Caller> {
        let credentials = credentials(headers)?;
        let mut call = Call { peer_ip, ..Call::named(name) };
        let max_staleness = options.and_then(|options| {
            read_headers(&mut call, headers)?;
            options.context.map(|context| add_context(&mut call, &context)).transpose()?;
            Ok(options.max_staleness)
        });
        let caller = if open && credentials.secret.is_none() && credentials.acting_user.is_none() {
            self.service.auth.anonymous(call).await
        } else {
            let allowed = max_staleness.as_ref().ok().copied().flatten();
            match self.service.auth.authenticate(credentials, call, allowed).await {
                Ok(caller) if open => self.service.auth.at_open_call(caller).await,
                other => other,
            }
        };
        let caller = caller.map_err(Error::not_started)?;
        // Only now, so that a stranger learns nothing but that they are one.
        max_staleness.map(|_| caller)
    }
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
    if !context.ip.is_empty() {
        let invalid = |_| {
            Error::invalid("context.ip", format_args!("{} is no IP address", quote(&context.ip)))
        };
        call.end_user_ip = Some(context.ip.parse::<IpAddr>().map_err(invalid)?.to_canonical());
    }
    if !context.request_id.is_empty() {
        call.request_id =
            Some(free_text("context.request_id", &context.request_id, MAX_LINE_BYTES)?);
    }
    Ok(())
}
