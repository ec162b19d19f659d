//! A settings file that is read at the start and again whenever its content changes.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use arc_swap::ArcSwap;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::formats::decode;

const MAX_FILE_BYTES: u64 = 8 << 20;
const POLL: Duration = Duration::from_millis(500);

/// Takes a file's name and text.
type Parser<T> = fn(&str, &str) -> Result<T>;

pub struct Watched<T>(Arc<ArcSwap<T>>);

impl<T: Default + Send + Sync + 'static> Watched<T> {
    /// Without a path the value is the default. The watch ends when this is dropped.
    pub fn start(path: Option<&Path>, parse: Parser<T>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self(Arc::default())) };
        let content = read(path);
        let value = Arc::new(ArcSwap::from_pointee(load(path, &content, parse)?));
        tokio::spawn(watch(path.to_owned(), content, parse, Arc::downgrade(&value)));
        Ok(Self(value))
    }

    pub fn get(&self) -> Arc<T> {
        self.0.load_full()
    }
}

async fn watch<T>(
    path: PathBuf,
    mut judged: Result<Vec<u8>>,
    parse: Parser<T>,
    value: Weak<ArcSwap<T>>,
) {
    let mut previous = judged.clone();
    loop {
        tokio::time::sleep(POLL).await;
        let Some(value) = value.upgrade() else { return };
        let content = read_off_thread(&path).await;
        // Half of a file can be valid and allow more than the whole, so it must first stand still.
        if content == previous && content != judged {
            let file = path.display();
            match super::blocking::heavy(|| load(&path, &content, parse)) {
                Ok(loaded) => {
                    value.store(Arc::new(loaded));
                    tracing::info!(%file, "reloaded");
                }
                Err(error) => tracing::error!(%file, %error, "not reloaded; the old content stays"),
            }
            judged = content.clone();
        }
        previous = content;
    }
}

fn load<T>(path: &Path, content: &Result<Vec<u8>>, parse: Parser<T>) -> Result<T> {
    let name = path.display().to_string();
    parse(&name, &decode::text(&name, content.as_ref().map_err(Error::clone)?)?)
}

pub(super) async fn read_off_thread(path: &Path) -> Result<Vec<u8>> {
    let path = path.to_owned();
    let read = tokio::task::spawn_blocking(move || read(&path)).await;
    read.map_err(|error| Error::new(Reason::Unavailable, error))?
}

pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::invalid(&name, format_args!("cannot be read: {error}")))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Error::in_field(Reason::LimitExceeded, &name, "is larger than 8 MiB"));
    }
    Ok(bytes)
}
