//! The capture file of a recording, and the older capture that it replaces.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use gpuscope::backend::CaptureFile;

use crate::terminal::say;

/// Puts things back as they were, unless the program has started.
struct Undo {
    path: PathBuf,
    set_aside: Option<PathBuf>,
    armed: bool,
}

impl Drop for Undo {
    fn drop(&mut self) {
        match &self.set_aside {
            Some(old) if self.armed && fs::rename(old, &self.path).is_err() => {
                say(format!("the earlier capture is now {}", old.display()))
            }
            None if self.armed => drop(fs::remove_file(&self.path)),
            _ => {}
        }
    }
}

pub struct Output {
    pub file: CaptureFile,
    /// Keeps the contents within reach if the file is deleted.
    reader: File,
    given: PathBuf,
    undo: Undo,
}

impl Output {
    /// Makes the capture, or refuses before anything has been run or changed.
    pub fn claim(given: &Path) -> Result<Self> {
        let refuse =
            |error: io::Error| anyhow!("cannot write {}: {error}. Choose another file with -o", given.display());
        ensure!(
            given != Path::new("-"),
            "a capture cannot go to standard output, which belongs to the program. Give -o a file name"
        );
        let mut undo = Undo { path: fs::canonicalize(given).unwrap_or(given.into()), set_aside: None, armed: false };
        if let Ok(existing) = fs::metadata(&undo.path) {
            ensure!(existing.is_file(), "{} is not a regular file. Give -o a file name", given.display());
            OpenOptions::new().append(true).open(&undo.path).map_err(refuse)?;
            let old = undo.path.with_file_name(format!(".earlier-{}.gpuscope", std::process::id()));
            fs::rename(&undo.path, &old).map_err(refuse)?;
            undo.set_aside = Some(old);
        }
        undo.armed = true;
        let file = CaptureFile::create(&undo.path)?;
        Ok(Self { reader: File::open(&undo.path).map_err(refuse)?, file, given: given.into(), undo })
    }

    /// The program has started, so the earlier capture can go.
    pub fn commit(&mut self) {
        self.undo.armed = false;
        self.undo.set_aside.take().into_iter().for_each(|old| drop(fs::remove_file(old)));
    }

    /// Where the capture is now.
    pub fn finish(mut self) -> Result<PathBuf> {
        if !self.file.was_deleted() {
            return Ok(self.given);
        }
        let mut rescue = || {
            let mut copy = tempfile::Builder::new().prefix("rescued-").suffix(".gpuscope").tempfile()?;
            io::copy(&mut self.reader, &mut copy)?;
            io::Result::Ok(copy.keep()?.1)
        };
        let path = rescue().with_context(|| {
            format!("{} was deleted during the recording and could not be saved", self.given.display())
        })?;
        say(format!("{} was deleted during the recording, so it was saved elsewhere.", self.given.display()));
        Ok(path)
    }
}
