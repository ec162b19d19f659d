//! The manual's Rust blocks, word for word, each inside what it takes for granted.

use axum::routing::get;
use axum::{Extension, Router};

async fn the_rust_client() -> Result<(), Box<dyn std::error::Error>> {
    use futures_util::TryStreamExt;
    use teamgate::client::Client;
    use teamgate::proto::{CheckRequest, ListTeamIdsRequest};

    let client = Client::from_env()?; // TEAMGATE_ADDR and TEAMGATE_KEY

    let question = CheckRequest {
        user_id: "ann".into(),
        permission: "read_projects".into(),
        team_id: "acme".into(),
        ..Default::default()
    };
    let allowed = client.authz().check(question).await?.into_inner().allowed;

    let request = ListTeamIdsRequest {
        user_id: "ann".into(),
        permission: "billing".into(),
        ..Default::default()
    };
    let teams: Vec<String> = client.list(request).try_collect().await?;

    Ok(())
}

fn the_guard_layer(client: teamgate::client::Client) -> Router {
    use teamgate::client::{Access, GuardLayer};

    async fn members(Extension(access): Extension<Access>) { /* access.user_id, .team_id, .roles */ }

    let app = Router::new()
        .route("/api/teams/{team}/members", get(members))
        .layer(GuardLayer::routes(client));

    app
}

fn rules_in_code(client: teamgate::client::Client, app: Router) -> Router {
    use teamgate::client::{GuardLayer, Rule};
    use teamgate::proto::CheckRequest;

    #[derive(Clone)]
    struct Session {
        user: String,
        team: String,
    }

    let layer = GuardLayer::new(client, |request| {
        let Some(session) = request.extensions.get::<Session>() else { return Rule::Unauthenticated };
        match request.uri.path() {
            "/invoices" => Rule::Require(CheckRequest {
                user_id: session.user.clone(),
                permission: "billing".into(),
                team_id: session.team.clone(),
                ..Default::default()
            }),
            _ => Rule::Deny,
        }
    });

    app.layer(layer)
}

async fn listing_rows(client: teamgate::client::Client) -> Result<(), Box<dyn std::error::Error>> {
    use teamgate::proto::GetFilterRequest;

    use teamgate::client::Columns;

    let columns = Columns::default()
        .with("id", "id")
        .with("team_id", "tenant")
        .with_uuid("owner_id", "created_by")
        .with("resource.status", "status::text")
        .without(["classification", "data_subject_id", "purpose", "parent_type", "parent_id"]);
    let request = GetFilterRequest {
        user_id: "cam".into(),
        permission: "edit_projects".into(),
        resource_type: "project".into(),
        absent_fields: columns.absent_fields(),
        ..Default::default()
    };
    let filter = client.authz().get_filter(request).await?.into_inner().filter.unwrap_or_default();

    let mut sql = sqlx::QueryBuilder::new("SELECT * FROM projects WHERE ");
    columns.push(&mut sql, &filter)?; // ((tenant = ANY($1)) AND (created_by = ANY($2::uuid[])))
    sql.push(" ORDER BY name LIMIT 50");
    Ok(())
}
