//! The tracks of values over time: each device's memory, and its GPU's clock, temperature and power.

use gpuscope::backend::MarkKind;
use serde_json::{Value, json};

use crate::analysis::gpu_state::READINGS;
use crate::page::frame::Frame;
use crate::page::packed::Packed;

const MAX_POINTS: usize = 65_536;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Point {
    time: u64,
    value: f64,
}

/// Of each few neighbours, the highest and the last: so no peak is lost, and no level lasts longer than it did.
fn thinned(points: &[Point], max_points: usize) -> Vec<Point> {
    if points.len() <= max_points {
        return points.to_vec();
    }
    let mut kept = Vec::new();
    for neighbours in points.chunks(points.len().div_ceil(max_points / 2)) {
        kept.extend(neighbours.iter().max_by(|a, b| a.value.total_cmp(&b.value)));
        kept.extend(neighbours.last());
    }
    kept.dedup();
    kept
}

pub(in crate::page) fn gauges(frame: &Frame<'_>) -> Vec<Value> {
    let (analysis, mut gauges) = (frame.analysis, Vec::new());
    for (process, activity) in analysis.processes.iter().enumerate() {
        let recorded = &analysis.capture.processes()[process];
        let end = recorded.last_seen.map_or(u64::MAX, |seen| seen.as_nanos());
        let end = end.max(activity.timeline.extent().map_or(0, |ran| ran.end)).min(frame.extent.end);
        for device in activity.devices.iter().copied() {
            let mut add = |name: &str, unit: &str, points: &[Point]| {
                // The last value before the page still holds at its start.
                let first = points.partition_point(|point| point.time <= frame.origin()).saturating_sub(1);
                let on_page = &points[first..points.partition_point(|point| point.time <= end).max(first)];
                let kept = thinned(on_page, MAX_POINTS);
                if !kept.is_empty() {
                    gauges.push(json!({
                        "device": device,
                        "name": name,
                        "unit": unit,
                        "times": Packed::from_iter(kept.iter().map(|point| frame.time(point.time))),
                        "values": Vec::from_iter(kept.iter().map(|point| point.value)),
                        "end": frame.time(end) as i64,
                        "isThinned": kept.len() < on_page.len(),
                    }));
                }
            };
            let marks = recorded
                .marks
                .iter()
                .filter(|mark| mark.kind == MarkKind::MemoryInUse && mark.device as usize == device);
            add(
                "memory in use",
                "bytes",
                &Vec::from_iter(marks.map(|mark| Point { time: mark.time.as_nanos(), value: mark.value as f64 })),
            );
            let Some(samples) = analysis.state_of(device, &frame.selection.times_of(process)) else { continue };
            for reading in &READINGS {
                add(
                    reading.name,
                    reading.unit,
                    &Vec::from_iter(samples.values_of(reading).map(|(time, value)| Point { time, value })),
                );
            }
        }
    }
    gauges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_each_peak_and_the_fall_after_it() {
        let points = Vec::from_iter((0..1000).map(|time| Point { time, value: if time == 503 { 9.0 } else { 1.0 } }));
        let kept = thinned(&points, 100);
        let peak = kept.iter().position(|point| point.time == 503).unwrap();
        assert!(kept.len() <= 100 && kept.is_sorted_by_key(|point| point.time));
        assert_eq!(kept[peak + 1], Point { time: 519, value: 1.0 });
    }
}
