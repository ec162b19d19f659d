//! Released commands, flags, arguments and their variables stay.

use std::collections::BTreeSet;
use std::iter::once;

use clap::{Arg, ArgAction, Command};

use super::folder::Release;

pub const LIST: &str = "command-line.txt";

/// A line for each thing that a user can rely on. An alias counts as much as a name.
pub fn promises(tree: &Command) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    collect(tree, tree.get_name(), &mut lines);
    lines
}

fn collect(command: &Command, words: &str, lines: &mut BTreeSet<String>) {
    lines.insert(words.to_owned());
    let positionals = (1..).zip(command.get_positionals());
    let positionals = positionals.map(|(position, argument)| (format!("<{position}>"), argument));
    let flags = command
        .get_arguments()
        .flat_map(|flag| spellings(flag).into_iter().map(move |name| (name, flag)));
    for (name, argument) in positionals.chain(flags) {
        lines.extend(traits(argument).iter().map(|fact| format!("{words} {name} {fact}")));
        if argument.is_global_set() && command.has_subcommands() {
            lines.insert(format!("{words} {name} holds for the commands below"));
        }
    }
    for below in command.get_subcommands() {
        for name in once(below.get_name()).chain(below.get_all_aliases()) {
            collect(below, &format!("{words} {name}"), lines);
        }
    }
}

fn spellings(flag: &Arg) -> Vec<String> {
    let long = flag.get_long().into_iter().chain(flag.get_all_aliases().unwrap_or_default());
    let short =
        flag.get_short().into_iter().chain(flag.get_all_short_aliases().unwrap_or_default());
    long.map(|name| format!("--{name}")).chain(short.map(|name| format!("-{name}"))).collect()
}

fn traits(argument: &Arg) -> Vec<String> {
    let takes_value = argument.get_action().takes_values();
    let facts = [
        (takes_value, "takes a value"),
        (!takes_value, "is a switch"),
        (!argument.is_required_set(), "is optional"),
        (matches!(argument.get_action(), ArgAction::Append), "repeats"),
    ];
    let mut facts: Vec<String> =
        facts.into_iter().filter(|(holds, _)| *holds).map(|(_, fact)| fact.into()).collect();
    facts.extend(argument.get_env().map(|name| format!("reads {}", name.display())));
    facts.extend(argument.get_value_delimiter().map(|mark| format!("splits at {mark}")));
    for value in argument.get_possible_values().iter().filter(|_| takes_value) {
        facts.extend(value.get_name_and_aliases().map(|name| format!("accepts {name}")));
    }
    facts
}

/// Building hands each global flag down, so one may move to a wider group.
fn lost(release: &Release, mut tree: Command) -> Vec<String> {
    tree.build();
    release.lost(LIST, &promises(&tree))
}

#[test]
fn released_commands_and_flags_stay() {
    for release in Release::all() {
        release.assert_kept(&lost(&release, teamgate::cli::command()));
    }
}

#[test]
fn a_changed_flag_is_noticed_unless_the_old_spelling_still_works() {
    let after = |id: &str, edit: fn(Arg) -> Arg| {
        let tree = teamgate::cli::command().mut_subcommand("dev", |dev| dev.mut_arg(id, edit));
        lost(&Release::all()[0], tree)
    };
    let renamed = after("empty", |flag| flag.long("bare"));
    assert!(renamed.contains(&"teamgate dev --empty is a switch".into()), "{renamed:?}");
    assert_eq!(after("empty", |flag| flag.long("bare").alias("empty")), [""; 0]);
    assert_eq!(
        after("empty", |flag| flag.env("TEAMGATE_BARE")),
        ["teamgate dev --empty reads TEAMGATE_EMPTY"]
    );
    assert_eq!(after("empty", |flag| flag.required(true)), ["teamgate dev --empty is optional"]);
    assert_eq!(
        after("log_format", |flag| flag.value_parser(["auto", "text"])),
        ["teamgate dev --log-format accepts json"]
    );
}
