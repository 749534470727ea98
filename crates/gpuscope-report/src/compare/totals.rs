//! What one run contributes to a comparison, as plain data. No other file of `compare` reads an analysis.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::backend::Label;
use gpuscope::counters::Counter;
use gpuscope::{Kind, Size};
use rustc_hash::FxHashMap;

pub use crate::analysis::Cause;
use crate::analysis::gpu_state::median_clock_mhz;
pub use crate::analysis::steps::Source as StepSource;
use crate::analysis::{Analysis, Batch, BusyFinder, CounterId, IdleCode, KeptSpan, Origin, Section, Stack, parts_of};
use crate::diagnosis::Diagnosis;
use crate::distribution::quantile;
use crate::intervals::{Union, reaching};
use crate::selection::Selection;

/// A median leaves out the first spans in a run: one in this many, and at least one if any other remains.
const WARM_UP_SHARE: usize = 10;

/// A kind, and a path or a work's name.
pub type Key = (Kind, String);

/// A sum over spans, of own nanoseconds, spans, bytes or a counter. What lies outside the steady steps is `run - steady`.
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
    pub counters: BTreeMap<CounterName, CounterTotals>,
}

/// The same in every capture.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CounterName {
    /// `None` for a device's own, which may differ from run to run as a time does.
    pub known: Option<Counter>,
    pub name: String,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct CounterTotals {
    /// Spans that have a value.
    pub spans: u64,
    pub sum: Amount,
    /// The sum before rounding, for the mean.
    pub exact_sum: f64,
    /// It is a rate or the like, or has been negative, so only its mean counts.
    pub is_level: bool,
}

#[derive(Clone, Debug, Default)]
pub struct WorkTotals {
    pub time: Amount,
    /// Absent unless some of it ran alone and was measured.
    pub median_ns: Option<u64>,
    /// The time at each size.
    pub sizes: BTreeMap<Size, Amount>,
    /// Measured or not, as are the bytes. A group counts as its members.
    pub spans: Amount,
    pub bytes: Amount,
    /// The works in it, if it is a group of several.
    pub members: Vec<String>,
}

/// What the steps of a run's main process are like, whichever work is chosen. Other processes' work is outside them.
#[derive(Clone, Debug, Default)]
pub struct RunSteps {
    /// Empty if it has no steps.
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

/// Which time of a function is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CallerTime {
    /// That of the work which it launches.
    Gpu,
    /// That in which the GPU waits for it.
    Idle,
}

/// One run. Only the GPU spans that `--name` chooses are in `paths`, `work` and `busy`.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub paths: BTreeMap<Key, PathTotals>,
    pub work: BTreeMap<Key, WorkTotals>,
    /// By the name of a function. Empty without stacks.
    pub callers: BTreeMap<(CallerTime, String), Amount>,
    /// The busy time within the chosen spans, summed over devices.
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
    /// The median clock of its busiest GPU, if the system tells.
    pub clock_mhz: Option<u64>,
    /// How the run was recorded.
    pub mode: String,
    /// No span can be missing.
    pub is_complete: bool,
    /// Spans can be missing from the middle of the run, and not only from its end.
    pub has_holes: bool,
}

impl Totals {
    /// One for each time that `gpuscope record` started its program; one in all for a library's capture.
    pub fn of_each_run(selection: &Selection<'_>) -> Vec<Self> {
        let analysis = selection.analysis;
        let processes = analysis.capture.processes();
        let count = processes.iter().map(|process| process.run + 1).max().unwrap_or(0);
        let mut runs: Vec<RunTally> = (0..count).map(|_| RunTally::default()).collect();
        for process in processes {
            let totals = &mut runs[process.run].totals;
            totals.tags.extend(process.tags.clone());
            totals.started_unix_us = totals.started_unix_us.or(process.started_unix_us);
        }
        for (index, limit) in Diagnosis::limits(selection) {
            let (run, steps) = (&mut runs[processes[index].run], &analysis.processes[index].steps);
            let main = || steps.all.iter().filter(|step| step.is_main);
            run.main_process = Some(index);
            run.totals.limit = Some(limit);
            run.add_idle_code(analysis, index);
            run.totals.steps = RunSteps {
                sources: Vec::from_iter(main().next().map(|_| steps.source)),
                count: main().count() as u64,
                steady_ns: main().filter(|step| step.is_steady).map(|step| step.duration_ns()).collect(),
                steady_spans: 0,
            };
        }
        let mut busy = BusyFinder::new(analysis.capture, &analysis.spans);
        for batch in analysis.spans.batches.iter().filter(|batch| batch.origin != Origin::Thread) {
            runs[processes[batch.process].run].add_batch(selection, batch, &mut busy);
        }
        runs.into_iter().map(|run| run.finish(analysis)).collect()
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
    main_process: Option<usize>,
    paths: FxHashMap<(Kind, Label), PathTally>,
    work: FxHashMap<usize, WorkTally>,
    by_stack: BTreeMap<(CallerTime, Stack), Amount>,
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
    counters: BTreeMap<CounterId, CounterTotals>,
}

#[derive(Default)]
struct WorkTally {
    work: WorkTotals,
    /// Commands that have a time, alone or in a group.
    measured: u64,
    /// Of those that ran alone.
    durations: Vec<u64>,
}

impl RunTally {
    fn add_idle_code(&mut self, analysis: &Analysis<'_>, process: usize) {
        let activity = &analysis.processes[process];
        if analysis.stacks.is_empty() {
            return;
        }
        let steady = activity.steps.all.iter().filter(|step| step.is_steady).map(|step| step.on_gpu.clone());
        let steady = Union::from_iter(steady).into_parts();
        let rest = Union::from_iter(activity.timeline.extent()).without(&mut Union::from_iter(steady.iter().cloned()));
        for (times, is_steady) in [(steady, true), (rest, false)] {
            let mut idle = IdleCode::default();
            idle.add(&analysis.stacks, process, &activity.timeline, &times);
            for ((_, stack), nanos) in idle.times {
                if let Some(stack) = stack {
                    self.by_stack.entry((CallerTime::Idle, stack)).or_default().add(nanos, is_steady);
                }
            }
        }
    }

    fn add_batch(&mut self, selection: &Selection<'_>, batch: &Batch, busy: &mut BusyFinder<'_>) {
        let (analysis, spans) = (selection.analysis, &selection.analysis.spans);
        let (mut chosen, mut is_steady) = (None::<Union>, false);
        for span in spans.of(batch) {
            let is_in_steady_step = analysis.step_of(batch, &span).is_some_and(|step| step.is_steady);
            is_steady = is_in_steady_step && self.main_process == Some(batch.process);
            self.totals.steps.steady_spans += u64::from(is_steady && analysis.work_of(&span).is_some());
            self.first_ns = [self.first_ns, spans.submitted(batch), Some(span.moment)].into_iter().flatten().min();
            self.last_ns = self.last_ns.max(span.times().map_or(span.moment, |times| times.end));
            if !selection.includes(batch, &span) {
                continue;
            }
            self.add_chosen(analysis, &span, is_steady);
            // A scope across submits also holds the idle time between them.
            if matches!(batch.origin, Origin::Submission(_)) {
                self.spans += 1;
                self.unmeasured += u64::from(span.duration_ns().is_none());
                let chosen = chosen.get_or_insert_default();
                if let Some(times) = span.times() {
                    chosen.add(times.start, times.end);
                }
            }
        }

        let (&Origin::Submission(index), Some(mut chosen)) = (&batch.origin, chosen) else { return };
        let device = self.devices.entry(spans.submissions[index].device).or_default();
        device.process = batch.process;
        let chosen = chosen.parts();
        for part in busy.of(&spans.submissions[index]) {
            for times in reaching(chosen, part) {
                let (start, end) = (part.start.max(times.start), part.end.min(times.end));
                device.busy.add(start, end);
                if is_steady {
                    device.steady_busy.add(start, end);
                }
            }
        }
    }

    fn add_chosen(&mut self, analysis: &Analysis<'_>, span: &KeptSpan<'_>, is_steady: bool) {
        let path = self.paths.entry((span.shape.kind, span.shape.label)).or_default();
        path.spans += 1;
        path.durations.extend(span.own_ns());
        for (counter, value) in analysis.spans.counters(span) {
            let own = path.counters.entry(*counter).or_default();
            own.spans += 1;
            own.sum.add(value.round() as u64, is_steady);
            own.exact_sum += value;
            own.is_level |= *value < 0.0 || !analysis.counters.all[*counter].adds_up;
        }

        let Some(work) = analysis.work_of(span) else { return };
        let own = self.work.entry(work).or_default();
        if own.work.spans.run == 0 {
            own.work.members = parts_of(analysis.labels(), span.shape.members).into_iter().map(String::from).collect();
        }
        let commands = span.shape.together.map_or(1, |commands| commands.get().into());
        own.work.spans.add(commands, is_steady);
        if let Some(Size::Bytes(bytes)) = span.shape.size {
            own.work.bytes.add(bytes, is_steady);
        }
        let Some(nanos) = span.own_ns() else { return };
        own.measured += commands;
        if let Some(stack) = span.shape.stack.filter(|_| span.shape.section() == Section::Passes) {
            self.by_stack.entry((CallerTime::Gpu, stack)).or_default().add(nanos, is_steady);
        }
        if span.shape.together.is_none() {
            own.durations.push(nanos);
        }
        own.work.time.add(nanos, is_steady);
        if let Some(size) = span.shape.size {
            own.work.sizes.entry(size).or_default().add(nanos, is_steady);
        }
    }

    fn finish(self, analysis: &Analysis<'_>) -> Totals {
        let capture = analysis.capture;
        let mut totals = self.totals;
        totals.busy.unmeasured_share = self.unmeasured as f64 / self.spans.max(1) as f64;
        let mut most_busy_ns = 0;
        for (index, mut device) in self.devices {
            let info = &capture.devices()[index].info;
            let software = format!("{} {}", info.api, info.driver);
            totals.devices.insert(format!("{} ({})", info.name, software.trim()));
            totals.programs.insert(capture.processes()[device.process].program.clone());
            let (run, steady) = (device.busy.length(), device.steady_busy.length());
            totals.busy.absorb(Amount { run, steady, ..Amount::default() });
            if run > most_busy_ns {
                most_busy_ns = run;
                let samples = analysis.state_of(index, std::slice::from_ref(&(0..u64::MAX)));
                totals.clock_mhz = samples.and_then(|samples| median_clock_mhz(&samples.all));
            }
        }
        totals.wall_ns = self.last_ns.saturating_sub(self.first_ns.unwrap_or(u64::MAX));
        totals.paths = paths(self.paths, analysis);
        for (work, tally) in self.work {
            let work = &analysis.works.all[work];
            totals.work.insert((work.kind, work.name.clone()), tally.finish());
        }
        for ((time, stack), amount) in self.by_stack {
            if let Some(caller) = analysis.stacks.caller(stack) {
                totals.callers.entry((time, analysis.stacks.frame(caller).function_name())).or_default().absorb(amount);
            }
        }
        let mut modes = analysis.counters.set_names(capture);
        if capture.processes().iter().any(|process| process.is_intrusive) {
            modes.push("intrusive".into());
        }
        if !analysis.stacks.is_empty() {
            modes.push("stacks".into());
        }
        if !analysis.pipelines.all.is_empty() {
            modes.push("shaders".into());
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

fn paths(tallies: FxHashMap<(Kind, Label), PathTally>, analysis: &Analysis<'_>) -> BTreeMap<Key, PathTotals> {
    let mut paths = BTreeMap::new();
    let name_of = |id: CounterId| CounterName {
        known: Counter::ALL.get(id).copied(),
        name: analysis.counters.all[id].name.clone(),
    };
    for ((kind, label), mut tally) in tallies {
        for counter in tally.counters.values_mut() {
            counter.sum.unmeasured_share = 1.0 - counter.spans as f64 / tally.spans as f64;
        }
        let path = PathTotals {
            median_ns: quantile(after_warm_up(&mut tally.durations), 0.5),
            spans: tally.durations.len(),
            counters: tally.counters.into_iter().map(|(id, totals)| (name_of(id), totals)).collect(),
        };
        paths.insert((kind, analysis.labels().path(label).into()), path);
    }
    paths
}

impl WorkTally {
    fn finish(mut self) -> WorkTotals {
        self.work.time.unmeasured_share = 1.0 - self.measured as f64 / self.work.spans.run as f64;
        self.work.median_ns = quantile(after_warm_up(&mut self.durations), 0.5);
        self.work
    }
}
