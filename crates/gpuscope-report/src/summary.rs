//! All that a report says. The field names are those of `gpuscope report --json`, and are kept for good.

use std::collections::{BTreeMap, HashSet};

use gpuscope::backend::{CounterDescription, NoteCode};
use gpuscope::capture::Capture;
use serde::Serialize;

use crate::analysis::steps::Source;
use crate::analysis::{ByCause, Cause, IdleCode, Section, pauses};
use crate::diagnosis::{Diagnosis, Finding, Pace, Role, Stutter};
use crate::health::{Caveat, caveats};
use crate::selection::Selection;
use crate::tables::{
    Balance, CallerRow, Device, Grouping, HostRow, IdleRow, LabelNode, Line, NameRow, StackRow, Tallies, Trees, WorkRow,
};
use crate::{tables, wording};

#[derive(Debug, Serialize)]
pub struct Summary {
    /// The programs that were recorded, without `gpuscope record` itself.
    pub processes: Vec<Process>,
    pub runs: usize,
    pub frames: u64,
    pub spans: u64,
    pub counter_sets: Vec<String>,
    /// Those that some row has.
    pub counters: Vec<CounterInfo>,
    /// Sampling changed how the work ran.
    pub intrusive: bool,
    pub diagnosis: Answer,
    pub steps: Option<StepSummary>,
    pub work: Vec<WorkRow>,
    /// Only with stacks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub callers: Option<Callers>,
    /// The JSON has its times for each device.
    #[serde(skip)]
    pub balance: Option<Balance>,
    /// Some rows are left out by their names.
    #[serde(skip)]
    pub limits_names: bool,
    #[serde(skip)]
    pub has_shaders: bool,
    /// Empty if the program has no labels.
    pub labels: Vec<LabelNode>,
    pub cpu_scopes: Vec<LabelNode>,
    pub host_calls: Vec<HostRow>,
    pub rows: Vec<NameRow>,
    pub devices: Vec<Device>,
    pub health: Health,
}

#[derive(Debug, Serialize)]
pub struct Callers {
    pub gpu: Vec<CallerRow>,
    /// In the time that the verdict is about.
    pub idle: Vec<IdleRow>,
    /// How many fell in the idle time of the cause `cpu`.
    pub samples: u64,
    #[serde(skip)]
    pub stacks: Vec<StackRow>,
    /// The idle time of every stack.
    #[serde(skip)]
    pub idle_code: IdleCode,
}

#[derive(Debug, Serialize)]
pub struct CounterInfo {
    pub name: String,
    pub set: String,
    pub unit: String,
    #[serde(rename = "type")]
    pub value_type: &'static str,
    /// The driver's, for a device's own.
    pub description: Option<String>,
    pub counts_other_work: bool,
}

impl From<&CounterDescription> for CounterInfo {
    fn from(counter: &CounterDescription) -> Self {
        Self {
            name: counter.name.clone(),
            set: counter.set.clone(),
            unit: counter.unit.clone(),
            value_type: counter.value_type().name(),
            description: Some(counter.description.clone()).filter(|text| !text.is_empty()),
            counts_other_work: counter.counts_other_work,
        }
    }
}

#[derive(Debug, Serialize)]
pub struct Process {
    pub id: u32,
    pub program: String,
}

/// A diagnosis with its sentences.
#[derive(Debug, Serialize)]
pub struct Answer {
    pub limit: Cause,
    /// Of the chosen time and all devices, largest first.
    pub idle: Vec<IdleTime>,
    /// These three are the texts of the findings, by their roles.
    pub hints: Vec<String>,
    pub verdict: Vec<String>,
    pub start_up: Option<String>,
    pub findings: Vec<WordedFinding>,
    /// The verdict is about the steady steps, and not about all the chosen time.
    #[serde(skip)]
    pub is_about_steps: bool,
    /// In the time that the verdict is about.
    #[serde(skip)]
    pub busy_share: f64,
    /// For each run, the index of the process that the verdict is about.
    #[serde(skip)]
    pub subjects: Vec<usize>,
}

#[derive(Debug, Serialize)]
pub struct IdleTime {
    pub cause: Cause,
    pub ns: u64,
}

#[derive(Debug, Serialize)]
pub struct WordedFinding {
    #[serde(flatten)]
    pub finding: Finding,
    pub text: String,
}

#[derive(Debug, Serialize)]
pub struct StepSummary {
    #[serde(flatten)]
    pub pace: Pace,
    /// Worst first.
    pub stutters: Vec<WordedStutter>,
}

#[derive(Debug, Serialize)]
pub struct WordedStutter {
    #[serde(flatten)]
    pub stutter: Stutter,
    pub detail: String,
}

#[derive(Debug, Serialize)]
pub struct Health {
    /// No span can be missing.
    pub complete: bool,
    pub unmeasured: BTreeMap<&'static str, u64>,
    pub dropped_spans: u64,
    pub in_flight_spans: u64,
    pub damaged_chunks: u64,
    pub missing_chunks: u64,
    pub unfinished_processes: u64,
    /// The texts of the notes.
    pub warnings: Vec<String>,
    pub notes: Vec<WordedCaveat>,
}

impl Health {
    /// Whether the recording says that some work went unmeasured, which may have left no span at all.
    pub fn lacks_work(&self) -> bool {
        self.notes.iter().any(|note| note.code == NoteCode::Unmeasured.name())
    }
}

#[derive(Debug, Serialize)]
pub struct WordedCaveat {
    pub code: &'static str,
    #[serde(flatten)]
    pub caveat: Caveat,
    pub text: String,
}

impl Summary {
    pub fn of(selection: &Selection<'_>, grouping: Grouping) -> Self {
        let (capture, labels) = (selection.analysis.capture, selection.analysis.labels());
        let devices = tables::devices(selection);
        let timings = || devices.iter().filter_map(|device| device.timing.as_ref());
        let busy_ns = timings().map(|timing| timing.busy_ns).reduce(u64::saturating_add);
        let mut on_all_devices = ByCause::default();
        for timing in timings() {
            on_all_devices.add_all(&timing.by_cause);
        }

        let diagnosis = Diagnosis::of(selection);
        let (trees, tallies) = (Trees::of(selection), Tallies::of(selection));
        let busy_share = |label| trees.gpu.total_ns(label) as f64 / busy_ns.unwrap_or(0).max(1) as f64;
        let mut rows = tables::name_rows(&tallies, grouping, busy_share);
        let mut work = tables::work_rows(&tallies, grouping);
        let balance = if selection.limits_names() {
            Balance::of(&tables::work_rows(&Tallies::of(&selection.with_all_names()), Grouping::Name), &devices)
        } else {
            Balance::of(&work, &devices)
        };
        if let Some(balance) = &balance {
            balance.set_shares(&mut work, &mut rows);
        }
        let stacks = &selection.analysis.stacks;
        let callers = (!stacks.is_empty()).then(|| Callers {
            gpu: tables::caller_rows(&tallies, balance.as_ref().map_or(0, |balance| balance.whole_ns)),
            idle: tables::idle_rows(stacks, &diagnosis.idle_code),
            samples: diagnosis.idle_code.samples,
            stacks: tables::stack_rows(&tallies, &diagnosis.idle_code),
            idle_code: diagnosis.idle_code.clone(),
        });
        let counters = &selection.analysis.counters;
        let is_in_a_row =
            |counter: &&CounterDescription| rows.iter().any(|row| row.times.counters.contains_key(&counter.name));
        let recorded = || capture.processes().iter().enumerate().filter(|(_, process)| !process.is_launcher);
        Self {
            processes: recorded()
                .map(|(_, process)| Process { id: process.id, program: process.program.clone() })
                .collect(),
            runs: capture.processes().last().map_or(1, |process| process.run + 1),
            frames: recorded().map(|(index, _)| count_frames(selection, index)).sum(),
            spans: rows.iter().map(|row| row.times.span_count()).sum(),
            counter_sets: counters.set_names(capture),
            counters: counters.all.iter().filter(is_in_a_row).map(CounterInfo::from).collect(),
            intrusive: recorded().any(|(_, process)| process.is_intrusive),
            steps: StepSummary::of(&diagnosis),
            diagnosis: Answer::new(diagnosis, &on_all_devices),
            work,
            callers,
            balance,
            has_shaders: !selection.analysis.pipelines.all.is_empty(),
            limits_names: selection.limits_names(),
            labels: if trees.gpu.has_labels { trees.gpu.nodes(labels, busy_ns) } else { Vec::new() },
            cpu_scopes: trees.cpu.nodes(labels, None),
            host_calls: tables::host_rows(&tallies),
            health: Health::new(selection, capture, &rows),
            rows,
            devices,
        }
    }

    /// Whether there is anything to say of a GPU: chosen work, idle time, or work that never finished.
    pub fn has_gpu_work(&self) -> bool {
        let has_hang = self.diagnosis.findings.iter().any(|said| matches!(said.finding, Finding::Hang { .. }));
        has_hang || self.devices.iter().any(Device::is_used)
    }

    pub fn step_noun(&self) -> &'static str {
        self.steps.as_ref().map_or("step", |steps| steps.pace.source.noun())
    }

    /// The rows of passes, dispatches and transfers.
    pub fn passes(&self) -> &[WorkRow] {
        &self.work[..self.work.partition_point(|row| row.section == Section::Passes)]
    }

    /// The line that makes those add up to the busy time.
    pub fn rest(&self) -> Option<Line<'_>> {
        Line::of_rest(self.balance.as_ref().filter(|_| !self.limits_names)?)
    }

    /// What a reader must know before the rows. It is also the first of the warnings.
    pub fn lead(&self) -> Option<&str> {
        let first = self.health.notes.first().filter(|note| matches!(note.caveat, Caveat::HiddenKernels { .. }));
        Some(&first?.text)
    }
}

impl Answer {
    fn new(diagnosis: Diagnosis, on_all_devices: &ByCause) -> Self {
        let noun = diagnosis.pace.as_ref().map_or("step", |pace| pace.source.noun());
        let worded = |finding| WordedFinding { text: wording::finding(&finding, noun), finding };
        let findings: Vec<WordedFinding> = diagnosis.findings.into_iter().map(worded).collect();
        let texts =
            |role| findings.iter().filter(move |said| said.finding.role() == role).map(|said| said.text.clone());
        Self {
            limit: diagnosis.limit,
            idle: on_all_devices
                .ranked()
                .into_iter()
                .map(|cause| IdleTime { cause, ns: on_all_devices.get(cause) })
                .collect(),
            hints: texts(Role::Hint).collect(),
            verdict: texts(Role::Verdict).collect(),
            start_up: texts(Role::StartUp).next(),
            is_about_steps: diagnosis.is_about_steps,
            busy_share: diagnosis.busy_share,
            subjects: diagnosis.subjects,
            findings,
        }
    }
}

impl StepSummary {
    fn of(diagnosis: &Diagnosis) -> Option<Self> {
        let pace = diagnosis.pace.clone()?;
        let worded = |stutter: &Stutter| WordedStutter {
            detail: wording::stutter(stutter, pace.source.noun()),
            stutter: stutter.clone(),
        };
        Some(Self { stutters: diagnosis.stutters.iter().map(worded).collect(), pace })
    }
}

impl Health {
    fn new(selection: &Selection<'_>, capture: &Capture, rows: &[NameRow]) -> Self {
        let mut unmeasured = BTreeMap::new();
        for (status, count) in rows.iter().flat_map(|row| &row.times.unmeasured) {
            *unmeasured.entry(*status).or_default() += count;
        }
        let worded = |caveat: Caveat| WordedCaveat { code: caveat.code(), text: wording::caveat(&caveat), caveat };
        let mut notes: Vec<WordedCaveat> = caveats(selection, &unmeasured).into_iter().map(worded).collect();
        let mut said = HashSet::new();
        notes.retain(|note| said.insert(note.text.clone()));
        let health = capture.health();
        Self {
            complete: health.is_complete(),
            unmeasured,
            dropped_spans: health.dropped_spans,
            in_flight_spans: health.in_flight_spans,
            damaged_chunks: health.damaged_chunks,
            missing_chunks: health.missing_chunks,
            unfinished_processes: health.unfinished_processes,
            warnings: notes.iter().map(|note| note.text.clone()).collect(),
            notes,
        }
    }
}

/// Of the main window. A frame that ends in a pause was not recorded: its end only tells when the next one began.
fn count_frames(selection: &Selection<'_>, process: usize) -> u64 {
    let activity = &selection.analysis.processes[process];
    let is_chosen = |(number, end): &(u64, u64)| {
        selection.includes_number(*number)
            && selection.includes_time(*end)
            && !pauses::hide(&activity.pauses, &(*end..*end))
    };
    if activity.steps.source == Source::Frames {
        return activity.steps.all.iter().map(|step| (step.number, step.on_host.end)).filter(is_chosen).count() as u64;
    }
    let ends = &selection.analysis.capture.processes()[process].frame_ends;
    ends.iter().map(|(number, end)| (*number, end.as_nanos())).filter(is_chosen).count() as u64
}
