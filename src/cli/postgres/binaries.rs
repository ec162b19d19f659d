//! Finds the installed Postgres server.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

const OLDEST_VERSION: u32 = 15;

/// Names one `bin` folder, and so turns the search off.
const OVERRIDE: &str = "TEAMGATE_POSTGRES_BIN";

/// Where packages put servers that are not on PATH: a folder, and how its entries' names begin.
const PACKAGE_FOLDERS: [(&str, &str); 6] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/home/linuxbrew/.linuxbrew/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

/// The programs of one Postgres installation.
#[derive(Debug, Clone)]
pub struct Binaries {
    folder: PathBuf,
    version: u32,
}

impl Binaries {
    /// The newest installation, or the one of exactly this major version.
    pub fn find(version: Option<u32>) -> Result<Self> {
        let found = candidates()
            .iter()
            .filter_map(|folder| Self::inspect(folder))
            .filter(|found| version.map_or(found.version >= OLDEST_VERSION, |v| v == found.version))
            .min_by_key(|found| Reverse(found.version));
        found.with_context(|| {
            let wanted = match version {
                Some(version) => format!("PostgreSQL {version}, which wrote this data,"),
                None => format!("PostgreSQL {OLDEST_VERSION} or later"),
            };
            match env::var_os(OVERRIDE) {
                Some(folder) => {
                    format!("{wanted} is not in {}, which {OVERRIDE} names", folder.display())
                }
                None => format!(
                    "{wanted} is not installed; install the server (`sudo apt-get install \
                     postgresql` or `brew install postgresql@17`), or set {OVERRIDE} to the \
                     folder that holds `initdb`"
                ),
            }
        })
    }

    /// The path of `initdb`, `pg_dump` or another of the installation's programs.
    pub fn program(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    fn inspect(folder: &Path) -> Option<Self> {
        // Client-only packages also have an `initdb`, but no server beside it.
        let server = folder.join("postgres").canonicalize().ok()?;
        let folder = server.parent().filter(|folder| folder.join("initdb").is_file())?;
        // It prints "postgres (PostgreSQL) 15.8 (Debian 15.8-1)" or "postgres (PostgreSQL) 18beta1".
        let output = Command::new(&server).arg("--version").output().ok()?;
        let text = String::from_utf8(output.stdout).ok()?;
        let number = text.split_whitespace().nth(2)?;
        let version = number.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
        Some(Self { folder: folder.to_owned(), version })
    }
}

fn candidates() -> Vec<PathBuf> {
    if let Some(folder) = env::var_os(OVERRIDE) {
        return vec![folder.into()];
    }
    let packaged = PACKAGE_FOLDERS.iter().flat_map(|(parent, prefix)| {
        let entries = fs::read_dir(parent).into_iter().flatten().flatten();
        entries
            .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path().join("bin"))
    });
    env::split_paths(&env::var_os("PATH").unwrap_or_default()).chain(packaged).collect()
}
