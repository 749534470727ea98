//! What a verdict is about: in each run one process, and of its time the steady steps if they explain it.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use gpuscope::capture::Process;

use crate::analysis::steps::Step;
use crate::analysis::{Analysis, ByCause, Cause, ProcessActivity, Submission};
use crate::intervals::Union;
use crate::selection::Selection;

/// Steps do not explain a run if the rest, after its start-up, has this many times their time and their busy time.
const DWARFED: u64 = 4;

pub(super) struct Subject<'a> {
    pub analysis: &'a Analysis<'a>,
    pub index: usize,
    pub process: &'a Process,
    pub activity: &'a ProcessActivity,
    /// The chosen steps of the main phase; or of the other phases, if a filter chooses mostly those.
    pub steps: Vec<&'a Step>,
    pub steady: Vec<&'a Step>,
    /// The steady steps of the same phases, chosen or not.
    pub peers: Vec<&'a Step>,
    /// The verdict is about these parts of its timeline, which are in order and apart.
    pub times: Vec<Range<u64>>,
    pub by_cause: ByCause,
    /// `times` are those of the steady steps.
    pub is_about_steps: bool,
}

impl<'a> Subject<'a> {
    /// For each run, the process whose GPUs were busiest in the chosen time. The start-up before its steps does not count.
    pub fn of_each_run(selection: &Selection<'a>) -> Vec<Self> {
        let analysis = selection.analysis;
        let mut busiest = BTreeMap::new();
        for (index, activity) in analysis.processes.iter().enumerate().filter(|(_, it)| it.timeline.extent().is_some())
        {
            let chosen = activity.timeline.within_all(&selection.times_of(index));
            let started = activity.steps.all.iter().find(|step| step.is_steady).map(|step| step.on_gpu.start);
            let since = if selection.limits_time() { 0 } else { started.unwrap_or(0) };
            let start_up_ns = activity.timeline.within(&(0..since)).get(Cause::Gpu);
            let busy_ns = chosen.get(Cause::Gpu).saturating_sub(start_up_ns);
            let weighed = (busy_ns, chosen.total(), index);
            let known = busiest.entry(analysis.capture.processes()[index].run).or_insert(weighed);
            *known = weighed.max(*known);
        }
        busiest.into_values().map(|(.., index)| Self::new(selection, index)).collect()
    }

    pub fn new(selection: &Selection<'a>, index: usize) -> Self {
        let analysis = selection.analysis;
        let activity = &analysis.processes[index];
        let (main, others): (Vec<&Step>, Vec<&Step>) = selection.steps_of(index).partition(|step| step.is_main);
        let length = |steps: &[&Step]| -> f64 {
            steps.iter().filter(|step| step.is_whole).map(|step| step.duration_ns() as f64).sum()
        };
        let is_main_phase = !selection.limits_time() || length(&others) <= length(&main);
        let steps = if is_main_phase { main } else { others };
        let is_steady = |step: &&Step| if is_main_phase { step.is_steady } else { step.is_whole && !step.is_main };
        let steady: Vec<&Step> = steps.iter().copied().filter(is_steady).collect();
        let peers = activity.steps.all.iter().filter(is_steady).collect();
        let is_about_steps =
            !selection.limits_time() && !steady.is_empty() && !are_dwarfed(activity, &steps, steady[0]);
        let times = if is_about_steps { on_gpu(&steady) } else { selection.times_of(index) };
        let (process, by_cause) = (&analysis.capture.processes()[index], activity.timeline.within_all(&times));
        Self { analysis, index, process, activity, steps, steady, peers, times, by_cause, is_about_steps }
    }

    /// Whether a chosen steady step has one of these numbers.
    pub fn has_steady_step_in(&self, numbers: RangeInclusive<u64>) -> bool {
        let place = self.steady.partition_point(|step| step.number < *numbers.start());
        self.steady.get(place).is_some_and(|step| numbers.contains(&step.number))
    }

    pub fn submissions_of(&self, step: &Step) -> impl Iterator<Item = &'a Submission> + use<'a> {
        let all = &self.analysis.spans.submissions;
        self.activity.steps.submissions_of(step).iter().map(move |index| &all[*index])
    }

    /// Those that began to run in some of its time.
    pub fn submissions_in(&self, times: &[Range<u64>]) -> impl Iterator<Item = &'a Submission> {
        let all = &self.analysis.spans.submissions;
        let own = self.activity.submissions.iter().map(move |index| &all[*index]);
        own.filter(|submission| submission.ran.as_ref().is_some_and(|ran| crate::intervals::holds(times, ran.start)))
    }

    /// The thread that submitted most of a step. Each step has its own, since a pool's threads can take turns.
    pub fn thread_of(&self, step: &Step) -> Option<u64> {
        let mut threads: Vec<u64> = self.submissions_of(step).map(|submission| submission.thread).collect();
        threads.sort_unstable();
        threads.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).map(|same| same[0])
    }

    /// That thread's CPU time in the step, outside its calls.
    pub fn working_ns(&self, step: &Step) -> u64 {
        let (host, Some(thread)) = (&self.activity.host, self.thread_of(step)) else { return 0 };
        let own = host.between_calls(thread, &step.on_host);
        own.map(|own| host.cpu.during(thread, &own).map_or(0, |used| used.thread_ns)).sum()
    }

    pub fn is_on_software(&self) -> bool {
        self.activity.devices.iter().any(|device| self.analysis.capture.devices()[*device].traits.is_software)
    }
}

/// In order and apart.
pub(super) fn on_gpu(steps: &[&Step]) -> Vec<Range<u64>> {
    Union::from_iter(steps.iter().map(|step| step.on_gpu.clone())).into_parts()
}

fn are_dwarfed(activity: &ProcessActivity, steps: &[&Step], first_steady: &Step) -> bool {
    let later = &steps[steps.partition_point(|step| step.on_gpu.start < first_steady.on_gpu.start)..];
    let in_steps_ns = later.iter().map(|step| step.on_gpu.end - step.on_gpu.start).fold(0, u64::saturating_add);
    let busy_ns = later.iter().map(|step| step.busy_ns).fold(0, u64::saturating_add);
    let (all, before) = (activity.timeline.totals(), activity.timeline.within(&(0..first_steady.on_gpu.start)));
    let is_dwarfed = |own: u64, all: u64| all.saturating_sub(own) > own.saturating_mul(DWARFED);
    is_dwarfed(in_steps_ns, all.total() - before.total())
        && is_dwarfed(busy_ns, all.get(Cause::Gpu) - before.get(Cause::Gpu))
}
