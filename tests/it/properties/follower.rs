//! An index that follows the change log, and its comparison with one loaded from the tables.

use sqlx::{Connection, PgConnection};
use teamgate::domain::change::Change;
use teamgate::domain::conditions::{Attribute, Attributes, Bearer};
use teamgate::domain::id::ResourceRef;
use teamgate::engine::Index;
use teamgate::store::facts::change_log;
use teamgate::worker::follower::load;

pub struct Follower {
    pub index: Index,
    connection: PgConnection,
}

impl Follower {
    /// One that has read nothing yet.
    pub async fn new(database_url: &str) -> Self {
        let connection = PgConnection::connect(database_url).await.unwrap();
        Self { index: Index::default(), connection }
    }

    pub async fn catch_up(&mut self) {
        let read = self.index.position.revision;
        for entry in change_log::entries(&mut self.connection, read, i64::MAX).await.unwrap() {
            assert!(entry.revision == 1 || entry.follows(self.index.position));
            let mut change = entry.change().unwrap();
            if let Change::Attributes { bearer: Bearer::User(_), after: Some(stored), .. } = &change
                && stored.values.is_empty()
            {
                // They were erased, so a replica must load the tables. Here any value will do, since
                // the erasure is further on in the log.
                assert!(self.index.clone().apply(&change).is_err());
                if let Change::Attributes { after: Some(stored), .. } = &mut change {
                    stored.values = Attributes::of(vec![("flag".into(), Attribute::Bool(true))]);
                }
            }
            self.index.apply(&change).unwrap();
            self.index.position = entry.position();
        }
    }

    pub async fn assert_equals_a_reload(&mut self) {
        let loaded = load(&mut self.connection).await.unwrap();
        self.catch_up().await;
        assert_eq!(self.index.position, loaded.position);
        assert_eq!(self.index.rules().policy(), loaded.rules().policy());
        let (followed, loaded) = (contents(&self.index), contents(&loaded));
        for (followed, loaded) in followed.iter().zip(&loaded) {
            assert_eq!(followed, loaded, "the followed index differs from a reloaded one");
        }
        assert_eq!(followed.len(), loaded.len());
    }
}

/// Every fact and every reverse map, as sorted lines.
pub fn contents(index: &Index) -> Vec<String> {
    let mut lines = Vec::new();
    let attributes =
        |bearer| format!("{bearer:?} {}", serde_json::json!(index.attributes(&bearer)));
    lines.extend(index.users().map(|user| attributes(Bearer::User(user.key))));
    lines.extend(index.teams("").map(|team| attributes(Bearer::Team(team.key))));
    lines.extend(index.consenting().map(|(purpose, users)| {
        format!("{purpose} {:?}", Vec::from_iter(users.map(|user| &user.id)))
    }));
    let teams: Vec<_> = index.teams("").map(|team| Some(team.key)).chain([None]).collect();
    lines.push(format!("teams {:?}", Vec::from_iter(index.teams(""))));
    lines.extend(index.keys().map(|(hash, key)| format!("key {:?} {key:?}", hash.0)));
    for user in index.users() {
        let by_email = user.email.as_ref().and_then(|email| index.user_by_email(email));
        lines.push(format!("{user:?} {:?} {:?}", index.user_id(user.key), by_email.map(|u| u.key)));
    }
    for team in &teams {
        let holders = index.holders(*team, "").map(|user| &user.id);
        lines.push(format!("holders {team:?} {:?}", Vec::from_iter(holders)));
    }
    for team in teams.iter().flatten() {
        let roles = index
            .rules()
            .custom_roles(*team, "")
            .map(|role| (role.key, &role.name, role.level, role.written()));
        lines.push(format!("roles {team:?} {:?}", Vec::from_iter(roles)));
        lines.extend(index.wide_grants_in(*team).map(|grant| format!("{grant:?}")));
        for group in index.groups(*team, "") {
            let above =
                Vec::from_iter(index.groups_above(group.key).map(|(it, end)| (&it.id, end)));
            let inside = Vec::from_iter(index.subgroups(group, "").map(|it| &it.id));
            let users = Vec::from_iter(index.group_users(group, "").map(|it| &it.id));
            let (id, name, count) = (&group.id, &group.name, group.member_count());
            lines
                .push(format!("group {team:?} {id} {name} {count} {above:?} {inside:?} {users:?}"));
        }
    }
    for (kind, table) in index.resource_tables() {
        lines.push(format!(
            "{kind} {} {:?}",
            table.len(),
            Vec::from_iter(table.with_data_subject())
        ));
        for team in &teams {
            lines.push(format!("{kind} in {team:?} {:?}", Vec::from_iter(table.after(*team, ""))));
        }
        for user in index.users() {
            lines.push(format!(
                "{kind} of {} {:?}",
                user.id,
                Vec::from_iter(table.owned_by(user.key))
            ));
        }
        for resource in table.after(None, "") {
            let name = ResourceRef { kind: kind.clone(), id: resource.id.clone() };
            lines.push(attributes(Bearer::Resource(name.clone())));
            let resource_holders =
                Vec::from_iter(index.resource_holders(&name, "").map(|user| &user.id));
            lines.push(format!("{name} {:?} {resource_holders:?}", table.get(&resource.id)));
            let children = Vec::from_iter(index.children(&name, ("", "")));
            lines.push(format!(
                "{name} is {} over {children:?}",
                index.classification_of(&resource.facts)
            ));
        }
    }
    lines.sort();
    lines
}
