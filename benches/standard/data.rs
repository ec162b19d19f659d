//! Seeded users, teams and resources, questions about them, and the answers that the default
//! policy must give. The answers come from the few lines here, not from the engine.

use std::fmt::Write;

use anyhow::Result;
use fastrand::Rng;
use itertools::Itertools;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use teamgate::proto::{CheckRequest, ResourceRef, check_request};
use uuid::Uuid;

const SEED: u64 = 7;
const TEAMS_PER_USER: usize = 3;

/// Each role's name and the highest classification that it reaches.
pub const ROLES: [(&str, usize); 4] = [("viewer", 1), ("member", 1), ("admin", 2), ("owner", 3)];
pub const CLASSIFICATIONS: [&str; 4] = ["public", "internal", "confidential", "restricted"];
pub const MEMBER: usize = 1;
const OWNER: usize = 3;

/// The form of public IDs.
#[derive(Clone, Copy)]
pub enum Ids {
    /// Such as `user-7`.
    Short,
    Uuids,
}

impl Ids {
    fn of(self, kind: &str, number: usize) -> String {
        match self {
            Self::Short => format!("{kind}-{number}"),
            Self::Uuids => key(kind.bytes().map(u64::from).sum(), number).to_string(),
        }
    }
}

pub struct Data {
    ids: Ids,
    pub users: usize,
    /// Each team's users and their roles.
    pub teams: Vec<Vec<(usize, usize)>>,
    pub resources: Vec<Resource>,
}

#[derive(Clone, Copy)]
pub struct Resource {
    pub team: usize,
    pub owner: Option<usize>,
    pub classification: usize,
}

#[derive(Clone, Copy)]
pub struct Question {
    ids: Ids,
    pub user: usize,
    pub resource: usize,
    pub permission: &'static str,
    /// The user's role in the resource's team.
    pub role: Option<usize>,
    pub allowed: bool,
}

impl Data {
    /// At a `scale` of 1: 100,000 users, 10,000 teams, 300,000 memberships, 1,000,000 resources.
    pub fn generate(scale: f64) -> Self {
        let scaled = |count: f64| (count * scale) as usize;
        let (users, mut rng) = (scaled(1e5), Rng::with_seed(SEED));
        let mut teams = vec![Vec::new(); scaled(1e4)];
        // The cube gives the largest team about 14,000 members, and half of the teams under 17.
        let skewed = |rng: &mut Rng| (rng.f64().powi(3) * scaled(1e4) as f64) as usize;
        for user in 0..users {
            let own = std::iter::repeat_with(|| skewed(&mut rng))
                .unique()
                .take(TEAMS_PER_USER)
                .collect_vec();
            for team in own {
                let role = if teams[team].is_empty() {
                    OWNER
                } else {
                    [0, 0, 0, 1, 1, 1, 1, 1, 1, 2][rng.usize(..10)]
                };
                teams[team].push((user, role));
            }
        }
        let resource = |_| {
            let team = skewed(&mut rng);
            let owner = rng.choice(&teams[team]).map(|(user, _)| *user);
            Resource {
                team,
                owner,
                classification: [0, 1, 1, 1, 1, 1, 1, 2, 2, 3][rng.usize(..10)],
            }
        };
        let resources = (0..scaled(1e6)).map(resource).collect();
        Self { ids: Ids::Short, users, teams, resources }
    }

    pub fn with(self, ids: Ids) -> Self {
        Self { ids, ..self }
    }

    /// Any resource, asked about by its owner, by someone of its team or by anyone.
    pub fn questions(&self, count: usize) -> Vec<Question> {
        let mut rng = Rng::with_seed(SEED + 1);
        let question = |_| {
            let position = rng.usize(..self.resources.len());
            let resource = self.resources[position];
            let members = &self.teams[resource.team];
            let insider = match rng.usize(..10) {
                0..2 => resource.owner,
                2..8 => rng.choice(members).map(|(user, _)| *user),
                _ => None,
            };
            let user = insider.unwrap_or_else(|| rng.usize(..self.users));
            let role = members
                .binary_search_by_key(&user, |(user, _)| *user)
                .ok()
                .map(|found| members[found].1);
            let reads = rng.bool();
            let allowed = role.is_some_and(|role| {
                let edits = role > MEMBER || (role == MEMBER && resource.owner == Some(user));
                ROLES[role].1 >= resource.classification && (reads || edits)
            });
            let permission = if reads { "read_projects" } else { "edit_projects" };
            Question { ids: self.ids, user, resource: position, permission, role, allowed }
        };
        (0..count).map(question).collect()
    }

    /// Copies the rows straight into a migrated database, which is quicker than an import and gives
    /// the same index. It takes a superuser, to skip the checks of foreign keys.
    pub async fn store(&self, superuser_url: &str) -> Result<()> {
        let mut sql = PgConnection::connect(superuser_url).await?;
        sqlx::raw_sql("SET session_replication_role = replica").execute(&mut sql).await?;
        let mut roles: Vec<i32> = Vec::new();
        for (name, _) in ROLES {
            let query = sqlx::query_scalar("SELECT key FROM roles WHERE name = $1").bind(name);
            roles.push(query.fetch_one(&mut sql).await?);
        }
        let (user, team) = (|user: usize| key(1, user), |team: usize| key(2, team));

        let rows = (0..self.users).map(|n| {
            format!(
                "{},{},user-{n}@example.com,user-{n}@example.com,User {n},{{}},f,now",
                user(n),
                self.ids.of("user", n)
            )
        });
        copy(
            &mut sql,
            "users (key, id, email, folded_email, display_name, profile, suspended, create_time)",
            rows,
        )
        .await?;
        let rows = (0..self.teams.len())
            .map(|n| format!("{},{},Team {n},{{}},{{}},now", team(n), self.ids.of("team", n)));
        copy(&mut sql, "teams (key, id, name, settings, billing, create_time)", rows).await?;
        let members = self
            .teams
            .iter()
            .enumerate()
            .flat_map(|(n, members)| members.iter().map(move |member| (n, member)));
        let rows = members.map(|(n, (member, role))| {
            format!("{},{},{},now", user(*member), team(n), roles[*role])
        });
        copy(&mut sql, "team_members (user_key, team_key, role_key, grant_time)", rows).await?;
        let rows = self.resources.iter().enumerate().map(|(n, resource)| {
            let owner = resource.owner.map(|owner| user(owner).to_string()).unwrap_or_default();
            format!(
                "project,{},{},{owner},{}",
                self.ids.of("project", n),
                team(resource.team),
                CLASSIFICATIONS[resource.classification]
            )
        });
        copy(&mut sql, "resources (type, id, team_key, owner_key, classification)", rows).await?;
        for statement in ["VACUUM (FREEZE, ANALYZE)", "CHECKPOINT"] {
            sqlx::raw_sql(statement).execute(&mut sql).await?;
        }
        Ok(())
    }

    /// The files that `teamgate import members` and `import resources` take, each with its rows.
    pub fn files(&self) -> [(&'static str, String, usize); 2] {
        let members = self.teams.iter().enumerate().flat_map(|(team, members)| {
            members.iter().map(move |(user, role)| {
                format!("user-{user},user-{user}@example.com,team-{team},{}", ROLES[*role].0)
            })
        });
        let owned = self.resources.iter().enumerate().filter_map(|(n, resource)| {
            let classification = CLASSIFICATIONS[resource.classification];
            Some(format!(
                "project,project-{n},team-{},user-{},{classification}",
                resource.team, resource.owner?
            ))
        });
        let file = |kind, header: &str, rows: Vec<String>| {
            (kind, format!("{header}\n{}\n", rows.join("\n")), rows.len())
        };
        [
            file("members", "user,email,team,role", members.collect()),
            file("resources", "type,id,team,owner,classification", owned.collect()),
        ]
    }
}

impl Question {
    pub fn request(&self) -> CheckRequest {
        let resource =
            ResourceRef { r#type: "project".into(), id: self.ids.of("project", self.resource) };
        CheckRequest {
            user_id: self.ids.of("user", self.user),
            permission: self.permission.into(),
            target: Some(check_request::Target::Resource(resource)),
            ..Default::default()
        }
    }
}

pub fn key(table: u64, row: usize) -> Uuid {
    Uuid::from_u128(Rng::with_seed(table << 40 | row as u64).u128(..))
}

pub async fn copy(
    sql: &mut PgConnection,
    table: &str,
    rows: impl Iterator<Item = String>,
) -> Result<()> {
    let mut copy = sql.copy_in_raw(&format!("COPY {table} FROM STDIN (FORMAT csv)")).await?;
    let mut text = String::new();
    for row in rows {
        writeln!(text, "{row}")?;
        if text.len() > 1 << 20 {
            copy.send(std::mem::take(&mut text).into_bytes()).await?;
        }
    }
    copy.send(text.into_bytes()).await?;
    copy.finish().await?;
    Ok(())
}

/// Runs statements that the benchmark itself has written.
pub async fn execute(url: &str, statements: &str) -> Result<()> {
    let mut sql = PgConnection::connect(url).await?;
    sqlx::raw_sql(AssertSqlSafe(statements.to_owned())).execute(&mut sql).await?;
    Ok(())
}
