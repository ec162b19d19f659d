//! The tables of docs/configuration.md are written from the command line's own definitions.

use std::fs;

use clap::{Arg, Command};
use itertools::Itertools;

use crate::support::command_tree::leaves;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/configuration.md");
const MARK: &str = "<!-- The rest is written by: UPDATE_DOCS=1 scripts/test configuration -->\n";

fn flags(command: &Command) -> impl Iterator<Item = &Arg> {
    command.get_arguments().filter(|flag| flag.get_long().is_some() && !flag.is_hide_set())
}

/// The flag, and its variable if it has one.
fn names(flag: &Arg) -> (String, Option<String>) {
    let variable = flag.get_env().map(|name| format!("`{}`", name.display()));
    (format!("`--{}`", flag.get_long().unwrap()), variable)
}

fn row(flag: &Arg) -> String {
    let (long, variable) = names(flag);
    let names = [long].into_iter().chain(variable).join("<br>");
    let default = flag.get_default_values().iter().map(|value| format!("`{}`", value.display()));
    let mut meaning = flag.get_help().unwrap_or_else(|| panic!("{names} has no help")).to_string();
    let choices = flag.get_possible_values();
    if flag.get_action().takes_values() && !choices.is_empty() {
        let choices = choices.iter().map(|choice| format!("`{}`", choice.get_name())).join(", ");
        meaning += &format!(". One of {choices}");
    }
    format!("| {names} | {} | {} |\n", default.format(", "), meaning.replace('|', "\\|"))
}

fn table<'a>(title: &str, flags: impl Iterator<Item = &'a Arg>) -> String {
    let rows: String = flags.map(row).collect();
    format!("\n{title}\n\n| Flag and variable | Default | Meaning |\n| --- | --- | --- |\n{rows}")
}

fn tables() -> String {
    let tree = teamgate::cli::command();
    let [serve, dev, check] =
        ["serve", "dev", "check"].map(|name| tree.find_subcommand(name).unwrap());
    let heading = |flag: &Arg| flag.get_help_heading().unwrap_or("Replica").to_owned();

    let mut text = String::from("\n## `serve`\n");
    for title in flags(serve).map(heading).unique() {
        text += &table(&format!("### {title}"), flags(serve).filter(|flag| heading(flag) == title));
    }
    let own = flags(dev).filter(|flag| flags(serve).all(|other| other.get_id() != flag.get_id()));
    text += &table("## `dev`", own);
    let shared = flags(check).filter(|flag| flag.is_global_set()).collect_vec();
    text += &table("## Every command that calls a server", shared.iter().copied());

    text += "\n## Single commands\n\n`teamgate COMMAND --help` explains these.\n\n";
    text += "| Command | Flags |\n| --- | --- |\n";
    for (name, command) in leaves(&tree) {
        let group = tree.find_subcommand(name.split(' ').next().unwrap()).unwrap();
        let own = flags(command).chain(flags(group).filter(|flag| flag.is_global_set()));
        let own = own.filter(|flag| shared.iter().all(|other| other.get_id() != flag.get_id()));
        let own = own.map(|flag| match names(flag) {
            (long, Some(variable)) => format!("{long} ({variable})"),
            (long, None) => long,
        });
        let own = own.unique().join(", ");
        if !own.is_empty() && !["serve", "dev", "migrate"].contains(&name.as_str()) {
            text += &format!("| `{name}` | {own} |\n");
        }
    }
    text
}

#[test]
fn the_page_lists_every_flag() {
    let page = fs::read_to_string(PAGE).unwrap();
    let ((opening, written), wanted) = (page.split_once(MARK).unwrap(), tables());
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return fs::write(PAGE, format!("{opening}{MARK}{wanted}")).unwrap();
    }
    let difference = written.lines().zip_longest(wanted.lines());
    let mut difference = difference.filter(|pair| pair.clone().both().is_none_or(|(a, b)| a != b));
    assert_eq!(difference.next(), None, "run UPDATE_DOCS=1 scripts/test configuration");
}
