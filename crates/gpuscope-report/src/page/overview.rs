//! The whole run at a glance: busy time, the causes of idle time and the leading work, in equal parts of its time.

use std::cmp::Reverse;

use serde_json::{Value, json};

use super::bins::Bins;
use super::packed::Packed;
use super::survey::Survey;
use crate::diagnosis::{Cause, Timeline};

/// More devices than this would not fit on a screen.
const MAX_DEVICES: usize = 8;

pub(super) fn overview(survey: &Survey<'_>, timelines: &[Timeline]) -> Value {
    let mut used: Vec<usize> = (0..timelines.len()).filter(|device| timelines[*device].start().is_some()).collect();
    used.sort_by_key(|device| Reverse(timelines[*device].totals().get(Cause::Gpu)));
    let mut shown = used[..used.len().min(MAX_DEVICES)].to_vec();
    shown.sort_unstable();
    let devices =
        shown.iter().map(|index| json!({ "index": index, "causes": causes(survey.bins, &timelines[*index]) }));

    let mut work = Vec::new();
    for (rank, totals) in survey.work_ns.iter().enumerate().filter(|(_, totals)| totals.iter().any(|ns| *ns > 0)) {
        let name = survey.leading.get(rank).map(|row| &row.work);
        work.push(json!({ "name": name, "ns": Packed::from_iter(totals.iter().copied()) }));
    }
    json!({
        "binWidth": survey.bins.width,
        "spans": Packed::from_iter(survey.spans.iter().copied()),
        "devices": devices.collect::<Vec<_>>(),
        "moreDevices": used.len() - shown.len(),
        "work": work,
    })
}

/// Busy time first, and then each cause of idle time that the device has.
fn causes(bins: Bins, timeline: &Timeline) -> Vec<Value> {
    let in_bins: Vec<_> = (0..bins.count).map(|index| timeline.within(&bins.times(index))).collect();
    let column = |cause| json!({ "cause": cause, "ns": Packed::from_iter(in_bins.iter().map(|bin| bin.get(cause))) });
    std::iter::once(Cause::Gpu).chain(timeline.totals().ranked()).map(column).collect()
}
