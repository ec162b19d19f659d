//! Nothing that was released breaks. Each release has a folder in `tests/releases/`, which
//! `scripts/add-release` wrote, and these tests hold today's code to every such folder.

mod answers;
mod command_line;
mod completeness;
mod database;
mod examples;
mod folder;
mod json_fields;
mod player;
mod record;
mod script;
mod variables;

#[cfg(not(clippy))]
#[allow(unused_imports, reason = "it only names them")]
mod paths;

#[rustfmt::skip]
#[allow(dead_code, unused_variables, reason = "the snippets are compiled and never run")]
#[allow(clippy::let_and_return, reason = "a block's last line is the manual's")]
mod snippets;

#[rustfmt::skip]
#[allow(warnings, reason = "frozen code cannot follow new lints")]
#[path = "../../releases/compiled.rs"]
mod compiled;
