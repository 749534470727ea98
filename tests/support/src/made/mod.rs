//! Makes captures with chosen times, through the core's real writer.
//!
//! Each [`Thread`] has a clock that moves only by what the test has it do. A [`Device`] runs what is submitted, in order.
//!
//! ```
//! use gpuscope_test_support::made::{MS, Made, kernel};
//!
//! let mut made = Made::default();
//! let process = made.run("model");
//! let (gpu, mut main) = (process.device("GPU"), process.thread());
//! for _ in 0..10 {
//!     main.work(2 * MS).run(&gpu, &[kernel("matmul", 5 * MS).groups(64)]).mark_step();
//! }
//! assert_eq!(made.capture().processes()[1].marks.len(), 10);
//! ```

mod process;
mod thread;
mod work;

use std::collections::BTreeMap;
use std::io::Cursor;

use gpuscope::backend::{ManualStream, Overdue};
use gpuscope::capture::Capture;
use gpuscope::clock::CpuTime;

pub use self::process::{Costs, Device, Process, Window};
pub use self::thread::{START, Thread};
pub use self::work::{GpuWork, copy, kernel, pass};
use crate::Scratch;

pub const US: u64 = 1_000;
pub const MS: u64 = 1_000_000;
pub const SECOND: u64 = 1_000_000_000;

enum Stream {
    Launcher(Box<ManualStream>),
    Process(Process),
}

/// A capture in the making.
#[derive(Default)]
pub struct Made {
    streams: Vec<Stream>,
}

impl Made {
    /// Begins a run of `gpuscope record`, and gives its first process.
    pub fn run(&mut self, program: &str) -> Process {
        self.tagged_run(program, &[])
    }

    pub fn tagged_run(&mut self, program: &str, tags: &[(&str, &str)]) -> Process {
        let tags = BTreeMap::from_iter(tags.iter().map(|(key, value)| (key.to_string(), value.to_string())));
        self.streams.push(Stream::Launcher(Box::new(ManualStream::launcher(99, program, tags))));
        self.process(program)
    }

    /// Adds a process to the newest run. With no run, the capture is that of a library.
    pub fn process(&mut self, program: &str) -> Process {
        let process = Process::new(100 + self.streams.len() as u32, program);
        self.streams.push(Stream::Process(process.clone()));
        process
    }

    pub fn bytes(self) -> Vec<u8> {
        let mut bytes = Vec::new();
        ManualStream::begin_file(&mut bytes).unwrap();
        let mut streams = self.streams.into_iter().peekable();
        while let Some(stream) = streams.next() {
            let (mut launcher, mut processes) = match stream {
                Stream::Launcher(launcher) => (Some(launcher), Vec::new()),
                Stream::Process(process) => (None, vec![process]),
            };
            while let Some(Stream::Process(process)) = streams.next_if(|next| matches!(next, Stream::Process(_))) {
                processes.push(process);
            }
            let end = processes.iter().map(Process::end).max().unwrap_or(START);
            if let Some(launcher) = &mut launcher {
                launcher.write(&mut bytes, &Overdue::nothing_at(CpuTime::from_nanos(end)), true).unwrap();
            }
            for process in processes {
                process.write(&mut bytes);
            }
        }
        bytes
    }

    /// Opens the capture in memory.
    pub fn capture(self) -> Capture {
        let capture = Capture::from_storage("made".as_ref(), Cursor::new(self.bytes())).unwrap();
        crate::invariants::check(&capture);
        capture
    }

    /// Writes the capture to a file, for the command.
    pub fn save(self) -> Scratch {
        let scratch = Scratch::default();
        std::fs::write(&scratch.path, self.bytes()).unwrap();
        scratch
    }
}
