//! The steps that the page has, with what a stretch's limit and tables need of each.

use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::analysis::steps::Step;
use crate::diagnosis::LimitEvidence;
use crate::page::frame::Frame;
use crate::page::packed::Packed;

/// Beyond this many, a page keeps only those near its detail.
const MAX_STEPS: usize = 100_000;

/// By process, and then in order. `data.d.ts` says what each column holds.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Columns {
    process: Packed,
    number: Packed,
    start: Packed,
    duration: Packed,
    gpu_lag: Packed,
    gpu_duration: Packed,
    busy: Packed,
    idle_for_cpu: Packed,
    working: Packed,
    presenting: Packed,
    is_drawn: Packed,
    is_chosen: Packed,
    is_whole: Packed,
    is_main: Packed,
    is_steady: Packed,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::page) struct Steps {
    /// By process and number.
    #[serde(skip)]
    places: FxHashMap<(usize, u64), u64>,
    columns: Columns,
    /// Also where detail is left out.
    has_all: bool,
}

impl Steps {
    /// `evidence` has an item for each process.
    pub fn of(frame: &Frame<'_>, evidence: &[LimitEvidence<'_>]) -> Self {
        let is_on_page = |step: &&Step| {
            let is_near =
                step.times.end.max(step.on_gpu.end) >= frame.extent.start && step.on_host.start <= frame.extent.end;
            is_near && frame.selection.includes_number(step.number)
        };
        let on_page = |process: usize| frame.analysis.processes[process].steps.all.iter().filter(is_on_page);
        let count: usize = (0..evidence.len()).map(|process| on_page(process).count()).sum();
        let has_all = count <= MAX_STEPS || frame.coverage.is_whole();
        let mut steps = Self { places: FxHashMap::default(), columns: Columns::default(), has_all };
        for (process, evidence) in evidence.iter().enumerate() {
            for step in on_page(process) {
                if has_all || frame.coverage.touches(step.on_host.start, step.on_host.end.max(step.on_gpu.end)) {
                    steps.add(frame, process, step, evidence);
                }
            }
        }
        steps
    }

    fn add(&mut self, frame: &Frame<'_>, process: usize, step: &Step, evidence: &LimitEvidence<'_>) {
        let columns = &mut self.columns;
        self.places.insert((process, step.number), columns.number.count());
        columns.process.push(process as u64);
        columns.number.push(step.number);
        let (start, gpu_start) = (frame.time(step.times.start), frame.time(step.on_gpu.start));
        columns.start.push(start);
        columns.duration.push(frame.time(step.times.end).wrapping_sub(start));
        columns.gpu_lag.push(gpu_start.wrapping_sub(start));
        columns.gpu_duration.push(frame.time(step.on_gpu.end).wrapping_sub(gpu_start));
        columns.busy.push(step.busy_ns);
        columns.idle_for_cpu.push(step.idle_for_cpu_ns);
        // Only a whole step can be one of those that set a pace.
        columns.working.push(if step.is_whole { evidence.working_ns(step) } else { 0 });
        columns.presenting.push(if step.is_whole { evidence.presenting_ns(step) } else { 0 });
        columns.is_drawn.push((step.is_whole && frame.selection.includes_time(step.times.start)).into());
        columns.is_chosen.push(frame.selection.includes_step(step).into());
        columns.is_whole.push(step.is_whole.into());
        columns.is_main.push(step.is_main.into());
        columns.is_steady.push(step.is_steady.into());
    }

    pub fn place_of(&self, process: usize, number: u64) -> Option<u64> {
        self.places.get(&(process, number)).copied()
    }
}
