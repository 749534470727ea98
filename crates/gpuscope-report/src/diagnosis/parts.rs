//! The parts of a run that are in none of its main steps: the start-up, and what lies before, between and after them.

use std::ops::Range;

use gpuscope::backend::HostActivity;

use super::finding::{Finding, Leader, Place};
use super::leaders::WorkTimes;
use super::subject::{Subject, on_gpu};
use crate::analysis::pauses::interrupt;
use crate::analysis::{Cause, Doing, Section};
use crate::intervals::{holds, overlap};

/// A part, or something in the start-up, is named if it has this share of the time.
const NOTABLE: f64 = 0.1;

pub(super) struct Parts<'a> {
    subject: &'a Subject<'a>,
    /// From the first recorded event to the first steady step, or to an earlier phase that is not loading.
    start_up: Range<u64>,
    /// From the first steady step on.
    in_steps: Vec<Range<u64>>,
    end: u64,
}

impl<'a> Parts<'a> {
    /// `None` without steady steps, and if the run's start was not recorded.
    pub fn of(subject: &'a Subject<'a>) -> Option<Self> {
        let (activity, first) = (subject.activity, subject.steady.first()?);
        // What comes first after a pause is the middle of a run.
        if interrupt(&activity.pauses, &(0..first.on_gpu.start)) {
            return None;
        }
        let extent = activity.timeline.extent()?;
        let began = activity.host.all().map(|call| call.start).fold(extent.start, u64::min).min(first.on_gpu.start);
        let later = &subject.steps[subject.steps.partition_point(|step| step.on_gpu.start < first.on_gpu.start)..];
        let in_steps = on_gpu(later);
        let end = in_steps.last()?.end.max(extent.end);
        let mut earlier = activity.steps.all.iter().take_while(|step| step.number < first.number);
        let other_phase = earlier.find(|step| step.is_whole && !step.is_main && !step.is_loading);
        let start_up = began..other_phase.unwrap_or(first).on_gpu.start.max(began);
        Some(Self { subject, start_up, in_steps, end })
    }

    fn run_ns(&self) -> f64 {
        (self.end - self.start_up.start).max(1) as f64
    }

    /// `None` if a pause hides a part of the run.
    pub fn share_of_steps(&self) -> Option<f64> {
        let is_whole = !interrupt(&self.subject.activity.pauses, &(0..self.end));
        is_whole.then(|| self.in_steps.iter().map(|part| (part.end - part.start) as f64).sum::<f64>() / self.run_ns())
    }

    fn other_steps_in(&self, times: &[Range<u64>]) -> u64 {
        let others = self.subject.activity.steps.all.iter().filter(|step| !step.is_main);
        others.filter(|step| holds(times, step.on_gpu.end.saturating_sub(1))).count() as u64
    }

    fn leader_in(&self, times: &[Range<u64>]) -> Option<Leader> {
        WorkTimes::of(self.subject.analysis, self.subject.submissions_in(times)).leader(Section::Passes)
    }

    pub fn start_up(&self) -> Option<Finding> {
        let (activity, times) = (self.subject.activity, &self.start_up);
        let duration_ns = Some(times.end - times.start).filter(|nanos| *nanos > 0)?;
        let notable = |wanted| {
            let calls = activity.host.all().filter(|call| call.doing == Doing::Call(wanted));
            let nanos = calls.map(|call| overlap(&call.times(), times)).fold(0, u64::saturating_add);
            (nanos as f64 >= NOTABLE * duration_ns as f64).then_some(nanos)
        };
        let busy_ns = activity.timeline.within(times).get(Cause::Gpu);
        let times = std::slice::from_ref(times);
        // On a software driver, the time of a first use is mostly its compilation.
        let is_large = busy_ns as f64 >= 0.5 * self.run_ns() && !self.subject.is_on_software();
        Some(Finding::StartUp {
            duration_ns,
            ends_at_steady_step: self.in_steps.first().is_some_and(|first| first.start == self.start_up.end),
            busy_ns,
            compilation_ns: notable(HostActivity::Compilation),
            allocation_ns: notable(HostActivity::Allocation),
            steps: self.other_steps_in(times),
            work: is_large.then(|| self.leader_in(times)).flatten().filter(|leader| leader.share >= 0.5),
        })
    }

    /// Those that are large.
    pub fn others(&self) -> Vec<Finding> {
        if self.share_of_steps().is_none() {
            return Vec::new();
        }
        let before = Vec::from_iter(self.in_steps.first().map(|first| self.start_up.end..first.start));
        let between = self.in_steps.windows(2).map(|two| two[0].end..two[1].start).collect();
        let after = Vec::from_iter(self.in_steps.last().map(|last| last.end..self.end));
        let mut findings = Vec::new();
        for (place, times) in [(Place::BeforeSteps, before), (Place::BetweenSteps, between), (Place::AfterSteps, after)]
        {
            let by_cause = self.subject.activity.timeline.within_all(&times);
            let (duration_ns, busy_ns) = (by_cause.total(), by_cause.get(Cause::Gpu));
            let share_of_run = duration_ns as f64 / self.run_ns();
            if share_of_run >= NOTABLE {
                let work = self.leader_in(&times).filter(|_| by_cause.share(Cause::Gpu) >= NOTABLE);
                let steps = self.other_steps_in(&times);
                findings.push(Finding::OtherPart { place, duration_ns, share_of_run, busy_ns, steps, work });
            }
        }
        findings
    }
}
