//! What one run contributes to a comparison, as plain data. No other file of `compare` reads a capture.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::backend::{Label, Labels};
use gpuscope::capture::Capture;
use gpuscope::counters::Counter;
use gpuscope::{Error, Kind, Size, Span};
use rustc_hash::FxHashMap;

pub use crate::diagnosis::Cause;
use crate::distribution::quantile;
use crate::filter::{Match, Selection, earliest};
use crate::intervals::Union;
use crate::steps::Source;
use crate::summary::{Grouping, Summary, work_label};

/// A median leaves out the first spans in a run: one in this many, and at least one if any other remains.
const WARM_UP_SHARE: usize = 10;

/// A kind, and a path or a work's name.
pub type Key = (Kind, String);

/// A sum over spans, of nanoseconds, spans, bytes or a counter. What lies outside the steady steps is `run - steady`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Amount {
    /// In the whole run.
    pub run: u64,
    /// In all steady steps together.
    pub steady: u64,
    /// The share of the spans whose value is missing from the sums.
    pub unmeasured_share: f64,
}

#[derive(Clone, Debug, Default)]
pub struct PathTotals {
    /// Absent if none of the path's spans was measured.
    pub median_ns: Option<u64>,
    /// Measured spans.
    pub spans: usize,
    pub counters: BTreeMap<Counter, CounterTotals>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct CounterTotals {
    /// Spans that have a value.
    pub spans: u64,
    pub sum: Amount,
}

#[derive(Clone, Debug, Default)]
pub struct WorkTotals {
    pub time: Amount,
    /// Absent if none of the work's spans was measured.
    pub median_ns: Option<u64>,
    /// The time at each size.
    pub sizes: BTreeMap<Size, Amount>,
    /// Measured or not, as are the bytes.
    pub spans: Amount,
    pub bytes: Amount,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepSource {
    Frames,
    Marks,
    Inferred,
}

/// What a run's steps are like, whichever work is chosen.
#[derive(Clone, Debug, Default)]
pub struct RunSteps {
    /// One for each process whose steps count.
    pub sources: Vec<StepSource>,
    /// Steady or not.
    pub count: u64,
    /// The wall time of each steady step. [`Amount::steady`] is of the same steps.
    pub steady_ns: Vec<u64>,
    /// Spans of work in all steady steps together, chosen or not.
    pub steady_spans: u64,
}

impl RunSteps {
    pub fn steady(&self) -> u64 {
        self.steady_ns.len() as u64
    }
}

/// One run. Only the GPU spans that `--name` chooses are in `paths`, `work` and `busy`.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub paths: BTreeMap<Key, PathTotals>,
    pub work: BTreeMap<Key, WorkTotals>,
    /// The union of the chosen spans, summed over devices.
    pub busy: Amount,
    /// From the first submit to the end of the last GPU work, chosen or not.
    pub wall_ns: u64,
    pub steps: RunSteps,
    pub limit: Option<Cause>,
    /// The executables that used a GPU.
    pub programs: BTreeSet<String>,
    pub tags: BTreeMap<String, String>,
    pub started_unix_us: Option<u64>,
    pub devices: BTreeSet<String>,
    /// How the run was recorded.
    pub mode: String,
    /// No span can be missing.
    pub is_complete: bool,
    /// Spans can be missing from the middle of the run, and not only from its end.
    pub has_holes: bool,
}

impl Totals {
    /// One for each time that `gpuscope record` started its program; one in all for a library's capture.
    pub fn of_each_run(selection: &Selection<'_>) -> Result<Vec<Self>, Error> {
        let capture = selection.capture;
        let processes = capture.processes();
        let count = processes.iter().map(|process| process.run + 1).max().unwrap_or(0);
        let mut runs: Vec<RunTally> = (0..count).map(|_| RunTally::default()).collect();
        let limit = Summary::of(selection, Grouping::Name)?.diagnosis.limit;
        for (index, process) in processes.iter().enumerate() {
            let totals = &mut runs[process.run].totals;
            totals.limit = Some(limit);
            totals.tags.extend(process.tags.clone());
            totals.started_unix_us = totals.started_unix_us.or(process.started_unix_us);
            if let Some(found) = selection.steps.of_process(index) {
                totals.steps.sources.push(match found.source {
                    Source::Frames => StepSource::Frames,
                    Source::Marks => StepSource::Marks,
                    Source::Inferred => StepSource::Inferred,
                });
                totals.steps.count += found.steps.len() as u64;
                let steady = found.steps.iter().filter(|step| step.is_steady);
                totals.steps.steady_ns.extend(steady.map(|step| step.duration_ns()));
            }
        }
        selection.try_visit_all(|span, matched| {
            if let Some(device) = span.device() {
                let run = &mut runs[processes[span.process_index()].run];
                let is_steady = selection.steps.of(span).is_some_and(|step| step.is_steady);
                run.add_any(span, is_steady);
                if matched == Match::Chosen {
                    run.add_chosen(span, device, is_steady);
                }
            }
            Ok::<(), Error>(())
        })?;
        Ok(runs.into_iter().map(|run| run.finish(capture)).collect())
    }
}

impl Amount {
    fn add(&mut self, value: u64, is_steady: bool) {
        self.run = self.run.saturating_add(value);
        if is_steady {
            self.steady = self.steady.saturating_add(value);
        }
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.run = self.run.saturating_add(other.run);
        self.steady = self.steady.saturating_add(other.steady);
    }
}

#[derive(Default)]
struct RunTally {
    totals: Totals,
    paths: FxHashMap<(Kind, Label), PathTally>,
    work: FxHashMap<(Kind, Label), WorkTally>,
    devices: BTreeMap<usize, DeviceTally>,
    first_ns: Option<u64>,
    last_ns: u64,
    spans: u64,
    unmeasured: u64,
}

#[derive(Default)]
struct DeviceTally {
    process: usize,
    busy: Union,
    steady_busy: Union,
}

#[derive(Default)]
struct PathTally {
    durations: Vec<u64>,
    spans: u64,
    counters: BTreeMap<Counter, CounterTotals>,
}

#[derive(Default)]
struct WorkTally {
    work: WorkTotals,
    durations: Vec<u64>,
}

impl RunTally {
    fn add_any(&mut self, span: &Span<'_>, is_steady: bool) {
        self.totals.steps.steady_spans += u64::from(is_steady && work_label(span).is_some());
        self.first_ns = Some(earliest(span).min(self.first_ns.unwrap_or(u64::MAX)));
        self.last_ns = self.last_ns.max(span.end().or(span.submitted()).map_or(0, |end| end.as_nanos()));
    }

    fn add_chosen(&mut self, span: &Span<'_>, device: usize, is_steady: bool) {
        let path = self.paths.entry((span.kind(), span.label())).or_default();
        path.spans += 1;
        path.durations.extend(span.duration_ns());
        for (counter, value) in span.counters() {
            let own = path.counters.entry(counter).or_default();
            own.spans += 1;
            own.sum.add(value, is_steady);
        }

        let device = self.devices.entry(device).or_default();
        device.process = span.process_index();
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
        own.work.spans.add(1, is_steady);
        if let Some(Size::Bytes(bytes)) = span.size() {
            own.work.bytes.add(bytes, is_steady);
        }
        let Some(nanos) = span.duration_ns() else { return };
        own.durations.push(nanos);
        own.work.time.add(nanos, is_steady);
        if let Some(size) = span.size() {
            own.work.sizes.entry(size).or_default().add(nanos, is_steady);
        }
    }

    fn finish(self, capture: &Capture) -> Totals {
        let mut totals = self.totals;
        totals.busy.unmeasured_share = self.unmeasured as f64 / self.spans.max(1) as f64;
        for (index, mut device) in self.devices {
            let info = &capture.devices()[index].info;
            let software = format!("{} {}", info.api, info.driver);
            totals.devices.insert(format!("{} ({})", info.name, software.trim()));
            totals.programs.insert(capture.processes()[device.process].program.clone());
            let (run, steady) = (device.busy.length(), device.steady_busy.length());
            totals.busy.absorb(Amount { run, steady, ..Amount::default() });
        }
        totals.wall_ns = self.last_ns.saturating_sub(self.first_ns.unwrap_or(u64::MAX));
        totals.paths = paths(self.paths, capture.labels());
        totals.work = works(self.work, capture.labels());
        let mut modes: Vec<&str> = capture.counter_sets().iter().map(|set| set.name()).collect();
        if capture.processes().iter().any(|process| process.is_intrusive) {
            modes.push("intrusive");
        }
        totals.mode = modes.join(", ");
        let health = capture.health();
        totals.is_complete = health.is_complete();
        totals.has_holes = health.dropped_spans > 0 || health.damaged_chunks > 0 || health.missing_chunks > 0;
        totals
    }
}

fn after_warm_up(durations: &mut [u64]) -> &mut [u64] {
    let spans = durations.len();
    &mut durations[(spans / WARM_UP_SHARE).max(1).min(spans.saturating_sub(1))..]
}

fn paths(tallies: FxHashMap<(Kind, Label), PathTally>, labels: &Labels) -> BTreeMap<Key, PathTotals> {
    let mut paths = BTreeMap::new();
    for ((kind, label), mut tally) in tallies {
        for counter in tally.counters.values_mut() {
            counter.sum.unmeasured_share = 1.0 - counter.spans as f64 / tally.spans as f64;
        }
        let path = PathTotals {
            median_ns: quantile(after_warm_up(&mut tally.durations), 0.5),
            spans: tally.durations.len(),
            counters: tally.counters,
        };
        paths.insert((kind, labels.path(label).into()), path);
    }
    paths
}

/// Spans that do not say what they ran go by their names, so several labels can be one work.
fn works(tallies: FxHashMap<(Kind, Label), WorkTally>, labels: &Labels) -> BTreeMap<Key, WorkTotals> {
    let mut groups = BTreeMap::<Key, Vec<WorkTally>>::new();
    for ((kind, label), tally) in tallies {
        groups.entry((kind, labels.name(label).into())).or_default().push(tally);
    }
    groups.into_iter().map(|(key, group)| (key, merged(group))).collect()
}

fn merged(group: Vec<WorkTally>) -> WorkTotals {
    let mut work = WorkTotals::default();
    let mut warm = Vec::new();
    let mut measured = 0;
    for mut tally in group {
        work.time.absorb(tally.work.time);
        work.spans.absorb(tally.work.spans);
        work.bytes.absorb(tally.work.bytes);
        for (size, time) in tally.work.sizes {
            work.sizes.entry(size).or_default().absorb(time);
        }
        measured += tally.durations.len();
        warm.extend_from_slice(after_warm_up(&mut tally.durations));
    }
    work.time.unmeasured_share = 1.0 - measured as f64 / work.spans.run as f64;
    work.median_ns = quantile(&mut warm, 0.5);
    work
}
