//! What a capture says in numbers. The field names are those of `gpuscope report --json`, and are kept for good.

mod culprits;
mod devices;
mod durations;
mod encoders;
mod health;
mod host_calls;
mod rows;
mod section;
mod tally;
mod tree;
mod work;

use std::ops::Range;

use gpuscope::backend::{Label, Labels};
use gpuscope::{Error, Span};
use serde::Serialize;

use self::devices::Sampling;
pub use self::devices::{Clock, Device, Queue, Spread, Timing};
use self::encoders::Encoders;
pub use self::health::Health;
pub use self::host_calls::HostRow;
use self::host_calls::HostTallies;
pub(crate) use self::rows::Tallies;
pub use self::rows::{Grouping, Row};
pub use self::section::Section;
pub use self::tally::{Counted, Times};
pub use self::tree::LabelNode;
use self::tree::Tree;
use self::work::WorkTallies;
pub use self::work::{PassFacts, SizeRow, WorkRow};
pub(crate) use self::work::{parts_of, work_label};
use crate::diagnosis::{Diagnosis, Observer, Pace, diagnose};
use crate::filter::{Match, Selection, earliest};
use crate::pauses;
use crate::units::percent;

#[derive(Debug, Serialize)]
pub struct Summary {
    /// The programs that were recorded, without `gpuscope record` itself.
    pub processes: Vec<Process>,
    pub runs: usize,
    pub frames: u64,
    pub spans: u64,
    pub counter_sets: Vec<&'static str>,
    /// Sampling changed how the work ran.
    pub intrusive: bool,
    pub diagnosis: Diagnosis,
    pub steps: Option<Pace>,
    pub work: Vec<WorkRow>,
    /// Empty if the program has no labels.
    pub labels: Vec<LabelNode>,
    pub cpu_scopes: Vec<LabelNode>,
    pub host_calls: Vec<HostRow>,
    pub rows: Vec<Row>,
    pub devices: Vec<Device>,
    pub health: Health,
    /// What a reader must know before the rows. It is also the first of the warnings.
    #[serde(skip)]
    pub lead: Option<String>,
    /// The number of steps that `per_step_ns` is the mean of.
    #[serde(skip)]
    pub steady_steps: u64,
    /// From the first submit or start of a chosen span to the last end. Empty if no span has a time.
    #[serde(skip)]
    pub extent: Range<u64>,
}

#[derive(Debug, Serialize)]
pub struct Process {
    pub id: u32,
    pub program: String,
}

/// All that one pass over the spans adds up.
struct Totals<'a> {
    selection: &'a Selection<'a>,
    labels: &'a Labels,
    observer: Observer,
    extent: Range<u64>,
    sampling: Vec<Sampling>,
    encoders: Encoders,
    rows: Tallies,
    work: WorkTallies,
    host_calls: HostTallies,
    gpu_tree: Tree,
    cpu_tree: Tree,
}

impl<'a> Totals<'a> {
    fn of(selection: &'a Selection<'a>) -> Result<Self, Error> {
        let capture = selection.capture;
        let mut totals = Self {
            selection,
            labels: capture.labels(),
            observer: Observer::new(capture),
            extent: Range { start: u64::MAX, end: 0 },
            sampling: capture.devices().iter().map(|_| Sampling::default()).collect(),
            encoders: Encoders::new(capture),
            rows: Tallies::default(),
            work: WorkTallies::default(),
            host_calls: HostTallies::default(),
            gpu_tree: Tree::default(),
            cpu_tree: Tree::default(),
        };
        selection.try_visit_all(|span, matched| {
            // A call that began before the chosen time can reach into it.
            if matched != Match::OutsideTime || span.device().is_none() {
                totals.observer.add(span);
            }
            if matched == Match::Chosen {
                totals.add(span);
            }
            Ok::<(), Error>(())
        })?;
        totals.observer.finish();
        totals.gpu_tree.close();
        totals.cpu_tree.close();
        totals.gpu_tree.count_marked_scopes(&totals.cpu_tree);
        Ok(totals)
    }

    #[inline]
    fn add(&mut self, span: &Span<'_>) {
        self.extent.start = self.extent.start.min(earliest(span));
        self.extent.end = self.extent.end.max(span.end().or(span.submitted()).map_or(0, |end| end.as_nanos()));
        self.rows.add(span);
        if let Some(device) = span.device() {
            let step = self.selection.steps.of(span);
            self.work.add(span, step.is_some_and(|step| step.is_steady && self.selection.includes_step(step)));
            self.sampling[device].add(span);
            self.encoders.add(span);
            self.gpu_tree.add(span, self.labels);
        } else if let Some(activity) = span.host_call().map(|call| call.activity) {
            let pipeline = Some(crate::host::contents(span).pipelines).filter(|pipeline| *pipeline != Label::ROOT);
            self.host_calls.add(span, activity, self.labels.name(pipeline.unwrap_or(span.label())));
        } else {
            self.cpu_tree.add(span, self.labels);
        }
    }
}

impl Summary {
    pub fn of(selection: &Selection<'_>, grouping: Grouping) -> Result<Self, Error> {
        let capture = selection.capture;
        let Totals {
            labels, mut observer, extent, sampling, encoders, rows, work, host_calls, gpu_tree, cpu_tree, ..
        } = Totals::of(selection)?;
        let steady_steps = steady_steps(selection);
        let work = work.into_rows(labels, steady_steps, grouping);
        let leading_work = if selection.limits_names() { None } else { leading_work(&work) };
        let (diagnosis, mut steps) = diagnose(selection, &mut observer, leading_work.as_deref());
        if let Some(pace) = &mut steps {
            culprits::name_culprits(selection, &mut pace.stutters, steady_steps)?;
        }
        let devices = devices::describe(capture, &sampling, &observer, &diagnosis.timelines);
        let busy_ns =
            devices.iter().filter_map(|device| Some(device.timing.as_ref()?.busy_ns)).reduce(u64::saturating_add);
        let rows = rows
            .into_rows(labels, grouping, |label| gpu_tree.total_ns(label) as f64 / busy_ns.unwrap_or(0).max(1) as f64);

        let recorded = || capture.processes().iter().filter(|process| !process.is_launcher);
        let intrusive = recorded().any(|process| process.is_intrusive);
        let mut health = Health::new(capture, &rows, &devices);
        let lead = encoders.hidden_kernels(if recorded().any(|process| process.is_per_dispatch) {
            "Health says why they were not timed one by one."
        } else {
            "Record with --per-dispatch to time each one."
        });
        if let Some(lead) = &lead {
            health.warnings.insert(0, lead.clone());
        }
        // The warning about an intrusive capture says more than this one.
        if !intrusive {
            health.warnings.extend(encoders.unmerged());
        }
        Ok(Self {
            processes: recorded().map(|process| Process { id: process.id, program: process.program.clone() }).collect(),
            runs: capture.processes().last().map_or(1, |process| process.run + 1),
            frames: recorded().map(|process| count_frames(process, selection)).sum(),
            spans: rows.iter().map(|row| row.times.span_count()).sum(),
            counter_sets: capture.counter_sets().iter().map(|set| set.name()).collect(),
            intrusive,
            diagnosis,
            steps,
            work,
            labels: if gpu_tree.has_labels { gpu_tree.nodes(labels, busy_ns) } else { Vec::new() },
            cpu_scopes: cpu_tree.nodes(labels, None),
            host_calls: host_calls.into_rows(),
            rows,
            devices,
            health,
            lead,
            steady_steps,
            extent: extent.start.min(extent.end)..extent.end,
        })
    }

    pub fn has_gpu_work(&self) -> bool {
        self.devices.iter().any(|device| device.spans > 0)
    }
}

fn steady_steps(selection: &Selection<'_>) -> u64 {
    let all = (0..selection.capture.processes().len()).flat_map(|process| selection.steps_of(process));
    all.filter(|step| step.is_steady).count() as u64
}

/// The work that takes most of a step, or else of all, with its share, as the end of a sentence.
fn leading_work(rows: &[WorkRow]) -> Option<String> {
    let passes = rows.iter().filter(|row| row.section == Section::Passes);
    let has_steps = passes.clone().all(|row| row.per_step_ns.is_some());
    let weight = |row: &WorkRow| if has_steps { row.per_step_ns } else { row.times.steady_total_ns() }.unwrap_or(0);
    let leader = passes.clone().max_by_key(|row| weight(row)).filter(|row| weight(row) > 0)?;
    let share = percent(weight(leader) as f64 / passes.map(|row| weight(row) as f64).sum::<f64>());
    let has_several_pipelines = leader.sizes[0].passes.iter().any(|pass| !pass.pipelines.is_empty());
    let name = if has_several_pipelines { format!("the passes with {}", leader.work) } else { leader.work.clone() };
    Some(format!("{name}, {share} of {}", if has_steps { "the work in a step" } else { "all work" }))
}

/// A frame that ends in a pause was not recorded: its end only tells when the next one began.
fn count_frames(process: &gpuscope::capture::Process, selection: &Selection<'_>) -> u64 {
    let pauses = pauses::pauses(process);
    let mut count = 0;
    for (number, end) in &process.frame_ends {
        let end = end.as_nanos();
        if selection.includes_frame(*number, end) && !pauses::hide(&pauses, &(end..end)) {
            count += 1;
        }
    }
    count
}
