//! What no call by a user may bring about, now or at any later moment. A series of calls then
//! cannot either.

use teamgate::domain::time::Time;

use super::dice::{RESOURCES, USERS};
use super::model::{At, Model, Name, Names, Row, Spot};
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
                let held = USERS.map(|user| model.held(user, now));
                let held = held.map(|held| {
                    Vec::from_iter(held.into_iter().filter(|(at, _)| model.team_of(*at) == team))
                });
                let rows = model.resources.iter().filter(|(_, row)| row.team == team);
                (held, Vec::from_iter(rows.map(|(id, row)| (*id, *row))))
            };
            assert_eq!(facts(before), facts(after), "{actor} reached {team:?}");
        }
        assert!(before.policy == after.policy && before.users == after.users);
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
        for (team, spot) in spots.chain([(None, Spot::default())]) {
            if !self.owns(team, moment) {
                let gain = self.gain(actor, spot, moment);
                assert!(gain.is_empty(), "{actor} gained {gain:?} at {spot:?}, {moment}");
                let home = spot.id.and_then(|id| self.after.team_of(At::Resource(id)));
                assert!(!self.owns(home, moment), "{actor} took {spot:?} to a team of their own");
            }
        }
    }

    fn assert_gives_only_what_actor_has(&self, moment: Time) {
        let actor = self.actor;
        let (user, at) = match *self.step {
            Step::Grant { user, at, .. } => (user, at),
            Step::ChangeRole { user, team, .. } | Step::Keep { user, team, .. } => {
                (user, At::Team(team))
            }
            Step::Transfer { team, to, .. } => (to, At::Team(team)),
            _ => return,
        };
        if self.owns(self.before.team_of(at), moment) {
            return;
        }
        // What the user gains on their own things is measured against the actor's on theirs.
        let mut swapped = self.before.clone();
        let spots: Vec<(Spot, Spot)> = match at {
            At::Team(team) => spots_in(team, user).zip(spots_in(team, actor)).collect(),
            At::Resource(id) => {
                let row = swapped.resources.get_mut(id).unwrap();
                row.owner = (row.owner == Some(user)).then_some(actor);
                vec![[Spot { id: Some(id), ..Spot::default() }; 2].into()]
            }
            At::Global => panic!("{actor} granted a global role"),
        };
        for (theirs, own) in spots {
            let beyond = &self.gain(user, theirs, moment) - &swapped.allowed(actor, own, moment);
            assert!(beyond.is_empty(), "{actor} gave {user} {beyond:?} at {theirs:?}, {moment}");
        }
    }
}

/// The team itself, and a resource in it of each classification, owned by the user and not.
fn spots_in(team: Name, user: Name) -> impl Iterator<Item = Spot> {
    let rows = (0..4).flat_map(move |class| {
        [None, Some(user)].map(|owner| Some(Row { team: Some(team), owner, class, subject: None }))
    });
    rows.chain([None]).map(move |row| Spot { team: Some(team), id: None, row })
}
