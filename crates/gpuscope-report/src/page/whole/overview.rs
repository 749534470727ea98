//! The whole run at a glance: busy time, the causes of idle time and the leading work, in equal parts of its time.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::survey::Survey;
use crate::analysis::ByCause;
use crate::intervals::cut;
use crate::page::detail::activity::causes;
use crate::page::frame::Frame;
use crate::page::names::{Names, RowName};
use crate::page::packed::Packed;
use crate::tables::Line;

/// More strips than this would not fit on a screen, so the last has all further devices.
const MAX_STRIPS: usize = 8;

/// Runs follow each other, so the first device of each run shares one strip, the second another, and so on.
#[derive(Default)]
struct Strip {
    devices: Vec<usize>,
    bins: Vec<ByCause>,
}

fn strips(frame: &Frame<'_>) -> Vec<Strip> {
    let (analysis, bins) = (frame.analysis, frame.bins);
    let (mut strips, mut devices_in_run) = (Vec::<Strip>::new(), BTreeMap::<usize, usize>::new());
    for (process, activity) in analysis.processes.iter().enumerate() {
        let chosen = frame.selection.times_of(process);
        for device in activity.devices.iter().copied() {
            let Some(timeline) = analysis.timeline_of_device(device) else { continue };
            let Some(ran) = timeline.extent().filter(|_| timeline.within_all(&chosen).total() > 0) else { continue };
            let earlier = devices_in_run.entry(analysis.capture.processes()[process].run).or_default();
            let place = std::mem::replace(earlier, *earlier + 1).min(MAX_STRIPS - 1);
            strips.resize_with(strips.len().max(place + 1), Strip::default);
            let strip = &mut strips[place];
            strip.devices.push(device);
            strip.bins.resize(bins.count, ByCause::default());
            for bin in bins.index(ran.start)..=bins.index(ran.end) {
                for times in cut(&chosen, &bins.times(bin)) {
                    strip.bins[bin].add_all(&timeline.within(&times));
                }
            }
        }
    }
    strips
}

pub(in crate::page) fn overview(frame: &Frame<'_>, survey: &Survey<'_>, names: &mut Names) -> Value {
    let describe = |strip: &Strip| {
        let of_cause = |cause| {
            let nanos = || strip.bins.iter().map(move |bin| bin.get(cause));
            nanos().any(|nanos| nanos > 0).then(|| Packed::from_iter(nanos()))
        };
        json!({ "devices": strip.devices, "causes": Vec::from_iter(causes().into_iter().map(of_cause)) })
    };
    let packed = |values: &[u64]| Packed::from_iter(values.iter().copied());
    let mut work = Vec::new();
    for (rank, binned) in survey.work.iter().enumerate().filter(|(_, it)| it.counts.iter().any(|count| *count > 0)) {
        // Only a page without all its spans needs the totals by start.
        let by_start = |values: &[u64]| (!frame.coverage.is_whole()).then(|| packed(values));
        work.push(json!({
            "row": survey.leading.get(rank).map(|row| names.row(RowName::from(&Line::of_work(row)))),
            "ns": packed(&binned.spread_ns),
            "counts": by_start(&binned.counts),
            "totals": by_start(&binned.totals_ns),
        }));
    }
    json!({
        "binWidth": frame.bins.width,
        "spans": packed(&survey.spans),
        "strips": Vec::from_iter(strips(frame).iter().map(describe)),
        "work": work,
    })
}
