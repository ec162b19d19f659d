//! For random policies and people, what `PlanPolicy` predicts is exactly the difference between the
//! server's answers before and after the apply.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::{Itertools, iproduct};
use teamgate::domain::policy::policy_file;
use teamgate::proto::check_request::Target;
use teamgate::proto::*;

use crate::support::app::{App, question};
use crate::support::files::Files;

const USERS: [&str; 6] = ["u0", "u1", "u2", "u3", "u4", "suspended"];
const TEAMS: [&str; 2] = ["t0", "t1"];
const PERMISSIONS: [&str; 5] = ["p0", "p1", "p2", "p3", "p4"];
const CLASSES: [&str; 4] = ["public", "internal", "confidential", "restricted"];
const TEAM_ROLES: usize = 4;
const ROLES: usize = 6;

/// The number of each role's current name, which a rename raises.
type Versions = [u32; ROLES];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum About {
    Place,
    Described {
        own: bool,
        class: i32,
    },
    /// The one registered resource of the team, whose ID is the team's.
    Registered,
}

type Probe = (&'static str, &'static str, &'static str, About);

struct World {
    app: App,
    members: BTreeSet<(&'static str, &'static str)>,
    shares: BTreeSet<(&'static str, &'static str)>,
}

fn name(versions: &Versions, role: usize) -> String {
    format!("r{role}v{}", versions[role])
}

/// A whole policy, or some entries of one.
fn random_policy(random: &mut Rng, versions: &mut Versions, whole: bool, rename: bool) -> String {
    let mut text = String::new();
    let some =
        |random: &mut Rng| PERMISSIONS.into_iter().filter(|_| random.u8(..4) == 0).collect_vec();
    for permission in PERMISSIONS {
        if random.u8(..4) == 0 {
            let (owner_only, implies) = (random.bool(), some(random));
            text += &format!(
                "[permissions.{permission}]\nowner_only = {owner_only}\nimplies = {implies:?}\n"
            );
        }
    }
    for role in 0..ROLES {
        if !whole && random.u8(..3) > 0 {
            continue;
        }
        let former = (rename && random.u8(..4) == 0).then(|| name(versions, role));
        versions[role] += u32::from(former.is_some());
        let inherits = (0..role)
            .filter(|_| random.u8(..4) == 0)
            .map(|parent| name(versions, parent))
            .collect_vec();
        text += &format!(
            "[roles.{}]\nscope = {:?}\nclearance = {:?}\ninherits = {inherits:?}\npermissions = {:?}\n{}\n",
            name(versions, role),
            if role < TEAM_ROLES { "team" } else { "global" },
            random.choice(CLASSES).unwrap(),
            if random.u8(..12) == 0 { vec!["*"] } else { some(random) },
            former.map(|former| format!("renamed_from = {former:?}")).unwrap_or_default(),
        );
    }
    if whole {
        text += "[roles.owner]\npermissions = ['*']\n[roles.system_admin]\nscope = 'global'\npermissions = ['*']\n";
    }
    text
}

impl World {
    async fn new(random: &mut Rng, versions: &mut Versions) -> Self {
        let (app, files) = (App::start().await, Files::new());
        app.policy(&random_policy(random, versions, true, false)).await.unwrap();
        let (mut rows, mut members) = (String::from("user,team,role,expires\n"), BTreeSet::new());
        for (user, team) in iproduct!(USERS, TEAMS) {
            rows += &format!("{user},{team},viewer,2020-01-01\n");
            for role in (0..TEAM_ROLES).filter(|_| random.u8(..4) == 0) {
                rows += &format!("{user},{team},{},\n", name(versions, role));
                members.insert((user, team));
            }
        }
        for (user, role) in iproduct!(USERS, TEAM_ROLES..ROLES) {
            let ends = ["2040-01-01", "2020-01-01"].get(random.usize(..4));
            rows.extend(ends.map(|ends| format!("{user},,{},{ends}\n", name(versions, role))));
        }
        app.cli(&["import", "members", &files.put("m.csv", rows)]).await.ok();
        let resources =
            "type,id,team,owner,classification\ndoc,t0,t0,u0,confidential\ndoc,t1,t1,u1,internal\n";
        app.cli(&["import", "resources", &files.put("r.csv", resources)]).await.ok();
        let shares: BTreeSet<_> = members.iter().copied().filter(|_| random.bool()).collect();
        for (user, team) in &shares {
            let request = GrantResourceRoleRequest {
                resource: Some(ResourceRef { r#type: "doc".into(), id: team.to_string() }),
                user_id: user.to_string(),
                role: name(versions, random.usize(..TEAM_ROLES)),
                ..Default::default()
            };
            app.admin().resources().grant_resource_role(request).await.unwrap();
        }
        app.cli(&["user", "suspend", "suspended"]).await.ok();
        Self { app, members, shares }
    }

    /// The probes that the server allows. A permission that it does not know is not allowed.
    async fn allowed(&self, probes: &[Probe]) -> BTreeSet<Probe> {
        let checks = probes.iter().map(|&(user, team, permission, about)| {
            let target = match about {
                About::Place => None,
                About::Registered => {
                    Some(Target::Resource(ResourceRef { r#type: "doc".into(), id: team.into() }))
                }
                About::Described { own, class } => {
                    Some(Target::DescribedResource(DescribedResource {
                        r#type: "doc".into(),
                        team_id: team.into(),
                        owner_id: if own { user.into() } else { String::new() },
                        classification: class,
                        ..Default::default()
                    }))
                }
            };
            CheckRequest { target, ..question(user, permission, team) }
        });
        let request = BatchCheckRequest { checks: checks.collect(), ..Default::default() };
        let results =
            self.app.admin().authz().batch_check(request).await.unwrap().into_inner().results;
        let mut errors = results.iter().filter_map(|result| result.error.as_ref());
        assert_eq!(errors.find(|error| error.reason() != ErrorReason::UnknownPermission), None);
        probes
            .iter()
            .zip_eq(results)
            .filter(|(_, result)| result.allowed)
            .map(|(probe, _)| *probe)
            .collect()
    }

    /// The probes whose answer the plan says will change, each with its new answer.
    fn predicted(&self, plan: &PlanPolicyResponse, probes: &[Probe]) -> BTreeMap<Probe, bool> {
        let mut listed = BTreeMap::new();
        for effect in &plan.effects {
            for (holder, difference) in iproduct!(&effect.holders, &effect.differences) {
                let place = (holder.team_id.as_str(), holder.resource.is_some());
                let key = (holder.user_id.as_str(), place, difference.permission.as_str());
                assert!(listed.insert(key, difference).is_none(), "{key:?} is listed twice");
            }
        }
        let changes = probes.iter().filter_map(|&probe @ (user, team, permission, about)| {
            let shared = about == About::Registered && self.shares.contains(&(user, team));
            let place = if self.members.contains(&(user, team)) { team } else { "" };
            let difference = listed.get(&(user, (place, shared), permission))?;
            let about = match (about, team) {
                _ if shared => About::Place,
                (About::Registered, "t0") => About::Described { own: user == "u0", class: 3 },
                (About::Registered, _) => About::Described { own: user == "u1", class: 2 },
                _ => about,
            };
            let [before, after] = [difference.before, difference.after].map(|reach| match about {
                About::Described { own: true, class } => {
                    reach.unwrap().own_resources >= Some(class)
                }
                About::Described { class, .. } => reach.unwrap().other_resources >= Some(class),
                _ => reach.unwrap().allowed,
            });
            (before != after).then_some((probe, after))
        });
        changes.collect()
    }
}

#[tokio::test]
async fn a_plan_predicts_exactly_the_answers_that_change() {
    let described =
        iproduct!([true, false], 1..=4).map(|(own, class)| About::Described { own, class });
    let abouts = described.chain([About::Place, About::Registered]).collect_vec();
    let mut probes = iproduct!(USERS, TEAMS, PERMISSIONS, abouts).collect_vec();
    probes.extend(iproduct!(USERS, [""], PERMISSIONS, [About::Place]));
    let mut kinds_seen = BTreeSet::new();
    for seed in 0..3 {
        let (mut random, mut versions) = (Rng::with_seed(seed), Versions::default());
        let world = World::new(&mut random, &mut versions).await;
        let (mut admin, mut before) = (world.app.admin().admin(), world.allowed(&probes).await);
        for round in 0..40 {
            let prune = random.u8(..4) == 0;
            let text = random_policy(&mut random, &mut versions, prune, true);
            let policy: Option<Policy> = Some(policy_file::parse("p.toml", &text).unwrap().into());
            let request = PlanPolicyRequest { policy: policy.clone(), prune };
            let plan = admin.plan_policy(request).await.unwrap().into_inner();
            admin
                .apply_plan(ApplyPlanRequest { policy, prune, plan_id: plan.plan_id.clone() })
                .await
                .unwrap();

            let after = world.allowed(&probes).await;
            let observed =
                before.symmetric_difference(&after).map(|probe| (*probe, after.contains(probe)));
            let observed: BTreeMap<_, _> = observed.collect();
            assert_eq!(
                world.predicted(&plan, &probes),
                observed,
                "seed {seed}, round {round}:\n{text}"
            );
            kinds_seen.extend(observed.iter().map(|(probe, gained)| (probe.3, *gained)));
            before = after;
        }
    }
    assert_eq!(kinds_seen.len(), 2 * 10, "every kind of question was both gained and lost");
}
