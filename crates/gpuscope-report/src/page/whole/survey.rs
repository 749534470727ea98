//! The page's extent, overview and series, and where in time its spans are.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::series::{Point, Series};
use crate::analysis::{BusyFinder, Cause, KeptSpan, Section};
use crate::intervals::cut;
use crate::page::bins::Bins;
use crate::page::coverage::Density;
use crate::selection::Selection;
use crate::summary::Summary;
use crate::tables::WorkRow;
use crate::tracks::whole_steps;

/// This many works are told apart in the overview.
const LEADING_WORKS: usize = 6;
/// The longest span of this many is looked for.
const WATCHED_WORKS: usize = 20;

/// One work in each bin.
#[derive(Clone)]
pub(in crate::page) struct BinnedWork {
    /// The time for which its spans ran in the bin.
    pub spread_ns: Vec<u64>,
    /// The measured spans that start in the bin, and their summed time.
    pub counts: Vec<u64>,
    pub totals_ns: Vec<u64>,
}

pub(in crate::page) struct Survey<'a> {
    pub extent: Range<u64>,
    pub bins: Bins,
    /// How many spans start in each bin.
    pub spans: Vec<u64>,
    pub leading: &'a [WorkRow],
    /// For each leading work and then for all the rest.
    pub work: Vec<BinnedWork>,
    /// For each of the first works, its longest span.
    pub longest: Vec<Range<u64>>,
    /// Of steps if `has_steps`, else of submissions.
    pub series: Series,
    pub has_steps: bool,
}

impl<'a> Survey<'a> {
    pub fn of(selection: &Selection<'_>, summary: &'a Summary, density: &mut Density) -> Self {
        let (analysis, extent, passes) = (selection.analysis, extent(selection), summary.passes());
        let bins = Bins::new(&extent, summary.spans);
        let (leading, watched) =
            (&passes[..passes.len().min(LEADING_WORKS)], &passes[..passes.len().min(WATCHED_WORKS)]);
        let zeros = || vec![0; bins.count];
        let steps = steps(selection, &summary.diagnosis.subjects);
        let has_steps = !steps.points.is_empty();
        let mut survey = Self {
            extent,
            bins,
            spans: zeros(),
            leading,
            work: vec![BinnedWork { spread_ns: zeros(), counts: zeros(), totals_ns: zeros() }; leading.len() + 1],
            longest: vec![0..0; watched.len()],
            has_steps,
            series: if has_steps { steps } else { submissions(selection, &summary.diagnosis.subjects) },
        };
        survey.series.finish();

        let ranks: FxHashMap<_, usize> = watched.iter().map(|row| (row.kind, &row.name)).zip(0..).collect();
        let rank = |work: &crate::analysis::Work| ranks.get(&(work.kind, &work.name)).copied().unwrap_or(usize::MAX);
        let ranks: Vec<usize> = analysis.works.all.iter().map(rank).collect();
        selection.for_each(|_, span| {
            density.add(span.moment);
            let bin = bins.index(span.moment);
            survey.spans[bin] += 1;
            if let Some(work) = analysis.work_of(span).filter(|_| span.shape.section() == Section::Passes) {
                survey.add_work(ranks[work], span, bin);
            }
        });
        survey
    }

    #[inline]
    fn add_work(&mut self, rank: usize, span: &KeptSpan<'_>, bin: usize) {
        let Some(duration_ns) = span.duration_ns() else { return };
        let work = &mut self.work[rank.min(self.leading.len())];
        work.counts[bin] += 1;
        work.totals_ns[bin] = work.totals_ns[bin].saturating_add(duration_ns);
        let Some(times) = span.times() else { return };
        self.bins.spread(&times, &mut work.spread_ns);
        if let Some(longest) = self.longest.get_mut(rank).filter(|it| it.end - it.start < duration_ns) {
            *longest = times;
        }
    }
}

/// From the first submit or start of a chosen span to the last end, with the idle time and the steps that were chosen.
fn extent(selection: &Selection<'_>) -> Range<u64> {
    let (analysis, mut start, mut end) = (selection.analysis, u64::MAX, 0);
    selection.for_each(|batch, span| {
        start = start.min(span.moment).min(analysis.spans.submitted(batch).unwrap_or(u64::MAX));
        end = end.max(span.times().map_or(span.moment, |times| times.end));
    });
    for (index, activity) in analysis.processes.iter().enumerate() {
        let chosen = selection.times_of(index);
        let recorded = activity.timeline.extent().into_iter().flat_map(|recorded| cut(&chosen, &recorded));
        let steps = whole_steps(selection, index).filter(|step| selection.includes_step(step));
        for times in recorded.chain(steps.flat_map(|step| [step.times.clone(), step.on_gpu.clone()])) {
            (start, end) = (start.min(times.start), end.max(times.end));
        }
    }
    start.min(end)..end
}

/// Those of the processes that the verdict is about, so that the plot agrees with it.
fn steps(selection: &Selection<'_>, subjects: &[usize]) -> Series {
    let mut series = Series::default();
    for process in subjects.iter().copied() {
        let timeline = &selection.analysis.processes[process].timeline;
        for step in whole_steps(selection, process).filter(|step| selection.includes_step(step)) {
            let (times, on_gpu) = (step.times.clone(), step.on_gpu.clone());
            let gpu_ns = timeline.within(&on_gpu).get(Cause::Gpu);
            series.add(Point { process, number: step.number, times, on_gpu, gpu_ns, cost_ns: step.duration_ns() });
        }
    }
    series
}

fn submissions(selection: &Selection<'_>, subjects: &[usize]) -> Series {
    let analysis = selection.analysis;
    let (mut series, mut busy) = (Series::default(), BusyFinder::new(analysis.capture, &analysis.spans));
    let own = subjects.iter().flat_map(|process| &analysis.processes[*process].submissions);
    for submission in
        own.map(|index| &analysis.spans.submissions[*index]).filter(|it| selection.includes_submission(it))
    {
        let Some(times) = submission.ran.clone() else { continue };
        let cost_ns = busy.of(submission).iter().map(|part| part.end - part.start).sum();
        series.add(Point {
            process: submission.process,
            number: submission.number,
            on_gpu: times.clone(),
            times,
            gpu_ns: cost_ns,
            cost_ns,
        });
    }
    series
}
