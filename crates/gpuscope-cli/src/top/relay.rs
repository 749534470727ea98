//! Keeps the program's output in a file while the table hides it, and then gives all of it to the terminal, in order.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use super::pty::is_readable;

/// Enough for a pane that fills a large screen, and for `record`'s summary.
const TAIL_BYTES: usize = 32 << 10;
const PIECE_BYTES: usize = 64 << 10;
/// More than a terminal holds. What comes after this much, once `record` has ended, is from a process that it left.
const LAST_BYTES: usize = 256 << 10;
const PATIENCE: Duration = Duration::from_millis(100);

struct Output {
    terminal: Box<dyn Write + Send>,
    /// `None` once all of it has been shown. Later output goes straight to the terminal.
    spool: Option<File>,
    saved_bytes: u64,
    shown_bytes: u64,
    /// Why the spool takes no more, and what has come since. The table closes at once, so that is little.
    failure: Option<String>,
    unsaved: Vec<u8>,
    tail: VecDeque<u8>,
    total_bytes: u64,
}

impl Output {
    fn add(&mut self, bytes: &[u8]) {
        self.total_bytes += bytes.len() as u64;
        let Some(spool) = &self.spool else {
            let _ = self.terminal.write_all(bytes);
            return;
        };
        self.tail.extend(bytes);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL_BYTES));
        if self.failure.is_none() {
            match spool.write_all_at(bytes, self.saved_bytes) {
                Ok(()) => self.saved_bytes += bytes.len() as u64,
                Err(error) => self.failure = Some(error.to_string()),
            }
        }
        if self.failure.is_some() {
            self.unsaved.extend(bytes);
        }
    }

    fn show_more(&mut self) {
        let Some(spool) = &self.spool else { return };
        let mut piece = vec![0; (self.saved_bytes - self.shown_bytes).min(PIECE_BYTES as u64) as usize];
        if let Err(error) = spool.read_exact_at(&mut piece, self.shown_bytes) {
            piece = format!("\r\ngpuscope: some of the program's output could not be read back: {error}.\r\n").into();
            self.shown_bytes = self.saved_bytes;
        }
        let _ = self.terminal.write_all(&piece);
        self.shown_bytes = self.saved_bytes.min(self.shown_bytes + piece.len() as u64);
        if self.shown_bytes == self.saved_bytes {
            let _ = self.terminal.write_all(&std::mem::take(&mut self.unsaved));
            self.spool = None;
        }
    }

    /// Whether more would only pile up: in memory, or faster than the terminal takes it.
    fn is_backed_up(&self) -> bool {
        self.spool.is_some() && (self.unsaved.len() >= PIECE_BYTES || self.shown_bytes > 0)
    }
}

pub struct Relay {
    output: Arc<Mutex<Output>>,
    is_ending: Arc<AtomicBool>,
    reader: JoinHandle<()>,
}

fn lock(output: &Mutex<Output>) -> MutexGuard<'_, Output> {
    output.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Relay {
    /// Reads on a thread, so that the program never waits for the table.
    pub fn start(source: File, spool: File, terminal: Box<dyn Write + Send>) -> io::Result<Self> {
        let output = Arc::new(Mutex::new(Output {
            terminal,
            spool: Some(spool),
            saved_bytes: 0,
            shown_bytes: 0,
            failure: None,
            unsaved: Vec::new(),
            tail: VecDeque::new(),
            total_bytes: 0,
        }));
        let is_ending = Arc::new(AtomicBool::new(false));
        let read = {
            let (output, is_ending) = (output.clone(), is_ending.clone());
            move || read_all(source, &output, &is_ending)
        };
        Ok(Self { output, is_ending, reader: std::thread::Builder::new().name("output".into()).spawn(read)? })
    }

    pub fn tail(&self) -> Vec<u8> {
        lock(&self.output).tail.iter().copied().collect()
    }

    pub fn total_bytes(&self) -> u64 {
        lock(&self.output).total_bytes
    }

    /// Why output can no longer be held back.
    pub fn failure(&self) -> Option<String> {
        lock(&self.output).failure.clone()
    }

    pub fn is_holding(&self) -> bool {
        lock(&self.output).spool.is_some()
    }

    /// Shows a piece of what was held back. It returns between pieces so that keys and signals are still heard.
    pub fn show_more(&self) {
        lock(&self.output).show_more();
    }

    /// Leaves out all but the end of what has not been shown.
    pub fn skip_to_tail(&self) {
        let mut output = lock(&self.output);
        let skipped = (output.saved_bytes - output.shown_bytes).saturating_sub(TAIL_BYTES as u64);
        if skipped > 0 {
            output.shown_bytes += skipped;
            let _ = write!(output.terminal, "\r\ngpuscope: skipped {skipped} bytes of the program's output.\r\n");
        }
    }

    /// Call when `record` has ended. Says whether all that it wrote has reached the terminal.
    pub fn finish(&self) -> bool {
        self.is_ending.store(true, SeqCst);
        self.reader.is_finished() && !self.is_holding()
    }
}

fn read_all(mut source: File, output: &Mutex<Output>, is_ending: &AtomicBool) {
    let (mut buffer, mut late_bytes) = (vec![0; PIECE_BYTES], 0);
    while late_bytes < LAST_BYTES {
        if lock(output).is_backed_up() {
            std::thread::sleep(PATIENCE / 10);
            continue;
        }
        let has_ended = is_ending.load(SeqCst);
        let read = match is_readable(&source, if has_ended { Duration::ZERO } else { PATIENCE }) {
            Ok(true) => source.read(&mut buffer),
            Ok(false) if has_ended => return,
            Ok(false) => continue,
            Err(error) => Err(error),
        };
        match read {
            Ok(length @ 1..) => {
                lock(output).add(&buffer[..length]);
                late_bytes += if has_ended { length } else { 0 };
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            // Every process has closed the terminal.
            _ => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::fd::OwnedFd;

    use super::*;

    /// Relays 1 MB, of which the first `held` bytes come before the table closes.
    fn relay_through(spool: File, held: u64) -> Option<String> {
        let sent: Vec<u8> = (0..250_000_u32).flat_map(u32::to_le_bytes).collect();
        let (source, mut program) = io::pipe().unwrap();
        let terminal = tempfile::NamedTempFile::new().unwrap();
        let relay = Relay::start(OwnedFd::from(source).into(), spool, Box::new(terminal.reopen().unwrap())).unwrap();
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| program.write_all(&sent).unwrap());
            while relay.total_bytes() < held {
                std::thread::yield_now();
            }
            assert_eq!(terminal.as_file().metadata().unwrap().len(), 0);
            assert!(relay.tail().len() <= TAIL_BYTES);
            // The pipe stays open, as when the program leaves a process behind.
            while !(writer.is_finished() && relay.finish()) {
                relay.show_more();
            }
        });
        assert!(std::fs::read(terminal.path()).unwrap() == sent);
        relay.failure()
    }

    #[test]
    fn held_output_comes_first_and_whole() {
        assert_eq!(relay_through(tempfile::tempfile().unwrap(), 300_000), None);
    }

    #[test]
    fn a_spool_that_cannot_be_written_loses_nothing() {
        assert!(relay_through(File::open("/dev/null").unwrap(), 1).is_some());
    }
}
