//! The data folder of `teamgate dev`.
//!
//! ```text
//! env             addresses and credentials; there only while the service is ready
//! key             the admin key
//! demo-password   the demo users' password
//! demo-pending    there while the demo data is being loaded
//! mail/           what would have been sent
//! postgres/       the database
//! ```

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub const ENV: &str = "env";
pub const KEY: &str = "key";
pub const DEMO_PASSWORD: &str = "demo-password";
pub const DEMO_PENDING: &str = "demo-pending";
pub const MAIL: &str = "mail";

pub struct Files(PathBuf);

impl Files {
    pub fn open(path: &Path) -> Result<Self> {
        let files = Self(std::path::absolute(path).context("--data-dir is not a path")?);
        if !files.0.is_dir() {
            DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(&files.0)
                .with_context(|| format!("cannot create the folder {}", files.0.display()))?;
            // The folder holds secrets, and is usually made inside a repository.
            files.write(".gitignore", "*")?;
        }
        Ok(files)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn read(&self, name: &str) -> Option<String> {
        Some(fs::read_to_string(self.path(name)).ok()?.trim().to_owned())
    }

    /// Writes a file that only this user can read, and that nobody sees half written.
    pub fn write(&self, name: &str, text: &str) -> Result<()> {
        let draft = format!("{name}.new");
        self.remove(&draft)?;
        OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(self.path(&draft))
            .and_then(|mut file| writeln!(file, "{text}").and_then(|()| file.sync_all()))
            .and_then(|()| fs::rename(self.path(&draft), self.path(name)))
            .with_context(|| format!("cannot write {}", self.path(name).display()))
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        match fs::remove_file(self.path(name)) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(error).with_context(|| format!("cannot remove {}", self.path(name).display()))
            }
            _ => Ok(()),
        }
    }
}
