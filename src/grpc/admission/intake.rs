//! Bounds the memory that requests take before their handlers can refuse them.
//!
//! tonic reads and decodes a whole message, and only then asks who sent it. So this layer reads it
//! first. A light one passes. A heavy one needs valid credentials and room in a budget, which it
//! keeps until it is answered. `Check` has no heavy form, and does not come through here.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::thread::available_parallelism;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use http::header::AUTHORIZATION;
use http::request::Parts;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;
use tonic::Status;
use tonic::service::Routes;

use super::call::{Large, credentials};
use super::message::{Arriving, PREFIX, malformed};
use super::unread::Unread;
use super::weight::{PER_BYTE, Shape, Shapes};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::identity::key::KEY_PREFIX;
use crate::grpc::{Api, MAX_POLICY_BYTES};
use crate::proto::DESCRIPTORS;
use crate::service::auth::caller::{REVOKING, UNMETERED};
use crate::service::auth::screening::Sender;
use crate::service::quotas::{LARGE_CALL, Need, Resting};
use crate::service::{Call, Caller, Credentials, Service};
use crate::worker::blocking;

/// The longest message that is read from anyone, and the longest `Check`.
pub const MAX_LIGHT_BYTES: usize = 16 << 10;
const MAX_LIGHT_WEIGHT: usize = 64 << 10;

/// What the heavy requests of keys may weigh together. Users have as much again, so that they
/// cannot crowd out the services that ask about them, and so have calls that take access away.
pub const BUDGET: usize = 256 << 20;

/// Questions of this weight, some hundreds of checks, are decoded and answered a few at a time.
/// All at once they would each take a thread, and leave single checks little of the processor.
const LONG_WEIGHT: usize = 512 << 10;
const QUESTIONS: &str = "/teamgate.v1.AuthZService/";

/// How long a message may take to arrive.
const PATIENCE: Duration = Duration::from_secs(60);

/// Envoy can be set to let a request through when this call fails. So in place of a refusal its
/// handler gets an empty message, which it denies.
const EXT_AUTHZ: &str = "/envoy.service.auth.v3.Authorization/Check";

struct Intake {
    service: Arc<Service>,
    shapes: Shapes,
    keys: Semaphore,
    users: Semaphore,
    revoking: Semaphore,
    long_questions: Semaphore,
    unread_by_keys: Unread,
    unread_by_users: Unread,
}

/// A heavy request's part of its budget.
struct Room<'a> {
    budget: &'a Semaphore,
    taken: SemaphorePermit<'a>,
    /// Holds its part of their quota.
    sender: Caller,
}

/// Puts the layer before every route so far.
pub fn guard(routes: Routes, api: &Api) -> Result<Routes> {
    let intake = Arc::new(Intake {
        service: Arc::clone(&api.service),
        shapes: Shapes::new(DESCRIPTORS).map_err(Error::internal)?,
        keys: Semaphore::new(BUDGET),
        users: Semaphore::new(BUDGET),
        revoking: Semaphore::new(BUDGET),
        long_questions: Semaphore::new(2 * available_parallelism().map_or(1, usize::from)),
        unread_by_keys: Unread::default(),
        unread_by_users: Unread::default(),
    });
    Ok(routes.into_axum_router().layer(from_fn_with_state(intake, admit)).into())
}

async fn admit(State(intake): State<Arc<Intake>>, request: Request, next: Next) -> Response {
    // The handler of a stream of requests runs, and authenticates, before any of them is read.
    let Some(shape) = intake.shapes.request(request.uri().path()) else {
        return next.run(request).await;
    };
    let (mut head, body) = request.into_parts();
    let status = match timeout(PATIENCE, intake.receive(&head, body, shape)).await {
        Ok(Ok((bytes, room))) => {
            let weight = room.as_ref().map_or(0, |room| room.taken.num_permits());
            let is_question = head.uri.path().starts_with(QUESTIONS);
            // Their own turn comes first, so that one sender has one place in the shared line.
            let _own_turn = match &room {
                Some(room) => Resting::after(room.sender.take_turn(Need::LargeRequest).await),
                None => None,
            };
            let _turn = intake.turn(is_question && weight >= LONG_WEIGHT).await;
            if room.is_some() {
                head.extensions.insert(Large);
            }
            let unread = intake.unread(&head);
            let mut call = pin!(next.run(Request::from_parts(head, bytes.into())));
            // Decoding alone takes milliseconds, in which this thread's checks would wait.
            let steps = if weight < LONG_WEIGHT { 0 } else { usize::MAX };
            let response = poll_fn(|cx| blocking::sized(steps, || call.as_mut().poll(cx))).await;
            return match unread {
                Some(unread) => unread.hold(response).await.unwrap_or_else(Status::into_http),
                None => response,
            };
        }
        Ok(Err(status)) => status,
        Err(_) => {
            Error::new(Reason::DeadlineExceeded, "the request did not arrive within 60 s").into()
        }
    };
    if head.uri.path() == EXT_AUTHZ {
        return next.run(Request::from_parts(head, vec![0_u8; PREFIX].into())).await;
    }
    status.into_http()
}

impl Intake {
    async fn receive(
        &self,
        head: &Parts,
        mut body: Body,
        shape: Shape,
    ) -> Result<(Vec<u8>, Option<Room<'_>>), Status> {
        let arriving = Arriving::begin(&mut body).await?;
        let length = arriving.length;
        if length > MAX_POLICY_BYTES {
            let cause = format_args!("is {length} bytes long; the limit is {MAX_POLICY_BYTES}");
            return Err(too_large(cause).into());
        }
        let mut room = None;
        if length > MAX_LIGHT_BYTES {
            room.insert(self.room(head, &mut body).await?).grow_to(length * PER_BYTE)?;
        }

        let bytes = arriving.finish(&mut body).await?;
        let weight = blocking::sized(length / 256, || self.shapes.weigh(shape, &bytes[PREFIX..]));
        let weight = weight.ok_or_else(malformed)?;
        if room.is_none() && weight > MAX_LIGHT_WEIGHT {
            room = Some(self.room(head, &mut body).await?);
        }
        if let Some(room) = &mut room {
            room.grow_to(weight)?;
        }
        Ok((bytes, room))
    }

    async fn turn(&self, is_long_question: bool) -> Option<SemaphorePermit<'_>> {
        if !is_long_question {
            return None;
        }
        // In an outage a question waits for Postgres, and must not hold up those that need not.
        self.long_questions.acquire().await.ok().filter(|_| *self.service.ready.borrow())
    }

    /// The budget for the reply. A stream has none, since it makes each message only when the last
    /// has left. The credentials are not verified here, but bad ones get no long reply.
    fn unread(&self, head: &Parts) -> Option<&Unread> {
        let header = head.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        let secret = header.and_then(|header| Credentials::bearer(header).ok());
        let is_key = secret.is_some_and(|secret| secret.starts_with(KEY_PREFIX));
        let unread = if is_key { &self.unread_by_keys } else { &self.unread_by_users };
        (!self.shapes.streams(head.uri.path())).then_some(unread)
    }

    /// An empty room, for a sender with valid credentials and within their quota.
    async fn room(&self, head: &Parts, body: &mut Body) -> Result<Room<'_>> {
        let request = tonic::Request::from_http(http::Request::from_parts(head.clone(), ()));
        let credentials = credentials(request.metadata())?;
        if credentials.secret.is_none() {
            let cause = "a request of this size needs the header `authorization: Bearer <secret>`";
            return Err(Error::new(Reason::Unauthenticated, cause));
        }
        let peer_ip = request.remote_addr().map(|address| address.ip().to_canonical());
        let method = head.uri.path().rsplit('/').next();
        let revoking = REVOKING.into_iter().find(|name| Some(*name) == method);
        let name = if head.uri.path() == EXT_AUTHZ { Some(UNMETERED) } else { revoking };
        let call = Call { peer_ip, ..Call::named(name.unwrap_or("LargeRequest")) };
        let Service { auth, quotas, .. } = &*self.service;
        let mut sender = auth.screen(credentials, call).await.map_err(Error::not_started)?;
        if let Err(error) = sender.admit(quotas, LARGE_CALL) {
            // What is left unread would block the other calls on its connection.
            *body = Body::empty();
            sender.pace(quotas, &error, LARGE_CALL).await;
            return Err(error);
        }
        let budget = match sender.sender() {
            _ if revoking.is_some() => &self.revoking,
            Sender::User => &self.users,
            Sender::Key => &self.keys,
        };
        Ok(Room { budget, taken: budget.try_acquire_many(0).map_err(Error::internal)?, sender })
    }
}

impl Room<'_> {
    fn grow_to(&mut self, weight: usize) -> Result<()> {
        if weight > BUDGET {
            let (weight, limit) = (weight >> 20, BUDGET >> 20);
            return Err(too_large(format_args!(
                "has so many fields that it would take {weight} MiB; the limit is {limit} MiB"
            )));
        }
        let more = weight.saturating_sub(self.taken.num_permits()) as u32;
        self.taken.merge(self.budget.try_acquire_many(more).map_err(|_| {
            let cause = "this replica has too many large requests in flight; try again shortly";
            Error::new(Reason::Overloaded, cause).not_started()
        })?);
        Ok(())
    }
}

fn too_large(cause: impl std::fmt::Display) -> Error {
    Error::in_field(Reason::LimitExceeded, "request", cause)
}
