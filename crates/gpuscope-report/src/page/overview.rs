//! The whole run at a glance: busy time, the causes of idle time and the leading work, in equal parts of its time.

use std::cmp::Reverse;

use serde_json::{Value, json};

use super::bins::Bins;
use super::packed::Packed;
use super::survey::Survey;
use crate::analysis::{Analysis, Cause, Timeline};
use crate::summary::Summary;

/// More devices than this would not fit on a screen.
const MAX_DEVICES: usize = 8;

pub(super) fn overview(survey: &Survey<'_>, analysis: &Analysis<'_>, summary: &Summary) -> Value {
    let timed =
        summary.devices.iter().filter_map(|device| Some((Reverse(device.timing.as_ref()?.busy_ns), device.index)));
    let mut used: Vec<_> = timed.collect();
    used.sort_unstable();
    let mut shown: Vec<usize> = used.iter().take(MAX_DEVICES).map(|(_, index)| *index).collect();
    shown.sort_unstable();
    let devices = shown.iter().filter_map(|index| {
        Some(json!({ "index": index, "causes": causes(survey.bins, analysis.timeline_of_device(*index)?) }))
    });

    let mut work = Vec::new();
    for (rank, totals) in survey.work_ns.iter().enumerate().filter(|(_, totals)| totals.iter().any(|ns| *ns > 0)) {
        let name = survey.leading.get(rank).map(|row| &row.title);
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
