//! Follows a capture while it is written, and gives its newest part as a [`Capture`] of its own.

mod piece;
mod recent;
mod streams;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use self::recent::Recent;
pub use self::recent::Window;
use super::framing::{Chunks, FILE_HEADER_BYTES, FRAME_HEADER_BYTES, MAGIC};
use super::reader::{Capture, open_regular};
use crate::Error;

/// A follower that is far behind reads only this much of the file's end, which holds a full window and its descriptions.
const LOOK_BACK_BYTES: u64 = 8 << 20;
/// The start of a long capture is read too, since only it says that `record` made it, and when its work began.
const HEAD_BYTES: u64 = 1 << 20;
/// The first chunk's checksum covers a random id, so these bytes tell one recording from another.
const FINGERPRINT_BYTES: usize = FILE_HEADER_BYTES + FRAME_HEADER_BYTES;

/// What a look at the file found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// No new chunk.
    Nothing,
    /// New chunks of the same recording.
    Grew,
    /// A recording that is not the one of the look before.
    Began,
}

/// Reads each part of a growing capture once, and keeps a bounded amount of it.
pub struct Follower {
    path: PathBuf,
    length_ns: u64,
    /// Keeps the capture within reach if it is deleted.
    file: Option<File>,
    fingerprint: Vec<u8>,
    /// The fingerprint of a recording which is about to be replaced.
    ignored: Vec<u8>,
    /// The end of the last whole chunk. What follows may be a chunk that is still being written.
    position: u64,
    /// The position may be inside a chunk, whose rest is no damage.
    has_skipped: bool,
    seen_bytes: u64,
    recent: Recent,
}

impl Follower {
    /// Keeps the newest `length_ns` of the capture at `path`, which need not exist yet.
    pub fn new(path: &Path, length_ns: u64) -> Self {
        Self {
            path: path.into(),
            length_ns,
            file: None,
            fingerprint: Vec::new(),
            ignored: Vec::new(),
            position: 0,
            has_skipped: false,
            seen_bytes: 0,
            recent: Recent::default(),
        }
    }

    /// Passes over the recording that is now at the path, and waits for another.
    pub fn await_replacement(&mut self) {
        self.ignored = open_regular(&self.path).and_then(|file| read_fingerprint(&file)).unwrap_or_default();
    }

    /// Changes how much is kept. The next look reads the end of the file again.
    pub fn set_length(&mut self, length_ns: u64) {
        self.length_ns = length_ns;
        self.rewind();
    }

    fn rewind(&mut self) {
        self.position = FILE_HEADER_BYTES as u64;
        self.has_skipped = false;
        self.seen_bytes = 0;
        self.recent = Recent::default();
    }

    /// Reads what is new.
    pub fn look(&mut self) -> Result<Progress, Error> {
        let path = self.path.clone();
        let read_error = |cause| Error::Read { path: path.clone(), cause };
        let file = match (open_regular(&path), self.file.take()) {
            (Ok(file), _) | (Err(_), Some(file)) => file,
            (Err(error), None) if error.kind() == io::ErrorKind::NotFound => return Ok(Progress::Nothing),
            (Err(error), None) => return Err(read_error(error)),
        };
        let fingerprint = read_fingerprint(&file).map_err(read_error)?;
        if fingerprint == self.ignored {
            return Ok(Progress::Nothing);
        }
        let is_new = fingerprint != self.fingerprint;
        let header_is_unfinished =
            fingerprint.len() < FILE_HEADER_BYTES && fingerprint.iter().zip(MAGIC).all(|(byte, magic)| byte == magic);
        if is_new && !header_is_unfinished {
            Capture::from_storage(&path, Cursor::new(fingerprint.clone()))?;
        }
        if fingerprint.len() < FINGERPRINT_BYTES {
            return Ok(Progress::Nothing);
        }
        let size = file.metadata().map_err(read_error)?.len();
        let began = is_new || size < self.position;
        if began {
            self.fingerprint = fingerprint;
            self.rewind();
        }
        let before = self.position;
        self.catch_up(&file, size).map_err(read_error)?;
        self.file = Some(file);
        if began {
            return Ok(Progress::Began);
        }
        Ok(if self.position > before { Progress::Grew } else { Progress::Nothing })
    }

    fn catch_up(&mut self, file: &File, size: u64) -> io::Result<()> {
        if std::mem::replace(&mut self.seen_bytes, size) == size {
            return Ok(());
        }
        if size.saturating_sub(self.position) > LOOK_BACK_BYTES + HEAD_BYTES {
            if self.position == FILE_HEADER_BYTES as u64 {
                self.read_until(file, HEAD_BYTES)?;
            }
            self.recent.skip();
            self.position = size - LOOK_BACK_BYTES;
            self.has_skipped = true;
        }
        self.read_until(file, size)
    }

    fn read_until(&mut self, mut file: &File, end: u64) -> io::Result<()> {
        let start = self.position;
        file.seek(SeekFrom::Start(start))?;
        let mut chunks = Chunks::new(file.take(end.saturating_sub(start)));
        // Only what lies before a whole chunk is known to be damage.
        while let Some(chunk) = chunks.next()? {
            let damaged = std::mem::take(&mut chunks.damaged);
            if !std::mem::take(&mut self.has_skipped) {
                self.recent.damaged_chunks += damaged;
            }
            self.recent.add(chunk, self.length_ns);
            self.position = start + chunks.consumed;
        }
        Ok(())
    }

    /// The newest part of what has been read.
    pub fn window(&self) -> Result<Window, Error> {
        self.recent.window(&self.path)
    }

    /// Whether the recording has been closed: by `gpuscope record` if that made it, else by every process.
    pub fn is_closed(&self) -> bool {
        self.recent.streams.are_closed()
    }

    /// The ids of the processes that have yet to close their part.
    pub fn open_processes(&self) -> Vec<u32> {
        self.recent.streams.open_processes()
    }
}

fn read_fingerprint(mut file: &File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(FINGERPRINT_BYTES as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}
