//! The routes and their SQL. No project is registered with Teamgate, so nothing can fall out of step.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::{Deserialize, Serialize};
use sqlx::{PgPool, QueryBuilder};
use teamgate::client::{Access, Client, Columns, GuardLayer};
use teamgate::proto::check_request::Target;
use teamgate::proto::{CheckRequest, DescribedResource, GetFilterRequest};

const SCHEMA: &str = "
    CREATE SCHEMA IF NOT EXISTS example;
    CREATE TABLE IF NOT EXISTS example.projects (
        id text PRIMARY KEY DEFAULT gen_random_uuid(),
        team_id text NOT NULL,
        owner_id text NOT NULL,
        -- The numbers of teamgate.v1.Classification, from 1 (public) to 4 (restricted).
        classification integer NOT NULL DEFAULT 2 CHECK (classification BETWEEN 1 AND 4),
        name text NOT NULL
    )";

/// A filter has classifications by name.
const CLASSIFICATION: &str =
    "(ARRAY['public', 'internal', 'confidential', 'restricted'])[classification]";

/// The columns of the table, in order.
type Row = (String, String, String, i32, String);
type Reply<T> = Result<Json<T>, StatusCode>;

#[derive(Clone)]
struct Projects {
    database: PgPool,
    teamgate: Client,
}

#[derive(Serialize)]
struct Project {
    id: String,
    team_id: String,
    owner_id: String,
    classification: i32,
    name: String,
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

pub async fn app(database: PgPool, teamgate: Client) -> sqlx::Result<Router> {
    sqlx::raw_sql(SCHEMA).execute(&database).await?;
    Ok(Router::new()
        .route("/teams/{team}/projects", post(create))
        .route("/projects", get(list))
        .route("/projects/{id}", get(show).put(rename))
        .layer(GuardLayer::routes(teamgate.clone()))
        .with_state(Projects { database, teamgate }))
}

/// The layer has checked `create_projects` in the team, and says which team that was.
async fn create(
    State(projects): State<Projects>,
    Extension(access): Extension<Access>,
    Json(new): Json<Named>,
) -> Reply<Project> {
    let sql =
        "INSERT INTO example.projects (team_id, owner_id, name) VALUES ($1, $2, $3) RETURNING *";
    let query = sqlx::query_as(sql).bind(access.team_id).bind(access.user_id).bind(new.name);
    let row: Row = query.fetch_one(&projects.database).await.map_err(failed)?;
    Ok(Json(row.into()))
}

async fn show(
    State(projects): State<Projects>,
    Extension(access): Extension<Access>,
    Path(id): Path<String>,
) -> Reply<Project> {
    projects.open(&access, &id).await.map(Json)
}

async fn rename(
    State(projects): State<Projects>,
    Extension(access): Extension<Access>,
    Path(id): Path<String>,
    Json(new): Json<Named>,
) -> Reply<Project> {
    let project = projects.open(&access, &id).await?;
    if !projects.allowed(&access, "edit_projects", &project).await? {
        return Err(StatusCode::FORBIDDEN);
    }
    let query = sqlx::query("UPDATE example.projects SET name = $2 WHERE id = $1");
    query.bind(&id).bind(&new.name).execute(&projects.database).await.map_err(failed)?;
    Ok(Json(Project { name: new.name, ..project }))
}

/// One call to Teamgate and one query, however many projects there are.
async fn list(
    State(projects): State<Projects>,
    Extension(access): Extension<Access>,
) -> Reply<Vec<Project>> {
    let columns = Columns::default()
        .with("id", "id")
        .with("team_id", "team_id")
        .with("owner_id", "owner_id")
        .with("classification", CLASSIFICATION)
        .without(["data_subject_id", "purpose", "parent_type", "parent_id"]);
    let request = GetFilterRequest {
        user_id: access.user_id.ok_or(StatusCode::UNAUTHORIZED)?,
        permission: "read_projects".into(),
        resource_type: "project".into(),
        absent_fields: columns.absent_fields(),
        ..Default::default()
    };
    let reply = projects.teamgate.authz().get_filter(request).await.map_err(failed)?.into_inner();

    let mut sql = QueryBuilder::new("SELECT * FROM example.projects WHERE ");
    columns.push(&mut sql, &reply.filter.unwrap_or_default()).map_err(failed)?;
    sql.push(" ORDER BY name, id");
    let rows: Vec<Row> =
        sql.build_query_as().fetch_all(&projects.database).await.map_err(failed)?;
    Ok(Json(rows.into_iter().map(Project::from).collect()))
}

impl Projects {
    /// A project that the user may not read looks like one that does not exist.
    async fn open(&self, access: &Access, id: &str) -> Result<Project, StatusCode> {
        let query = sqlx::query_as("SELECT * FROM example.projects WHERE id = $1").bind(id);
        let row: Option<Row> = query.fetch_optional(&self.database).await.map_err(failed)?;
        let project = Project::from(row.ok_or(StatusCode::NOT_FOUND)?);
        let readable = self.allowed(access, "read_projects", &project).await?;
        if readable { Ok(project) } else { Err(StatusCode::NOT_FOUND) }
    }

    async fn allowed(
        &self,
        access: &Access,
        permission: &str,
        project: &Project,
    ) -> Result<bool, StatusCode> {
        let request = CheckRequest {
            user_id: access.user_id.clone().ok_or(StatusCode::UNAUTHORIZED)?,
            permission: permission.into(),
            target: Some(Target::DescribedResource(DescribedResource {
                r#type: "project".into(),
                id: project.id.clone(),
                team_id: project.team_id.clone(),
                owner_id: project.owner_id.clone(),
                classification: project.classification,
                ..Default::default()
            })),
            ..Default::default()
        };
        Ok(self.teamgate.authz().check(request).await.map_err(failed)?.into_inner().allowed)
    }
}

impl From<Row> for Project {
    fn from((id, team_id, owner_id, classification, name): Row) -> Self {
        Self { id, team_id, owner_id, classification, name }
    }
}

fn failed(cause: impl std::fmt::Display) -> StatusCode {
    eprintln!("{cause}");
    StatusCode::SERVICE_UNAVAILABLE
}
