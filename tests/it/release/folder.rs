//! A release's folder, and the checksums that keep it as it was written.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use sha2::{Digest, Sha256};

use crate::support::files::files_below;

pub const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");
const CHECKSUMS: &str = "SHA256SUMS";

pub struct Release {
    pub folder: PathBuf,
}

impl Release {
    pub fn all() -> Vec<Self> {
        let entries = fs::read_dir(Path::new(CHECKOUT).join("tests/releases")).unwrap();
        let folders = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
        let releases = folders.sorted().map(|folder| Self { folder }).collect_vec();
        assert!(!releases.is_empty(), "tests/releases holds no release");
        releases
    }

    pub fn name(&self) -> &str {
        self.folder.file_name().unwrap().to_str().unwrap()
    }

    pub fn read(&self, file: &str) -> String {
        read(&self.folder.join(file))
    }

    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        let path = self.folder.join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn script(&self, name: &str) -> PathBuf {
        self.folder.join("scripts").join(name)
    }

    pub fn write_list(&self, file: &str, lines: &BTreeSet<String>) {
        self.write(file, lines.iter().join("\n") + "\n");
    }

    /// The lines of one of its lists that are not among today's.
    pub fn lost(&self, list: &str, today: &BTreeSet<String>) -> Vec<String> {
        self.read(list).lines().filter(|line| !today.contains(*line)).map(Into::into).collect()
    }

    #[track_caller]
    pub fn assert_kept(&self, breaks: &[String]) {
        let (name, first) = (self.name(), breaks.iter().take(40).join("\n"));
        assert!(breaks.is_empty(), "this breaks release {name} in {} ways:\n{first}", breaks.len());
    }

    pub fn seal(&self) {
        self.write_list(CHECKSUMS, &self.checksums());
    }

    fn checksums(&self) -> BTreeSet<String> {
        let line = |file: String| {
            let digest = Sha256::digest(fs::read(self.folder.join(&file)).unwrap());
            format!("{}  {file}", hex::encode(digest))
        };
        files_below(&self.folder).into_iter().filter(|file| file != CHECKSUMS).map(line).collect()
    }
}

/// The script of this name that the next release will get.
pub fn next_script(name: &str) -> PathBuf {
    Path::new(CHECKOUT).join("tests/it/release/scripts").join(name)
}

pub fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|cause| panic!("{}: {cause}", path.display()))
}

#[test]
fn no_released_file_was_edited() {
    for release in Release::all() {
        release.assert_kept(&release.lost(CHECKSUMS, &release.checksums()));
    }
}

#[test]
fn an_edited_file_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let release = Release { folder: folder.path().into() };
    release.write("examples/kept.rs", "one");
    release.write("list.txt", "one\ntwo\n");
    release.seal();
    release.write("list.txt", "one\n");
    let lost = release.lost(CHECKSUMS, &release.checksums());
    assert!(matches!(&lost[..], [line] if line.ends_with("  list.txt")), "{lost:?}");
}
