//! A step is one repetition of a program: a frame, a stretch between its own marks, or an inferred token or iteration.

mod infer;
mod sequence;

use std::ops::Range;

use gpuscope::backend::{HostActivity, MarkKind};
use gpuscope::capture::{Capture, Process};
use gpuscope::{Error, Kind, Span};

use self::sequence::Sequence;
use crate::distribution::quantile;
use crate::pauses::{interrupt, pauses};

/// Leading steps that take this many times the median are warm-up: up to three, or a tenth of all.
const WARM_UP_FACTOR: u64 = 2;
const WARM_UP_STEPS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Frames,
    Marks,
    Inferred,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub number: u64,
    /// GPU work belongs to the step in which it was submitted.
    pub times: Range<u64>,
    /// It was recorded from a known start to a known end, and is not warm-up. Only such steps have a duration.
    pub is_steady: bool,
}

impl Step {
    pub fn duration_ns(&self) -> u64 {
        self.times.end - self.times.start
    }
}

/// The steps of one process, in order.
#[derive(Clone, Debug)]
pub struct ProcessSteps {
    pub source: Source,
    pub steps: Vec<Step>,
}

impl ProcessSteps {
    fn new(source: Source, mut steps: Vec<Step>, process: &Process) -> Option<Self> {
        let pauses = pauses(process);
        for step in &mut steps {
            step.is_steady &= !interrupt(&pauses, &step.times);
        }
        let mut durations: Vec<u64> = steps.iter().filter(|step| step.is_steady).map(Step::duration_ns).collect();
        let slow = quantile(&mut durations, 0.5).unwrap_or(0).saturating_mul(WARM_UP_FACTOR);
        let first = steps.iter_mut().filter(|step| step.is_steady).take(WARM_UP_STEPS.max(durations.len() / 10));
        for step in first.take_while(|step| step.duration_ns() > slow) {
            step.is_steady = false;
        }
        (!steps.is_empty()).then_some(Self { source, steps })
    }

    /// From the ends of numbered steps. The first has no known start.
    fn from_ends(source: Source, ends: impl Iterator<Item = (u64, u64)>, process: &Process) -> Option<Self> {
        let mut steps: Vec<Step> = Vec::new();
        for (number, end) in ends {
            let start = steps.last().map_or(0, |previous| previous.times.end);
            let is_steady = steps.last().is_some_and(|previous| number.checked_sub(previous.number) == Some(1));
            steps.push(Step { number, times: start..end.max(start), is_steady });
        }
        Self::new(source, steps, process)
    }

    fn given_by(process: &Process) -> Option<Self> {
        let marked = process.marks.iter().filter(|mark| mark.kind == MarkKind::StepEnd);
        let mut frames: Vec<_> = process.frame_ends.iter().map(|(number, end)| (*number, end.as_nanos())).collect();
        frames.sort_unstable();
        // A mark's own count shows when others were lost.
        let ends =
            (0..).zip(marked).map(|(place, mark)| (mark.value.checked_sub(1).unwrap_or(place), mark.time.as_nanos()));
        Self::from_ends(Source::Marks, ends, process)
            .or_else(|| Self::from_ends(Source::Frames, frames.into_iter(), process))
    }

    /// Each step lasts from its first submit to the next step's. The last has no known end.
    fn inferred(sequence: Sequence, process: &Process) -> Option<Self> {
        let all = sequence.into_bursts();
        let found = infer::infer(&all);
        let mut steps = Vec::with_capacity(found.len());
        for (index, bursts) in found.iter().enumerate() {
            let is_last = index + 1 == found.len();
            let start = all.bursts[bursts.start].submitted;
            let mut end = all.bursts.get(bursts.end).map_or(u64::MAX, |next| next.submitted);
            if is_last {
                end = end.min(all.bursts[bursts.end - 1].end.saturating_add(1));
            }
            steps.push(Step { number: index as u64, times: start..end, is_steady: !is_last });
        }
        Self::new(Source::Inferred, steps, process)
    }

    pub fn at(&self, nanos: u64) -> Option<&Step> {
        let step = self.steps.get(self.steps.partition_point(|step| step.times.end <= nanos))?;
        step.times.contains(&nanos).then_some(step)
    }

    #[inline]
    fn numbered(&self, number: u64) -> Option<&Step> {
        // Numbers rarely have gaps, which spares a search for each span.
        let guess = usize::try_from(number.checked_sub(self.steps.first()?.number)?).ok()?;
        if let Some(step) = self.steps.get(guess).filter(|step| step.number == number) {
            return Some(step);
        }
        let index = self.steps.binary_search_by_key(&number, |step| step.number).ok()?;
        Some(&self.steps[index])
    }

    #[inline]
    fn of(&self, span: &Span<'_>) -> Option<&Step> {
        if self.source == Source::Frames && span.device().is_some() {
            // A submit and a present can race, and the span knows which came first.
            return self.numbered(span.frame()?);
        }
        self.at(span.submitted().or(span.start())?.as_nanos())
    }
}

/// The steps of every process in a capture.
#[derive(Clone, Debug, Default)]
pub struct Steps(Vec<Option<ProcessSteps>>);

impl Steps {
    /// Reads the capture once if any process has neither frames nor marks.
    pub fn find(capture: &Capture) -> Result<Self, Error> {
        let processes = capture.processes();
        let mut found: Vec<_> = processes.iter().map(ProcessSteps::given_by).collect();
        if processes.iter().zip(&found).all(|(process, steps)| process.is_launcher || steps.is_some()) {
            return Ok(Self(found));
        }
        let mut sequences: Vec<Sequence> = processes.iter().map(|_| Sequence::default()).collect();
        // A library's spans may all be scopes.
        let mut fallbacks: Vec<Sequence> = processes.iter().map(|_| Sequence::default()).collect();
        let mut has_work = vec![false; processes.len()];
        capture.for_each_span(|span| {
            let index = span.process_index();
            match span.kind() {
                _ if found[index].is_some() || span.crosses_submissions() => {}
                Kind::Render | Kind::Compute | Kind::Blit => {
                    has_work[index] = true;
                    sequences[index].add_work(span);
                }
                Kind::Scope if !has_work[index] => fallbacks[index].add_work(span),
                Kind::Cpu if span.host_call().map(|call| call.activity) == Some(HostActivity::Wait) => {
                    sequences[index].add_wait(span.end().map_or(0, |end| end.as_nanos()));
                }
                _ => {}
            }
        })?;
        for (index, (work, scopes)) in sequences.into_iter().zip(fallbacks).enumerate() {
            if found[index].is_none() {
                found[index] = ProcessSteps::inferred(if has_work[index] { work } else { scopes }, &processes[index]);
            }
        }
        Ok(Self(found))
    }

    pub fn of_process(&self, index: usize) -> Option<&ProcessSteps> {
        self.0.get(index)?.as_ref()
    }

    /// The step that a span belongs to.
    #[inline]
    pub fn of(&self, span: &Span<'_>) -> Option<&Step> {
        self.of_process(span.process_index())?.of(span)
    }
}
