//! Every route, asked by every kind of user. `UPDATE_GRID=1` rewrites the outcomes in `grid.txt`.

use std::collections::BTreeMap;
use std::fs;

use reqwest::Method;
use serde_json::json;
use teamgate::http::console::routes;

use super::scene::{MARKUP, PASSWORD, Scene};
use super::tab::{Seen, Tab};

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/console/grid.txt");
const MEMBERS: [&str; 5] = ["guest", "viewer", "member", "admin", "owner"];
const GLOBAL: [&str; 4] = ["support_agent", "billing_manager", "auditor", "system_admin"];

/// What a page may give away, and the words by which to know it.
const TELLTALES: [(&str, &str); 3] =
    [("team", "Telltale team"), ("email", "@private.example"), ("billing", "IBAN-0042")];

/// A route's line: its name, and the query or form to send.
struct Case {
    name: String,
    fields: String,
}

fn cases() -> Vec<Case> {
    let file = fs::read_to_string(FILE).unwrap();
    let lines = file.lines().filter(|line| line.starts_with("GET ") || line.starts_with("POST "));
    let case = |line: &str| {
        let (name, fields) = line.split_once("  ").unwrap_or((line, ""));
        Case { name: name.into(), fields: fields.into() }
    };
    lines.map(case).collect()
}

#[test]
fn every_route_is_in_the_grid() {
    let listed: Vec<String> = cases().into_iter().map(|case| case.name).collect();
    let served: Vec<&str> = routes::ALL.iter().map(|route| route.name).collect();
    assert_eq!(listed, served, "{FILE} must name each route, in order");
}

/// What the placeholders of a case stand for. A form that worked may have used them up.
struct Props(BTreeMap<&'static str, String>);

impl Props {
    async fn new(scene: &Scene, number: usize) -> Self {
        let (team, user, rpc) = (format!("team{number}"), format!("user{number}"), &scene.rpc);
        let name = format!("Telltale team {MARKUP}");
        let (settings, billing) = (json!({"motto": MARKUP}), json!({"account": "IBAN-0042"}));
        let request = json!({
            "id": team, "name": name, "owner_id": "ann", "settings": settings, "billing": billing,
        });
        rpc.ok("CreateTeam", request).await;
        let email = format!("{user}@private.example");
        rpc.ok("CreateUser", json!({"id": user, "email": email, "display_name": MARKUP})).await;
        rpc.ok("GrantGlobalRole", json!({"user_id": user, "role": "billing_manager"})).await;
        for (id, role) in
            [(user.as_str(), "guest")].into_iter().chain(MEMBERS.into_iter().zip(MEMBERS))
        {
            rpc.ok("AddMember", json!({"team_id": team, "user_id": id, "role": role})).await;
        }
        let project = json!({"type": "project", "id": format!("plan{number}")});
        let writes = json!([
            {"create_custom_role": {"team_id": team, "name": "lister", "description": MARKUP}},
            {"create_group": {"team_id": team, "id": "staff", "name": MARKUP}},
            {"create_group": {"team_id": team, "id": "spare"}},
            {"add_group_member": {"team_id": team, "group_id": "staff", "user_id": user}},
            {"grant_group_role": {"team_id": team, "group_id": "staff", "role": "guest"}},
            {"put_resources": {"resources": [{"type": "project", "id": project["id"], "team_id": team}]}},
            {"grant_resource_role": {"resource": project, "group_id": "staff", "role": "viewer"}},
        ]);
        rpc.ok("BatchWrite", json!({"writes": writes})).await;
        let email = format!("new{number}@private.example");
        let request =
            json!({"team_id": team, "email": email, "role": "viewer", "send_mail": false});
        let invited = rpc.ok("CreateInvitation", request).await;
        let request = json!({"team_id": team, "name": MARKUP});
        let campaign = scene.text("CreateCampaign", request, "/campaign/id").await;
        let items = rpc.ok("ListReviewItems", json!({"campaign_id": campaign})).await;
        let item = items["items"]
            .as_array()
            .unwrap()
            .iter()
            .find(|item| item["user_id"] == *user)
            .unwrap();
        Self(BTreeMap::from([
            ("{item}", item["number"].to_string()),
            ("{campaign}", campaign),
            ("{invitation}", invited["invitation"]["id"].as_str().unwrap().into()),
            ("{token}", invited["token"].as_str().unwrap().into()),
            (
                "{key}",
                scene
                    .text("CreateKey", json!({"name": MARKUP, "scopes": ["check"]}), "/key/id")
                    .await,
            ),
            ("{type}/{resource}", format!("project/plan{number}")),
            ("own-roles/{role}", "own-roles/lister".into()),
            ("{group}/delete", "spare/delete".into()),
            ("{password}", PASSWORD.into()),
            ("{n}", number.to_string()),
            ("{team}", team),
            ("{user}", user),
        ]))
    }

    fn fill(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, (name, value)| text.replace(name, value))
    }
}

struct Grid {
    scene: Scene,
    tabs: Vec<(&'static str, Tab)>,
    props: Props,
    made: usize,
    /// A sign-in of `owner` besides their tab's.
    spare_sign_in: String,
}

impl Grid {
    async fn new() -> Self {
        let scene = Scene::start().await;
        let policy = format!(
            "[roles.auditor]\nscope = 'global'\npermissions = ['read_audit']\n\
             description = '''{MARKUP} '''\n[custom_roles]\npermissions = ['read_team', 'billing']\nmanaged_by = 'manage_members'\n\
             [attributes]\nuser.tag = 'string'\nteam.tag = 'string'\nresource.tag = 'string'"
        );
        scene.app.policy(&policy).await.unwrap();
        scene.app.team("other", "outsider").await;
        let mut tabs =
            vec![("nobody", scene.stranger()), ("outsider", scene.tab("outsider").await)];
        tabs[0].1.open("/sign-in").await;
        for user in MEMBERS.into_iter().chain(GLOBAL) {
            match GLOBAL.contains(&user) {
                true => scene.app.global(user, user).await,
                false => scene.app.user(user).await,
            }
            tabs.push((user, scene.tab(user).await));
        }
        Self {
            props: Props::new(&scene, 0).await,
            scene,
            tabs,
            made: 0,
            spare_sign_in: String::new(),
        }
    }

    fn address(&self, case: &Case) -> (String, String) {
        let route = case.name.split_once(' ').unwrap().1;
        let role = if route.starts_with("/admin/grants") { "billing_manager" } else { "member" };
        let path = self
            .props
            .fill(route)
            .replace("{role}", role)
            .replace("{group}", "staff")
            .replace("{sign_in}", &self.spare_sign_in);
        let fields = self.props.fill(&case.fields);
        match fields.strip_prefix('?').map(|fields| fields.split_once(' ').unwrap_or((fields, "")))
        {
            Some((query, form)) => (format!("{path}?{query}"), form.to_owned()),
            None => (path, fields),
        }
    }

    async fn ask(&mut self, case: &Case, position: usize) -> Seen {
        let (path, form) = self.address(case);
        let (caller, tab) = &mut self.tabs[position];
        if case.name.starts_with("GET ") {
            return tab.get(&path).await;
        }
        let before = self.scene.rpc.revision().await;
        let seen = tab.post(&path, &form.replace("{me}", caller)).await;
        let changed = self.scene.rpc.revision().await != before;
        assert!(
            !changed || seen.status < 400,
            "{} was refused to {caller}, but changed something",
            case.name
        );
        // It may have signed the tab in or out.
        if *caller == "nobody" {
            tab.cookies.clear();
            tab.open("/sign-in").await;
        } else if !path.starts_with("/teams") && !path.starts_with("/admin") {
            tab.sign_in(caller, PASSWORD).await;
        }
        if changed {
            self.made += 1;
            self.props = Props::new(&self.scene, self.made).await;
        }
        seen
    }

    /// To an outsider, the team's pages are those of a team that does not exist.
    async fn compare_with_no_team(&mut self, case: &Case, seen: &Seen) {
        let ((path, form), team) = (self.address(case), self.props.0["{team}"].clone());
        let (path, tab) = (path.replacen(&team, "absent", 1), &mut self.tabs[1].1);
        let absent = if case.name.starts_with("GET ") {
            tab.get(&path).await
        } else {
            tab.post(&path, &form).await
        };
        assert_eq!(
            (seen.status, seen.html.replace(&team, "absent")),
            (absent.status, absent.html),
            "{}",
            case.name
        );
    }

    async fn outcomes(&mut self, case: &Case) -> String {
        if case.name.contains("{sign_in}") {
            let request = json!({"email": "owner@example.com", "password": PASSWORD});
            self.spare_sign_in = self.scene.text("SignIn", request, "/sign_in/id").await;
        }
        let mut outcomes: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        for position in 0..self.tabs.len() {
            let (caller, seen) = (self.tabs[position].0, self.ask(case, position).await);
            let context = format!("{} as {caller}", case.name);
            assert!(seen.status < 500, "{context}: {}", self.scene.app.log());
            assert!(
                seen.header("content-security-policy").starts_with("default-src 'none'"),
                "{context}"
            );
            assert_eq!(seen.header("referrer-policy"), "no-referrer", "{context}");
            assert_eq!(seen.header("cache-control"), "no-store", "{context}");
            assert!(
                !seen.header("content-type").contains("html") || !seen.html.contains("<img src=x"),
                "{context}"
            );
            if caller == "outsider" && case.name.contains("{team}") {
                self.compare_with_no_team(case, &seen).await;
            }
            let shown = TELLTALES.iter().filter(|(_, sign)| seen.html.contains(sign));
            let shown: String = shown.map(|(what, _)| format!(" +{what}")).collect();
            if ["guest", "viewer"].contains(&caller) && !case.name.contains(" /invitation") {
                assert!(
                    !shown.contains("email") && !shown.contains("billing"),
                    "{context} shows{shown}"
                );
            }
            let outcome = match seen.status {
                303 if seen.header("location").starts_with("/sign-in?next=") => {
                    "sent to sign in".into()
                }
                status => format!("{status}{shown}"),
            };
            outcomes.entry(outcome).or_default().push(caller);
        }
        outcomes
            .iter()
            .map(|(outcome, callers)| format!("    {outcome}: {}\n", callers.join(" ")))
            .collect()
    }
}

#[tokio::test]
async fn outcomes_are_as_committed() {
    let committed = fs::read_to_string(FILE).unwrap();
    let mut grid = Grid::new().await;
    let mut found: String =
        committed.split_inclusive('\n').take_while(|line| line.starts_with('#')).collect();
    for case in cases() {
        found += &format!(
            "\n{}\n{}",
            format!("{}  {}", case.name, case.fields).trim_end(),
            grid.outcomes(&case).await
        );
    }
    if std::env::var_os("UPDATE_GRID").is_some() {
        return fs::write(FILE, found).unwrap();
    }
    for (found, committed) in found.split("\n\n").zip(committed.split("\n\n")) {
        assert_eq!(found, committed, "if that is meant, run this with UPDATE_GRID=1");
    }
}

#[tokio::test]
async fn no_form_works_without_its_token_or_from_another_site() {
    let mut grid = Grid::new().await;
    let foreign_token = grid.tabs[1].1.form_token.clone();
    let before = grid.scene.rpc.revision().await;
    for case in cases().iter().filter(|case| case.name.starts_with("POST ")) {
        grid.spare_sign_in = uuid::Uuid::nil().to_string();
        let (path, form) = grid.address(case);
        let (_, admin) = grid.tabs.last_mut().unwrap();
        let mut answers = vec![
            admin.send(Method::POST, &path, form.clone()).await,
            admin.send(Method::POST, &path, format!("form_token={foreign_token}&{form}")).await,
        ];
        for site in ["cross-site", "same-site"] {
            admin.headers = vec![("sec-fetch-site", site.into())];
            answers.push(admin.post(&path, &form).await);
            admin.headers.clear();
        }
        for seen in answers {
            assert_eq!(seen.status, 403, "{}", case.name);
            seen.says("came from another site");
        }
    }
    assert_eq!(grid.scene.rpc.revision().await, before);
}
