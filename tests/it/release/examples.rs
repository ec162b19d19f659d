//! Released example files are still accepted, and released Rust is part of this test binary.

use std::path::Path;

use itertools::Itertools;

use super::folder::{CHECKOUT, Release, next_script, read};
use super::player::Player;
use crate::support::files::files_below;
use crate::support::postgres;

pub const SCRIPT: &str = "examples.txt";
pub const SNIPPETS: &str = include_str!("snippets.rs");

/// Its blocks show the service's insides, which are promised to nobody.
const INTERNAL_PAGE: &str = "architecture.md";

/// Whether an example is a file that Teamgate itself reads.
pub fn is_input(file: &str) -> bool {
    file.ends_with(".toml") || file.ends_with(".csv")
}

/// Plays a script that gives the binary each input file in `examples`.
pub async fn accept(script: &Path, examples: &Path) {
    let text = read(script);
    let mut untried = files_below(examples);
    untried.retain(|file| is_input(file) && !text.contains(&format!("$examples/{file}")));
    assert_eq!(untried, [""; 0], "add these to {}", script.display());

    let mut player = Player::on(postgres::database().await).await;
    let quoted = shlex::try_quote(examples.to_str().unwrap()).unwrap();
    player.values.insert("examples".into(), quoted.into());
    player.play(script).await;
}

/// The Rust blocks of a checkout's manual that are not in `compiled`.
pub fn uncompiled_blocks(checkout: &Path, compiled: &str) -> Vec<String> {
    let unindented = |code: &str| code.trim().lines().map(str::trim).join("\n");
    let docs = checkout.join("docs");
    let pages = files_below(&docs).into_iter();
    let pages = pages.filter(|page| page.ends_with(".md") && page != INTERNAL_PAGE);
    let pages = pages.map(|page| docs.join(page)).chain([checkout.join("README.md")]);
    let manual = pages.map(|page| read(&page)).join("\n");
    let blocks = manual.split("```").filter_map(|block| block.strip_prefix("rust\n"));
    blocks.map(unindented).filter(|block| !unindented(compiled).contains(block)).collect()
}

#[tokio::test]
async fn released_example_files_are_accepted() {
    for release in Release::all() {
        accept(&release.script(SCRIPT), &release.folder.join("examples")).await;
    }
}

#[tokio::test]
async fn the_next_release_will_try_every_example_file() {
    accept(&next_script(SCRIPT), &Path::new(CHECKOUT).join("examples")).await;
}

#[test]
fn every_release_is_compiled() {
    let index = include_str!("../../releases/compiled.rs");
    for release in Release::all() {
        let module = format!("#[path = \"{}/rust.rs\"]", release.name());
        assert!(index.lines().any(|line| line == module), "compiled.rs lacks {module}");
    }
}

#[test]
fn every_rust_block_of_the_manual_is_compiled() {
    let uncompiled = |compiled| uncompiled_blocks(CHECKOUT.as_ref(), compiled);
    assert_eq!(uncompiled(SNIPPETS), [""; 0], "copy these to tests/it/release/snippets.rs");
    let doctored = SNIPPETS.replace("Client::from_env()", "Client::other()");
    assert_ne!(uncompiled(&doctored), [""; 0]);
}
