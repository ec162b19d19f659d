//! A row of a members file: a person, who may be new, and one role of theirs. A row without a
//! role brings just a person or just a team, for a resources file to name.

use std::cmp::Reverse;
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};
use itertools::Itertools;
use uuid::Uuid;

use super::{People, Step, note_on_teams, twins};
use crate::domain::change::{Change, PersonEdit, UserState};
use crate::domain::email::{Email, FoldedEmail};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{Person, Terms};
use crate::domain::id::{RoleName, TeamId, TeamKey, UserId, UserKey};
use crate::domain::import::{BadRow, GlobalGrant, MemberRow, Tally, lines, loosely};
use crate::domain::policy::RoleScope;
use crate::domain::text::{JsonObject, MAX_LINE_BYTES, all_visible, free_text, quote, suggestion};
use crate::domain::time::{Expiry, Time, in_force};
use crate::engine::rules::{Role, Rules};
use crate::engine::{Index, On, User};

pub struct MemberStep {
    line: u32,
    who: Option<Arc<Someone>>,
    team: Option<TeamId>,
    role: Option<RoleName>,
    expiry: Option<Expiry>,
    outlasts_membership: bool,
    only_shortens: bool,
}

/// All that the file says of one person, on whichever rows.
struct Someone {
    id: UserId,
    /// With the line that first gave it.
    email: Option<(Email, u32)>,
    name: String,
    suspended: bool,
    /// They were stored before the import began.
    stored: bool,
}

impl Step for MemberStep {
    type Row = MemberRow;

    fn prepare(index: &Index, mut rows: Vec<MemberRow>, bad: &mut Vec<BadRow>) -> Vec<Self> {
        // A row with only an address may mean someone whom a later row gives an ID.
        rows.sort_by_key(|row| row.user.is_empty());
        let (mut roster, mut roles) = (Roster::default(), Roles::new(index.rules()));
        let mut read = Vec::with_capacity(rows.len());
        for row in &rows {
            let parts = TeamId::parse_optional("team", &row.team).and_then(|team| {
                let nobody = [&row.user, &row.email, &row.name].iter().all(|text| text.is_empty());
                let role = match (row.role.as_str(), &team) {
                    ("", Some(_)) if nobody => return Ok((None, team, None)),
                    // The status tells such a row from one whose role was forgotten.
                    ("", None) if row.suspended.is_some() => None,
                    (role, _) => Some(roles.find(role, team.is_some())?),
                };
                Ok((Some(roster.enter(index, row)?), team, role))
            });
            match parts {
                Ok(parts) => read.push((row, parts)),
                Err(error) => bad.push(BadRow::new(row.line, error)),
            }
        }
        let people = roster.people.into_iter().map(Arc::new).collect_vec();
        let steps = read.into_iter().map(|(row, (who, team, role))| Self {
            line: row.line,
            who: who.map(|who| Arc::clone(&people[who])),
            team,
            role,
            expiry: row.expiry,
            outlasts_membership: row.outlasts_membership,
            only_shortens: row.only_shortens,
        });
        let mut steps = steps.collect_vec();
        steps.sort_unstable_by(|one, two| (one.grant(), one.line).cmp(&(two.grant(), two.line)));
        steps.dedup_by(|later, first| {
            let same = later.grant() == first.grant();
            if same && later.expiry != first.expiry {
                let cause = format_args!("line {} gives this role another expiry", first.line);
                bad.push(BadRow::new(later.line, cause));
            }
            same
        });
        // A new permanent owner must be in place before the old one's role gets an end. Ends are
        // given from the last ID down, because each search for an owner who stays starts at the first.
        steps.sort_by_cached_key(|step| {
            step.expiry.flatten().map(|_| Reverse(step.user().cloned()))
        });
        steps
    }

    fn notes(index: &Index, steps: &[Self]) -> Vec<String> {
        let users = steps.iter().filter_map(|step| {
            Some((step.line, step.user().filter(|id| index.user(id).is_none())?.as_str()))
        });
        let misplaced = users.clone().filter_map(|(line, id)| {
            Some((line, id, &index.user_by_email(&Email::parse("user", id).ok()?)?.id))
        });
        let misplaced = misplaced.min().map(|(line, id, holder)| {
            format!(
                "user {} on line {line} is new, though that is the address of user {}; to mean \
                 them, read the column as email",
                quote(id),
                holder.quoted(),
            )
        });
        let users = twins::note("user", users, index.users().map(|user| user.id.as_str()));
        let teams = note_on_teams(
            index,
            steps.iter().filter_map(|it| Some((it.line, it.team.as_ref()?.as_str()))),
        );
        let withheld = steps.iter().filter(|step| step.is_withheld(index));
        let withheld = withheld.sorted_by_key(|step| step.line).collect_vec();
        let leavers = withheld.first().and_then(|step| step.user()).map(|first| {
            format!(
                "no role is given on {}: user {} was deprovisioned, or is suspended and holds none; \
                 to give such users their roles, run `teamgate user reactivate` first",
                lines(&withheld.iter().map(|step| step.line).collect_vec()),
                first.quoted(),
            )
        });
        [users, misplaced, teams, leavers].into_iter().flatten().collect()
    }

    fn global_grants(result: &Index, steps: &[Self], now: Time) -> Vec<GlobalGrant> {
        let grants = steps.iter().filter(|step| step.team.is_none()).filter_map(|step| {
            let (who, role) = (step.who.as_ref()?, step.role.clone()?);
            let key = result.rules().find_role(role.as_str())?.key;
            let held = result.user(&who.id)?.grant(None.into(), key)?;
            let email = who.email.as_ref().map(|(email, _)| email.to_string());
            let grant = GlobalGrant { line: step.line, user: who.id.clone(), email, role };
            in_force(held.expire_time, now).then_some(grant)
        });
        grants.sorted().collect()
    }

    fn line(&self) -> u32 {
        self.line
    }

    fn edits(&self, index: &Index) -> Option<UserKey> {
        let who = self.who.as_ref().filter(|who| who.email.is_some())?;
        index.user(&who.id).filter(|user| user.email.is_none()).map(|user| user.key)
    }

    fn changes(
        &self,
        index: &Index,
        people: &People,
        now: Time,
        tally: &mut Tally,
    ) -> Result<Vec<Change>> {
        let stored_team = self.team.as_ref().and_then(|id| index.team(id)).map(|team| team.key);
        let role = self.role.as_ref().map(|role| match &self.team {
            // A team that is yet to be made has no role of its own, as no other key has.
            Some(_) => index.rules().team_role(stored_team.unwrap_or_else(TeamKey::random), role),
            None => index.rules().role_in(RoleScope::Global, role),
        });
        let role = role.transpose()?;
        let known = self.user().and_then(|id| index.user(id));
        if self.is_withheld(index) {
            tally.unchanged += 1;
            tally.deprovisioned += 1;
            return Ok(Vec::new());
        }

        if let Some(new) = self.user().filter(|_| known.is_none()) {
            all_visible("user", new.as_str())?;
        }

        let (mut changes, mut user) = (Vec::new(), known.map(|user| user.key));
        if let Some(who) = &self.who {
            who.check_email(index, known)?;
            match known {
                Some(known) => changes.extend(who.first_email(known, people)),
                None => {
                    tally.created_users += 1;
                    changes.push(who.creation(*user.insert(UserKey::random())));
                }
            }
        }
        let (team, founding) =
            self.team.as_ref().map(|id| super::team(index, id, tally)).transpose()?.unzip();
        changes.extend(founding.flatten());
        let (Some(user), Some(role)) = (user, role) else {
            let existed = known.is_some() || changes.is_empty();
            tally.count(existed, !changes.is_empty());
            return Ok(changes);
        };
        let held = known.and_then(|user| user.grant(team.into(), role.key));
        let before = held.map(|held| Terms { expire_time: held.expire_time });
        let kept = || match held {
            // Even a role that has ended stays so: a file is often imported again and again.
            Some(held) => held.expire_time,
            None if self.outlasts_membership => None,
            None => known.and_then(|user| user.kept_expiry(team.into(), role.key, now)),
        };
        let expire_time = match self.expiry {
            Some(given) if self.only_shortens => given.into_iter().chain(kept()).min(),
            Some(given) => given,
            None => kept(),
        };
        let after = Some(Terms { expire_time });
        if before != after {
            let (role, role_name) = (role.key, role.name.clone());
            changes.push(Change::Grant { user, team, role, role_name, before, after });
        }
        tally.count(held.is_some(), !changes.is_empty());
        tally.expired += u32::from(!in_force(expire_time, now));
        Ok(changes)
    }
}

impl MemberStep {
    fn user(&self) -> Option<&UserId> {
        self.who.as_ref().map(|who| &who.id)
    }

    /// Whether it would give a role to someone who is as deprovisioning leaves them. The role would
    /// wait unseen, and count once they are let back in.
    fn is_withheld(&self, index: &Index) -> bool {
        let who = self.who.as_ref().filter(|who| who.stored && self.role.is_some());
        let user = who.and_then(|who| index.user(&who.id));
        user.is_some_and(|user| user.suspended && user.grants(On::Anything).next().is_none())
    }

    fn grant(&self) -> (Option<&UserId>, &Option<TeamId>, &Option<RoleName>) {
        (self.user(), &self.team, &self.role)
    }
}

impl Someone {
    fn person(&self) -> Person {
        Person {
            id: self.id.clone(),
            email: self.email.as_ref().map(|(email, ..)| email.clone()),
            display_name: self.name.clone(),
            profile: JsonObject::new(),
        }
    }

    fn creation(&self, user: UserKey) -> Change {
        let person = Some(Box::new(PersonEdit { before: None, after: Some(self.person()) }));
        let after = Some(UserState { suspended: self.suspended });
        Change::User { user, before: None, after, person }
    }

    /// An ID and an address that disagree may be two people, so the role goes to neither.
    fn check_email(&self, index: &Index, known: Option<&User>) -> Result<()> {
        let Some((email, _)) = &self.email else { return Ok(()) };
        let cause = match index.user_by_email(email) {
            Some(holder) if holder.id != self.id => {
                format!("belongs to user {}", holder.id.quoted())
            }
            None if known.is_some_and(|user| user.email.is_some()) => format!(
                "is not the address of user {}; change theirs with `teamgate user update`",
                self.id.quoted(),
            ),
            _ => return index.check_email_is_free(known.map(|user| user.key), email),
        };
        Err(Error::invalid("email", format_args!("{} {cause}", quote(email.as_str()))))
    }

    /// Gives the file's address to a user who has none.
    fn first_email(&self, user: &User, people: &People) -> Option<Change> {
        let (email, ..) = self.email.as_ref().filter(|_| user.email.is_none())?;
        // Only a rehearsal lacks the stored details, and it writes nothing.
        let before = people.get(&user.key).cloned().unwrap_or_else(|| self.person());
        let after = Person { email: Some(email.clone()), ..before.clone() };
        let person = Some(Box::new(PersonEdit { before: Some(before), after: Some(after) }));
        let state = Some(UserState { suspended: user.suspended });
        Some(Change::User { user: user.key, before: state, after: state, person })
    }
}

/// The people of one file.
#[derive(Default)]
struct Roster {
    people: Vec<Someone>,
    by_id: HashMap<UserId, usize>,
    /// Stored twins are told apart by their keys.
    by_email: HashMap<(FoldedEmail, Option<UserKey>), usize>,
}

impl Roster {
    /// Adds what the row says of its person, and returns their place.
    fn enter(&mut self, index: &Index, row: &MemberRow) -> Result<usize> {
        let name = free_text("name", &row.name, MAX_LINE_BYTES)?;
        let email = Email::parse_optional("email", &row.email)?;
        let stored = email.as_ref().and_then(|email| index.user_by_email(email));
        let folded = email.as_ref().map(|email| (email.folded(), stored.map(|user| user.key)));
        let holder = folded.as_ref().and_then(|folded| self.by_email.get(folded)).copied();
        let id = match (UserId::parse_optional("user", &row.user)?, holder, &folded) {
            (Some(id), ..) => id,
            (None, Some(holder), _) => self.people[holder].id.clone(),
            (None, None, Some(_)) => match stored {
                Some(user) => user.id.clone(),
                None => UserId::stored(&Uuid::new_v4().to_string()),
            },
            (None, None, None) => return Err(Error::invalid("user", "and email are both empty")),
        };
        let place = *self.by_id.entry(id.clone()).or_insert_with(|| {
            let stored = index.user(&id).is_some();
            self.people.push(Someone {
                id,
                email: None,
                name: String::new(),
                suspended: false,
                stored,
            });
            self.people.len() - 1
        });
        if let (Some(email), Some(folded)) = (email, folded)
            && holder != Some(place)
        {
            let rival = &self.people[holder.unwrap_or(place)];
            if let Some((other, line)) = &rival.email {
                let cause = format_args!(
                    "{} disagrees with line {line}, where user {} has {}",
                    quote(email.as_str()),
                    rival.id.quoted(),
                    quote(other.as_str()),
                );
                return Err(Error::invalid("email", cause));
            }
            self.by_email.insert(folded, place);
            self.people[place].email = Some((email, row.line));
        }
        if self.people[place].name.is_empty() {
            self.people[place].name = name;
        }
        self.people[place].suspended |= row.suspended == Some(true);
        Ok(place)
    }
}

/// Finds roles by their names as people type them.
struct Roles<'a> {
    rules: &'a Rules,
    by_loose_name: HashMap<String, Vec<&'a Role>>,
    /// A suggestion costs a pass over the policy, so only so many are made.
    suggestions: HashMap<String, String>,
}

impl<'a> Roles<'a> {
    const MAX_SUGGESTIONS: usize = 100;

    fn new(rules: &'a Rules) -> Self {
        let mut by_loose_name = HashMap::<String, Vec<&Role>>::new();
        for role in rules.roles() {
            by_loose_name.entry(loosely(role.name.as_str())).or_default().push(role);
        }
        Self { rules, by_loose_name, suggestions: HashMap::new() }
    }

    fn find(&mut self, typed: &str, in_team: bool) -> Result<RoleName> {
        if in_team && typed.starts_with('~') {
            return RoleName::parse("role", typed);
        }
        let role = match self.rules.find_role(typed) {
            Some(role) => role,
            None => self.find_loosely(typed)?,
        };
        let cause = match (role.scope, in_team) {
            (RoleScope::Team, false) => "is a team role, and the row names no team",
            (RoleScope::Global, true) => "is a global role, so the row's team must be empty",
            _ => return Ok(role.name.clone()),
        };
        let cause = format_args!("{} {cause}", role.name.quoted());
        Err(Error::in_field(Reason::WrongRoleScope, "role", cause))
    }

    fn find_loosely(&mut self, typed: &str) -> Result<&'a Role> {
        if free_text("role", typed, MAX_LINE_BYTES)?.is_empty() {
            return Err(Error::invalid("role", "is empty"));
        }
        let cause = match self.by_loose_name.get(&loosely(typed)).map(Vec::as_slice) {
            Some([role]) => return Ok(role),
            Some(roles) => {
                format!("could be {}", roles.iter().map(|role| role.name.quoted()).join(" or "))
            }
            None => {
                if self.suggestions.len() < Self::MAX_SUGGESTIONS {
                    let known = self.rules.roles().iter().map(|role| role.name.as_str());
                    self.suggestions
                        .entry(typed.into())
                        .or_insert_with(|| suggestion(typed, known));
                }
                let hint = self.suggestions.get(typed).map_or("", String::as_str);
                format!("is not in the policy{hint}")
            }
        };
        Err(Error::in_field(Reason::UnknownRole, "role", format_args!("{} {cause}", quote(typed))))
    }
}
