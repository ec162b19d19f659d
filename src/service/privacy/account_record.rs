//! The first record of a person's export, and the invitations for which it has no room.

use itertools::Itertools;
use serde_json::{Value, json};
use sqlx::PgConnection;
use uuid::Uuid;

use super::Privacy;
use crate::domain::conditions::Bearer;
use crate::domain::error::Result;
use crate::domain::id::UserKey;
use crate::domain::page::recency;
use crate::domain::privacy::Tenure;
use crate::domain::time::Time;
use crate::service::Caller;
use crate::store::audit::access;
use crate::store::facts::directory;
use crate::store::identity::addresses;
use crate::store::invitations;
use crate::store::privacy::{erasure, identity_records};
use crate::worker::blocking::heavy;

/// The most invitations, and IP addresses from the decision log, in the first record. A tenant can
/// make any number of either. The other addresses are in the records of the decisions.
const LISTED: usize = 1_000;

/// An invitation as the export shows it. One that the person only sent has no address, since its
/// recipient is someone else.
struct Listed {
    place: String,
    sent: bool,
    received: bool,
    data: Value,
}

impl Privacy {
    /// Their record, with their sign-ins, invitations, mails, keys, attributes and IP addresses.
    pub(super) async fn account(&self, caller: &Caller, user: UserKey) -> Result<Value> {
        self.decisions.flush().await;
        let mut ips = self.audit.log.addresses(user, LISTED).await?;
        let sql = &mut *self.pool.read().await?;
        let mut account = identity_records::export(sql, user).await?;

        let tenures = tenures(sql, caller, user).await?;
        let newest = listed(sql, caller, (user, &tenures), (None, 0), LISTED).await?;
        let those = |wanted: fn(&Listed) -> bool| {
            newest.iter().filter(|it| wanted(it)).map(|it| it.data.clone()).collect()
        };
        account["invitations_sent"] = those(|it| it.sent);
        account["invitations_received"] = those(|it| it.received);
        let former = tenures.iter().filter(|had| had.until.is_some());
        account["former_emails"] =
            former.map(|had| json!({ "email": had.email, "end_time": had.until })).collect();

        let keys =
            caller.index.keys().map(|(_, key)| key).filter(|key| key.maker.user == Some(user));
        account["keys_made"] = (keys.sorted_by_key(|key| key.create_time))
            .map(|key| json!({ "id": key.id, "create_time": key.create_time }))
            .collect();
        account["attributes"] = json!(caller.index.attributes(&Bearer::User(user)));
        account["named_in_attributes"] = heavy(|| named_in_attributes(caller, user, &tenures));
        ips.extend(erasure::sign_in_addresses(sql, user).await?);
        account["ip_addresses"] = json!(ips);
        if let Some(record) = directory::users(&mut *sql, &[user]).await?.pop() {
            account["id"] = json!(record.person.id);
            account["key"] = json!(record.key);
            account["email"] = json!(record.person.email);
            account["display_name"] = record.person.display_name.into();
            account["profile"] = record.person.profile.into();
            account["suspended"] = record.suspended.into();
            account["create_time"] = json!(record.create_time);
        }
        Ok(account)
    }

    /// Up to `limit` of those that the first record left out, each with its page key.
    pub(super) async fn older_invitations(
        &self,
        caller: &Caller,
        user: UserKey,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Value)>> {
        let sql = &mut *self.pool.read().await?;
        let tenures = tenures(sql, caller, user).await?;
        let mut start = (recency::parse(after)?, if after.is_empty() { LISTED } else { 0 });
        let mut records = Vec::new();
        // Those that went to another holder of an address must not end the list early.
        while records.len() < limit {
            let batch = listed(sql, caller, (user, &tenures), start, limit).await?;
            let Some(last) = batch.last() else { break };
            start = (recency::parse(&last.place)?, 0);
            let theirs = batch.into_iter().filter(|it| it.sent || it.received);
            records.extend(theirs.map(|mut it| {
                it.data["sent"] = it.sent.into();
                (it.place, it.data)
            }));
        }
        records.truncate(limit);
        Ok(records)
    }
}

/// The teams and resources that have them in an attribute. Another user who does is not named.
fn named_in_attributes(caller: &Caller, user: UserKey, tenures: &[Tenure]) -> Value {
    let index = &caller.index;
    let naming =
        index.user_by_key(user).into_iter().flat_map(|it| index.attributes_naming(it, tenures));
    let places =
        naming.k_smallest_by_key(LISTED, |(bearer, _)| *bearer).map(|(bearer, cleaned)| {
            let differing =
                index.attributes(bearer).iter().zip(cleaned.iter()).filter(|(old, new)| old != new);
            json!({
                "scope": bearer.scope(),
                "team_id": index.team_of(bearer).and_then(|team| index.team_id(team)),
                "resource": bearer.resource(),
                "attributes": differing.map(|((name, _), _)| name).collect_vec(),
            })
        });
    places.collect()
}

async fn tenures(sql: &mut PgConnection, caller: &Caller, user: UserKey) -> Result<Vec<Tenure>> {
    let current = caller.index.user_by_key(user).and_then(|user| caller.index.own_address(user));
    Ok(addresses::tenures(sql, user, current).await?)
}

async fn listed(
    sql: &mut PgConnection,
    caller: &Caller,
    (user, tenures): (UserKey, &[Tenure]),
    start: (Option<(Time, Uuid)>, usize),
    limit: usize,
) -> Result<Vec<Listed>> {
    let found = invitations::concerning(sql, user, tenures, start, limit).await?;
    let teams = access::team_ids(sql, &found.iter().map(|it| it.team.0).collect_vec()).await?;
    let listed = found.into_iter().map(|invitation| {
        let received = caller.index.is_invitee(user, tenures, &invitation);
        let mut data = json!({
            "id": invitation.id,
            "team_id": teams.get(&invitation.team),
            "role": invitation.role_name,
            "group_ids": invitation.groups.iter().map(|(_, id)| id).collect_vec(),
            "status": invitation.status_at(caller.now),
            "create_time": invitation.create_time,
            "end_time": invitation.end_time,
        });
        if received {
            data["email"] = json!(invitation.email);
        }
        let place = recency::key(invitation.create_time, invitation.id);
        Listed { place, sent: invitation.inviter.user == Some(user), received, data }
    });
    Ok(listed.collect())
}
