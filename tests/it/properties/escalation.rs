//! What no call by a user may bring about, now or at any later moment. A series of calls then
//! cannot either.

use teamgate::domain::time::Time;

use super::dice::{RESOURCES, USERS};
use super::model::{At, Bearer, Model, Name, Names, Row, Spot};
use super::sharing::Sharing;
use super::step::Step;

/// A call that a user, who is no system admin, made with success.
pub struct Deed<'a> {
    pub actor: Name,
    pub step: &'a Step,
    pub before: &'a Model,
    pub after: &'a Model,
}

impl Deed<'_> {
    pub fn assert_is_within_rights(&self, moments: [Time; 4]) {
        self.assert_stays_in_own_teams(moments[0]);
        self.assert_takes_only_from_teams_that_actor_owns(moments[0]);
        for moment in moments {
            self.assert_actor_gains_nothing(moment);
            self.assert_gives_only_what_actor_has(moment);
        }
    }

    /// Owners grant every role of their team, to themselves too.
    fn owns(&self, team: Option<Name>, moment: Time) -> bool {
        let held = self.before.held(self.actor, moment);
        team.is_some_and(|team| held.contains(&(At::Team(team), "owner")))
    }

    fn gain(&self, user: Name, spot: Spot, moment: Time) -> Names {
        &self.after.allowed(user, spot, moment) - &self.before.allowed(user, spot, moment)
    }

    fn assert_stays_in_own_teams(&self, now: Time) {
        let Self { actor, before, after, .. } = *self;
        let global = before.held(actor, now).iter().any(|(at, _)| *at == At::Global);
        let foreign =
            before.teams.iter().filter(|team| !global && !before.is_member(actor, team, now));
        for team in foreign.copied().map(Some).chain([None]) {
            let facts = |model: &Model| {
                let held = USERS.map(|user| model.ways(user, model, now));
                let held = held.map(|held| {
                    Vec::from_iter(held.into_iter().filter(|way| model.team_of(way.at) == team))
                });
                let rows = model.resources.iter().filter(|(_, row)| row.team == team);
                let roles = model
                    .own_roles
                    .clone()
                    .into_iter()
                    .filter(|((there, _), _)| Some(*there) == team);
                (held, Vec::from_iter(rows.map(|(id, row)| (*id, *row))), Vec::from_iter(roles))
            };
            assert_eq!(facts(before), facts(after), "{actor} reached {team:?}");
        }
        assert!(before.policy == after.policy && before.users == after.users);
        assert!(after.flags.iter().all(|(bearer, flag)| before.flags.get(bearer) == Some(flag)));
        assert!(after.resources.iter().all(|(id, row)| row.flag == before.resources[id].flag));
        let consents = before.consents.symmetric_difference(&after.consents);
        assert!(consents.into_iter().all(|(subject, _)| *subject == actor));
    }

    fn assert_takes_only_from_teams_that_actor_owns(&self, now: Time) {
        for (id, row) in &self.before.resources {
            let stays = self.after.team_of(At::Resource(id)) == row.team;
            let team_is_gone = row.team.is_some_and(|team| !self.after.teams.contains(team));
            let allowed = stays || team_is_gone || self.owns(row.team, now);
            assert!(allowed, "{} took {id} from {:?}", self.actor, row.team);
        }
    }

    fn assert_actor_gains_nothing(&self, moment: Time) {
        let actor = self.actor;
        let resources = RESOURCES.map(|id| {
            (self.before.team_of(At::Resource(id)), Spot { id: Some(id), ..Spot::default() })
        });
        let teams = self.before.teams.iter().flat_map(|team| spots_in(team, actor));
        let spots = teams.map(|spot| (spot.team, spot)).chain(resources);
        let children =
            RESOURCES.into_iter().filter(|id| self.can_have_children(id)).flat_map(|id| {
                spots_below(id, actor)
                    .map(move |spot| (self.before.team_of(At::Resource(id)), spot))
            });
        for (team, spot) in spots.chain(children).chain([(None, Spot::default())]) {
            if !self.owns(team, moment) {
                let gain = self.gain(actor, spot, moment);
                assert!(gain.is_empty(), "{actor} gained {gain:?} at {spot:?}, {moment}");
                let home = spot.id.and_then(|id| self.after.team_of(At::Resource(id)));
                assert!(!self.owns(home, moment), "{actor} took {spot:?} to a team of their own");
            }
        }
    }

    /// What could come to lie below a resource is asked about, unless the step reclassifies it and
    /// nothing is there yet.
    fn can_have_children(&self, id: Name) -> bool {
        !self.is_rearranged(id) || self.before.resources.values().any(|row| row.parent == Some(id))
    }

    /// Whether it is in another team now, or counts as classified lower. That is open to those who
    /// manage settings, though people's own roles may then reach it.
    fn is_rearranged(&self, id: Name) -> bool {
        let [before, after] = [self.before, self.after]
            .map(|model| model.resources.get(id).map(|row| (row.team, model.class(*row))));
        before.zip(after).is_none_or(|(before, after)| before.0 != after.0 || before.1 > after.1)
    }

    /// Whatever anyone gains anywhere, the actor had there. What someone gains on their own things is
    /// measured against what the actor has on theirs, and would have with their attributes.
    fn assert_gives_only_what_actor_has(&self, moment: Time) {
        let actor = self.actor;
        let shared = match *self.step {
            Step::Grant { at: At::Global, .. } => panic!("{actor} granted a global role"),
            Step::Grant { at: At::Resource(id), .. }
            | Step::Sharing(Sharing::Share { at: At::Resource(id), .. }) => Some(id),
            _ => None,
        };
        // Consent is about a person, and is given by neither side.
        let [before, after] = [self.before, self.after].map(|model| {
            let mut model = model.clone();
            model
                .resources
                .iter_mut()
                .filter(|(id, _)| shared != Some(**id))
                .for_each(|(_, row)| row.subject = None);
            model
        });
        let changed =
            |user: &Name| before.ways(user, &before, moment) != after.ways(user, &after, moment);
        let same_facts = before.own_roles == after.own_roles && before.resources == after.resources;
        for user in USERS.into_iter().filter(|user| !same_facts || changed(user)) {
            let mut alike = before.clone();
            alike.flags.remove(&Bearer::User(actor));
            alike
                .flags
                .extend(before.flags.get(&Bearer::User(user)).map(|it| (Bearer::User(actor), *it)));
            let assert_within = |theirs: Spot, had: &dyn Fn() -> Names| {
                let gain =
                    &after.allowed(user, theirs, moment) - &before.allowed(user, theirs, moment);
                let beyond = if gain.is_empty() { gain } else { &gain - &had() };
                assert!(
                    beyond.is_empty(),
                    "{actor} gave {user} {beyond:?} at {theirs:?}, {moment}"
                );
            };
            for team in before.teams.iter().filter(|team| !self.owns(Some(team), moment)) {
                for (theirs, own) in spots_in(team, user).zip(spots_in(team, actor)) {
                    assert_within(theirs, &|| alike.allowed(actor, own, moment));
                }
            }
            for (&id, row) in before
                .resources
                .iter()
                .filter(|(id, row)| !self.owns(row.team, moment) && !self.is_rearranged(id))
            {
                for (theirs, own) in spots_below(id, user).zip(spots_below(id, actor)) {
                    assert_within(theirs, &|| alike.allowed(actor, own, moment));
                }
                let spot = Spot { id: Some(id), ..Spot::default() };
                assert_within(spot, &|| {
                    let mut swapped = alike.clone();
                    swapped.resources.get_mut(id).unwrap().owner =
                        (row.owner == Some(user)).then_some(actor);
                    // One who may share passes on what they have as its owner.
                    let own = alike.allowed(actor, spot, moment);
                    let shares = before.policy.sharing.is_some_and(|it| own.contains(it));
                    swapped
                        .allowed(actor, spot, moment)
                        .into_iter()
                        .chain(own.into_iter().filter(|_| shares))
                        .collect()
                });
            }
        }
    }
}

/// A child of each classification, owned by the user and not.
fn spots_below(parent: Name, user: Name) -> impl Iterator<Item = Spot> {
    let rows = (0..4).flat_map(move |class| {
        [None, Some(user)].map(|owner| Row { owner, class, parent: Some(parent), ..Row::default() })
    });
    rows.map(|row| Spot { row: Some(row), ..Spot::default() })
}

/// The team itself, and a resource in it of each classification, owned by the user and not.
fn spots_in(team: Name, user: Name) -> impl Iterator<Item = Spot> {
    let rows = (0..4).flat_map(move |class| {
        [None, Some(user)]
            .map(|owner| Some(Row { team: Some(team), owner, class, ..Row::default() }))
    });
    rows.chain([None]).map(move |row| Spot { team: Some(team), id: None, row })
}
