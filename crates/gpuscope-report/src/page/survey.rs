//! The page's extent, overview and series, and where in time its spans are.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::bins::Bins;
use super::coverage::Density;
use super::series::{Point, Series};
use crate::analysis::{BusyFinder, Cause, Section};
use crate::selection::Selection;
use crate::summary::Summary;
use crate::tables::WorkRow;
use crate::tracks::whole_steps;

/// This many works have a colour of their own in the overview.
const LEADING_WORKS: usize = 6;
/// The longest span of this many is looked for.
const WATCHED_WORKS: usize = 20;

pub(super) struct Survey<'a> {
    pub extent: Range<u64>,
    pub bins: Bins,
    pub density: Density,
    /// How many spans start in each bin.
    pub spans: Vec<u64>,
    pub leading: &'a [WorkRow],
    /// For each leading work and then for all the rest, its summed time in each bin.
    pub work_ns: Vec<Vec<u64>>,
    /// For each of the first works, its longest span.
    pub longest: Vec<Range<u64>>,
    /// Of steps if `has_steps`, else of submissions.
    pub series: Series,
    pub has_steps: bool,
}

impl<'a> Survey<'a> {
    pub fn of(selection: &Selection<'_>, summary: &'a Summary) -> Self {
        let (analysis, extent, passes) = (selection.analysis, extent(selection), summary.passes());
        let bins = Bins::new(&extent, summary.spans);
        let (leading, watched) =
            (&passes[..passes.len().min(LEADING_WORKS)], &passes[..passes.len().min(WATCHED_WORKS)]);
        let steps = steps(selection);
        let has_steps = !steps.points.is_empty();
        let mut survey = Self {
            extent,
            bins,
            density: Density::new(summary.spans),
            spans: vec![0; bins.count],
            leading,
            work_ns: vec![vec![0; bins.count]; leading.len() + 1],
            longest: vec![0..0; watched.len()],
            has_steps,
            series: if has_steps { steps } else { submissions(selection) },
        };
        survey.series.finish();

        let ranks: FxHashMap<_, usize> = watched.iter().map(|row| (row.kind, &row.name)).zip(0..).collect();
        let rank = |work: &crate::analysis::Work| ranks.get(&(work.kind, &work.name)).copied().unwrap_or(usize::MAX);
        let ranks: Vec<usize> = analysis.works.all.iter().map(rank).collect();
        selection.for_each(|_, span| {
            survey.density.add(span.moment);
            survey.spans[bins.index(span.moment)] += 1;
            if let (Section::Passes, Some(work), Some(times)) =
                (span.shape.section(), analysis.work_of(span), span.times())
            {
                survey.add_work(ranks[work], times);
            }
        });
        survey
    }

    #[inline]
    fn add_work(&mut self, rank: usize, times: Range<u64>) {
        self.bins.spread(&times, &mut self.work_ns[rank.min(self.leading.len())]);
        if let Some(longest) = self.longest.get_mut(rank).filter(|it| it.end - it.start < times.end - times.start) {
            *longest = times;
        }
    }
}

/// From the first submit or start of a chosen span to the last end, with any idle time that was chosen beside them.
fn extent(selection: &Selection<'_>) -> Range<u64> {
    let (analysis, mut start, mut end) = (selection.analysis, u64::MAX, 0);
    selection.for_each(|batch, span| {
        start = start.min(span.moment).min(analysis.spans.submitted(batch).unwrap_or(u64::MAX));
        end = end.max(span.times().map_or(span.moment, |times| times.end));
    });
    for (index, activity) in analysis.processes.iter().enumerate().filter(|_| selection.limits_time()) {
        let Some(recorded) = activity.timeline.extent() else { continue };
        let chosen = selection
            .times_of(index)
            .into_iter()
            .map(|times| times.start.max(recorded.start)..times.end.min(recorded.end));
        for times in chosen.filter(|times| !times.is_empty()) {
            (start, end) = (start.min(times.start), end.max(times.end));
        }
    }
    start.min(end)..end
}

fn steps(selection: &Selection<'_>) -> Series {
    let mut series = Series::default();
    for (process, activity) in selection.analysis.processes.iter().enumerate() {
        for step in whole_steps(selection, process).filter(|step| selection.includes_step(step)) {
            let gpu_ns = activity.timeline.extent().map(|_| activity.timeline.within(&step.on_gpu).get(Cause::Gpu));
            series.add(Point { number: step.number, times: step.times.clone(), gpu_ns, cost_ns: step.duration_ns() });
        }
    }
    series
}

fn submissions(selection: &Selection<'_>) -> Series {
    let analysis = selection.analysis;
    let (mut series, mut busy) = (Series::default(), BusyFinder::new(analysis.capture, &analysis.spans));
    for submission in analysis.spans.submissions.iter().filter(|submission| selection.includes_submission(submission)) {
        let Some(times) = submission.ran.clone() else { continue };
        let cost_ns = busy.of(submission).iter().map(|part| part.end - part.start).sum();
        series.add(Point { number: submission.number, times, gpu_ns: Some(cost_ns), cost_ns });
    }
    series
}
