//! All the facts of a capture, worked out once: its spans, submissions and host calls, each GPU's busy and idle time,
//! and the steps. Every output is a view of them.

mod busy;
mod cause;
mod counters;
mod cpu_time;
mod gaps;
pub mod gpu_state;
mod host;
mod idle;
mod idle_code;
mod overhead;
mod overlap;
pub(crate) mod pauses;
mod section;
pub mod shaders;
mod shape;
mod spans;
mod stacks;
pub mod steps;
mod timeline;
mod titles;

use std::ops::Range;

use gpuscope::backend::{GpuHistory, Label, Labels, Unfinished};
use gpuscope::capture::{Capture, Process};
use gpuscope::{Error, Kind};

pub use self::busy::BusyFinder;
pub use self::cause::{ByCause, Cause};
pub use self::counters::{CounterId, Counters};
pub use self::gaps::Stretch;
pub use self::host::{Call, Doing, Host};
use self::idle::IdleFinder;
pub use self::idle_code::IdleCode;
pub use self::overhead::Overhead;
pub use self::overlap::{Coverage, for_each_depth};
pub use self::section::Section;
use self::shaders::{BoundSets, Pipelines};
pub use self::shape::{Shape, Work, Works, parts_of};
pub use self::spans::{Batch, KeptSpan, Origin, Spans, Submission};
pub use self::stacks::{Frame, Stack, Stacks};
use self::steps::{Evidence, Step, Steps};
pub use self::timeline::Timeline;
pub use self::titles::is_hash;
use crate::intervals::cut;

const NAMED_WORK: usize = 8;

pub struct Analysis<'c> {
    pub capture: &'c Capture,
    pub spans: Spans,
    pub works: Works,
    pub stacks: Stacks,
    pub counters: Counters,
    pub pipelines: Pipelines<'c>,
    pub bound: BoundSets,
    /// In the order of `Capture::processes`.
    pub processes: Vec<ProcessActivity>,
    /// In the order of `Capture::devices`.
    pub devices: Vec<DeviceActivity>,
    /// Where `--from` counts from: the first GPU work or scope. The host calls that prepare for it can come seconds
    /// earlier.
    pub first_event: u64,
    /// In the order of `Capture::devices`.
    pub overheads: Vec<Overhead>,
    /// In the same order.
    gpu_histories: Vec<Option<&'c GpuHistory>>,
}

#[derive(Default)]
pub struct ProcessActivity {
    /// Indices of its submissions, in the order in which they were made.
    pub submissions: Vec<usize>,
    /// Those of its devices that have submissions.
    pub devices: Vec<usize>,
    pub host: Host,
    pub pauses: Vec<Range<u64>>,
    /// Busy while any of its devices is. A program that uses one device after another has one timeline all the same.
    pub timeline: Timeline,
    pub steps: Steps,
}

#[derive(Default)]
pub struct DeviceActivity {
    /// `None` if it has no submissions.
    pub process: Option<usize>,
    /// In the order in which they were made.
    pub submissions: Vec<usize>,
    /// `None` if it is the same as its process's.
    timeline: Option<Timeline>,
}

impl<'c> Analysis<'c> {
    pub fn of(capture: &'c Capture) -> Result<Self, Error> {
        Self::with_progress(capture, |_| ())
    }

    /// Decodes the capture once. `progress` is told now and then how many spans have been read.
    pub fn with_progress(capture: &'c Capture, progress: impl Fn(u64)) -> Result<Self, Error> {
        let mut spans = Spans::with_capacity(capture.span_count());
        let mut processes: Vec<ProcessActivity> = capture.processes().iter().map(|_| Default::default()).collect();
        let mut first_event = None::<u64>;
        let stacks = Stacks::of(capture);
        let (counters, pipelines) = (Counters::of(capture), Pipelines::of(capture));
        let bound = BoundSets::of(capture, &pipelines);
        capture.for_each_span(|span| {
            let stack = stacks.find(span.process_index(), span.stack());
            let index =
                spans.push(span, Shape::of(span, stack, bound.find(span.process_index(), span.bindings())), &counters);
            if index.is_multiple_of(1 << 16) {
                progress(index as u64);
            }
            if let Some(record) = span.host_call() {
                return processes[span.process_index()].host.add(span, record, stack);
            }
            for time in [span.start(), span.submitted()].into_iter().flatten() {
                first_event = Some(first_event.unwrap_or(u64::MAX).min(time.as_nanos()));
            }
        })?;
        let mut works = Works::new(spans.shapes(), capture.labels());
        titles::give_titles(&mut works, spans.shapes(), capture);
        let devices = capture.devices().iter().map(|_| DeviceActivity::default()).collect();
        let (first_event, overheads) = (first_event.unwrap_or(0), Overhead::of_each_device(capture));
        let mut analysis = Self {
            capture,
            spans,
            works,
            stacks,
            counters,
            pipelines,
            bound,
            processes,
            devices,
            first_event,
            overheads,
            gpu_histories: gpu_state::histories(capture),
        };
        analysis.sort_submissions();
        for device in &analysis.devices {
            for (index, nanos) in overlap::shared_times(&analysis.spans, &device.submissions) {
                analysis.spans.set_shared(index, nanos);
            }
        }
        for (index, process) in capture.processes().iter().enumerate() {
            analysis.find_idle_time(index, process);
            analysis.find_steps(index, process);
        }
        Ok(analysis)
    }

    fn sort_submissions(&mut self) {
        let mut finder = BusyFinder::new(self.capture, &self.spans);
        let extent = |submission| {
            let parts = finder.of(submission);
            Some(parts.first()?.start..parts.last()?.end)
        };
        let extents: Vec<_> = self.spans.submissions.iter().map(extent).collect();
        for (submission, ran) in self.spans.submissions.iter_mut().zip(extents) {
            submission.ran = ran;
        }
        let all = &self.spans.submissions;
        let mut order = Vec::from_iter(0..all.len());
        order.sort_by_key(|index| all[*index].submitted);
        for index in order {
            let Submission { process, device, .. } = all[index];
            if self.devices[device].process.replace(process).is_none() {
                self.processes[process].devices.push(device);
            }
            self.devices[device].submissions.push(index);
            self.processes[process].submissions.push(index);
        }
    }

    fn find_idle_time(&mut self, index: usize, process: &Process) {
        let activity = &mut self.processes[index];
        let ran = activity.submissions.iter().filter_map(|index| self.spans.submissions[*index].ran.as_ref());
        let mut work_ends: Vec<u64> = ran.map(|ran| ran.end).collect();
        work_ends.sort_unstable();
        activity.host.finish(process, &work_ends);
        activity.pauses = pauses::pauses(process);

        let mut busy = BusyFinder::new(self.capture, &self.spans);
        let mut timeline = |submissions: &[usize]| {
            let mut idle = IdleFinder::new(
                &self.spans.submissions,
                submissions,
                &activity.host,
                &activity.pauses,
                &self.overheads,
            );
            busy.for_each(submissions, |stretch| idle.add(stretch));
            idle.timeline
        };
        if activity.devices.len() > 1 {
            for device in &activity.devices {
                self.devices[*device].timeline = Some(timeline(&self.devices[*device].submissions));
            }
        }
        activity.timeline = timeline(&activity.submissions);
    }

    fn find_steps(&mut self, index: usize, process: &Process) {
        let ProcessActivity { submissions, host, pauses, timeline, .. } = &self.processes[index];
        let steps = steps::find(&Evidence {
            process,
            spans: &self.spans,
            works: &self.works,
            submissions,
            host,
            pauses,
            timeline,
        });
        for (place, step) in steps.all.iter().enumerate() {
            for submission in steps.submissions_of(step) {
                self.spans.submissions[*submission].step = Some(place);
            }
        }
        self.processes[index].steps = steps;
    }

    pub fn labels(&self) -> &'c Labels {
        self.capture.labels()
    }

    /// A span's path, and its work if that says more.
    pub fn name_of(&self, label: Label, work: Label) -> String {
        let labels = self.labels();
        if work == Label::ROOT || labels.name(work) == labels.name(label) {
            return labels.path(label).into();
        }
        format!("{} ({})", labels.path(label), labels.name(work))
    }

    /// The first few different names of some work that has no spans.
    pub fn names_of<'u>(&self, unfinished: impl IntoIterator<Item = &'u Unfinished>) -> Vec<String> {
        let mut names = Vec::new();
        for name in unfinished.into_iter().map(|work| self.name_of(work.label, work.work)) {
            if names.len() < NAMED_WORK && !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    /// `None` for a device that ran nothing.
    pub fn timeline_of_device(&self, device: usize) -> Option<&Timeline> {
        let device = &self.devices[device];
        device.timeline.as_ref().or(Some(&self.processes[device.process?].timeline))
    }

    /// The samples of a device's GPU from its first work to its last, as far as they lie in `times`, which are in order and apart.
    pub fn state_of(&self, device: usize, times: &[Range<u64>]) -> Option<gpu_state::Samples<'c>> {
        let history = self.gpu_histories[device]?;
        let extent = self.timeline_of_device(device)?.extent()?;
        gpu_state::Samples::of(self.capture, history, &Vec::from_iter(cut(times, &extent)))
    }

    /// How many bytes a second a copy reads and writes, if that was measured and all the work ran on one GPU.
    pub fn copy_rate(&self) -> Option<f64> {
        let used = self.capture.devices().iter().zip(&self.devices).filter(|(_, activity)| activity.process.is_some());
        let mut names = used.map(|(device, _)| &device.info.name);
        let name = names.next().filter(|first| names.all(|name| name == *first))?;
        let mut rates = self.capture.processes().iter().flat_map(|process| &process.surroundings.copy_rates);
        Some(rates.find(|rate| rate.device == *name)?.bytes_per_second).filter(|rate| rate.is_finite() && *rate > 0.0)
    }

    /// `times` are in order and apart.
    pub fn coverage(&self, device: usize, times: &[Range<u64>]) -> Coverage {
        Coverage::of(&self.spans, &self.devices[device].submissions, times)
    }

    /// Whether all of a device's passes, dispatches and transfers have times, so that the rest of its busy time lies
    /// between commands.
    pub fn times_all_work(&self, device: usize) -> bool {
        let traits = self.capture.devices()[device].traits;
        let submissions = || self.devices[device].submissions.iter().map(|index| &self.spans.submissions[*index]);
        let has = |is_wanted: fn(Kind) -> bool| {
            submissions()
                .flat_map(|submission| self.spans.of_submission(submission))
                .any(|span| is_wanted(span.shape.kind))
        };
        // Older captures do not say how fine their detail was, but a dispatch's span shows it.
        let is_fine = if traits.times_all_work {
            has(|kind| Section::of(kind) == Section::Passes)
        } else {
            traits.times_each_command && has(|kind| matches!(kind, Kind::Compute | Kind::Blit))
        };
        is_fine && !submissions().any(|submission| submission.has_untimed_work && submission.ran.is_some())
    }

    /// The row of a table of work that a span is counted in.
    #[inline]
    pub fn work_of(&self, span: &KeptSpan<'_>) -> Option<usize> {
        self.works.of_shape[span.shape_number]
    }

    /// GPU work belongs to the step in which it was submitted, and a thread's span to the one in which it began.
    #[inline]
    pub fn step_of(&self, batch: &Batch, span: &KeptSpan<'_>) -> Option<&Step> {
        let steps = &self.processes[batch.process].steps;
        let place = match batch.origin {
            Origin::Submission(index) => self.spans.submissions[index].step,
            Origin::AcrossSubmissions(ref last) => steps.place_of(last.submitted, last.frame),
            Origin::Thread => steps.place_of(span.moment, None),
        };
        Some(&steps.all[place?])
    }
}
