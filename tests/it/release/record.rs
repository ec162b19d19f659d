//! Writes a release's folder. `scripts/add-release` says where, and from which source. Otherwise
//! it is a rehearsal on today's code, which fails as soon as the scenario leaves something out.

use std::env::var_os;
use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::Itertools;

use super::folder::{CHECKOUT, Release, next_script, read};
use super::player::Player;
use super::{command_line, completeness, database, examples, json_fields, variables};
use crate::support::files::files_below;
use crate::support::postgres;
use crate::support::process::{run, teamgate};

const DUMP_HEADING: &str =
    "-- Written by scripts/add-release. Its people are made up, and its secrets guard nothing.";

#[tokio::test]
#[ignore = "needs faketime, from scripts/install-test-tools"]
async fn a_release_can_be_recorded() {
    let rehearsal = tempfile::tempdir().unwrap();
    let folder = var_os("TEAMGATE_RELEASE_FOLDER").map_or(rehearsal.path().into(), PathBuf::from);
    let source = PathBuf::from(var_os("TEAMGATE_RELEASE_SOURCE").unwrap_or(CHECKOUT.into()));
    let release = Release { folder };

    for file in files_below(&next_script("")) {
        release.write(&format!("scripts/{file}"), read(&next_script(&file)));
    }
    record_database(&release, &source).await;
    record_answers(&release).await;
    record_command_line(&release).await;
    record_examples(&release, &source).await;
    release.seal();
}

async fn record_database(release: &Release, source: &Path) {
    let mut player = Player::on(postgres::database().await).await;
    player.play(&release.script("scenario.txt")).await;
    let mut sql = player.sql().await;
    let missing = completeness::missing(&mut sql, source).await;
    assert_eq!(missing, [""; 0], "extend {}", next_script("scenario.txt").display());

    release.write_list(completeness::KINDS, &completeness::logged_kinds(&mut sql).await);
    release.write(database::DUMP, portable_dump(&player.database_url).await);
    release.write(database::VALUES, format!("{:#}\n", serde_json::json!(player.values)));
}

/// Plain SQL, without what only some versions of psql or Postgres understand.
async fn portable_dump(url: &str) -> String {
    let mut dump = Command::new(postgres::shared().await.program("pg_dump"));
    dump.args(["--no-owner", "--no-acl", "--no-comments", "--rows-per-insert=1000", url]);
    dump.env("PGTZ", "UTC");
    let dump = run(dump).await.ok();
    let unwanted = ["--", "\\", "SET transaction_timeout"];
    let lines = dump.lines().filter(|line| !unwanted.iter().any(|start| line.starts_with(start)));
    let mut lines = lines.dedup_by(|one, next| one.is_empty() && next.is_empty());
    format!("{DUMP_HEADING}\n{}", lines.join("\n"))
}

/// The answers come from the dump, as later ones will, and must hold thirty years on.
async fn record_answers(release: &Release) {
    let answers = database::restore(release).await.play(&release.script("questions.txt")).await;
    let lines = answers.iter().map(|answer| serde_json::to_string(answer).unwrap() + "\n");
    release.write(database::ANSWERS, lines.collect::<String>());

    let mut later = database::restore(release).await;
    later.days_ahead = 30 * 365;
    let departures = database::ask_again(release, &mut later).await;
    assert_eq!(departures, [""; 0], "these answers depend on when they are asked for");
    later.play(&release.script("afterwards.txt")).await;
}

async fn record_command_line(release: &Release) {
    // The list is read from this crate, which need not be what the binary was built from.
    let (mut ours, mut theirs) = (Vec::new(), teamgate());
    let shell = clap_complete::Shell::Zsh;
    clap_complete::generate(shell, &mut teamgate::cli::command(), "teamgate", &mut ours);
    theirs.args(["completions", "zsh"]);
    let same = run(theirs).await.ok().as_bytes() == ours;
    assert!(same, "the binary's commands and flags are not this checkout's");
    release.write_list(command_line::LIST, &command_line::promises(&teamgate::cli::command()));

    release.write_list(variables::LIST, &variables::honoured().await);
    let tour = json_fields::tour(&release.script(json_fields::SCRIPT)).await;
    assert_eq!(json_fields::gaps(&tour), [""; 0]);
    release.write_list(json_fields::LIST, &json_fields::fields(&tour));
}

async fn record_examples(release: &Release, source: &Path) {
    assert_eq!(examples::uncompiled_blocks(source, examples::SNIPPETS), [""; 0]);
    release.write("snippets.rs", examples::SNIPPETS);

    let mut modules = String::from("#[path = \"snippets.rs\"]\nmod snippets;\n");
    let folder = source.join("examples");
    for file in files_below(&folder) {
        if examples::is_input(&file) || file.ends_with(".rs") {
            release.write(&format!("examples/{file}"), read(&folder.join(&file)));
        }
        if let Some(name) = file.strip_suffix("/main.rs") {
            let name = name.replace('-', "_");
            modules += &format!("#[path = \"examples/{file}\"]\nmod {name};\n");
        }
    }
    release.write("rust.rs", modules);
    examples::accept(&release.script(examples::SCRIPT), &release.folder.join("examples")).await;
}
