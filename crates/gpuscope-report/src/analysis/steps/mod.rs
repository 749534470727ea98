//! A step is one repetition of a program: a frame, a stretch between its own marks, or an inferred token or iteration.

mod anchors;
mod cut;
mod given;
mod infer;
mod phases;
mod sequence;
mod step;
mod submitted;
mod template;

use std::ops::Range;

use gpuscope::backend::Label;
use gpuscope::capture::Process;
use rustc_hash::FxHashSet;

use self::sequence::{SequenceBuilder, Unit};
pub use self::step::{MainWindow, Source, Step, Steps};
use self::submitted::{Commands, Submitted};
use super::cause::Cause;
use super::host::Host;
use super::pauses::{hide, interrupt};
use super::shape::Works;
use super::spans::{Spans, Submission};
use super::timeline::Timeline;
use crate::distribution::quantile;

/// Leading steps that take this many times the median are warm-up: up to three, or a quarter of all.
const WARM_UP_FACTOR: u64 = 2;
const WARM_UP_STEPS: usize = 3;

/// What is known of one process before its steps are.
pub(super) struct Evidence<'a> {
    pub process: &'a Process,
    pub spans: &'a Spans,
    pub works: &'a Works,
    /// Its own, in the order in which they were made.
    pub submissions: &'a [usize],
    pub host: &'a Host,
    pub pauses: &'a [Range<u64>],
    pub timeline: &'a Timeline,
}

pub(super) fn find(evidence: &Evidence<'_>) -> Steps {
    let Evidence { spans, works, submissions, pauses, .. } = *evidence;
    let submitted = Submitted { spans, works, order: submissions };
    let mut steps = given::steps(evidence.process)
        .unwrap_or_else(|| Steps { all: submitted.infer_steps(evidence.host), ..Steps::default() });

    // The first frame starts at 0, but nothing is known of it before the first pause or work.
    let first_work = evidence.timeline.extent().map(|extent| extent.start);
    let began = first_work.into_iter().chain(pauses.first().map(|pause| pause.start)).min().unwrap_or(0);
    steps.all.retain(|step| !hide(pauses, &(step.on_host.start.max(began)..step.on_host.end)));
    for step in &mut steps.all {
        step.is_whole &= !interrupt(pauses, &step.on_host);
    }
    if steps.all.is_empty() {
        return steps;
    }
    assign_submissions(&mut steps, spans, submissions);
    place_on_gpu(&mut steps, spans, submissions);
    for step in &mut steps.all {
        let by_cause = evidence.timeline.within(&step.on_gpu);
        (step.busy_ns, step.idle_for_cpu_ns) = (by_cause.get(Cause::Gpu), by_cause.get(Cause::Cpu));
    }
    if steps.source != Source::Inferred {
        find_phases(&mut steps, &submitted);
    }
    choose_steady(&mut steps.all);
    steps
}

fn assign_submissions(steps: &mut Steps, spans: &Spans, submissions: &[usize]) {
    let place = |index: &usize| steps.place_of(spans.submissions[*index].submitted, spans.submissions[*index].frame);
    let mut placed: Vec<(usize, usize)> =
        submissions.iter().filter_map(|index| Some((place(index)?, *index))).collect();
    placed.sort_by_key(|(place, _)| *place);
    for own in placed.chunk_by(|a, b| a.0 == b.0) {
        steps.all[own[0].0].members = steps.members.len()..steps.members.len() + own.len();
        steps.members.extend(own.iter().map(|(_, submission)| *submission));
    }
}

/// A step's turn on the GPU comes when the host has begun it and the work before it is done, or at the latest when its
/// own work starts, as it may on another queue.
fn place_on_gpu(steps: &mut Steps, spans: &Spans, submissions: &[usize]) {
    let mut earlier = submissions.iter().map(|index| &spans.submissions[*index]).peekable();
    let (mut earlier_end, mut reached) = (0, 0);
    for place in 0..steps.all.len() {
        let on_host = steps.all[place].on_host.clone();
        while let Some(Submission { ran, .. }) = earlier.next_if(|submission| submission.submitted < on_host.start) {
            earlier_end = ran.as_ref().map_or(earlier_end, |ran| ran.end.max(earlier_end));
        }
        let ran =
            steps.submissions_of(&steps.all[place]).iter().filter_map(|index| spans.submissions[*index].ran.clone());
        let own = ran.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
        let start = own.as_ref().map_or(earlier_end, |own| own.start.min(earlier_end)).max(on_host.start).max(reached);
        steps.all[place].on_gpu = start..own.map_or(0, |own| own.end).max(on_host.end).max(start);
        reached = start;
        if let Some(previous) = place.checked_sub(1).map(|previous| &mut steps.all[previous]) {
            let is_neighbour = previous.on_host.end == on_host.start;
            previous.on_gpu.end = if is_neighbour { start } else { previous.on_gpu.end.min(start) };
        }
    }

    // A program that never waits gives its frames or marks at a pace that says nothing of the GPU's.
    let total = |times: fn(&Step) -> &Range<u64>| -> f64 {
        steps.all.iter().filter(|step| step.is_whole).map(|step| (times(step).end - times(step).start) as f64).sum()
    };
    let goes_by_gpu =
        steps.source == Source::Inferred || total(|step| &step.on_gpu) > 1.5 * total(|step| &step.on_host);
    for step in &mut steps.all {
        step.times = if goes_by_gpu { step.on_gpu.clone() } else { step.on_host.clone() };
    }
}

fn find_phases(steps: &mut Steps, submitted: &Submitted<'_>) {
    let commands = submitted.commands();
    let mut builder = SequenceBuilder::default();
    for step in &steps.all {
        for submission in steps.submissions_of(step) {
            submitted.add(&mut builder, *submission, commands.unwrap_or(Commands::Shaders));
        }
        builder.end_unit(Unit::default());
    }
    let sequence = builder.finish(0);
    phases::set_apart(&sequence, &mut steps.all);
    let is_empty = steps.all[0].members.is_empty() && steps.all.len() > 1;
    if steps.source == Source::Marks
        && steps.all[0].number == 0
        && (is_empty || phases::is_opened_by_a_mark(&sequence) || is_first_unlike_the_rest(steps, submitted.spans))
    {
        steps.all.remove(0);
    }
}

/// Whether the second step and the last run the same works at the same sizes, and the first runs none of them.
fn is_first_unlike_the_rest(steps: &Steps, spans: &Spans) -> bool {
    let [first, second, .., last] = &steps.all[..] else { return false };
    let [first, second, last] = [first, second, last].map(|step| {
        let all = steps.submissions_of(step).iter().flat_map(|index| spans.of_submission(&spans.submissions[*index]));
        let works = all.filter(|span| span.shape.work != Label::ROOT);
        works.map(|span| (span.shape.work, span.shape.size)).collect::<FxHashSet<_>>()
    });
    !second.is_empty() && second == last && first.is_disjoint(&second)
}

fn choose_steady(steps: &mut [Step]) {
    for step in steps.iter_mut() {
        step.is_steady = step.is_whole && step.is_main;
    }
    let mut durations: Vec<u64> = steps.iter().filter(|step| step.is_steady).map(Step::duration_ns).collect();
    let slow = quantile(&mut durations, 0.5).unwrap_or(0).saturating_mul(WARM_UP_FACTOR);
    let first = steps.iter_mut().filter(|step| step.is_steady).take(WARM_UP_STEPS.max(durations.len() / 4));
    for step in first.take_while(|step| step.duration_ns() > slow) {
        step.is_steady = false;
    }
}
