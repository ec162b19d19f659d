//! Policy test files: fixtures and expected answers, judged by the engine that serves checks.

use std::collections::BTreeMap;

use crate::domain::change::{Change, UserState};
use crate::domain::checks::question::{Place, Question, Target};
use crate::domain::conditions::{AttributeEdit, AttributeScope, Attributes, Bearer, Context};
use crate::domain::error::{Error, Result};
use crate::domain::facts::{Classification, Person, TeamFacts};
use crate::domain::formats::date;
use crate::domain::formats::document::{Node, SourceFile, Value};
use crate::domain::id::{
    Permission, Purpose, ResourceId, ResourceRef, ResourceType, TeamId, TeamKey, UserId, UserKey,
};
use crate::domain::import::{GroupRow, MemberRow, ResourceRow, RoleRow, ShareRow, Tally};
use crate::domain::text::{JsonObject, ip_address, quote, suggestion};
use crate::domain::time::{self, Time};
use crate::engine::checks::explain::Explanation;
use crate::engine::import::{
    GroupStep, MemberStep, People, ResourceStep, RoleStep, ShareStep, Step,
};
use crate::engine::writes::invariants;
use crate::engine::{Index, User};

const KEYS: &[&str] = &[
    "policy",
    "prune",
    "now",
    "users",
    "teams",
    "custom_roles",
    "members",
    "groups",
    "suspended",
    "resources",
    "shares",
    "consents",
    "tests",
];

pub struct Suite<'a> {
    root: Node<'a>,
    /// The policy file that it tests, relative to itself.
    pub policy: Option<String>,
    pub prune: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Report {
    pub passed: usize,
    pub failures: Vec<Failure>,
}

#[derive(Debug, Clone)]
pub struct Failure {
    pub line: usize,
    /// The test's name, if it has one.
    pub name: String,
    pub question: Question,
    /// Of the answer that was given, which is the opposite of the expected one.
    pub explanation: Explanation,
}

impl<'a> Suite<'a> {
    pub fn read(file_name: &'a str, text: &'a str) -> Result<Self> {
        let source = SourceFile { file_name, text };
        let root =
            if text.trim_start().starts_with('{') { source.json()? } else { source.toml()? };
        root.only(KEYS)?;
        let policy = root.get("policy").map(Node::text).transpose()?.map(str::to_owned);
        let prune = root.get("prune").map_or(Ok(false), Node::flag)?;
        Ok(Self { root, policy, prune })
    }

    /// Adds the fixtures to `index`, which holds the policy, and asks every question.
    pub fn run(&self, index: Index) -> Result<Report> {
        let now = self.root.get("now").map(moment).transpose()?.unwrap_or_else(time::now);
        let mut world = World { index, now, resources: BTreeMap::new() };
        type Add = fn(&mut World, &Node<'_>) -> Result<()>;
        let sections: [(&str, Add); 9] = [
            ("users", World::add_user),
            ("teams", World::add_team),
            ("custom_roles", World::add_custom_role),
            ("members", World::add_member),
            ("groups", World::add_group),
            ("suspended", World::suspend),
            ("resources", World::add_resource),
            ("shares", World::add_resource_grant),
            ("consents", World::add_consent),
        ];
        for (key, add) in sections {
            items(&self.root, key)?.iter().try_for_each(|item| add(&mut world, item))?;
        }
        let tests = items(&self.root, "tests")?;
        if tests.is_empty() {
            return Err(self.root.invalid("has no tests"));
        }
        let mut report = Report::default();
        tests.iter().try_for_each(|test| world.test(test, &mut report))?;
        Ok(report)
    }
}

/// The fixtures so far. A name that they lack is an error: a typo must not make a denial pass.
struct World {
    index: Index,
    now: Time,
    /// By `type:id`.
    resources: BTreeMap<String, ResourceRef>,
}

impl World {
    fn apply(&mut self, node: &Node<'_>, changes: impl IntoIterator<Item = Change>) -> Result<()> {
        let (base, changes) = (self.index.clone(), Vec::from_iter(changes));
        changes.iter().try_for_each(|change| self.index.apply(change))?;
        invariants::check(&base, &self.index, &changes, self.now).map_err(|error| node.blame(error))
    }

    /// Adds one row as an import would. It must be new.
    fn import<S: Step>(&mut self, node: &Node<'_>, row: S::Row) -> Result<()> {
        match self.rows::<S>(node, row)?.created {
            0 => Err(node.invalid("has this entry twice")),
            _ => Ok(()),
        }
    }

    fn rows<S: Step>(&mut self, node: &Node<'_>, row: S::Row) -> Result<Tally> {
        let (mut bad, mut tally) = (Vec::new(), Tally::default());
        for step in S::prepare(&self.index, vec![row], &mut bad) {
            let changes = step.changes(&self.index, &People::new(), self.now, &mut tally);
            self.apply(node, changes.map_err(|error| node.blame(error))?)?;
        }
        bad.pop().map_or(Ok(tally), |row| {
            Err(node.invalid(format_args!("has a bad entry: {}", row.message)))
        })
    }

    fn add_user(&mut self, node: &Node<'_>) -> Result<()> {
        let id = id_in(node)?.parse(UserId::parse)?;
        let known = self.index.user(&id).map(|user| user.key);
        let key = known.unwrap_or_else(UserKey::random);
        let person =
            Person { id, email: None, display_name: String::new(), profile: JsonObject::new() };
        self.apply(node, known.is_none().then(|| Change::new_user(key, person)))?;
        self.add_attributes(node, Bearer::User(key))
    }

    fn add_team(&mut self, node: &Node<'_>) -> Result<()> {
        let (id, empty) = (id_in(node)?.parse(TeamId::parse)?, JsonObject::new);
        let known = self.index.team(&id).map(|team| team.key);
        let key = known.unwrap_or_else(TeamKey::random);
        let facts = TeamFacts { name: id.to_string(), id, settings: empty(), billing: empty() };
        self.apply(node, known.is_none().then(|| Change::new_team(key, facts)))?;
        self.add_attributes(node, Bearer::Team(key))
    }

    fn add_attributes(&mut self, node: &Node<'_>, bearer: Bearer) -> Result<()> {
        let edit = AttributeEdit::merging(self.attributes(node, bearer.scope())?);
        let change = self.index.attribute_change(bearer, &edit);
        self.apply(node, change.map_err(|error| node.blame(error))?)
    }

    fn attributes(&self, node: &Node<'_>, scope: AttributeScope) -> Result<Attributes> {
        let Some(table) = node.get("attributes") else { return Ok(Attributes::default()) };
        let values = Attributes::from_nodes("attributes", table.table()?);
        let declared = self.index.declarations();
        let values = values.and_then(|it| declared.check(scope, "attributes", &it).map(|()| it));
        values.map_err(|error| table.blame(error))
    }

    fn add_member(&mut self, node: &Node<'_>) -> Result<()> {
        node.only(&["user", "team", "role", "expires"])?;
        let row = MemberRow {
            user: required(node, "user")?.text()?.into(),
            team: optional(node, "team")?.into(),
            role: required(node, "role")?.text()?.into(),
            expiry: Some(node.get("expires").map(moment).transpose()?),
            ..MemberRow::default()
        };
        self.import::<MemberStep>(node, row)
    }

    fn add_custom_role(&mut self, node: &Node<'_>) -> Result<()> {
        node.only(&["team", "role", "permissions", "level", "clearance"])?;
        let level = node.get("level").map(Node::integer).transpose()?;
        let row = RoleRow {
            team: required(node, "team")?.text()?.into(),
            role: required(node, "role")?.text()?.into(),
            permissions: node.each("permissions", |_, name| Ok(name.into()))?,
            level: level.map(|level| level.try_into().unwrap_or(i32::MAX)),
            clearance: node.optional("clearance", Classification::parse)?,
            ..RoleRow::default()
        };
        self.import::<RoleStep>(node, row)
    }

    /// One entry is a group with its users, its member groups and its roles in the team.
    fn add_group(&mut self, node: &Node<'_>) -> Result<()> {
        node.only(&["team", "group", "users", "groups", "roles", "expires"])?;
        let bare = GroupRow {
            team: self.team(required(node, "team")?)?.as_str().into(),
            group: required(node, "group")?.text()?.into(),
            ..GroupRow::default()
        };
        let expiry = Some(node.get("expires").map(moment).transpose()?);
        let mut rows = Vec::new();
        for key in ["groups", "roles", "users"] {
            for item in items(node, key)? {
                let mut row = GroupRow { expiry, ..bare.clone() };
                *match key {
                    "groups" => &mut row.member_group,
                    "roles" => &mut row.role,
                    _ => &mut row.user,
                } = item.text()?.into();
                rows.push((item, row));
            }
        }
        if rows.is_empty() {
            rows.push((node, bare));
        }
        rows.into_iter().try_for_each(|(item, row)| self.import::<GroupStep>(item, row))
    }

    fn suspend(&mut self, node: &Node<'_>) -> Result<()> {
        let [before, after] = [false, true].map(|suspended| Some(UserState { suspended }));
        let user = self.user(node)?.key;
        self.apply(node, [Change::User { user, before, after, person: None }])
    }

    fn add_resource(&mut self, node: &Node<'_>) -> Result<()> {
        node.only(&[
            "type",
            "id",
            "team",
            "owner",
            "classification",
            "data_subject",
            "purpose",
            "parent",
            "attributes",
        ])?;
        let parent = node.get("parent").map(|name| self.resource(name)).transpose()?;
        let kind = required(node, "type")?.parse(ResourceType::parse)?;
        let id = required(node, "id")?.parse(ResourceId::parse)?;
        let row = ResourceRow {
            line: 0,
            kind: kind.as_str().into(),
            id: id.as_str().into(),
            team: self.team(required(node, "team")?)?.as_str().into(),
            owner: Some(optional(node, "owner")?.into()),
            classification: node.optional("classification", Classification::parse)?,
            subject: Some((
                optional(node, "data_subject")?.into(),
                optional(node, "purpose")?.into(),
            )),
            parent: parent.map(|name| (name.kind.as_str().into(), name.id.as_str().into())),
            attributes: self.attributes(node, AttributeScope::Resource)?,
        };
        if self.resources.insert(format!("{kind}:{id}"), ResourceRef { kind, id }).is_some() {
            return Err(node.invalid("has this entry twice"));
        }
        self.import::<ResourceStep>(node, row)
    }

    fn add_resource_grant(&mut self, node: &Node<'_>) -> Result<()> {
        node.only(&[
            "user",
            "group",
            "holders_of_role",
            "everyone",
            "resource",
            "role",
            "cascade",
            "expires",
        ])?;
        let user = node.get("user").map(|user| self.user(user)).transpose()?;
        let resource = self.resource(required(node, "resource")?)?;
        let team = self.index.resource(&resource.kind, &resource.id).map(|found| found.facts.team);
        if user.is_some_and(|user| user.grants(team.into()).next().is_none()) {
            return Err(node.invalid("has a user who is no member of the resource's team"));
        }
        let row = ShareRow {
            line: 0,
            kind: resource.kind.as_str().into(),
            id: resource.id.as_str().into(),
            user: optional(node, "user")?.into(),
            group: optional(node, "group")?.into(),
            holders_of_role: optional(node, "holders_of_role")?.into(),
            everyone: node.get("everyone").map_or(Ok(false), Node::flag)?,
            role: required(node, "role")?.text()?.into(),
            cascade: Some(node.get("cascade").map_or(Ok(false), Node::flag)?),
            expiry: Some(node.get("expires").map(moment).transpose()?),
        };
        // A later entry for the same grant replaces an earlier one.
        self.rows::<ShareStep>(node, row).map(drop)
    }

    fn add_consent(&mut self, node: &Node<'_>) -> Result<()> {
        node.only(&["user", "purpose"])?;
        let user = self.user(required(node, "user")?)?;
        let purpose = required(node, "purpose")?.parse(Purpose::parse)?;
        let new = !user.consents.contains(&purpose);
        let change = Change::Consent { user: user.key, purpose, before: false, after: true };
        self.apply(node, new.then_some(change))
    }

    fn test(&self, node: &Node<'_>, report: &mut Report) -> Result<()> {
        node.only(&["name", "user", "team", "resource", "attributes", "ip", "allow", "deny"])?;
        let ip = node.optional("ip", ip_address)?;
        let context = Context::new(ip, self.attributes(node, AttributeScope::Request)?);
        let name = optional(node, "name")?;
        let user = self.user(required(node, "user")?)?;
        let resource = node.get("resource").map(|name| self.resource(name)).transpose()?;
        let place = Place {
            team: node.get("team").map(|team| self.team(team)).transpose()?,
            resource: resource.cloned().map(Target::Registered),
        };
        let (allowed, denied) = (items(node, "allow")?, items(node, "deny")?);
        if allowed.is_empty() && denied.is_empty() {
            return Err(node.invalid("has an entry with nothing in allow or deny"));
        }
        for item in allowed.iter().chain(denied) {
            let permission = item.parse(Permission::parse)?;
            let asked = item.parse(|_, name| self.index.rules().permission(name))?;
            let answer = self.index.check(&user.id, asked, &place, &context, self.now);
            if answer.outcome.verdict.allows() == (item.key == "allow") {
                report.passed += 1;
                continue;
            }
            let question = Question { user: user.id.clone(), permission, place: place.clone() };
            let explanation = self.index.explain(&question, asked, &answer, self.now);
            report.failures.push(Failure {
                line: item.line(),
                name: name.into(),
                question,
                explanation,
            });
        }
        Ok(())
    }

    fn user(&self, node: &Node<'_>) -> Result<&User> {
        let id = node.parse(UserId::parse)?;
        let known = self.index.users().map(|user| user.id.as_str());
        self.index.user(&id).ok_or_else(|| absent(node, id.as_str(), "members or users", known))
    }

    fn team(&self, node: &Node<'_>) -> Result<TeamId> {
        let id = node.parse(TeamId::parse)?;
        let known = self.index.teams("").map(|team| team.id.as_str());
        let team = self.index.team(&id).map(|team| team.id.clone());
        team.ok_or_else(|| absent(node, id.as_str(), "members or teams", known))
    }

    fn resource(&self, node: &Node<'_>) -> Result<&ResourceRef> {
        let (name, known) = (node.text()?, self.resources.keys().map(String::as_str));
        self.resources.get(name).ok_or_else(|| absent(node, name, "resources", known))
    }
}

fn absent<'a>(
    node: &Node<'_>,
    name: &str,
    lists: &str,
    known: impl Iterator<Item = &'a str>,
) -> Error {
    node.invalid(format_args!(
        "{} is not in this file's {lists}{}",
        quote(name),
        suggestion(name, known)
    ))
}

/// A user or a team is its ID, or a table with that and its attributes.
fn id_in<'n, 'a>(node: &'n Node<'a>) -> Result<&'n Node<'a>> {
    if node.table().is_err() { Ok(node) } else { required(node.only(&["id", "attributes"])?, "id") }
}

fn items<'n, 'a>(node: &'n Node<'a>, key: &str) -> Result<&'n [Node<'a>]> {
    node.get(key).map_or(Ok(&[][..]), Node::list)
}

fn required<'n, 'a>(node: &'n Node<'a>, key: &str) -> Result<&'n Node<'a>> {
    node.get(key).ok_or_else(|| node.invalid(format_args!("has an entry without {key}")))
}

fn optional<'n>(node: &'n Node<'_>, key: &str) -> Result<&'n str> {
    node.get(key).map_or(Ok(""), Node::text)
}

fn moment(node: &Node<'_>) -> Result<Time> {
    let text = if let Value::Time(text) = &node.value { text.as_str() } else { node.text()? };
    let reading = date::read(&node.key, text).map_err(|error| node.blame(error))?;
    reading.evident().ok_or_else(|| node.invalid("is ambiguous; write it as 2027-03-04"))
}
