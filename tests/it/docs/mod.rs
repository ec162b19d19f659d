//! The manual is true: its commands work, its links lead somewhere, and it covers the API.

mod commands;
mod links;
mod reference;
mod scope;

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A Markdown file.
struct Page {
    path: PathBuf,
    text: String,
}

/// A fenced block of code.
struct Block<'a> {
    language: &'a str,
    body: &'a str,
}

impl Page {
    fn read(path: impl AsRef<Path>) -> Self {
        let path = Path::new(ROOT).join(path);
        Self { text: fs::read_to_string(&path).unwrap(), path }
    }

    /// The README, and every page in `docs/` and `examples/`.
    fn all() -> Vec<Self> {
        let mut pages = vec![Self::read("README.md")];
        let mut paths = vec![Path::new(ROOT).join("docs"), Path::new(ROOT).join("examples")];
        while let Some(path) = paths.pop() {
            if path.is_dir() {
                paths.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            } else if path.extension().is_some_and(|extension| extension == "md") {
                pages.push(Self::read(path));
            }
        }
        pages
    }

    /// What stands outside the fenced blocks.
    fn prose(&self) -> String {
        self.text.split("```").step_by(2).collect()
    }

    fn blocks(&self) -> Vec<Block<'_>> {
        let fenced = self.text.split("```").skip(1).step_by(2);
        let parts = fenced.map(|block| block.split_once('\n').unwrap());
        parts.map(|(language, body)| Block { language, body }).collect()
    }
}
