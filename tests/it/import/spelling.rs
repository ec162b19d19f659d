//! Files as people save them give the rows of a clean one, or an error that names the cause.

use teamgate::domain::facts::Classification;
use teamgate::domain::formats::cell;
use teamgate::domain::formats::date::DateOrder;
use teamgate::domain::import::MemberRow;
use teamgate::domain::import::import_file::{self, Options};

use crate::support::files::as_saved;

const CLEAN: &str = "user,email,name,team,role,expires\n\
    007,zoe@example.com,Zoë Müller,acme,viewer,2040-03-04\n\
    bob,,Bob,,system_admin,\n";

fn rows(bytes: &[u8], options: &Options) -> Result<Vec<MemberRow>, String> {
    let parsed = import_file::members("m.csv", bytes, options).map_err(|error| error.message)?;
    match parsed.bad.first() {
        Some(bad) => Err(format!("m.csv:{}: {}", bad.line, bad.message)),
        None => Ok(parsed.rows.into_iter().map(|row| MemberRow { line: 0, ..row }).collect()),
    }
}

fn clean() -> Vec<MemberRow> {
    let zoe = MemberRow {
        line: 0,
        user: "007".into(),
        email: "zoe@example.com".into(),
        name: "Zoë Müller".into(),
        team: "acme".into(),
        role: "viewer".into(),
        expiry: Some("2040-03-04T00:00:00Z".parse().ok()),
        ..Default::default()
    };
    let (user, name, role) = ("bob".into(), "Bob".into(), "system_admin".into());
    vec![zoe, MemberRow { user, name, role, expiry: Some(None), ..Default::default() }]
}

fn each_line(edit: impl Fn(&str) -> String) -> String {
    CLEAN.lines().map(|line| edit(line) + "\n").collect()
}

#[test]
fn every_shape_in_every_encoding_gives_the_clean_rows() {
    let (header, body) = CLEAN.split_once('\n').unwrap();
    let shapes = [
        CLEAN.to_owned(),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " , "),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        format!("Members, \"as of; March\n\nExported by:,HR\n{CLEAN}"),
        format!("{}\n\n,,,,,\n,,\n", CLEAN.replace("\nbob", "\n\n  \nbob")),
        format!("USER ID, E-Mail ,Display Name,Team_ID,Role,Expires At\n{body}"),
        CLEAN.replace("\nbob", &format!("\n{header}\nbob")),
        each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(",")),
        each_line(|line| format!("\"{}\"", line.replace(',', "\", \""))),
        each_line(|line| format!(",{line},")),
        each_line(|line| format!("{line},\"notes,\nmore \"\"notes\"\"\"")),
        CLEAN.replace("007", "=\"007\""),
        CLEAN.replace("007", "'007"),
        CLEAN.replace("system_admin,", "system_admin,never"),
    ];
    for shape in &shapes {
        for (encoding, mut bytes) in as_saved(shape) {
            if encoding == "no last line ending" {
                bytes = shape.trim_end_matches('\n').into();
            }
            assert_eq!(rows(&bytes, &Options::default()), Ok(clean()), "{encoding}:\n{shape}");
        }
    }
}

#[test]
fn usual_date_spellings_are_read() {
    for (spelling, time) in [
        ("2040/3/25", "2040-03-25T00:00:00Z"),
        ("25/03/2040", "2040-03-25T00:00:00Z"),
        ("3/25/40", "2040-03-25T00:00:00Z"),
        ("04.03.2040", "2040-03-04T00:00:00Z"),
        ("4 March 2040", "2040-03-04T00:00:00Z"),
        ("04-Mar-40", "2040-03-04T00:00:00Z"),
        ("Sunday, March 4th, 2040", "2040-03-04T00:00:00Z"),
        ("20400304", "2040-03-04T00:00:00Z"),
        ("2040-03-04 17:30", "2040-03-04T17:30:00Z"),
        ("2040-03-04 17:30:00+01", "2040-03-04T16:30:00Z"),
        ("2040-03-04T17:30:00.5-0530", "2040-03-04T23:00:00.5Z"),
        ("3/25/2040 12:15 AM", "2040-03-25T00:15:00Z"),
        ("3/25/2040 5:00:00 PM UTC", "2040-03-25T17:00:00Z"),
    ] {
        let file = CLEAN.replace("2040-03-04", &format!("\"{spelling}\""));
        let read = rows(file.as_bytes(), &Options::default()).unwrap();
        assert_eq!(read[0].expiry, Some(Some(time.parse().unwrap())), "{spelling}");
    }
}

#[test]
fn what_is_ambiguous_or_broken_is_refused_with_its_cause() {
    for (from, to, line, words) in [
        ("2040-03-04", "03/04/2040", 2, "--date-order dmy for 2040-04-03"),
        ("2040-03-04", "51199", 2, "spreadsheet's count of days"),
        ("2040-03-04", "2040-02-30", 2, "not a date"),
        ("2040-03-04", "2040-03-04 09:00 EST", 2, "not a date"),
        ("007", "1.2E+11", 2, "scientific notation"),
        ("007", "7.0", 2, "--verbatim-ids"),
        ("acme", "#N/A", 2, "missing value"),
        ("Zoë Müller", "Müller, Zoë", 2, "7 cells and the header 6"),
        ("Zoë Müller", "\"Zoë", 2, "a quote opens a cell"),
        ("Bob,,system_admin,\n", "Bob,,system", 3, "cut off"),
        ("role", "position", 1, "--column role=TITLE"),
        ("expires", "Access until", 1, "--column expires=\"Access until\""),
        ("user,", "id,", 1, "may mean user"),
        ("name,", "Role,", 1, "columns 3 and 5 both mean role"),
        (CLEAN, "", 1, "the file is empty"),
    ] {
        let error = rows(CLEAN.replace(from, to).as_bytes(), &Options::default()).unwrap_err();
        assert!(error.starts_with(&format!("m.csv:{line}: ")) && error.contains(words), "{error}");
    }
    assert!(rows(b"PK\x03\x04\0", &Options::default()).unwrap_err().contains("workbook"));
}

#[test]
fn a_flag_settles_each_ambiguity() {
    let with =
        |from: &str, to: &str, options: Options| rows(CLEAN.replace(from, to).as_bytes(), &options);
    let order = |order| Options { date_order: Some(order), ..Default::default() };
    assert_eq!(with("2040-03-04", "04/03/2040", order(DateOrder::DayFirst)), Ok(clean()));
    assert_eq!(with("2040-03-04", "03/04/2040", order(DateOrder::MonthFirst)), Ok(clean()));
    assert!(with("2040-03-04", "25/03/2040", order(DateOrder::MonthFirst)).is_err());

    let verbatim = Options { verbatim_ids: true, ..Default::default() };
    assert_eq!(with("007", "1.2E+11", verbatim).unwrap()[0].user, "1.2E+11");

    let column = |title: &str| Options {
        columns: vec![("expires".into(), title.into())],
        ..Default::default()
    };
    assert_eq!(with("expires", "Access until", column("access until")), Ok(clean()));
    assert_eq!(with("expires", "Access until", column("")).unwrap()[0].expiry, None);

    let russian = CLEAN.replace("Zoë Müller", "Зоя Петрова");
    let russian = encoding_rs::WINDOWS_1251.encode(&russian).0;
    assert!(rows(&russian, &Options::default()).unwrap_err().contains("--encoding"));
    let named = Options { encoding: Some("windows-1251".into()), ..Default::default() };
    assert_eq!(rows(&russian, &named).unwrap()[0].name, "Зоя Петрова");
}

#[test]
fn other_rows_settle_the_date_order_only_if_they_agree() {
    let file = "user,role,expires\na,r,04/03/2040\nb,r,25/03/2040\n";
    let parsed = import_file::members("m.csv", file.as_bytes(), &Options::default()).unwrap();
    assert_eq!(parsed.rows[0].expiry, clean()[0].expiry);
    assert_eq!(parsed.remarks, ["read the dates as dmy, as line 3 requires"]);
    let mixed = format!("{file}c,r,03/25/2040\n");
    assert!(rows(mixed.as_bytes(), &Options::default()).unwrap_err().contains("ambiguous"));
}

#[test]
fn lines_are_counted_as_an_editor_shows_them() {
    let file = "Title\r\n\r\nuser,role,notes\r\na,r,\"one\r\ntwo\"\r\n\r\n\"b,r,\r\nc,r,\r\n";
    let parsed = import_file::members("m.csv", file.as_bytes(), &Options::default()).unwrap();
    assert_eq!(parsed.rows.iter().map(|row| row.line).collect::<Vec<_>>(), [4, 8]);
    assert_eq!(parsed.bad.iter().map(|row| row.line).collect::<Vec<_>>(), [7]);
}

#[test]
fn a_classification_is_read_in_any_case_and_never_dropped_unasked() {
    let read = |file: &str| import_file::resources("r.csv", file.as_bytes(), &Options::default());
    let parsed = read("Type;ID;Team;Classification\ndoc;01;acme; RESTRICTED \n").unwrap();
    assert_eq!(parsed.rows[0].classification, Some(Classification::Restricted));
    assert_eq!(parsed.rows[0].id, "01");
    for title in ["Sensitivity", "clasification", "Security class"] {
        let error = read(&format!("type,id,team,{title}\ndoc,1,acme,restricted\n")).unwrap_err();
        assert!(error.message.contains("may mean classification"), "{error}");
    }
}

#[test]
fn a_column_that_is_not_read_is_named() {
    let file = b"type,id,team,purpose,Size\ndoc,1,acme,marketing,3\n";
    let parsed = import_file::resources("r.csv", file, &Options::default()).unwrap();
    assert_eq!(
        parsed.remarks,
        ["ignored the columns \"Size\"", "ignored the column purpose, which needs a data_subject"]
    );
}

#[test]
fn ids_that_look_alike_stay_apart_with_a_warning() {
    let file = "user,team,role\nzo\u{eb},acme,r\nzoe\u{308},Acme,r\nbob,acme.,r\ncat,Acme,r\n";
    let parsed = import_file::members("m.csv", file.as_bytes(), &Options::default()).unwrap();
    assert_eq!(parsed.rows[1].team, "Acme");
    assert_eq!(
        parsed.remarks,
        [
            r#"user "zoe\u{308}" on line 3 is not user "zoë" on line 2: IDs compare exactly"#,
            r#"team "Acme" on line 3 is not team "acme" on line 2: IDs compare exactly (1 more like this)"#,
        ]
    );
    let file = b"type,id,team\ndoc,a,acme\nDOC,b,acme\n";
    let parsed = import_file::resources("r.csv", file, &Options::default()).unwrap();
    assert!(parsed.remarks[0].starts_with("type \"DOC\" on line 3"));
}

#[test]
fn any_exported_cell_is_inert_and_reads_back_unchanged() {
    let pieces = [
        "=", "+", "-", "@", "'", "\"", ",", ";", "\t", "\n", " ", "0", "7", ".", "E+1", "é", "NULL",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..5_000 {
        let text: String =
            (0..random.usize(1..5)).map(|_| random.choice(pieces).unwrap()).collect();
        assert!(!cell::guard(&text).trim_start().starts_with(['=', '+', '-', '@']), "{text:?}");
        let file = format!("user,role,name\n{}", cell::line([text.as_str(), "r", text.as_str()]));
        let read = rows(file.as_bytes(), &Options::default()).unwrap();
        assert_eq!((read[0].user.as_str(), read[0].name.as_str()), (&*text, &*text));
    }
}

#[test]
fn dots_put_the_day_first_only_where_nothing_says_otherwise() {
    let expiry = |text: &str, date_order| {
        let file = format!("user,role,Ends\na,r,{text}\n");
        let parsed = import_file::members(
            "m.csv",
            file.as_bytes(),
            &Options { date_order, ..Default::default() },
        );
        parsed.unwrap().rows.into_iter().find(|row| row.user == "a").map(|row| row.expiry)
    };
    let fourth_of_march = Some(clean()[0].expiry);
    assert_eq!(expiry("4. 3. 2040", None), fourth_of_march);
    assert_eq!(expiry("03.04.2040", Some(DateOrder::MonthFirst)), fourth_of_march);
    assert_eq!(expiry("03.04.2040\nb,r,12.25.2040", None), fourth_of_march);
    assert_eq!(expiry("Sun. 04/03/2040", None), None);
}

#[test]
fn no_usual_title_of_an_expiry_leaves_a_role_permanent() {
    for title in ["Ends", "End", "End time", "Access ends", "Valid through", "Termination date"] {
        let file = format!("user,role,{title}\na,r,2040-03-04\n");
        match import_file::members("m.csv", file.as_bytes(), &Options::default()) {
            Ok(parsed) => assert_eq!(parsed.rows[0].expiry, clean()[0].expiry, "{title}"),
            Err(error) => assert!(error.message.contains("--column"), "{title}: {error}"),
        }
    }
}
