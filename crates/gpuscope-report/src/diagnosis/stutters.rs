//! Steps that took much longer than their neighbours, and what grew in each.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::Size;
use gpuscope::backend::HostActivity;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::subject::Subject;
use crate::analysis::steps::Step;
use crate::analysis::{Call, Cause, Doing, Section, Shape, Stack};
use crate::distribution::quantile;
use crate::tables::Code;

/// A stutter takes this many times as long as its neighbours, and this much longer.
const FACTOR: u64 = 2;
const MIN_EXCESS_NS: u64 = 1_000_000;
/// On each side.
const NEIGHBOURS: usize = 8;
const MIN_STEPS: usize = 5;
/// One sample can be chance.
const FEWEST_SAMPLES: u64 = 2;
pub const MAX_STUTTERS: usize = 100;

#[derive(Clone, Debug, Serialize)]
pub struct Stutter {
    /// The step that holds the cause.
    pub step: u64,
    /// With frames in flight, slow work delays a later frame than its own. The durations are then that frame's.
    pub delayed_step: Option<u64>,
    pub duration_ns: u64,
    /// The median of its neighbours.
    pub usual_ns: u64,
    pub cause: Cause,
    /// The code that ran in it, or that launched what grew. Only with stacks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub caller: Option<String>,
    #[serde(skip)]
    pub growth: Growth,
    #[serde(skip)]
    pub grown_ns: u64,
    #[serde(skip)]
    pub times: Range<u64>,
}

impl Stutter {
    pub fn excess_ns(&self) -> u64 {
        self.duration_ns - self.usual_ns
    }
}

/// What took longer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Growth {
    /// The cause says all that is known.
    Cause,
    /// The size is that of its longest span, if most neighbours have that at another size.
    Work {
        name: String,
        size: Option<Size>,
    },
    /// The longest call of the cause's kind: a compilation's pipeline, or a function.
    Call(String),
    DriverCall(String),
    Sleep,
}

/// A measure of a step that may have grown.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    OwnCode,
    InDriver,
    InCalls(HostActivity, Cause),
    OnGpu(Cause),
}

/// Worst first.
pub(super) fn stutters(subjects: &[Subject<'_>]) -> Vec<Stutter> {
    let mut found: Vec<(Neighbourhood<'_>, u64)> = subjects.iter().flat_map(slow_steps).collect();
    found.sort_by_key(|(_, excess_ns)| Reverse(*excess_ns));
    let mut stutters: Vec<Stutter> = Vec::new();
    for (around, excess_ns) in found.into_iter().take(MAX_STUTTERS) {
        let stutter = around.explain(excess_ns);
        // One slow pass can delay two frames.
        let is_known =
            stutters.iter().any(|known| known.step == stutter.step && known.times.start == stutter.times.start);
        if !is_known && around.subject.has_steady_step_in(stutter.step..=stutter.step) {
            stutters.push(stutter);
        }
    }
    stutters
}

/// Each with its excess. A filter does not change what is usual, and a chosen step can delay a later one.
fn slow_steps<'a>(subject: &'a Subject<'a>) -> Vec<(Neighbourhood<'a>, u64)> {
    let mut durations: Vec<u64> = subject.peers.iter().map(|step| step.duration_ns()).collect();
    let Some(quick) = quantile(&mut durations, 0.1).filter(|_| subject.peers.len() >= MIN_STEPS) else {
        return Vec::new();
    };
    let mut found = Vec::new();
    for (index, step) in
        subject.peers.iter().enumerate().filter(|(_, step)| step.duration_ns() >= quick.saturating_mul(FACTOR))
    {
        if !subject.has_steady_step_in(step.number.saturating_sub(NEIGHBOURS as u64)..=step.number.saturating_add(1)) {
            continue;
        }
        let around = Neighbourhood { subject, index };
        let usual_ns = around.usual(Step::duration_ns);
        if step.duration_ns() >= usual_ns.saturating_mul(FACTOR).max(usual_ns.saturating_add(MIN_EXCESS_NS)) {
            found.push((around, step.duration_ns() - usual_ns));
        }
    }
    found
}

/// One work in one step.
struct WorkTime<'a> {
    total_ns: u64,
    longest_ns: u64,
    longest: &'a Shape,
}

/// A steady step among its neighbours.
#[derive(Clone, Copy)]
struct Neighbourhood<'a> {
    subject: &'a Subject<'a>,
    index: usize,
}

impl<'a> Neighbourhood<'a> {
    fn step(&self) -> &'a Step {
        self.subject.peers[self.index]
    }

    fn neighbours(&self) -> impl Iterator<Item = &'a Step> {
        let (steps, index) = (&self.subject.peers, self.index);
        let around = index.saturating_sub(NEIGHBOURS)..(index + NEIGHBOURS + 1).min(steps.len());
        around.filter(move |at| *at != index).map(move |at| steps[at])
    }

    fn usual(&self, measure: impl Fn(&Step) -> u64) -> u64 {
        quantile(&mut self.neighbours().map(measure).collect::<Vec<_>>(), 0.5).unwrap_or(0)
    }

    fn growth(&self, measure: impl Fn(&Step) -> u64) -> u64 {
        measure(self.step()).saturating_sub(self.usual(measure))
    }

    fn measure(&self, part: Part, step: &Step) -> u64 {
        let (activity, times) = (self.subject.activity, &step.on_host);
        match (part, self.subject.thread_of(step).filter(|_| !activity.host.is_empty())) {
            (Part::OnGpu(cause), _) => activity.timeline.within(&step.times).get(cause),
            (_, None) => 0,
            (Part::OwnCode, Some(thread)) => {
                activity.host.between_calls(thread, times).map(|own| own.end - own.start).sum()
            }
            (Part::InDriver, Some(thread)) => {
                activity.host.time_in(thread, times, |call| call.doing == Doing::DriverCall)
            }
            (Part::InCalls(wanted, _), Some(thread)) => {
                activity.host.time_in(thread, times, |call| call.doing.activity() == Some(wanted))
            }
        }
    }

    fn most_grown(&self, parts: impl IntoIterator<Item = Part>) -> (Part, u64) {
        let grown = parts.into_iter().map(|part| (part, self.growth(|step| self.measure(part, step))));
        grown.max_by_key(|(_, nanos)| *nanos).unwrap_or((Part::OnGpu(Cause::Unknown), 0))
    }

    fn explain(&self, excess_ns: u64) -> Stutter {
        // With frames in flight the GPU stays busy through a stall of the host, so the host is asked first.
        let compiling = Part::InCalls(HostActivity::Compilation, Cause::Compilation);
        let allocating = Part::InCalls(HostActivity::Allocation, Cause::Allocation);
        let (mut part, mut grown_ns) = self.most_grown([Part::OwnCode, Part::InDriver, compiling, allocating]);
        if grown_ns < excess_ns / 2 {
            (part, grown_ns) = self.most_grown(Cause::OF_IDLE_TIME.into_iter().chain([Cause::Gpu]).map(Part::OnGpu));
        }
        let (cause, growth) = match part {
            _ if grown_ns < excess_ns / 3 => (Cause::Mixed, Growth::Cause),
            Part::OwnCode if self.growth(|step| self.asleep_ns(step)) > grown_ns / 2 => (Cause::Cpu, Growth::Sleep),
            Part::OwnCode => (Cause::Cpu, Growth::Cause),
            Part::InDriver => (Cause::Cpu, self.longest_call(None).map_or(Growth::Cause, Growth::DriverCall)),
            Part::InCalls(_, cause) | Part::OnGpu(cause) => {
                let activity = match cause {
                    Cause::Compilation => Some(HostActivity::Compilation),
                    Cause::Allocation => Some(HostActivity::Allocation),
                    Cause::Present => Some(HostActivity::Present),
                    _ => None,
                };
                (cause, activity.and_then(|_| self.longest_call(activity)).map_or(Growth::Cause, Growth::Call))
            }
        };
        let step = self.step();
        let (duration_ns, times) = (step.duration_ns(), step.times.clone());
        let usual_ns = duration_ns - excess_ns;
        let caller = match cause {
            Cause::Cpu => self.most_grown_code(),
            Cause::Compilation => self.caller_of_longest(HostActivity::Compilation),
            Cause::Allocation => self.caller_of_longest(HostActivity::Allocation),
            _ => None,
        };
        let stutter = Stutter {
            step: step.number,
            delayed_step: None,
            duration_ns,
            usual_ns,
            cause,
            caller,
            growth,
            grown_ns,
            times,
        };
        if cause == Cause::Gpu { self.with_culprit(stutter) } else { stutter }
    }

    fn asleep_ns(&self, step: &Step) -> u64 {
        let (host, Some(thread)) = (&self.subject.activity.host, self.subject.thread_of(step)) else { return 0 };
        let asleep =
            |own: Range<u64>| host.cpu.during(thread, &own).map_or(0, |used| own.end - own.start - used.thread_ns);
        host.between_calls(thread, &step.on_host).map(asleep).sum()
    }

    /// `None` stands for a driver call.
    fn longest(&self, activity: Option<HostActivity>) -> Option<&'a Call> {
        let (step, host) = (self.step(), &self.subject.activity.host);
        let times = step.on_host.start..step.on_host.end.max(step.times.end);
        let calls = host.during(self.subject.thread_of(step)?, &times).iter();
        calls.filter(|call| call.doing.activity() == activity).max_by_key(|call| call.end - call.start)
    }

    fn longest_call(&self, activity: Option<HostActivity>) -> Option<String> {
        Some(self.subject.analysis.labels().name(self.longest(activity)?.subject).into())
    }

    fn caller_of_longest(&self, activity: HostActivity) -> Option<String> {
        self.subject.analysis.stacks.caller_name(self.longest(Some(activity))?.stack)
    }

    /// The stacks of the samples in a step, by their callers' functions.
    fn sampled_code(&self, step: &Step) -> BTreeMap<Option<String>, Vec<(Stack, u64)>> {
        let (stacks, thread) = (&self.subject.analysis.stacks, self.subject.thread_of(step));
        let mut by_function = BTreeMap::<_, Vec<_>>::new();
        for sample in stacks.samples_in(self.subject.index, &step.on_host).iter().filter(|it| Some(it.thread) == thread)
        {
            if let Some(stack) = sample.blamed {
                let function = stacks.caller(stack).map(|caller| stacks.frame(caller).function_name());
                by_function.entry(function).or_default().push((stack, 1));
            }
        }
        by_function
    }

    /// The function that has most of the samples which the step has more than its neighbours.
    fn most_grown_code(&self) -> Option<String> {
        let own = self.sampled_code(self.step());
        let others = Vec::from_iter(self.neighbours().filter(|_| !own.is_empty()).map(|step| self.sampled_code(step)));
        let mut grown = Vec::new();
        for (function, samples) in &own {
            let mut usual: Vec<u64> =
                others.iter().map(|other| other.get(function).map_or(0, Vec::len) as u64).collect();
            grown.push(((samples.len() as u64).saturating_sub(quantile(&mut usual, 0.5).unwrap_or(0)), samples));
        }
        let (most, samples) = grown.iter().max_by_key(|(count, _)| *count)?;
        if *most < FEWEST_SAMPLES || 2 * most < grown.iter().map(|(count, _)| count).sum() {
            return None;
        }
        Code::of(&self.subject.analysis.stacks, samples).caller
    }

    /// Finds the step whose work kept the GPU busy in the stutter, and the work in it that grew.
    fn with_culprit(&self, stutter: Stutter) -> Stutter {
        let steps = &self.subject.peers;
        let running = self.index.saturating_sub(NEIGHBOURS)..(self.index + 2).min(steps.len());
        let share = |index: &usize| crate::intervals::overlap(&steps[*index].on_gpu, &stutter.times);
        let culprit = Self { index: running.max_by_key(share).unwrap_or(self.index), ..*self };
        let (own, others) = (
            culprit.work_times(culprit.step()),
            Vec::from_iter(culprit.neighbours().map(|step| culprit.work_times(step))),
        );
        let grown = own.iter().map(|(identity, time)| {
            let mut usual: Vec<u64> =
                others.iter().map(|other| other.get(identity).map_or(0, |it| it.total_ns)).collect();
            (time.total_ns.saturating_sub(quantile(&mut usual, 0.5).unwrap_or(0)), identity, time.longest)
        });
        // Where all work slowed alike, no one piece is to blame.
        let most = grown.max_by_key(|(nanos, identity, _)| (*nanos, **identity));
        let Some((grown_ns, identity, shape)) = most.filter(|(nanos, ..)| *nanos >= stutter.excess_ns() / 3) else {
            return stutter;
        };
        let analysis = self.subject.analysis;
        let name = if shape.has_several_pipelines() {
            analysis.works.all[identity.1].name.clone()
        } else {
            analysis.name_of(shape.label, shape.work)
        };
        let resized = others.iter().filter(|other| other.get(identity).is_some_and(|it| it.longest.size != shape.size));
        let growth = Growth::Work { name, size: shape.size.filter(|_| 2 * resized.count() > others.len()) };
        let (step, caller) = (culprit.step(), analysis.stacks.caller_name(shape.stack));
        if step.number == stutter.step {
            return Stutter { growth, grown_ns, caller, ..stutter };
        }
        let times = step.on_gpu.start..step.on_gpu.end.max(stutter.times.end);
        Stutter { step: step.number, delayed_step: Some(stutter.step), growth, grown_ns, caller, times, ..stutter }
    }

    /// By label and work. A pass with several pipelines goes by its work alone, since its label may be made from those.
    fn work_times(&self, step: &Step) -> FxHashMap<(usize, usize), WorkTime<'a>> {
        let analysis = self.subject.analysis;
        let mut totals = FxHashMap::default();
        for span in self.subject.submissions_of(step).flat_map(|submission| analysis.spans.of_submission(submission)) {
            let Some(work) = analysis.work_of(&span).filter(|_| span.shape.section() == Section::Passes) else {
                continue;
            };
            let label = if span.shape.has_several_pipelines() { 0 } else { span.shape.label.index() };
            let own =
                totals.entry((label, work)).or_insert(WorkTime { total_ns: 0, longest_ns: 0, longest: span.shape });
            let duration_ns = span.own_ns().unwrap_or(0);
            own.total_ns = own.total_ns.saturating_add(duration_ns);
            if duration_ns > own.longest_ns {
                (own.longest_ns, own.longest) = (duration_ns, span.shape);
            }
        }
        totals
    }
}
