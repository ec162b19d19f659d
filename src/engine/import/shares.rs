//! A row of a shares file: a role on a resource. All that it names must exist.

use smol_str::SmolStr;

use super::{People, Step, member, settle};
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{ResourceId, ResourceRef, ResourceType, RoleName};
use crate::domain::import::{BadRow, ShareRow, Tally};
use crate::domain::sharing::{Grantee, ShareTerms};
use crate::domain::time::{Time, in_force};
use crate::engine::writes::granting::check_holders;
use crate::engine::{Index, On, WideGrant};

pub struct ShareStep(ShareRow);

impl Step for ShareStep {
    type Row = ShareRow;

    fn prepare(_: &Index, mut rows: Vec<ShareRow>, bad: &mut Vec<BadRow>) -> Vec<Self> {
        let key = |row: &ShareRow| {
            let texts =
                [&row.kind, &row.id, &row.user, &row.group, &row.holders_of_role, &row.role];
            (texts.map(SmolStr::clone), row.everyone)
        };
        settle(&mut rows, key, |row| &mut row.line, bad);
        rows.into_iter().map(Self).collect()
    }

    fn line(&self) -> u32 {
        self.0.line
    }

    fn changes(
        &self,
        index: &Index,
        _: &People,
        now: Time,
        tally: &mut Tally,
    ) -> Result<Vec<Change>> {
        let row = &self.0;
        let name = ResourceRef {
            kind: ResourceType::parse("type", &row.kind)?,
            id: ResourceId::parse("id", &row.id)?,
        };
        let fields = ["user", "group", "holders_of_role", "everyone"];
        let grantee =
            Grantee::parse(fields, [&row.user, &row.group, &row.holders_of_role], row.everyone)?;
        let team =
            index.resource(&name.kind, &name.id).map(|it| it.facts.team).ok_or_else(|| {
                Error::in_field(
                    Reason::ResourceNotFound,
                    "resource",
                    format_args!("{name} is not registered"),
                )
            })?;
        let role = index.rules().team_role(team, &RoleName::parse("role", &row.role)?)?;
        let terms = |held: Option<ShareTerms>| ShareTerms {
            expire_time: row.expiry.unwrap_or(held.unwrap_or_default().expire_time),
            cascade: row.cascade.unwrap_or(held.unwrap_or_default().cascade),
        };
        let user = member(index, team, &row.user)?.and_then(|key| index.user_by_key(key));
        let (held, change) = match (user, index.holders_named(team, &grantee)?) {
            (Some(user), _) => {
                let held = user.grant(On::Resource(&name), role.key).map(|it| it.terms());
                (held, index.resource_grant_change(user, &name, role.key, Some(terms(held))))
            }
            (None, holders) => {
                let holders = holders.ok_or_else(|| Error::internal("a share is for nobody"))?;
                check_holders(holders, role)?;
                let held = index.wide_grant(holders, Some(&name), role.key).map(|it| it.terms);
                let grant = WideGrant {
                    team,
                    holders,
                    resource: Some(&name),
                    role: role.key,
                    terms: terms(held),
                };
                (held, index.wide_change(&grant))
            }
        };
        tally.count(held.is_some(), change.is_some());
        tally.expired += u32::from(!in_force(terms(held).expire_time, now));
        Ok(Vec::from_iter(change))
    }
}
