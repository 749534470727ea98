//! What a reader of a long capture will want to see in detail.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::survey::Survey;
use crate::analysis::Analysis;
use crate::page::coverage::Wish;
use crate::summary::Summary;

const SLOWEST_POINTS: usize = 20;
const LONGEST_GAPS: usize = 5;
/// With frames in flight, the work that delays a step was submitted a few steps before it.
const NEIGHBOURS: u64 = 3;

/// Most important first. `usual` is an ordinary part of the run, to set the others against.
pub(in crate::page) fn wishes(
    analysis: &Analysis<'_>,
    summary: &Summary,
    survey: &Survey<'_>,
    usual: Option<Range<u64>>,
) -> Vec<Wish> {
    let step_ns = summary.steps.as_ref().and_then(|steps| steps.pace.median_ns).unwrap_or(0);
    let around = |times: Range<u64>| Wish { times, margin_ns: step_ns.saturating_mul(NEIGHBOURS) };
    let stutters = summary.steps.iter().flat_map(|steps| &steps.stutters).map(|said| said.stutter.times.clone());
    let slowest = survey.series.slowest(SLOWEST_POINTS).into_iter().map(|point| point.times.clone());
    let Range { start, end } = survey.extent;
    let lists: [Vec<Range<u64>>; 5] = [
        stutters.collect(),
        slowest.collect(),
        usual.into_iter().chain([start..start, end..end]).collect(),
        survey.longest.iter().filter(|times| !times.is_empty()).cloned().collect(),
        if survey.has_steps { Vec::new() } else { longest_gaps(analysis, &survey.extent) },
    ];
    // The lists take turns, so that a hundred stutters leave room for the rest.
    let mut wishes = Vec::new();
    for rank in 0..lists.iter().map(Vec::len).max().unwrap_or(0) {
        wishes.extend(lists.iter().filter_map(|list| list.get(rank).cloned()).map(around));
    }
    wishes
}

/// Without steps there are no stutters, and a stall shows only as idle time. Longest first.
fn longest_gaps(analysis: &Analysis<'_>, extent: &Range<u64>) -> Vec<Range<u64>> {
    let mut longest = BinaryHeap::new();
    for gap in analysis.processes.iter().flat_map(|process| process.timeline.idle_during(extent)) {
        longest.push(Reverse((gap.end - gap.start, gap.start)));
        if longest.len() > LONGEST_GAPS {
            longest.pop();
        }
    }
    longest.into_sorted_vec().into_iter().map(|Reverse((length, start))| start..start + length).collect()
}
