//! The tree of subcommands that `teamgate::cli::command` gives.

use clap::Command;

/// Each command that can be run, with its words, such as `key rotate`.
pub fn leaves(tree: &Command) -> Vec<(String, &Command)> {
    let mut found = Vec::new();
    for command in tree.get_subcommands() {
        let name = command.get_name();
        if command.has_subcommands() {
            let below = leaves(command).into_iter();
            found.extend(below.map(|(words, leaf)| (format!("{name} {words}"), leaf)));
        } else {
            found.push((name.to_owned(), command));
        }
    }
    found
}
