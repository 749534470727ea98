//! The capture file of a recording, and the older capture that it replaces.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Cursor, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use gpuscope::backend::{CaptureFile, FileIdentity, Note};
use gpuscope::capture::Capture;
use gpuscope_inject::environment::{CAPTURE_DESCRIPTOR_VARIABLE, CAPTURE_VARIABLE, RECORDER_VARIABLE};
use gpuscope_inject::inherited;
#[cfg(target_os = "linux")]
use gpuscope_inject::notices::Listener;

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
    /// The same for the capture that this one replaces.
    earlier: Option<File>,
    /// Open for the program to inherit.
    passed: Option<File>,
    #[cfg(target_os = "linux")]
    listener: Option<Listener>,
    header_bytes: u64,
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
        let mut earlier = None;
        if let Ok(existing) = fs::metadata(&undo.path) {
            ensure!(existing.is_file(), "{} is not a regular file. Give -o a file name", given.display());
            ensure!(
                existing.len() == 0 || given.extension() == Some("gpuscope".as_ref()) || CaptureFile::is_at(given),
                "{} exists and is not a capture. Delete it, or choose another file with -o",
                given.display()
            );
            earlier = Some(OpenOptions::new().read(true).append(true).open(&undo.path).map_err(refuse)?);
            let old = undo.path.with_file_name(format!(".earlier-{}.gpuscope", std::process::id()));
            fs::rename(&undo.path, &old).map_err(refuse)?;
            undo.set_aside = Some(old);
        }
        undo.armed = true;
        let file = CaptureFile::create(&undo.path)?;
        let reader = File::open(&undo.path).map_err(refuse)?;
        let header_bytes = reader.metadata().map_err(refuse)?.len();
        Ok(Self {
            file,
            reader,
            earlier,
            passed: None,
            #[cfg(target_os = "linux")]
            listener: None,
            header_bytes,
            given: given.into(),
            undo,
        })
    }

    /// Tells the programs that `command` starts how to reach the capture.
    pub fn pass_to(&mut self, command: &mut Command) -> Result<()> {
        command.env(CAPTURE_VARIABLE, self.file.path()).env(RECORDER_VARIABLE, std::process::id().to_string());
        let passed = OpenOptions::new().append(true).open(self.file.path());
        let passed = passed.and_then(|file| inherited::pass(&file, command, CAPTURE_DESCRIPTOR_VARIABLE));
        let passed = passed.context("cannot pass the capture to the program. Raise `ulimit -n`")?;
        self.passed = Some(passed);
        #[cfg(target_os = "linux")]
        {
            self.listener = Listener::new(command);
        }
        Ok(())
    }

    /// What the processes that could not write have said since the last call.
    pub fn notices(&self) -> Vec<Note> {
        #[cfg(target_os = "linux")]
        return self.listener.as_ref().map(Listener::take).unwrap_or_default();
        #[cfg(not(target_os = "linux"))]
        Vec::new()
    }

    /// The program has started, so the earlier capture can go.
    pub fn commit(&mut self) {
        self.undo.armed = false;
        if let Some(old) = self.undo.set_aside.take() {
            let _ = fs::remove_file(old);
        }
    }

    pub fn size(&self) -> u64 {
        self.reader.metadata().map_or(0, |metadata| metadata.len())
    }

    /// Whether any span was written since the capture had the size `start`.
    pub fn has_spans_after(&self, start: u64) -> bool {
        /// Only spans fill this much, so there is no need to read it.
        const PLENTY: u64 = 1 << 20;
        let added = self.size().saturating_sub(start);
        if added >= PLENTY {
            return true;
        }
        let mut bytes = vec![0; (self.header_bytes + added) as usize];
        let (header, chunks) = bytes.split_at_mut(self.header_bytes as usize);
        self.reader.read_exact_at(header, 0).is_ok()
            && self.reader.read_exact_at(chunks, start).is_ok()
            && Capture::from_storage(&self.given, Cursor::new(bytes)).is_ok_and(|part| part.span_count() > 0)
    }

    pub fn read_so_far(&self) -> Result<Capture> {
        Ok(Capture::from_storage(&self.given, self.reader.try_clone()?)?)
    }

    /// Where the capture is now.
    pub fn finish(&mut self) -> Result<PathBuf> {
        let identity = FileIdentity::of(&self.reader.metadata()?);
        let is_it = |path: &PathBuf| path.metadata().is_ok_and(|found| FileIdentity::of(&found) == identity);
        if is_it(&self.given) {
            return Ok(self.given.clone());
        }
        let given = self.given.display();
        if let Some(path) = fs::read_link(format!("/proc/self/fd/{}", self.reader.as_raw_fd())).ok().filter(is_it) {
            say(format!("{given} was renamed during the recording."));
            return Ok(path);
        }
        let fate = if self.file.was_deleted() { "deleted" } else { "renamed" };
        let path = save_copy(&mut self.reader, "rescued-", &std::env::temp_dir())
            .with_context(|| format!("{given} was {fate} during the recording and could not be saved"))?;
        say(format!("{given} was {fate} during the recording, so it was saved elsewhere."));
        Ok(path)
    }

    /// For a recording that found nothing. The earlier capture gets a new name, so that no script takes it for this one.
    pub fn save_earlier(self) -> Result<()> {
        let Some(mut earlier) = self.earlier else { return Ok(()) };
        if Capture::from_storage(&self.given, earlier.try_clone()?).is_ok_and(|capture| capture.span_count() > 0) {
            let folder = self.file.path().parent().unwrap_or(Path::new("."));
            let path = save_copy(&mut earlier, "earlier-", folder).context("the earlier capture could not be kept")?;
            say(format!("the capture that this one replaced is now {}", path.display()));
        }
        Ok(())
    }
}

fn save_copy(file: &mut File, prefix: &str, folder: &Path) -> io::Result<PathBuf> {
    let mut copy = tempfile::Builder::new().prefix(prefix).suffix(".gpuscope").tempfile_in(folder)?;
    file.rewind()?;
    io::copy(file, &mut copy)?;
    Ok(copy.keep()?.1)
}
