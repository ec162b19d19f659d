//! A server with route rules and an identity provider, and two teams with a project each.

use std::fs;
use std::ops::Deref;

use teamgate::proto::{
    PutResourcesRequest, RemoveMemberRequest, Resource, SetPasswordRequest, SignInRequest,
};
use tempfile::TempDir;

use super::issuer::{self, Issuer};
use super::wire::{self, Reply};
use crate::support::app::App;
use crate::support::postgres;

pub const ROUTES: &str = include_str!("../../../examples/gateways/routes.toml");

pub struct Scene {
    pub app: App,
    pub issuer: Issuer,
    /// A key with the `check` scope.
    pub check_key: String,
    pub folder: TempDir,
}

impl Scene {
    pub async fn start() -> Self {
        Self::with(ROUTES, &[]).await
    }

    pub async fn with(routes: &str, more_flags: &[&str]) -> Self {
        Self::on(&postgres::database().await, routes, more_flags).await
    }

    /// In `acme`, ann is the owner, cam a member who owns `roadmap`, and dee a viewer. In `globex`,
    /// fay is the owner and owns `launch`.
    pub async fn on(database_url: &str, routes: &str, more_flags: &[&str]) -> Self {
        let (folder, issuer) = (TempDir::new().unwrap(), Issuer::new("first"));
        let routes = file(&folder, "routes.toml", routes);
        let keys = file(&folder, "jwks.json", issuer::jwks(&[&issuer]));
        let flags =
            [&issuer::flags(&keys)[..], &["--routes", routes.as_str()], more_flags].concat();
        let app = App::on(database_url, &flags).await;
        app.team("acme", "ann").await;
        app.member("acme", "cam", "member").await;
        app.member("acme", "dee", "viewer").await;
        app.team("globex", "fay").await;
        register(&app, "project", &[("roadmap", "acme", "cam"), ("launch", "globex", "fay")]).await;
        Self { check_key: app.new_key(&["check"]).await, app, issuer, folder }
    }

    pub fn bearer(&self, user: &str) -> String {
        format!("Bearer {}", self.issuer.token(user))
    }

    /// The token of a new sign-in.
    pub async fn sign_in(&self, user: &str) -> String {
        let password = "correct horse battery".to_owned();
        let request = SetPasswordRequest { user_id: user.into(), new_password: password.clone() };
        self.admin().identity().set_password(request).await.unwrap();
        let email = format!("{user}@example.com");
        let request = SignInRequest { email, password, ..Default::default() };
        self.stranger().identity().sign_in(request).await.unwrap().into_inner().token
    }

    /// Asks `/forward-auth` about a request of this user's or, for "", a stranger's.
    pub async fn ask(&self, user: &str, request: &str) -> Reply {
        let bearer = self.bearer(user);
        let header = [("authorization", bearer.as_str())];
        self.ask_with(request, if user.is_empty() { &[] } else { &header }).await
    }

    pub async fn ask_with(&self, request: &str, more_headers: &[(&str, &str)]) -> Reply {
        let (method, uri) = request.split_once(' ').unwrap();
        let key = self.check_key.as_str();
        let own =
            [("x-teamgate-key", key), ("x-forwarded-method", method), ("x-forwarded-uri", uri)];
        wire::send(&self.http_addr, "GET /forward-auth", &[&own[..], more_headers].concat(), "")
            .await
    }

    /// An AuthZEN call.
    pub async fn post(&self, path: &str, body: impl ToString) -> Reply {
        authzen(&self.app, &self.check_key, path, &body.to_string()).await
    }

    pub async fn remove(&self, team: &str, user: &str) {
        let request = RemoveMemberRequest { team_id: team.into(), user_id: user.into() };
        self.admin().membership().remove_member(request).await.unwrap();
    }
}

impl Deref for Scene {
    type Target = App;

    fn deref(&self) -> &App {
        &self.app
    }
}

pub async fn authzen(app: &App, secret: &str, path: &str, body: &str) -> Reply {
    let bearer = format!("Bearer {secret}");
    let headers = [("authorization", bearer.as_str()), ("content-type", "application/json")];
    wire::send(&app.http_addr, &format!("POST /access/v1/{path}"), &headers, body).await
}

/// Each resource is an ID, a team and an owner.
pub async fn register(app: &App, kind: &str, resources: &[(&str, &str, &str)]) {
    let resources = resources.iter().map(|(id, team, owner)| Resource {
        r#type: kind.into(),
        id: id.to_string(),
        team_id: team.to_string(),
        owner_id: owner.to_string(),
        ..Default::default()
    });
    let request = PutResourcesRequest { resources: resources.collect(), ..Default::default() };
    app.admin().resources().put_resources(request).await.unwrap();
}

/// Puts a whole file in place at once, and returns its path.
pub fn file(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> String {
    let (draft, path) = (folder.path().join("draft"), folder.path().join(name));
    fs::write(&draft, content).unwrap();
    fs::rename(draft, &path).unwrap();
    path.to_str().unwrap().to_owned()
}
