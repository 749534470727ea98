//! What the end-to-end tests share: running the real binary, and reading what it wrote.
#![allow(missing_docs, reason = "test code")]

pub mod clocks;
pub mod debian;
pub mod drivers;
pub mod hangs;
pub mod invariants;
pub mod made;
pub mod pages;
pub mod perfetto;
pub mod programs;
pub mod runs;
pub mod synthetic;
pub mod verdicts;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io::{Read, Seek};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use gpuscope::capture::Capture;
use gpuscope::{Kind, Status};
pub use gpuscope_selftest::checks::Seen;
use tempfile::TempDir;

/// Sized for hangs only.
const PATIENCE: Duration = Duration::from_secs(180);

/// A file that Cargo built beside the running test or benchmark.
pub fn built(name: &str) -> PathBuf {
    let own = std::env::current_exe().unwrap();
    let found = own.ancestors().skip(1).take(2).map(|folder| folder.join(name)).find(|path| path.is_file());
    found.unwrap_or_else(|| panic!("{name} has not been built. Run the tests with `cargo xtask test`"))
}

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// Where `cargo xtask test` puts the Python and Node packages.
pub fn tools() -> PathBuf {
    repository().join("target/tools")
}

pub fn gpuscope() -> Command {
    let mut command = Command::new(built("gpuscope"));
    command.env("XDG_CACHE_HOME", built("gpuscope").with_file_name("cache"));
    command
}

/// A command that has ended.
#[derive(Debug)]
pub struct Ran {
    /// As a shell gives it.
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "`{text}` is not in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "`{text}` is not in:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}:\n{}\n{}", self.stdout, self.stderr))
    }
}

/// A command in a process group of its own, which is killed when this is dropped.
pub struct Running {
    pub child: Child,
    outputs: [std::fs::File; 2],
}

/// Who gets a signal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SignalTo {
    /// The command alone.
    Command,
    /// The command and its children, as from a terminal.
    Group,
}

impl Running {
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let outputs = [(); 2].map(|()| tempfile::tempfile().unwrap());
        command.stdin(Stdio::null()).stdout(outputs[0].try_clone().unwrap()).stderr(outputs[1].try_clone().unwrap());
        // A shell starts its background jobs with this signal ignored, and their children inherit that.
        let heed_ctrl_c = || {
            // SAFETY: the default action runs no code of ours.
            unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) };
            Ok(())
        };
        // SAFETY: `signal` may be called between `fork` and `exec`.
        unsafe { command.pre_exec(heed_ctrl_c) };
        let child = command.process_group(0).spawn();
        let child = child.unwrap_or_else(|error| {
            panic!("{command:?} did not start: {error}. `cargo xtask test` installs what is needed")
        });
        Self { child, outputs }
    }

    /// Sends the signal that `kill` knows by `name`.
    pub fn signal(&self, name: &str, to: SignalTo) -> bool {
        let target = format!("{}{}", if to == SignalTo::Group { "-" } else { "" }, self.child.id());
        let script = format!("kill -{name} {target}");
        Command::new("sh").args(["-c", &script]).stderr(Stdio::null()).status().is_ok_and(|status| status.success())
    }

    pub fn wait(&mut self) -> Ran {
        let mut status = None;
        wait_until("the command ends", || {
            status = self.child.try_wait().unwrap();
            status.is_some()
        });
        let [stdout, stderr] = self.outputs.each_mut().map(|file| {
            let mut bytes = Vec::new();
            file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
            String::from_utf8_lossy(&bytes).into_owned()
        });
        let status = status.unwrap();
        Ran { code: status.code().or(status.signal().map(|signal| 128 + signal)).unwrap(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.signal("KILL", SignalTo::Group);
        let _ = self.child.wait();
    }
}

#[track_caller]
pub fn run(command: &mut Command) -> Ran {
    Running::start(command).wait()
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A capture in a folder of its own, whose name has a space and letters beyond ASCII. When it is dropped, every capture in
/// that folder must hold the [invariants].
pub struct Scratch {
    pub folder: TempDir,
    pub path: PathBuf,
}

impl Default for Scratch {
    fn default() -> Self {
        let folder = tempfile::Builder::new().prefix("größe 測定 ").tempdir().unwrap();
        Self { path: folder.path().join("my rün.gpuscope"), folder }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return;
        }
        for entry in std::fs::read_dir(self.folder.path()).into_iter().flatten().flatten() {
            // Opening a named pipe would block. Tests also leave files that are no captures, on purpose.
            if entry.file_type().is_ok_and(|kind| kind.is_file())
                && let Ok(capture) = Capture::open(entry.path())
            {
                invariants::check(&capture);
            }
        }
    }
}

impl Scratch {
    /// A copy of one of the captures in `tests/tool/captures`, plain or compressed.
    pub fn kept(name: &str) -> Self {
        let (scratch, plain) = (Self::default(), repository().join(format!("tests/tool/captures/{name}.gpuscope")));
        let source = if plain.exists() { plain } else { plain.with_extension("gpuscope.gz") };
        std::fs::copy(source, &scratch.path).unwrap();
        scratch
    }

    pub fn beside(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `gpuscope record -o PATH OPTIONS --`, still without its program.
    pub fn record(&self, options: &[&str]) -> Command {
        let mut command = gpuscope();
        command.arg("record").arg("-o").arg(&self.path).args(options).arg("--");
        command
    }

    /// `gpuscope VERB PATH OPTIONS`.
    pub fn run(&self, verb: &str, options: &[&dyn AsRef<OsStr>]) -> Ran {
        run(gpuscope().arg(verb).arg(&self.path).args(options))
    }

    /// `gpuscope compare`, with this as the base.
    pub fn compare(&self, new: &Self, options: &[&str]) -> Ran {
        run(gpuscope().arg("compare").args(options).arg("--base").arg(&self.path).arg("--new").arg(&new.path))
    }

    pub fn report(&self) -> serde_json::Value {
        self.run("report", &[&"--json"]).exits(0).json()
    }

    pub fn csv(&self) -> Vec<BTreeMap<String, String>> {
        let text = self.run("export", &[&"--format=csv", &"-o-"]).exits(0).stdout;
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
    }

    pub fn capture(&self) -> Capture {
        Capture::open(&self.path).unwrap()
    }

    pub fn spans(&self) -> Vec<Seen> {
        let mut spans = Vec::new();
        self.capture().for_each_span(|span| spans.push(Seen::new(span))).unwrap();
        spans
    }
}

/// How many spans of `kind` have each path, with any status but `ok` after it in brackets.
pub fn census(spans: &[Seen], kind: Kind) -> Vec<(String, usize)> {
    let mut counts = BTreeMap::new();
    for span in spans.iter().filter(|span| span.kind == kind) {
        let status = if span.status == Status::Ok { String::new() } else { format!(" [{}]", span.status) };
        *counts.entry(format!("{}{status}", span.path)).or_default() += 1;
    }
    counts.into_iter().collect()
}

#[track_caller]
pub fn assert_census(spans: &[Seen], kind: Kind, expected: &[(&str, usize)]) {
    let mut expected: Vec<(String, usize)> = expected.iter().map(|(path, count)| (path.to_string(), *count)).collect();
    expected.sort();
    assert_eq!(census(spans, kind), expected, "{kind} spans");
}

pub fn measured(spans: &[Seen], kind: Kind) -> Vec<&Seen> {
    spans.iter().filter(|span| span.kind == kind && span.status == Status::Ok).collect()
}
