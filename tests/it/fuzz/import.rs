//! Each kind of CSV file, from their bytes to the changes that an import would make.

use itertools::Itertools;
use teamgate::domain::error::Result;
use teamgate::domain::formats::cell;
use teamgate::domain::import::import_file::{self, Options, Parsed};
use teamgate::domain::import::{BadRow, MemberRow, Tally, sharing_files};
use teamgate::domain::policy::policy_file;
use teamgate::domain::time;
use teamgate::engine::Index;
use teamgate::engine::import::{
    GroupStep, MemberStep, People, ResourceStep, RoleStep, ShareStep, Step, rehearse,
};
use teamgate::engine::policy::offline;

use super::{assert_clear, fuzz};
use crate::sharing::POLICY;
use crate::support::files::as_saved;

const MEMBERS: &str = include_str!("../../../examples/import/members.csv");
const RESOURCES: &str = include_str!("../../../examples/import/resources.csv");

const UNTIDY_MEMBERS: &str = "Staff list\n\nRole;E-Mail;User ID;Team;Valid until;Notes\n\
    Owner;ann@example.com;ann;acme;25/03/2040 5:00 PM +01:00;\"two\nlines\"\n\
    owner;;=\"0042\";acme;never;\n\
    Support Agent;new@example.com;;;March 4th, 2040;\n";
const UNTIDY_RESOURCES: &str = "Type\tID\tTeam\tOwner\tData subject\tPurpose\n\
    record\t'=1\tacme\tZOE@example.com\tann\tresearch\nproject\t1001\tglobex\t\t\t\n";

/// Separated by spaces.
const WORDS: &str = ", ; | \" \"\" =\" ' user email team role expires owner type id purpose \
    viewer system_admin restricted ann acme ann@example.com 1.2E+11 NULL never 03/04/2040 20400304 \
    9999-12-31 0000-01-01 +262143 23:59:60 T00:00 :00 pm utc -99:99 mar 31st";

/// The index after these rows, or `None` if one is bad.
fn imported<S: Step>(index: &Index, rows: Vec<S::Row>) -> Option<Index> {
    let (count, now) = (rows.len(), time::now());
    let rehearsal = rehearse::<S>(index, rows, now);
    rehearsal.bad.iter().for_each(assert_printable);
    if !rehearsal.bad.is_empty() {
        return None;
    }
    let mut tally = Tally { unchanged: rehearsal.repeats, ..Tally::default() };
    let mut next = index.clone();
    for step in &rehearsal.steps {
        let changes = step.changes(&next, &People::new(), now, &mut tally).unwrap();
        changes.iter().for_each(|change| next.apply(change).unwrap());
    }
    assert_eq!(tally, rehearsal.tally, "a dry run counts as the import does");
    assert_eq!((tally.created + tally.updated + tally.unchanged) as usize, count);
    Some(next)
}

fn assert_printable(row: &BadRow) {
    assert!(row.line > 1 && !row.message.is_empty(), "{row:?}");
    assert!(!row.message.contains(char::is_control), "{row:?}");
}

/// A file is refused clearly, or imports so that a second run changes nothing.
fn fuzz_files<S: Step<Row: Clone>>(
    texts: [&str; 2],
    parse: impl Fn(&[u8]) -> Result<Parsed<S::Row>>,
    check_rows: impl Fn(&[S::Row]),
) {
    let base =
        offline::index(Some(&policy_file::parse("policy.toml", POLICY).unwrap()), false).unwrap();
    let base = imported::<MemberStep>(&base, members(MEMBERS.as_bytes()).unwrap().rows).unwrap();
    let resources =
        import_file::resources("r.csv", RESOURCES.as_bytes(), &Options::default()).unwrap();
    let base = imported::<ResourceStep>(&base, resources.rows).unwrap();
    let saved = as_saved(texts[0]).into_iter().map(|(_, bytes)| bytes).step_by(3).collect_vec();
    let samples = saved.iter().map(Vec::as_slice).chain(texts.map(str::as_bytes)).collect_vec();
    fuzz(&samples, &WORDS.split(' ').collect_vec(), |input| {
        let Ok(parsed) = parse(input).inspect_err(assert_clear) else { return false };
        parsed.bad.iter().for_each(assert_printable);
        check_rows(&parsed.rows);
        let Some(next) = imported::<S>(&base, parsed.rows.clone()) else { return false };
        let again = rehearse::<S>(&next, parsed.rows, time::now());
        assert_eq!((again.bad, again.tally.created, again.tally.updated), (vec![], 0, 0));
        parsed.bad.is_empty()
    });
}

fn members(bytes: &[u8]) -> Result<Parsed<MemberRow>> {
    import_file::members("m.csv", bytes, &Options::default())
}

#[test]
fn members_files() {
    fuzz_files::<MemberStep>([MEMBERS, UNTIDY_MEMBERS], members, |rows| {
        // Whatever was read survives an export.
        for row in rows {
            let expires = row.expiry.flatten().map(|end| end.to_rfc3339()).unwrap_or_default();
            let status = row.suspended.map_or("", |is| if is { "suspended" } else { "active" });
            let cells =
                [&*row.user, &row.email, &row.name, &row.team, &row.role, &expires, status, "x"];
            let file = format!(
                "user,email,name,team,role,expires,initial_status,more\n{}",
                cell::line(cells)
            );
            let expected = MemberRow { line: 2, expiry: Some(row.expiry.flatten()), ..row.clone() };
            assert_eq!(members(file.as_bytes()).unwrap().rows, [expected]);
        }
    });
}

#[test]
fn resources_files() {
    let parse = |bytes: &[u8]| import_file::resources("r.csv", bytes, &Options::default());
    fuzz_files::<ResourceStep>([RESOURCES, UNTIDY_RESOURCES], parse, |rows| {
        assert!(rows.is_sorted_by(|one, two| one.line < two.line));
    });
}

#[test]
fn trees_roles_groups_and_shares_files() {
    let options = &Options::default();
    let trees = "type,id,team,parent_type,parent_id\nproject,1001,acme,folder,a\nfolder,a,acme,folder,b\nfolder,b,acme,,\n";
    fuzz_files::<ResourceStep>(
        [trees; 2],
        |bytes| import_file::resources("r.csv", bytes, options),
        |_| {},
    );
    let roles =
        "team,role,permissions,level,clearance\nacme,clerk,billing read_team,2,public\nnew,~x,,,\n";
    fuzz_files::<RoleStep>(
        [roles; 2],
        |bytes| sharing_files::roles("r.csv", bytes, options),
        |_| {},
    );
    let groups = "team,group,user,member_group,role,expires\nacme,a,ann,,,2040-01-01\nacme,b,,a,,\nacme,b,,,viewer,\n";
    fuzz_files::<GroupStep>(
        [groups; 2],
        |bytes| sharing_files::groups("g.csv", bytes, options),
        |_| {},
    );
    let shares = "type,id,user,holders_of_role,everyone,role,cascade\nproject,1001,zoe,,,viewer,yes\nproject,1002,,member,,editor,\nproject,1002,,,true,reader,no\n";
    fuzz_files::<ShareStep>(
        [shares; 2],
        |bytes| sharing_files::shares("s.csv", bytes, options),
        |_| {},
    );
}
