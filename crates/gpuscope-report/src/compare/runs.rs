//! Boils each run of a capture down to a few values for each path and each work.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::backend::{Label, Labels};
use gpuscope::counters::Counter;
use gpuscope::{Error, Kind, Size, Span};
use rustc_hash::FxHashMap;

use crate::distribution::quantile;
use crate::filter::{Match, Selection};
use crate::intervals::Union;
use crate::steps::Source;
use crate::summary::{Tallies, work_label};

/// A median leaves out the first spans in a run: one in this many, and at least one if any other remains.
const WARM_UP_SHARE: usize = 10;

/// A kind, and a path or a work's name.
pub type Key = (Kind, String);

#[derive(Clone, Debug, Default)]
pub struct Pass {
    /// Absent if none of its spans was measured.
    pub median_ns: Option<u64>,
    pub spans: usize,
    /// The mean for one span.
    pub counters: BTreeMap<Counter, f64>,
}

/// Time in one run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Total {
    pub run_ns: u64,
    /// In all steady steps together.
    pub steady_ns: u64,
    /// The share of its spans whose time is missing.
    pub unmeasured_share: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Work {
    pub total: Total,
    /// Absent if none of its spans was measured.
    pub median_ns: Option<u64>,
    pub sizes: BTreeMap<Size, Total>,
}

/// What a run's steps are like, whichever work is chosen.
#[derive(Clone, Debug, Default)]
pub struct RunSteps {
    /// One for each process that has steps.
    pub(super) sources: Vec<Source>,
    pub(super) count: u64,
    pub(super) steady: u64,
    /// Spans of work in all steady steps together.
    pub(super) steady_spans: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Run {
    pub passes: BTreeMap<Key, Pass>,
    pub work: BTreeMap<Key, Work>,
    /// The union of the chosen spans, summed over devices.
    pub busy: Total,
    pub steps: RunSteps,
    pub devices: BTreeSet<String>,
    /// How it was recorded.
    pub mode: String,
    pub is_complete: bool,
}

impl Run {
    /// One for each time that `gpuscope record` started its program; one in all for a library's capture.
    pub fn all_in(selection: &Selection<'_>) -> Result<Vec<Self>, Error> {
        let capture = selection.capture;
        let processes = capture.processes();
        let count = processes.iter().map(|process| process.run + 1).max().unwrap_or(0);
        let mut runs: Vec<RunTally> = (0..count).map(|_| RunTally::default()).collect();
        for (index, process) in processes.iter().enumerate() {
            if let Some(found) = selection.steps.of_process(index) {
                let steps = &mut runs[process.run].steps;
                steps.sources.push(found.source);
                steps.count += found.steps.len() as u64;
                steps.steady += found.steps.iter().filter(|step| step.is_steady).count() as u64;
            }
        }
        selection.try_visit_all(|span, matched| {
            if let Some(device) = span.device() {
                let run = &mut runs[processes[span.process_index()].run];
                let is_steady = selection.steps.of(span).is_some_and(|step| step.is_steady);
                run.steps.steady_spans += u64::from(is_steady && work_label(span).is_some());
                if matched == Match::Chosen {
                    run.add(span, device, is_steady);
                }
            }
            Ok::<(), Error>(())
        })?;
        let mut modes: Vec<&str> = capture.counter_sets().iter().map(|set| set.name()).collect();
        if processes.iter().any(|process| process.is_intrusive) {
            modes.push("intrusive");
        }
        let finish = |mut run: RunTally| {
            let devices = run.devices.keys().map(|index| &capture.devices()[*index].info);
            Self {
                devices: devices.map(|info| format!("{} ({} {})", info.name, info.api, info.driver)).collect(),
                busy: run.busy(),
                passes: passes(run.paths, capture.labels()),
                work: works(run.work, capture.labels()),
                steps: run.steps,
                mode: modes.join(", "),
                is_complete: capture.health().is_complete(),
            }
        };
        Ok(runs.into_iter().map(finish).collect())
    }
}

impl Total {
    fn add(&mut self, nanos: u64, is_steady: bool) {
        self.run_ns = self.run_ns.saturating_add(nanos);
        if is_steady {
            self.steady_ns = self.steady_ns.saturating_add(nanos);
        }
    }

    fn absorb(&mut self, other: Self) {
        self.run_ns = self.run_ns.saturating_add(other.run_ns);
        self.steady_ns = self.steady_ns.saturating_add(other.steady_ns);
    }
}

#[derive(Default)]
struct RunTally {
    paths: Tallies,
    work: FxHashMap<(Kind, Label), WorkTally>,
    devices: BTreeMap<usize, DeviceTally>,
    steps: RunSteps,
    spans: u64,
    unmeasured: u64,
}

#[derive(Default)]
struct DeviceTally {
    busy: Union,
    steady_busy: Union,
}

#[derive(Default)]
struct WorkTally {
    work: Work,
    durations: Vec<u64>,
    unmeasured: u64,
}

impl RunTally {
    fn add(&mut self, span: &Span<'_>, device: usize, is_steady: bool) {
        self.paths.add(span);
        let device = self.devices.entry(device).or_default();
        // A scope across submits also holds the idle time between them.
        if !span.crosses_submissions() {
            self.spans += 1;
            self.unmeasured += u64::from(span.duration_ns().is_none());
            if let Some((start, end)) = span.start().zip(span.end()) {
                device.busy.add(start.as_nanos(), end.as_nanos());
                if is_steady {
                    device.steady_busy.add(start.as_nanos(), end.as_nanos());
                }
            }
        }
        let Some(label) = work_label(span) else { return };
        let own = self.work.entry((span.kind(), label)).or_default();
        let Some(nanos) = span.duration_ns() else {
            own.unmeasured += 1;
            return;
        };
        own.durations.push(nanos);
        own.work.total.add(nanos, is_steady);
        if let Some(size) = span.size() {
            own.work.sizes.entry(size).or_default().add(nanos, is_steady);
        }
    }

    fn busy(&mut self) -> Total {
        let mut total =
            Total { unmeasured_share: self.unmeasured as f64 / self.spans.max(1) as f64, ..Total::default() };
        for device in self.devices.values_mut() {
            total.absorb(Total { run_ns: device.busy.length(), steady_ns: device.steady_busy.length(), ..total });
        }
        total
    }
}

fn after_warm_up(durations: &mut [u64]) -> &mut [u64] {
    let spans = durations.len();
    &mut durations[(spans / WARM_UP_SHARE).max(1).min(spans.saturating_sub(1))..]
}

fn passes(tallies: Tallies, labels: &Labels) -> BTreeMap<Key, Pass> {
    let mut passes = BTreeMap::new();
    for ((kind, label), tally) in tallies.0 {
        let mut durations = Vec::from_iter(tally.durations.iter());
        let pass = Pass {
            median_ns: quantile(after_warm_up(&mut durations), 0.5),
            spans: durations.len(),
            counters: tally.counters.iter().map(|(counter, counted)| (*counter, counted.mean)).collect(),
        };
        passes.insert((kind, labels.path(label).into()), pass);
    }
    passes
}

/// Spans that do not say what they ran go by their names, so several labels can be one work.
fn works(tallies: FxHashMap<(Kind, Label), WorkTally>, labels: &Labels) -> BTreeMap<Key, Work> {
    let mut groups = BTreeMap::<Key, Vec<WorkTally>>::new();
    for ((kind, label), tally) in tallies {
        groups.entry((kind, labels.name(label).into())).or_default().push(tally);
    }
    groups.into_iter().map(|(key, group)| (key, merged(group))).collect()
}

fn merged(group: Vec<WorkTally>) -> Work {
    let mut work = Work::default();
    let mut warm = Vec::new();
    let mut measured = 0;
    let mut unmeasured = 0;
    for mut tally in group {
        work.total.absorb(tally.work.total);
        for (size, total) in tally.work.sizes {
            work.sizes.entry(size).or_default().absorb(total);
        }
        measured += tally.durations.len() as u64;
        unmeasured += tally.unmeasured;
        warm.extend_from_slice(after_warm_up(&mut tally.durations));
    }
    work.total.unmeasured_share = unmeasured as f64 / (measured + unmeasured) as f64;
    work.median_ns = quantile(&mut warm, 0.5);
    work
}
