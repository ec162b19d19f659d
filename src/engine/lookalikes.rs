//! Stored addresses and IDs that pass for others. They go on working, so someone must look at them.

use itertools::Itertools;

use crate::domain::email::Email;
use crate::domain::id::{ResourceType, UserId};
use crate::domain::text::is_invisible;
use crate::engine::Index;

pub struct Lookalike<'a> {
    /// `address`, `resource`, `team` or `user`.
    pub kind: &'static str,
    pub resource_type: Option<&'a ResourceType>,
    /// For an address, its user's.
    pub id: &'a str,
    pub email: Option<&'a Email>,
    /// The other users who have the address.
    pub twins: Vec<&'a UserId>,
}

impl Lookalike<'_> {
    /// Each once, such as `U+200B`.
    pub fn invisible(&self) -> Vec<String> {
        let text = self.email.map_or(self.id, Email::as_str);
        let hidden = text.chars().filter(|character| is_invisible(*character)).unique();
        hidden.map(|character| format!("U+{:04X}", u32::from(character))).collect()
    }

    /// It sorts by kind, type and ID.
    pub fn place(&self) -> String {
        let kind = self.resource_type.map_or("", ResourceType::as_str);
        format!("{}\n{kind}\n{}", self.kind, self.id)
    }
}

impl Index {
    /// In no particular order.
    pub fn lookalikes(&self) -> impl Iterator<Item = Lookalike<'_>> {
        let addresses = self.users().filter_map(|user| {
            let email = user.email.as_ref()?;
            let twins = self.users_by_email(email).filter(|twin| twin.key != user.key);
            Some(Lookalike {
                email: Some(email),
                twins: twins.map(|twin| &twin.id).sorted().collect(),
                ..of("address", user.id.as_str())
            })
        });
        let users = self.users().map(|user| of("user", user.id.as_str()));
        let teams = self.teams("").map(|team| of("team", team.id.as_str()));
        let resources = self.resource_tables().flat_map(|(kind, table)| {
            let shown = table.after(None, "").filter(|it| self.shows_team(it.facts.team));
            let ids = shown.map(|resource| resource.id.as_str());
            ids.map(move |id| Lookalike { resource_type: Some(kind), ..of("resource", id) })
        });
        let all = addresses.chain(users).chain(teams).chain(resources);
        all.filter(|found| !found.twins.is_empty() || !found.invisible().is_empty())
    }
}

fn of<'a>(kind: &'static str, id: &'a str) -> Lookalike<'a> {
    Lookalike { kind, resource_type: None, id, email: None, twins: Vec::new() }
}
