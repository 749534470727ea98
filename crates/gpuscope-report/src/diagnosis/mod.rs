//! Says why: what limits a program, what its idle time went to, and which steps stuttered.

mod activity;
mod cause;
mod floor;
mod idle;
mod observer;
mod pace;
mod stutters;
mod verdict;

use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::backend::HostActivity;
use serde::Serialize;

pub(crate) use self::activity::Submission;
pub use self::cause::{ByCause, Cause};
pub use self::idle::{Stretch, Timeline};
pub(crate) use self::observer::Observer;
pub use self::pace::Pace;
pub use self::stutters::Stutter;
use self::stutters::{Evidence, MAX_STUTTERS};
use self::verdict::Facts;
use crate::filter::Selection;
use crate::host::HostCalls;
use crate::intervals::Union;
use crate::pauses::{hide, interrupt, pauses};
use crate::steps::{Source, Step};
use crate::units::{count, counted, percent, time};

/// A hint needs this share of the time behind it.
const NOTABLE: f64 = 0.1;

#[derive(Debug, Serialize)]
pub struct Diagnosis {
    /// In the steady state.
    pub limit: Cause,
    /// Of the whole time and all devices, largest first.
    pub idle: Vec<IdleTime>,
    pub hints: Vec<String>,
    /// The rate, the limit with its evidence, and what to look at next.
    pub verdict: Vec<String>,
    pub start_up: Option<String>,
    /// What the verdict is about: the steady steps of each run's busiest device, or all its time if there are none.
    #[serde(skip)]
    pub steady: ByCause,
    /// By device.
    #[serde(skip)]
    pub timelines: Vec<Timeline>,
}

#[derive(Debug, Serialize)]
pub struct IdleTime {
    pub cause: Cause,
    pub ns: u64,
}

/// The busiest device of one run, with its process.
struct Subject<'a> {
    process: usize,
    device: usize,
    timeline: &'a Timeline,
    host: &'a HostCalls,
    source: Option<Source>,
    pauses: Vec<Range<u64>>,
    /// Those that were selected, and recorded at least in part.
    steps: Vec<&'a Step>,
    steady_steps: Vec<&'a Step>,
}

impl Subject<'_> {
    /// Without steps, all of its time.
    fn steady_times(&self) -> Vec<Range<u64>> {
        if self.steady_steps.is_empty() {
            return Vec::from_iter(std::iter::once(0..u64::MAX));
        }
        let runs = self.steady_steps.chunk_by(|a, b| a.times.end == b.times.start);
        runs.map(|run| run[0].times.start..run[run.len() - 1].times.end).collect()
    }
}

/// `leading_work` names the work with the largest share, and says that share.
pub(crate) fn diagnose(
    selection: &Selection<'_>,
    observer: &mut Observer,
    leading_work: Option<&str>,
) -> (Diagnosis, Option<Pace>) {
    let processes = selection.capture.processes();
    let mut timelines = Vec::new();
    let mut whole = ByCause::default();
    for device in &mut observer.devices {
        let pauses = processes.get(device.process).map_or(Vec::new(), pauses);
        let timeline = Timeline::new(&mut device.activity, &observer.hosts[device.process], &pauses);
        whole.add_all(&timeline.totals());
        timelines.push(timeline);
    }
    let subjects = subjects(selection, observer, &timelines);
    let mut steady = ByCause::default();
    let mut busy_in_steps = Vec::new();
    for subject in &subjects {
        if subject.steady_steps.is_empty() {
            steady.add_all(&subject.timeline.totals());
        }
        for step in &subject.steady_steps {
            let in_step = subject.timeline.within(&step.times);
            steady.add_all(&in_step);
            busy_in_steps.push(in_step.get(Cause::Gpu));
        }
    }
    let pace = pace(selection, &subjects, busy_in_steps);
    let round_trips: u64 = subjects.iter().map(|subject| subject.timeline.round_trips).sum();
    let submissions: u64 =
        subjects.iter().map(|subject| observer.activity(subject.device).submissions.len() as u64).sum();
    let facts = Facts {
        steady: &steady,
        limit: verdict::limit(&steady, round_trips as f64 / submissions.max(1) as f64),
        has_host_calls: subjects.iter().any(|subject| !subject.host.is_empty()),
        round_trips,
        submissions,
        leading_work,
    };
    let rate = pace.as_ref().and_then(Pace::sentence);
    let rate = rate.or_else(|| pace.is_none().then(|| "Steps: none, since the submitted work does not repeat.".into()));
    let diagnosis = Diagnosis {
        limit: facts.limit,
        idle: whole.ranked().into_iter().map(|cause| IdleTime { cause, ns: whole.get(cause) }).collect(),
        hints: hints(observer, &subjects, &facts),
        verdict: rate.filter(|_| steady.total() > 0).into_iter().chain(facts.sentences()).collect(),
        start_up: subjects.first().filter(|_| !selection.limits_time()).and_then(start_up),
        steady,
        timelines: Vec::new(),
    };
    drop(subjects);
    (Diagnosis { timelines, ..diagnosis }, pace)
}

fn subjects<'a>(selection: &'a Selection<'_>, observer: &'a Observer, timelines: &'a [Timeline]) -> Vec<Subject<'a>> {
    let mut busiest = BTreeMap::new();
    for (device, timeline) in timelines.iter().enumerate().filter(|(_, timeline)| timeline.start().is_some()) {
        let run = selection.capture.processes()[observer.devices[device].process].run;
        let weighed = (timeline.totals().get(Cause::Gpu), device);
        let known = busiest.entry(run).or_insert(weighed);
        *known = weighed.max(*known);
    }
    let subject = |(_, device): (u64, usize)| {
        let process = observer.devices[device].process;
        let pauses = pauses(&selection.capture.processes()[process]);
        // The first frame starts at 0, but nothing is known of it before the first mark or work.
        let began = timelines[device].start().into_iter().chain(pauses.first().map(|pause| pause.start)).min();
        let is_hidden = |step: &Step| hide(&pauses, &(step.times.start.max(began.unwrap_or(0))..step.times.end));
        let steps: Vec<&Step> = selection.steps_of(process).filter(|step| !is_hidden(step)).collect();
        Subject {
            process,
            device,
            timeline: &timelines[device],
            host: &observer.hosts[process],
            source: selection.steps.of_process(process).map(|found| found.source),
            steady_steps: steps.iter().copied().filter(|step| step.is_steady).collect(),
            steps,
            pauses,
        }
    };
    busiest.into_values().map(subject).collect()
}

fn pace(selection: &Selection<'_>, subjects: &[Subject<'_>], busy_in_steps: Vec<u64>) -> Option<Pace> {
    let first = subjects.iter().find(|subject| !subject.steps.is_empty())?;
    let was_recorded = selection.capture.processes().iter().any(|process| process.is_launcher);
    let has_presented = first.host.all().any(|call| call.activity == HostActivity::Present);
    let source = match first.source? {
        Source::Inferred => "inferred",
        Source::Frames if was_recorded && (has_presented || first.host.is_empty()) => "present",
        _ => "program",
    };
    let (mut durations, mut stutters) = (Vec::new(), Vec::new());
    for Subject { process, timeline, host, steady_steps, .. } in subjects {
        durations.extend(steady_steps.iter().map(|step| step.duration_ns()));
        let labels = selection.capture.labels();
        stutters.extend(Evidence { process: *process, steps: steady_steps, timeline, host, labels }.stutters());
    }
    stutters.sort_by_key(|stutter: &Stutter| std::cmp::Reverse(stutter.excess_ns()));
    stutters.truncate(MAX_STUTTERS);
    let count = subjects.iter().map(|subject| subject.steps.len() as u64).sum();
    Some(Pace { stutters, ..Pace::new(source, count, durations, busy_in_steps) })
}

/// From the first recorded event to the first steady step.
fn start_up(subject: &Subject<'_>) -> Option<String> {
    // What comes first after a pause is the middle of a run.
    let first = subject.steady_steps.first().filter(|step| !interrupt(&subject.pauses, &(0..step.times.start)))?;
    let first_work = subject.timeline.start()?;
    let began = subject.host.all().map(|call| call.start).fold(first_work, u64::min);
    let times = began..first.times.start;
    if times.is_empty() {
        return None;
    }
    let mut parts =
        vec![format!("the GPU was busy for {}", time(subject.timeline.within(&times).get(Cause::Gpu) as f64))];
    for activity in [HostActivity::Compilation, HostActivity::Allocation] {
        let on_threads = subject.host.threads().map(|thread| subject.host.time_in(thread, activity, &times));
        let nanos = on_threads.fold(0, u64::saturating_add);
        if nanos as f64 >= NOTABLE * (times.end - times.start) as f64 {
            parts.push(format!("{activity} took {} on all threads", time(nanos as f64)));
        }
    }
    Some(format!("Start-up, {} before the first steady step: {}.", time((times.end - began) as f64), parts.join(", ")))
}

fn hints(observer: &Observer, subjects: &[Subject<'_>], facts: &Facts<'_>) -> Vec<String> {
    let (mut first_use_ns, mut all_first_use_ns, mut background_ns) = (0, 0, 0);
    for subject in subjects {
        let device = &observer.devices[subject.device];
        let steady = subject.steady_times();
        for first in device.first_uses.iter().flat_map(|all| all.values()) {
            all_first_use_ns = first.duration_ns.saturating_add(all_first_use_ns);
            if from(&steady, first.start).first().is_some_and(|times| times.start <= first.start) {
                first_use_ns = first.duration_ns.saturating_add(first_use_ns);
            }
        }
        background_ns = compiling_elsewhere(subject, &steady).saturating_add(background_ns);
    }
    let (total, busy) = (facts.steady.total().max(1) as f64, facts.steady.get(Cause::Gpu).max(1) as f64);
    let all_busy =
        subjects.iter().map(|subject| subject.timeline.totals().get(Cause::Gpu)).fold(0, u64::saturating_add);

    let mut hints = Vec::new();
    const FIRST_USE: &str = "This software driver compiles a pipeline at its first use, on the GPU's timeline";
    if first_use_ns as f64 >= 0.5 * busy {
        hints.push(format!(
            "{FIRST_USE}: first uses are {} of the busy time.",
            percent((first_use_ns as f64 / busy).min(1.0))
        ));
    } else if all_first_use_ns > 0 && all_first_use_ns as f64 >= 0.5 * all_busy as f64 {
        hints.push(format!("{FIRST_USE}: first uses took {}, mostly in the start-up.", time(all_first_use_ns as f64)));
    }
    hints.extend(subjects.iter().find_map(|subject| observer.devices[subject.device].floor.as_ref()?.hint()));
    if facts.limit != Cause::RoundTrips && facts.steady.share(Cause::RoundTrips) >= NOTABLE {
        let waited = format!("{} of {}", count(facts.round_trips), counted(facts.submissions, "submit"));
        hints.push(format!("{waited} were short and were waited for. Fewer waits would keep the GPU busier."));
    }
    if background_ns as f64 >= NOTABLE * total {
        let share = percent(background_ns as f64 / total);
        hints.push(format!(
            "For {share} of the time the GPU was idle while another thread compiled. It may be awaited."
        ));
    }
    hints
}

/// Those of some ordered intervals that end after `nanos`.
fn from(intervals: &[Range<u64>], nanos: u64) -> &[Range<u64>] {
    &intervals[intervals.partition_point(|interval| interval.end <= nanos)..]
}

/// Steady idle time that is charged to the program's own code while some thread compiles.
fn compiling_elsewhere(subject: &Subject<'_>, steady: &[Range<u64>]) -> u64 {
    let mut compiling = Union::default();
    for call in subject.host.all().filter(|call| call.activity == HostActivity::Compilation) {
        compiling.add(call.start, call.end);
    }
    let mut total = 0;
    for part in compiling.parts() {
        for times in from(steady, part.start).iter().take_while(|times| times.start < part.end) {
            total += subject.timeline.within(&(part.start.max(times.start)..part.end.min(times.end))).get(Cause::Cpu);
        }
    }
    total
}
