//! Checks of a report's verdict against what a program planted.

use serde_json::Value;

use crate::{Ran, Scratch, gpuscope, run};

/// The capture of a program with one planted cause, and what that program measured itself.
pub struct Planted {
    pub scratch: Scratch,
    /// The time in that cause.
    pub planted_ns: u64,
    /// Each frame's time, if the cause is one stall.
    pub frames_ns: Vec<u64>,
}

impl Planted {
    /// Reads the lines `planted_ns N` and `frame_ns N` that the program printed.
    #[track_caller]
    pub fn new(scratch: Scratch, ran: &Ran) -> Self {
        let printed = |prefix: &str| -> Vec<u64> {
            ran.stdout.lines().filter_map(|line| line.strip_prefix(prefix)?.parse().ok()).collect()
        };
        let [planted_ns] = printed("planted_ns ")[..] else { panic!("{ran:?}") };
        Self { scratch, planted_ns, frames_ns: printed("frame_ns ") }
    }
}

#[track_caller]
pub fn assert_limit(planted: &Planted, limit: &str) {
    let (scratch, planted_ns) = (&planted.scratch, planted.planted_ns);
    let (report, text) = (scratch.report(), scratch.run("report", &[]).stdout);
    let cause = limit.replace('-', "_");
    assert_eq!(report["diagnosis"]["limit"], *cause, "{text}");

    let idle = report["diagnosis"]["idle"].as_array().unwrap();
    let of_devices = |field: &str| -> u64 {
        report["devices"].as_array().unwrap().iter().filter_map(|device| device["timing"][field].as_u64()).sum()
    };
    assert_eq!(idle.iter().map(|part| part["ns"].as_u64().unwrap()).sum::<u64>(), of_devices("idle_ns"));
    // The rest is about idle time.
    if cause == "gpu" {
        return;
    }
    let mut found_ns = idle.iter().find(|part| part["cause"] == *cause).map_or(0, |part| part["ns"].as_u64().unwrap());
    // A program can time only a whole round trip: its work, its latency, and gpuscope's part.
    if cause == "round_trips" {
        let others = idle.iter().filter(|part| part["cause"] == "dependency" || part["cause"] == "unknown");
        found_ns += of_devices("busy_ns") + others.map(|part| part["ns"].as_u64().unwrap()).sum::<u64>();
    }
    let ratio = found_ns as f64 / planted_ns as f64;
    println!("{limit}: {ratio:.3} of the planted time");
    assert!((0.9..=1.1).contains(&ratio), "{found_ns} ns found for {planted_ns} ns planted\n{text}");
}

/// The cause `pass` is a pass named `shadows` that grew.
///
/// A shared machine stalls frames too, and those may rightly come first. So the stall may follow only as many stutters
/// as the program's own clock saw frames of at least half its length.
#[track_caller]
pub fn assert_first_stutter(planted: &Planted, frames: u64, stalled: u64, cause: &str) {
    let (steps, text) = (planted.scratch.report()["steps"].take(), planted.scratch.run("report", &[]).stdout);
    assert_eq!(steps["count"], frames, "{text}");
    assert_eq!(planted.frames_ns.len() as u64, frames);

    let stalled_ns = planted.frames_ns[stalled as usize];
    let slow_frames = planted.frames_ns.iter().filter(|nanos| **nanos >= stalled_ns / 2).count();
    let mut leading = steps["stutters"].as_array().unwrap().iter().take(slow_frames);
    let Some(stutter) = leading.find(|stutter| stutter["step"] == stalled) else {
        panic!("step {stalled} is not among the first {slow_frames} stutters\n{text}");
    };
    assert_eq!(stutter["cause"], if cause == "pass" { "gpu" } else { cause }, "{text}");
    assert_eq!(stutter["detail"].as_str().unwrap().starts_with("shadows"), cause == "pass", "{text}");
}

/// The default report of a capture, as data and as text.
pub struct Said {
    pub json: Value,
    pub text: String,
}

impl Said {
    pub fn of(scratch: &Scratch) -> Self {
        Self::with(scratch, &[])
    }

    /// `options` are those of `gpuscope report`.
    pub fn with(scratch: &Scratch, options: &[&str]) -> Self {
        let report = |form: &[&str]| run(gpuscope().arg("report").arg(&scratch.path).args(options).args(form)).exits(0);
        let (json, text) = (report(&["--json"]).json(), report(&[]).stdout);
        println!("{text}");
        Self { json, text }
    }

    pub fn limit(&self) -> &str {
        self.json["diagnosis"]["limit"].as_str().unwrap()
    }

    pub fn step_count(&self) -> u64 {
        self.json["steps"]["count"].as_u64().unwrap_or(0)
    }

    pub fn stutters(&self) -> &[Value] {
        self.json["steps"]["stutters"].as_array().unwrap()
    }

    fn findings(&self) -> &[Value] {
        self.json["diagnosis"]["findings"].as_array().unwrap()
    }

    pub fn codes(&self) -> Vec<&str> {
        self.findings().iter().map(|finding| finding["code"].as_str().unwrap()).collect()
    }

    pub fn has(&self, code: &str) -> bool {
        self.codes().contains(&code)
    }

    #[track_caller]
    pub fn finding(&self, code: &str) -> &Value {
        let found = self.findings().iter().find(|finding| finding["code"] == code);
        found.unwrap_or_else(|| panic!("{code} is not among {:?}", self.codes()))
    }

    /// The row of the table of work.
    #[track_caller]
    pub fn work(&self, name: &str) -> &Value {
        let found = self.json["work"].as_array().unwrap().iter().find(|row| row["name"] == name);
        found.unwrap_or_else(|| panic!("no work is named {name}"))
    }
}
