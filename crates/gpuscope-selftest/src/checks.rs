//! The judgements of the self-test that are the same for every API, and the form of its results.

use std::ops::RangeInclusive;

use anyhow::Result;
use gpuscope::clock::CpuTime;
use gpuscope::counters::{Counter, DeviceInfo};
use gpuscope::{Kind, Method, Session, Span, Status};
use serde::Serialize;

/// The relative sizes of the three pieces of work, and their names.
pub const SIZES: [(u32, &str); 3] = [(1, "size 1"), (4, "size 4"), (2, "size 2")];
pub const THREADS: u64 = 65_536;
/// The name and the number of the spans that measure the floor.
pub const FLOOR: &str = "floor";
pub const FLOOR_SPANS: usize = 101;
/// Shorter work is dominated by fixed costs.
const SHORTEST_NS: u64 = 3_000_000;
const LONG_WAIT_NS: u64 = 300_000_000;
const TOLERANCE: f64 = 0.25;
const ROUNDS: RangeInclusive<usize> = 3..=40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Passed,
    Failed,
    /// The device cannot do this, and says so.
    Unsupported,
}

/// What a check that ran has found.
#[derive(Clone, Debug)]
pub struct Finding {
    pub passed: bool,
    /// What was seen.
    pub detail: String,
}

/// One line of the self-test's output.
#[derive(Clone, Debug, Serialize)]
pub struct Check {
    pub name: String,
    pub outcome: Outcome,
    /// What was seen.
    pub detail: String,
}

impl Check {
    pub fn new(name: &str, passed: bool, detail: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            outcome: if passed { Outcome::Passed } else { Outcome::Failed },
            detail: detail.into(),
        }
    }

    pub fn unsupported(name: &str, detail: impl Into<String>) -> Self {
        Self { name: name.into(), outcome: Outcome::Unsupported, detail: detail.into() }
    }

    pub fn failed(name: &str, error: &anyhow::Error) -> Self {
        Self { name: name.into(), outcome: Outcome::Failed, detail: format!("{error:#}") }
    }

    /// An error on the way is a failed check.
    pub fn attempt(name: &str, run: impl FnOnce() -> Result<Finding>) -> Self {
        match run() {
            Ok(Finding { passed, detail }) => Self::new(name, passed, detail),
            Err(error) => Self::failed(name, &error),
        }
    }
}

/// One device and what its checks showed.
#[derive(Debug)]
pub struct Tested {
    pub info: DeviceInfo,
    pub checks: Vec<Check>,
}

/// A span that outlives its callback.
#[derive(Clone, Debug)]
pub struct Seen {
    pub name: String,
    pub path: String,
    pub work: Option<String>,
    pub size: Option<gpuscope::Size>,
    /// What it held, if it is a pass. The labels here and in `host_call` are the session's or the capture's.
    pub pass: gpuscope::backend::PassRecord,
    pub host_call: Option<gpuscope::backend::HostRecord>,
    pub kind: Kind,
    pub status: Status,
    pub method: Option<Method>,
    pub duration_ns: Option<u64>,
    pub start_ns: Option<u64>,
    pub end_ns: Option<u64>,
    pub bound_ns: Option<u64>,
    pub submit_ns: Option<u64>,
    pub submission: Option<u64>,
    pub frame: Option<u64>,
    pub device: Option<usize>,
    pub queue: Option<u32>,
    pub process: u32,
    pub counters: Vec<(Counter, u64)>,
}

impl Seen {
    pub fn new(span: &Span<'_>) -> Self {
        Self {
            name: span.name().into(),
            path: span.path().into(),
            work: span.work().map(String::from),
            size: span.size(),
            pass: span.pass().unwrap_or_default(),
            host_call: span.host_call(),
            kind: span.kind(),
            status: span.status(),
            method: span.method(),
            duration_ns: span.duration_ns(),
            start_ns: span.start().map(CpuTime::as_nanos),
            end_ns: span.end().map(CpuTime::as_nanos),
            bound_ns: span.bound_ns(),
            submit_ns: span.submitted().map(CpuTime::as_nanos),
            submission: span.submission(),
            frame: span.frame(),
            device: span.device(),
            queue: span.queue(),
            process: span.process(),
            counters: span.counters().collect(),
        }
    }

    pub fn finished(session: &Session) -> Vec<Self> {
        let mut spans = Vec::new();
        session.for_each_finished(|span| spans.push(Self::new(span)));
        spans
    }

    pub fn counter(&self, wanted: Counter) -> Option<u64> {
        self.counters.iter().find(|(counter, _)| *counter == wanted).map(|(_, value)| *value)
    }

    /// Whether it was placed between two CPU times, give or take its bound.
    pub fn lies_within(&self, from_ns: u64, to_ns: u64) -> bool {
        let (Some(start), Some(end), Some(bound)) = (self.start_ns, self.end_ns, self.bound_ns) else { return false };
        start.saturating_add(bound) >= from_ns && end <= to_ns.saturating_add(bound)
    }
}

/// The spans of one submission, with CPU times from just before it and just after the wait for it.
#[derive(Debug)]
pub struct Round {
    pub spans: Vec<Seen>,
    pub before: CpuTime,
    pub after: CpuTime,
}

impl Round {
    pub fn find(&self, kind: Kind, name: &str) -> Result<&Seen> {
        let found = self.spans.iter().find(|span| span.kind == kind && span.name == name);
        found.ok_or_else(|| anyhow::anyhow!("no {kind} span named `{name}` came back"))
    }

    /// Work is made larger until it reads long enough. Where stamps miss it, that would go on until the GPU hangs.
    pub fn ensure_it_reads(&self, nanos: u64) -> Result<()> {
        let waited_ns = self.after.as_nanos().saturating_sub(self.before.as_nanos());
        let is_missed = waited_ns > LONG_WAIT_NS && nanos < waited_ns / 10_000;
        anyhow::ensure!(!is_missed, "work that took {} ms reads {nanos} ns", waited_ns / 1_000_000);
        Ok(())
    }

    fn sized(&self, kind: Kind) -> Result<[u64; 3]> {
        let [a, b, c] = SIZES.map(|(_, name)| {
            let span = self.find(kind, name)?;
            span.duration_ns.ok_or_else(|| anyhow::anyhow!("`{name}` is {}", span.status))
        });
        let times = [a?, b?, c?];
        self.ensure_it_reads(times.iter().sum())?;
        Ok(times)
    }
}

/// Whether three times are about 1:4:2.
pub fn in_proportion(times: [u64; 3]) -> bool {
    SIZES
        .iter()
        .zip(times)
        .all(|((size, _), time)| (time as f64 / times[0] as f64 / f64::from(*size) - 1.0).abs() <= TOLERANCE)
}

/// Runs work sized 1:4:2 with `run`, which takes the size of the unit. Other load can only add time, so the shortest
/// of several rounds counts. Every round is added to `rounds`.
pub fn proportions(kind: Kind, rounds: &mut Vec<Round>, mut run: impl FnMut(u32) -> Result<Round>) -> Result<Finding> {
    let mut measure = |unit: u32| {
        rounds.push(run(unit)?);
        rounds[rounds.len() - 1].sized(kind)
    };
    // The first use compiles the shaders.
    measure(1)?;
    let mut unit = 8;
    let too_short = |times: [u64; 3]| times.iter().sum::<u64>() < 7 * SHORTEST_NS;
    while unit < 1 << 22 && (too_short(measure(unit)?) || too_short(measure(unit)?)) {
        unit *= 2;
    }
    let mut best = [u64::MAX; 3];
    for round in 1..=*ROUNDS.end() {
        for (best, time) in best.iter_mut().zip(measure(unit)?) {
            *best = time.min(*best);
        }
        if round >= *ROUNDS.start() && in_proportion(best) {
            break;
        }
    }
    let [one, four, two] = best.map(|nanos| nanos as f64 / 1e6);
    let detail = format!("1 : {:.2} : {:.2} ({one:.2}, {four:.2}, {two:.2} ms)", four / one, two / one);
    Ok(Finding { passed: in_proportion(best), detail })
}

/// How long the spans of `round` that are named [`FLOOR`] read. They hold as little work as the API allows.
pub fn floor(round: &Round) -> Result<Finding> {
    let mut times = Vec::new();
    for span in round.spans.iter().filter(|span| span.name == FLOOR) {
        times.push(span.duration_ns.ok_or_else(|| anyhow::anyhow!("one is {}", span.status))?);
    }
    anyhow::ensure!(times.len() == FLOOR_SPANS, "{} of {FLOOR_SPANS} spans came back", times.len());
    times.sort_unstable();
    let median = times[FLOOR_SPANS / 2];
    let detail = format!("{median} ns, the median of {FLOOR_SPANS}; spans near that are mostly their stamps");
    Ok(Finding { passed: median < SHORTEST_NS, detail })
}

/// Whether every measured span lies between its submit and the end of the wait for it.
pub fn causality(rounds: &[Round]) -> Check {
    const NAME: &str = "work lies between its submit and its completion";
    let mut measured = 0;
    let mut inside = 0;
    let mut widest = 0;
    for round in rounds {
        for span in round.spans.iter().filter(|span| span.status == Status::Ok) {
            measured += 1;
            if span.lies_within(round.before.as_nanos(), round.after.as_nanos()) {
                inside += 1;
            }
            widest = widest.max(span.bound_ns.unwrap_or(0));
        }
    }
    let detail = format!("{inside} of {measured} spans; widest bound {widest} ns");
    Check::new(NAME, inside == measured && inside > 0, detail)
}

/// Whether a counter has one of the values that the API allows.
pub fn counted(span: &Seen, counter: Counter, allowed: RangeInclusive<u64>) -> Finding {
    match span.counter(counter) {
        Some(value) => Finding {
            passed: allowed.contains(&value),
            detail: format!("{counter} is {value}; at least {} were due", allowed.start()),
        },
        None => Finding { passed: false, detail: format!("{counter} has no value") },
    }
}

/// The device's own reason for lacking something.
pub fn why_missing(info: &DeviceInfo, what: &str) -> String {
    info.missing
        .iter()
        .find(|line| line.contains(what))
        .cloned()
        .unwrap_or_else(|| format!("The device has no {what}."))
}
