//! Finds reasons why the work that keeps a GPU busy is slower than it need be.

use std::collections::BTreeMap;

use gpuscope::backend::Statistic;
use gpuscope::{Kind, Size};

use super::finding::{Finding, Leader, Spill};
use super::subject::Subject;
use crate::analysis::{Analysis, Cause, Shape};

/// Of the busy time.
const SHARE_FOR_SPILLS: f64 = 0.05;
const SHARE_FOR_GRIDS: f64 = 0.15;
const SHARE_FOR_COPIES: f64 = 0.1;
const TINY_BYTES: u64 = 4096;
const MANY_COPIES_IN_A_STEP: u64 = 32;
const MANY_COPIES: u64 = 1000;

/// The spans of one shape on one device.
#[derive(Clone, Copy, Default)]
struct Sum {
    spans: u64,
    own_ns: u64,
}

struct Part<'a> {
    device: usize,
    shape: &'a Shape,
    work: usize,
    sum: Sum,
}

struct Busy<'a> {
    analysis: &'a Analysis<'a>,
    parts: Vec<Part<'a>>,
    whole_ns: u64,
}

pub(super) fn findings(subject: &Subject<'_>) -> Vec<Finding> {
    let busy = Busy::of(subject);
    let steps = subject.is_about_steps.then_some(subject.steady.len() as u64);
    [busy.spills(subject.index), busy.small_grid(), busy.tiny_copies(steps)].into_iter().flatten().collect()
}

/// A spill to another kind of register costs little.
fn as_spill(statistic: &Statistic) -> Option<Spill> {
    let (name, value) = (statistic.name.to_lowercase(), statistic.value_type().read(statistic.bits).as_f64());
    let is_to_memory = name.contains("spill") && !name.contains("sgpr") && !name.contains("to reg");
    (is_to_memory && value > 0.0).then(|| Spill { statistic: statistic.name.clone(), value })
}

impl<'a> Busy<'a> {
    fn of(subject: &Subject<'a>) -> Self {
        let analysis = subject.analysis;
        let shapes = analysis.spans.shapes();
        let mut by_device = BTreeMap::<usize, Vec<Sum>>::new();
        for submission in subject.submissions_in(&subject.times) {
            let sums = by_device.entry(submission.device).or_insert_with(|| vec![Sum::default(); shapes.len()]);
            for span in analysis.spans.of_submission(submission) {
                if let Some(own_ns) = span.own_ns() {
                    let sum = &mut sums[span.shape_number];
                    *sum = Sum { spans: sum.spans + 1, own_ns: sum.own_ns.saturating_add(own_ns) };
                }
            }
        }
        let mut parts = Vec::new();
        for (device, sums) in by_device {
            for ((shape, work), sum) in shapes.iter().zip(&analysis.works.of_shape).zip(sums) {
                parts.extend(work.filter(|_| sum.spans > 0).map(|work| Part { device, shape, work, sum }));
            }
        }
        Self { analysis, parts, whole_ns: subject.by_cause.get(Cause::Gpu) }
    }

    fn share(&self, nanos: f64) -> f64 {
        (nanos / self.whole_ns.max(1) as f64).min(1.0)
    }

    fn leader(&self, work: usize, nanos: f64) -> Leader {
        let work = &self.analysis.works.all[work];
        Leader { work: work.name.clone(), title: work.title.clone(), share: self.share(nanos) }
    }

    fn spills(&self, process: usize) -> Option<Finding> {
        let mut spilling = BTreeMap::new();
        for pipeline in self.analysis.pipelines.all.iter().filter(|pipeline| pipeline.process == process) {
            let statistics = pipeline.record.executables.iter().flat_map(|executable| &executable.statistics);
            let spills = Vec::from_iter(statistics.filter_map(as_spill));
            // Pipelines can share a name, and then all must spill.
            let known: &mut Vec<Spill> = spilling.entry(pipeline.work()).or_insert(spills.clone());
            known.retain(|_| !spills.is_empty());
        }
        let spills_of =
            |work: usize| spilling.get(&self.analysis.works.all[work].name[..]).filter(|spills| !spills.is_empty());
        let mut times = BTreeMap::<usize, f64>::new();
        for part in self.parts.iter().filter(|part| spills_of(part.work).is_some()) {
            *times.entry(part.work).or_default() += part.sum.own_ns as f64;
        }
        let (work, nanos) = times.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let spills = spills_of(work)?.clone();
        (self.share(nanos) >= SHARE_FOR_SPILLS).then(|| Finding::Spills { work: self.leader(work, nanos), spills })
    }

    /// A workgroup runs on one compute unit. Dispatches that ran together have no grid, and so do not count.
    fn small_grid(&self) -> Option<Finding> {
        let mut times = BTreeMap::<(usize, u64, u32), f64>::new();
        for part in self.parts.iter().filter(|part| part.shape.kind == Kind::Compute) {
            let units = self.analysis.capture.devices()[part.device].facts.compute_units;
            let (Some(Size::Grid(grid)), Some(units)) = (part.shape.size, units) else { continue };
            let workgroups = grid.into_iter().map(u64::from).fold(1, u64::saturating_mul);
            if (1..units.into()).contains(&workgroups) {
                *times.entry((part.work, workgroups, units)).or_default() += self.without_floors(part);
            }
        }
        let share_of_all = self.share(times.values().sum());
        let ((work, workgroups, compute_units), nanos) = times.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (share_of_all >= SHARE_FOR_GRIDS).then(|| Finding::SmallGrid {
            work: self.leader(work, nanos),
            workgroups,
            compute_units,
            share_of_all,
        })
    }

    fn without_floors(&self, part: &Part<'_>) -> f64 {
        let floor_ns = self.analysis.overheads[part.device].floor_ns.unwrap_or(0);
        part.sum.own_ns.saturating_sub(part.sum.spans.saturating_mul(floor_ns)) as f64
    }

    fn tiny_copies(&self, steps: Option<u64>) -> Option<Finding> {
        let (mut copies, mut bytes, mut nanos) = (0u64, 0.0, 0.0);
        for part in self.parts.iter().filter(|part| part.shape.kind == Kind::Blit) {
            let in_a_span = part.shape.together.map_or(1, |commands| commands.get().into());
            if let Some(Size::Bytes(amount)) = part.shape.size
                && amount / in_a_span <= TINY_BYTES
            {
                copies = copies.saturating_add(part.sum.spans.saturating_mul(in_a_span));
                bytes += amount as f64 * part.sum.spans as f64;
                nanos += self.without_floors(part);
            }
        }
        let (count, many) = steps.map_or((copies, MANY_COPIES), |steps| (copies / steps.max(1), MANY_COPIES_IN_A_STEP));
        let (mean_bytes, share) = ((bytes / copies as f64) as u64, self.share(nanos));
        (count >= many && share >= SHARE_FOR_COPIES).then_some(Finding::TinyCopies {
            count,
            in_steps: steps.is_some(),
            mean_bytes,
            share,
        })
    }
}
