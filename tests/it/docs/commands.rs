//! Runs a page's `sh` blocks in one bash, against a new `teamgate dev`.
//!
//! A block of another language right after one is what it must print, where spacing does not count
//! and `…` stands for anything. A block must succeed unless that output starts with `ERROR:`.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::Itertools;

use super::{Block, Page, ROOT};
use crate::support::dev::Dev;
use crate::support::postgres::Scratch;
use crate::support::process::{run, teamgate};

/// Printed after each block.
const END: &str = "--- end of block ---";

/// Notes the first command of a block that fails, where `set -e` would end the shell.
const PRELUDE: &str = "exec 2>&1; set -o pipefail; trap 'failed=failed' ERR\n";

fn fits(pattern: &str, output: &str) -> bool {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let (pattern, output) = (format!("^{}$", squeezed(pattern)), format!("^{}$", squeezed(output)));
    let mut parts = pattern.split('…');
    let rest = parts.next().and_then(|first| output.strip_prefix(first));
    let rest = parts.fold(rest, |rest, part| Some(rest?.split_once(part)?.1));
    rest == Some("")
}

/// Runs the blocks in `folder`, and returns a complaint about each that did not do as shown.
async fn faults(blocks: &[Block<'_>], folder: &Path) -> Vec<String> {
    let steps = blocks.iter().positions(|block| block.language == "sh").collect_vec();
    assert!(!steps.is_empty());
    let script = steps.iter().map(|step| {
        format!("failed=\n{}printf '\\n%s%s' \"$failed\" '{END}'\n", blocks[*step].body)
    });
    let mut shell = Command::new("bash");
    shell.arg("-c").arg(PRELUDE.to_owned() + &script.collect::<String>()).current_dir(folder);
    let binary = PathBuf::from(teamgate().get_program());
    shell.env(
        "PATH",
        format!("{}:{}", binary.parent().unwrap().display(), std::env::var("PATH").unwrap()),
    );
    let printed = run(shell).await.ok();
    let outputs = printed.split_terminator(END).zip_eq(steps);
    let faults = outputs.filter_map(|(output, step)| {
        let (output, failed) = output.rsplit_once('\n').unwrap();
        let shown = blocks.get(step + 1).filter(|next| next.language != "sh");
        let shown = shown.map_or("…", |block| block.body);
        let right = fits(shown, output) && failed.is_empty() != shown.starts_with("ERROR:");
        (!right)
            .then(|| format!("{}should print\n{shown}\nbut {failed}:\n{output}", blocks[step].body))
    });
    faults.collect()
}

/// `scripts/dev`, with a `cargo` that runs the binary under test instead of building one.
fn scripts_dev(folder: &Path) -> Command {
    let binary = teamgate();
    let cargo = folder.join("cargo");
    let script =
        "#!/bin/sh\nwhile [ \"$1\" != -- ]; do shift; done\nshift\nexec \"$BINARY\" \"$@\"\n";
    // Through a child, since a file that this process has open for writing cannot be run.
    let mut write = Command::new("sh");
    write.args(["-c", "printf %s \"$1\" >\"$2\"", "sh", script]).arg(&cargo);
    assert!(write.status().unwrap().success());
    fs::set_permissions(&cargo, Permissions::from_mode(0o755)).unwrap();

    let mut command = Command::new(Path::new(ROOT).join("scripts/dev"));
    for (name, _) in binary.get_envs() {
        command.env_remove(name);
    }
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    command.env("PATH", path).env("BINARY", binary.get_program()).current_dir(folder);
    command.args(Dev::ANY_PORTS);
    command
}

async fn works_as_shown(blocks: &[Block<'_>]) {
    let scratch = Scratch::new();
    let _dev = Dev::of(scripts_dev(&scratch.path), &scratch.path.join(".teamgate")).await;
    std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), scratch.path.join("examples"))
        .unwrap();
    let faults = faults(blocks, &scratch.path).await;
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

#[tokio::test]
#[ignore = "needs grpcurl"]
async fn the_readme_works() {
    let page = Page::read("README.md");
    let blocks = page.blocks();
    // The first of these is started below, and the second is running now.
    let programs = blocks[0].body.lines().map(|line| line.split(' ').next().unwrap());
    assert_eq!(programs.collect_vec(), ["scripts/dev", "scripts/test"]);
    works_as_shown(&blocks[1..]).await;
}

#[tokio::test]
#[ignore = "needs grpcurl and jq"]
async fn the_cookbook_works() {
    works_as_shown(&Page::read("docs/cookbook.md").blocks()).await;
}

#[tokio::test]
#[ignore = "needs grpcurl"]
async fn the_guide_to_models_works_and_shows_the_example_files() {
    let page = Page::read("docs/models.md");
    let (files, steps): (Vec<_>, Vec<_>) =
        page.blocks().into_iter().partition(|block| block.language == "toml");
    let examples = ["drive", "code-host", "own-roles"]
        .map(|name| Page::read(format!("examples/models/{name}.toml")).text);
    assert_eq!(files.iter().map(|block| block.body).collect_vec(), examples);
    works_as_shown(&steps).await;
}

#[tokio::test]
async fn the_guide_to_conditions_works_and_shows_the_example_file() {
    let page = Page::read("docs/conditions.md");
    let blocks = page.blocks();
    assert_eq!(blocks[0].body, Page::read("examples/conditions/policy.toml").text);
    works_as_shown(&blocks[1..]).await;
}

#[tokio::test]
async fn a_block_that_differs_from_the_page_is_noticed() {
    for (command, shown, right) in [
        ("echo '{ a: 1, b: 2 }'\n", "{a: …, b: 2}", true),
        ("echo ERROR: no >&2; false\n", "ERROR: …", true),
        ("echo '{ a: 1, b: 2 }'\n", "{a: …, b: 3}", false),
        ("echo one two\n", "one", false),
        ("echo one two\n", "two", false),
        ("echo ERROR: no\n", "ERROR: …", false),
        ("false\necho one\n", "one", false),
        ("false | cat\n", "…", false),
    ] {
        let blocks =
            [Block { language: "sh", body: command }, Block { language: "text", body: shown }];
        assert_eq!(faults(&blocks, Path::new("/")).await.is_empty(), right, "{command}{shown}");
    }
}
