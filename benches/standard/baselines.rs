//! Two tonic servers to compare with: one that does nothing, and one that asks Postgres each time.
//! Neither authenticates or logs. The benchmark's own binary runs them.

use std::convert::Infallible;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll};

use anyhow::Result;
use sqlx::{Connection, PgConnection};
use teamgate::proto::{CheckRequest, CheckResponse, check_request};
use tokio::sync::Mutex;
use tonic::body::Body;
use tonic::codegen::BoxFuture;
use tonic::server::{Grpc, NamedService};
use tonic::{Request, Response, Status};
use tonic_prost::ProstCodec;

use crate::data::execute;
use crate::machine::Listener;

pub const EMPTY: &str = "/bench.Baseline/Empty";
pub const SQL: &str = "/bench.Baseline/Sql";

/// The variable by which the benchmark's binary knows that it is to serve.
pub const ADDRESS: &str = "BASELINE_ADDR";

/// Used in turn, with no pool: a pool's pings would add a round trip to each check.
const CONNECTIONS: usize = 8;

/// The default policy, flattened as an application would do it.
const RULES: &str = "
    DROP TABLE IF EXISTS role_permissions;
    CREATE TABLE role_permissions AS
    SELECT roles.key AS role_key, permission, own_only,
        (ARRAY['public', 'internal', 'confidential', 'restricted'])[1:reach] AS classifications
    FROM roles JOIN (VALUES
        ('viewer', 'read_projects', false, 2), ('member', 'read_projects', false, 2),
        ('admin', 'read_projects', false, 3), ('owner', 'read_projects', false, 4),
        ('member', 'edit_projects', true, 2), ('admin', 'edit_projects', false, 3),
        ('owner', 'edit_projects', false, 4)
    ) AS rules (name, permission, own_only, reach) USING (name);
    ALTER TABLE role_permissions ADD PRIMARY KEY (role_key, permission);
    ANALYZE role_permissions";

const CHECK: &str = "
    SELECT EXISTS (
        SELECT FROM users u
        JOIN resources r ON r.type = $3 AND r.id = $4
        JOIN team_members m ON m.user_key = u.key AND (m.team_key = r.team_key OR m.team_key IS NULL)
        JOIN role_permissions p ON p.role_key = m.role_key AND p.permission = $2
        WHERE u.id = $1 AND NOT u.suspended AND (m.expire_time IS NULL OR m.expire_time > now())
          AND r.classification = ANY (p.classifications) AND (NOT p.own_only OR r.owner_key = u.key))";

pub async fn start(database_url: &str) -> Result<Listener> {
    execute(database_url, RULES).await?;
    Listener::start(|address| {
        let mut command = Command::new(std::env::current_exe()?);
        command.env(ADDRESS, address).env("DATABASE_URL", database_url);
        Ok(command)
    })
    .await
}

pub async fn serve(address: &str) -> Result<()> {
    // Without one, every span in the libraries would be offered to the `log` crate.
    tracing::subscriber::set_global_default(tracing::subscriber::NoSubscriber::new())?;
    let mut connections = Vec::new();
    for _ in 0..CONNECTIONS {
        let mut connection = PgConnection::connect(&std::env::var("DATABASE_URL")?).await?;
        sqlx::raw_sql("SET plan_cache_mode = force_generic_plan").execute(&mut connection).await?;
        connections.push(Mutex::new(connection));
    }
    let baseline = Baseline(Arc::new((connections, AtomicUsize::new(0))));
    Ok(tonic::transport::Server::builder().add_service(baseline).serve(address.parse()?).await?)
}

#[derive(Clone)]
struct Baseline(Arc<(Vec<Mutex<PgConnection>>, AtomicUsize)>);

impl Baseline {
    async fn check(self, request: CheckRequest) -> Result<Response<CheckResponse>, Status> {
        let Some(check_request::Target::Resource(resource)) = request.target else {
            return Err(Status::invalid_argument("no resource"));
        };
        let (connections, turn) = &*self.0;
        let mut sql = connections[turn.fetch_add(1, Ordering::Relaxed) % CONNECTIONS].lock().await;
        let query = sqlx::query_scalar(CHECK).bind(request.user_id).bind(request.permission);
        let allowed = query.bind(resource.r#type).bind(resource.id).fetch_one(&mut *sql).await;
        let allowed = allowed.map_err(|error| Status::internal(error.to_string()))?;
        Ok(Response::new(CheckResponse { allowed, ..Default::default() }))
    }
}

impl NamedService for Baseline {
    const NAME: &'static str = "bench.Baseline";
}

impl tower::Service<http::Request<Body>> for Baseline {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        if request.uri().path() == EMPTY {
            let nothing =
                tower::service_fn(|_: Request<()>| async { Ok::<_, Status>(Response::new(())) });
            return Box::pin(async move {
                Ok(Grpc::new(ProstCodec::default()).unary(nothing, request).await)
            });
        }
        let baseline = self.clone();
        let check = tower::service_fn(move |request: Request<CheckRequest>| {
            baseline.clone().check(request.into_inner())
        });
        Box::pin(async move { Ok(Grpc::new(ProstCodec::default()).unary(check, request).await) })
    }
}
