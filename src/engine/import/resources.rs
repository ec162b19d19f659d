//! A row of a resources file. Its team and the users whom it names must exist.

use itertools::Itertools;
use smol_str::SmolStr;

use super::{People, Step, twins, user};
use crate::domain::change::Change;
use crate::domain::conditions::AttributeEdit;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{DataSubject, Links, ResourceFacts};
use crate::domain::id::{Purpose, ResourceId, ResourceRef, ResourceType, TeamId, UserKey};
use crate::domain::import::{BadRow, ResourceRow, Tally};
use crate::domain::text::all_visible;
use crate::domain::time::Time;
use crate::engine::Index;

/// With whether the file names any parent.
pub struct ResourceStep(ResourceRow, bool);

impl Step for ResourceStep {
    type Row = ResourceRow;

    fn prepare(index: &Index, mut rows: Vec<ResourceRow>, bad: &mut Vec<BadRow>) -> Vec<Self> {
        // In this order rows also go to the end of each index, here and in Postgres.
        rows.sort_unstable_by(|one, two| {
            (&one.kind, &one.id, one.line).cmp(&(&two.kind, &two.id, two.line))
        });
        rows.dedup_by(|later, first| {
            let same =
                (&later.kind, &later.id) == (&first.kind, &first.id) && name_of(later).is_ok();
            if same && *later != (ResourceRow { line: later.line, ..first.clone() }) {
                let cause = format_args!("line {} gives this resource other values", first.line);
                bad.push(BadRow::new(later.line, cause));
            }
            same
        });
        let has_parents = rows.iter().any(|row| matches!(parent_of(row), Ok(Some(Some(_)))));
        if has_parents {
            rows = parents_first(index, rows, bad);
        }
        rows.into_iter().map(|row| Self(row, has_parents)).collect()
    }

    fn notes(index: &Index, steps: &[Self]) -> Vec<String> {
        let (mut notes, mut new_kinds) = (Vec::new(), Vec::new());
        let by_kind = steps.iter().sorted_by_key(|step| &step.0.kind).collect_vec();
        for run in by_kind.chunk_by(|one, two| one.0.kind == two.0.kind) {
            let rows = || run.iter().map(|step| &step.0);
            let Some(first) = rows().min_by_key(|row| row.line) else { continue };
            let Some(table) = index.resource_table(&ResourceType::stored(&first.kind)) else {
                new_kinds.push((first.line, first.kind.as_str()));
                continue;
            };
            let new = rows().filter(|row| table.get(&ResourceId::stored(&row.id)).is_none());
            let stored = table.after(None, "").map(|resource| resource.id.as_str());
            notes.extend(twins::note(
                &first.kind,
                new.map(|row| (row.line, row.id.as_str())),
                stored,
            ));
        }
        notes.extend(note_on_erased_subjects(steps));
        let stored = index.resource_tables().map(|(kind, _)| kind.as_str());
        twins::note("type", new_kinds.into_iter(), stored).into_iter().chain(notes).collect()
    }

    fn line(&self) -> u32 {
        self.0.line
    }

    fn changes(
        &self,
        index: &Index,
        _: &People,
        _: Time,
        tally: &mut Tally,
    ) -> Result<Vec<Change>> {
        let row = &self.0;
        let name = name_of(row)?;
        let team = TeamId::parse("team", &row.team)?;
        let team = index.team(&team).ok_or_else(|| {
            let cause =
                format_args!("{} is no known team; import its members first", team.quoted());
            Error::in_field(Reason::TeamNotFound, "team", cause)
        })?;
        let stored = index.resource(&name.kind, &name.id).map(|resource| &resource.facts);
        if stored.is_none() {
            all_visible("id", &row.id)?;
        }
        let subject = match &row.subject {
            Some((about, purpose)) => subject(index, about, purpose, stored)?,
            None => stored.and_then(|facts| facts.subject().cloned()),
        };
        let parent = parent_of(row)?.unwrap_or_else(|| stored?.parent().cloned());
        let facts = ResourceFacts {
            team: team.key,
            owner: match &row.owner {
                Some(owner) => user(index, "owner", owner)?,
                None => stored.and_then(|facts| facts.owner),
            },
            classification: (row.classification)
                .or(stored.map(|facts| facts.classification))
                .unwrap_or_default(),
            links: Links::new(subject, parent),
        };
        index.check_place(&name, &facts)?;
        tally.lowered += u32::from(index.lowers(&name, &facts));
        let changes = index.resource_changes(
            &name,
            facts,
            &AttributeEdit::merging(row.attributes.clone()),
        )?;
        tally.count(stored.is_some(), !changes.is_empty());
        Ok(changes)
    }

    fn must_be_tried(&self, changes: &[Change]) -> bool {
        let had_parent = |change: &Change| matches!(change, Change::Resource { before: Some(facts), .. } if facts.parent().is_some());
        self.1 || changes.iter().any(had_parent)
    }
}

/// `None` if the row says nothing of a parent.
fn parent_of(row: &ResourceRow) -> Result<Option<Option<ResourceRef>>> {
    let parse = |(kind, id): &(SmolStr, SmolStr)| {
        if kind.is_empty() && id.is_empty() {
            return Ok(None);
        }
        let kind = ResourceType::parse("parent_type", kind)?;
        Ok(Some(ResourceRef { kind, id: ResourceId::parse("parent_id", id)? }))
    };
    row.parent.as_ref().map(parse).transpose()
}

/// Leaves out the rows that are in a cycle or too deep. Those that do not parse fail later.
fn parents_first(index: &Index, rows: Vec<ResourceRow>, bad: &mut Vec<BadRow>) -> Vec<ResourceRow> {
    let links = rows.iter().map(|row| {
        let name =
            ResourceRef { kind: ResourceType::stored(&row.kind), id: ResourceId::stored(&row.id) };
        let stored = || index.resource(&name.kind, &name.id)?.facts.parent().cloned();
        let parent = parent_of(row).unwrap_or_default().unwrap_or_else(stored);
        (name, parent)
    });
    let links = links.collect_vec();
    let depths =
        index.depths(&links.iter().map(|(name, parent)| (name, parent.as_ref())).collect_vec());
    let placed = rows.into_iter().zip(depths).filter_map(|(row, depth)| {
        depth.map_err(|error| bad.push(BadRow::new(row.line, error))).ok().zip(Some(row))
    });
    placed.sorted_by_key(|(depth, _)| *depth).map(|(_, row)| row).collect()
}

/// The data subject may as well have been forgotten.
fn note_on_erased_subjects(steps: &[ResourceStep]) -> Option<String> {
    let lines = steps.iter().filter_map(|ResourceStep(row, _)| {
        let (about, purpose) = row.subject.as_ref()?;
        (about.is_empty() && !purpose.is_empty()).then_some(row.line)
    });
    let (first, more) = (lines.clone().min()?, lines.count() - 1);
    Some(format!(
        "line {first} has a purpose and no data_subject: it counts as about someone who was \
         erased, so nobody reaches it{}",
        if more > 0 { format!(" ({more} more like this)") } else { String::new() },
    ))
}

fn name_of(row: &ResourceRow) -> Result<ResourceRef> {
    let kind = ResourceType::parse("type", &row.kind)?;
    Ok(ResourceRef { kind, id: ResourceId::parse("id", &row.id)? })
}

fn subject(
    index: &Index,
    about: &str,
    purpose: &str,
    stored: Option<&ResourceFacts>,
) -> Result<Option<DataSubject>> {
    match (user(index, "data_subject", about)?, Purpose::parse_optional("purpose", purpose)?) {
        (None, None) => Ok(None),
        (Some(user), Some(purpose)) => Ok(Some(DataSubject { user, purpose })),
        (Some(_), None) => Err(Error::invalid("purpose", "is empty, and a data_subject needs one")),
        // This is how a resource about an erased person is exported. It must stay out of reach,
        // so a new one is about a key that is nobody's.
        (None, Some(purpose)) if stored.is_none() => {
            Ok(Some(DataSubject { user: UserKey::random(), purpose }))
        }
        (None, Some(purpose)) => stored
            .and_then(|facts| facts.subject().cloned())
            .filter(|stored| stored.purpose == purpose && index.user_id(stored.user).is_none())
            .map(Some)
            .ok_or_else(|| {
                let cause = "is empty, and a purpose needs one; if they were erased, drop the row";
                Error::invalid("data_subject", cause)
            }),
    }
}
