//! Groups, trees, shares and teams' own roles, laid over the flat data, and the answers that follow.

use std::collections::HashMap;

use anyhow::Result;
use fastrand::Rng;
use itertools::Itertools;
use sqlx::{Connection, PgConnection};
use uuid::Uuid;

use crate::data::{CLASSIFICATIONS, Data, MEMBER, Question, ROLES, copy, key};

const GROUPS: usize = 50_000;
const NESTING: usize = 4;
const SHARES: usize = 200_000;
/// Every project lies below this many folders.
const FOLDER_LEVELS: usize = 7;
const PROJECTS_IN_A_FOLDER: usize = 40;

/// Each team has both. They are cleared for confidential resources.
const OWN_ROLES: [(&str, &str); 2] = [
    ("~reader", r#"[""read_projects""]"#),
    ("~editor", r#"[""edit_all_projects"",""read_projects""]"#),
];
const OWN_CLEARANCE: usize = 2;

const FEATURES: &str = r#"INSERT INTO policy_features (features) VALUES ('{
    "types": {"folder": {"parents": ["folder"]}, "project": {"parents": ["folder"]}},
    "custom_roles": {"permissions": ["read_projects", "edit_all_projects"]}}')"#;

struct Folder {
    team: usize,
    parent: Option<usize>,
    classification: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum On {
    /// Such a share cascades.
    Folder(usize),
    Project(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Whom {
    User(usize),
    /// Group `n` is in group `n - 1`, and so on up to the first of its chain.
    Group(usize),
    /// The holders of `member`.
    Members,
}

pub struct Layer {
    folders: Vec<Folder>,
    /// By project.
    homes: Vec<usize>,
    /// The team of each chain of groups. The outermost of every tenth holds `member`.
    chains: Vec<usize>,
    /// By user and team, the chain in whose innermost group they are.
    joined: HashMap<(usize, usize), usize>,
    /// Each with one of [`OWN_ROLES`].
    shares: HashMap<On, Vec<(Whom, usize)>>,
}

impl Layer {
    pub fn over(data: &Data) -> Self {
        let mut rng = Rng::with_seed(15);
        let (folders, homes) = trees(data, &mut rng);
        // One for each team, and the rest where the members are.
        let any_team = |rng: &mut Rng| data.resources[rng.usize(..data.resources.len())].team;
        let chains = (0..GROUPS / NESTING)
            .map(|n| if n < data.teams.len() { n } else { any_team(&mut rng) })
            .collect_vec();
        let chains_of =
            chains.iter().enumerate().map(|(chain, team)| (*team, chain)).into_group_map();
        let mut joined = HashMap::new();
        for (team, members) in data.teams.iter().enumerate() {
            for (user, _) in members {
                let chain = rng.choice(&chains_of[&team]).filter(|_| rng.bool());
                joined.extend(chain.map(|chain| ((*user, team), *chain)));
            }
        }
        let draw = || {
            let (folder, project) = (rng.usize(..folders.len()), rng.usize(..homes.len()));
            let (on, team) = match rng.bool() {
                true => (On::Folder(folder), folders[folder].team),
                false => (On::Project(project), data.resources[project].team),
            };
            let whom = match rng.usize(..20) {
                0..10 => Whom::User(rng.choice(&data.teams[team])?.0),
                10..19 => {
                    Whom::Group(rng.choice(&chains_of[&team])? * NESTING + rng.usize(..NESTING))
                }
                _ => Whom::Members,
            };
            Some((on, (whom, rng.usize(..OWN_ROLES.len()))))
        };
        let shares = std::iter::repeat_with(draw).flatten().unique().take(SHARES).into_group_map();
        Self { folders, homes, chains, joined, shares }
    }

    pub fn allows(&self, data: &Data, question: &Question) -> bool {
        let Question { user, resource, permission, role: Some(role), .. } = *question else {
            return false;
        };
        let (project, reads) = (data.resources[resource], permission == "read_projects");
        let above = std::iter::successors(Some(self.homes[resource]), |folder| {
            self.folders[*folder].parent
        });
        let class = above
            .clone()
            .map(|folder| self.folders[folder].classification)
            .fold(project.classification, usize::max);
        let chain = self.joined.get(&(user, project.team)).copied();
        let role = if chain.is_some_and(|chain| chain % 10 == 0) { role.max(MEMBER) } else { role };
        let edits = role > MEMBER || (role == MEMBER && project.owner == Some(user));
        let is_shared = |on: On| {
            self.shares.get(&on).into_iter().flatten().any(|&(whom, shared)| {
                let is_theirs = match whom {
                    Whom::User(holder) => holder == user,
                    Whom::Group(group) => chain == Some(group / NESTING),
                    Whom::Members => role >= MEMBER,
                };
                let is_exempt = (on, whom) == (On::Project(resource), Whom::User(user));
                is_theirs && (reads || shared == 1) && (is_exempt || OWN_CLEARANCE >= class)
            })
        };
        (ROLES[role].1 >= class && (reads || edits))
            || above.map(On::Folder).chain([On::Project(resource)]).any(is_shared)
    }

    /// As [`Data::store`], into a database that has those rows.
    pub async fn store(&self, data: &Data, superuser_url: &str) -> Result<()> {
        let sql = &mut PgConnection::connect(superuser_url).await?;
        sqlx::raw_sql("SET session_replication_role = replica").execute(&mut *sql).await?;
        sqlx::raw_sql(FEATURES).execute(&mut *sql).await?;
        let member: i32 = sqlx::query_scalar("SELECT key FROM roles WHERE name = 'member'")
            .fetch_one(&mut *sql)
            .await?;
        let (user, team, group) = (|n| key(1, n), |n| key(2, n), |n| key(3, n));
        let own_role = |team: usize, role: usize| format!("-{}", team * OWN_ROLES.len() + role + 1);

        let rows = (0..data.teams.len()).cartesian_product(OWN_ROLES.iter().enumerate()).map(
            |(n, (role, (name, list)))| {
                format!(
                    r#"{},{},{name},"",1,{},"{list}""#,
                    own_role(n, role),
                    team(n),
                    CLASSIFICATIONS[OWN_CLEARANCE]
                )
            },
        );
        copy(sql, "custom_roles", rows).await?;
        let team_of = |n: usize| team(self.chains[n / NESTING]);
        copy(
            sql,
            "groups",
            (0..GROUPS).map(|n| format!("{},{},group-{n},Group {n}", group(n), team_of(n))),
        )
        .await?;
        let nested = (0..GROUPS).filter(|n| n % NESTING > 0).map(|n| (group(n), n - 1, true));
        let users = self
            .joined
            .iter()
            .map(|((n, _), chain)| (user(*n), chain * NESTING + NESTING - 1, false));
        let rows = nested.chain(users).map(|(member, n, is_group)| {
            format!("{member},{},{is_group},{},now", group(n), team_of(n))
        });
        copy(sql, "group_members (member_key, group_key, is_group, team_key, grant_time)", rows)
            .await?;

        sqlx::raw_sql("TRUNCATE resources CASCADE").execute(&mut *sql).await?;
        let folders = self
            .folders
            .iter()
            .enumerate()
            .map(|(n, it)| (On::Folder(n), it.team, None, it.classification, it.parent));
        let projects = data.resources.iter().zip(&self.homes).enumerate();
        let projects = projects.map(|(n, (it, home))| {
            (On::Project(n), it.team, it.owner, it.classification, Some(*home))
        });
        let rows = folders.chain(projects).map(|(on, home, owner, class, parent)| {
            let owner = owner.map(|owner| user(owner).to_string()).unwrap_or_default();
            let parent = parent.map_or(",".into(), |parent| On::Folder(parent).cells());
            format!("{},{},{owner},{},{parent}", on.cells(), team(home), CLASSIFICATIONS[class])
        });
        copy(
            sql,
            "resources (type, id, team_key, owner_key, classification, parent_type, parent_id)",
            rows,
        )
        .await?;

        let (mut own, mut wide) = (Vec::new(), Vec::new());
        for (on, (whom, role)) in
            self.shares.iter().flat_map(|(on, shares)| shares.iter().map(move |it| (*on, *it)))
        {
            let (home, cascades) = match on {
                On::Folder(n) => (self.folders[n].team, true),
                On::Project(n) => (data.resources[n].team, false),
            };
            let rest =
                format!("{},{},{},{cascades},now", on.cells(), own_role(home, role), team(home));
            match whom {
                Whom::User(n) => own.push(format!("{},{rest}", user(n))),
                Whom::Group(n) => wide.push(format!("{},0,{rest}", group(n))),
                Whom::Members => wide.push(format!("{},{member},{rest}", Uuid::nil())),
            }
        }
        let holding = (0..GROUPS).step_by(10 * NESTING);
        wide.extend(
            holding.map(|n| format!(r#"{},0,"","",{member},{},false,now"#, group(n), team_of(n))),
        );
        let rest = "resource_type, resource_id, role_key, team_key, cascades, grant_time";
        copy(sql, &format!("resource_grants (user_key, {rest})"), own.into_iter()).await?;
        copy(sql, &format!("wide_grants (group_key, holders_role_key, {rest})"), wide.into_iter())
            .await?;
        for statement in ["VACUUM (FREEZE, ANALYZE)", "CHECKPOINT"] {
            sqlx::raw_sql(statement).execute(&mut *sql).await?;
        }
        Ok(())
    }
}

impl On {
    fn cells(self) -> String {
        match self {
            Self::Folder(n) => format!("folder,folder-{n}"),
            Self::Project(n) => format!("project,project-{n}"),
        }
    }
}

/// One tree for each team, which widens evenly from its root. Returns also each project's folder.
fn trees(data: &Data, rng: &mut Rng) -> (Vec<Folder>, Vec<usize>) {
    let (sizes, mut folders) = (data.resources.iter().counts_by(|it| it.team), Vec::new());
    let mut grow = |team: usize| {
        let leaves = sizes.get(&team).unwrap_or(&1).div_ceil(PROJECTS_IN_A_FOLDER) as f64;
        (0..FOLDER_LEVELS).fold(0..0, |above, level| {
            let (first, width) =
                (folders.len(), leaves.powf(level as f64 / (FOLDER_LEVELS - 1) as f64));
            folders.extend((0..width.round() as usize).map(|_| Folder {
                team,
                parent: rng.choice(above.clone()),
                classification: if rng.usize(..100) == 0 { 2 } else { rng.usize(..2) },
            }));
            first..folders.len()
        })
    };
    let leaves = (0..data.teams.len()).map(&mut grow).collect_vec();
    let homes = data.resources.iter().map(|it| rng.usize(leaves[it.team].clone())).collect();
    (folders, homes)
}
