//! One pass over the spans, for the overview and for choosing where the page has detail.

use std::ops::Range;

use gpuscope::backend::Label;
use gpuscope::{Error, Kind, Span};
use rustc_hash::FxHashMap;

use super::bins::Bins;
use super::coverage::Density;
use super::series::{Point, Series, Submissions};
use crate::diagnosis::Cause;
use crate::filter::{Match, Selection, can_be_first_event, earliest, moment};
use crate::summary::{Section, Summary, WorkRow, work_label};
use crate::tracks::whole_steps;

/// This many works have a colour of their own in the overview.
const LEADING_WORKS: usize = 6;
/// The longest span of this many is looked for.
const WATCHED_WORKS: usize = 20;

pub(super) struct Survey<'a> {
    pub bins: Bins,
    /// Where `--from` counts from.
    pub first_event: u64,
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
    summary: &'a Summary,
    /// Each work's place in the summary.
    ranks: FxHashMap<(Kind, Label), usize>,
}

impl<'a> Survey<'a> {
    pub fn of(selection: &Selection<'_>, summary: &'a Summary) -> Result<Self, Error> {
        let bins = Bins::new(&summary.extent, summary.spans);
        let passes = summary.work.partition_point(|row| row.section == Section::Passes);
        let leading = &summary.work[..passes.min(LEADING_WORKS)];
        let series = steps(selection);
        let mut survey = Self {
            bins,
            first_event: u64::MAX,
            density: Density::new(summary.spans),
            spans: vec![0; bins.count],
            leading,
            work_ns: vec![vec![0; bins.count]; leading.len() + 1],
            longest: vec![0..0; passes.min(WATCHED_WORKS)],
            has_steps: !series.points.is_empty(),
            series,
            summary,
            ranks: FxHashMap::default(),
        };
        let mut submissions = Submissions::default();
        let mut owners = vec![None; summary.devices.len()];
        selection.try_visit_all(|span, matched| {
            if can_be_first_event(span) {
                survey.first_event = survey.first_event.min(earliest(span));
            }
            if let Some(device) = span.device() {
                owners[device] = Some(span.process_index());
            }
            let Some(start) = moment(span).filter(|_| matched == Match::Chosen) else { return Ok(()) };
            survey.density.add(start);
            survey.spans[bins.index(start)] += 1;
            if let Some(end) = span.end() {
                survey.add_work(span, start..end.as_nanos());
                if !survey.has_steps {
                    submissions.add(span, &(start..end.as_nanos()));
                }
            }
            Ok::<(), Error>(())
        })?;
        if survey.first_event == u64::MAX {
            survey.first_event = bins.origin;
        }
        if survey.has_steps {
            survey.add_busy_times(&owners);
        } else {
            survey.series = submissions.into_series();
        }
        survey.series.finish();
        Ok(survey)
    }

    #[inline]
    fn add_work(&mut self, span: &Span<'_>, times: Range<u64>) {
        let Some(work) = work_label(span).filter(|_| Section::of(span.kind()) == Section::Passes) else { return };
        let watched = &self.summary.work[..self.longest.len()];
        let rank = *self.ranks.entry((span.kind(), work)).or_insert_with(|| {
            let name = span.work().unwrap_or(span.name());
            watched.iter().position(|row| row.kind == span.kind().name() && row.work == name).unwrap_or(usize::MAX)
        });
        self.bins.spread(&times, &mut self.work_ns[rank.min(self.leading.len())]);
        if let Some(longest) = self.longest.get_mut(rank).filter(|it| it.end - it.start < times.end - times.start) {
            *longest = times;
        }
    }

    /// As in the report, a step's busy time is that of its process's busiest device. `owners` has each one's process.
    fn add_busy_times(&mut self, owners: &[Option<usize>]) {
        let timelines = &self.summary.diagnosis.timelines;
        let mut busiest = FxHashMap::default();
        for (timeline, process) in timelines.iter().zip(owners).filter(|(timeline, _)| timeline.start().is_some()) {
            let known = busiest.entry(*process).or_insert(timeline);
            if timeline.totals().get(Cause::Gpu) > known.totals().get(Cause::Gpu) {
                *known = timeline;
            }
        }
        for point in &mut self.series.points {
            let timeline = busiest.get(&Some(point.process));
            point.gpu_ns = timeline.map(|timeline| timeline.within(&point.times).get(Cause::Gpu));
        }
    }
}

fn steps(selection: &Selection<'_>) -> Series {
    let mut series = Series::default();
    for process in 0..selection.capture.processes().len() {
        for step in whole_steps(selection, process).into_iter().filter(|step| selection.includes_step(step)) {
            let (number, times, cost_ns) = (step.number, step.times.clone(), step.duration_ns());
            series.add(Point { process, number, times, gpu_ns: None, cost_ns });
        }
    }
    series
}
