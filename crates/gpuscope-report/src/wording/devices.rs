//! The lines about each device.

use gpuscope::clock::ClockSource;

use crate::tables::{Clock, Device, Heap, Queue, Spread, Timing};
use crate::units::{bytes, count, counted, percent, time};

const SHOWN_DISCONTINUITIES: usize = 5;
/// The profiler's own commands get a line from this share of a device's time on.
const NOTABLE_OVERHEAD: f64 = 0.01;

pub fn device_lines(device: &Device) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(timing) = &device.timing {
        lines.push(busy_line(timing));
        if timing.not_recorded_ns > 0 {
            let paused = time(timing.not_recorded_ns as f64);
            lines.push(format!(
                "Not recorded: {paused}, while the recording was paused. That is neither busy nor idle."
            ));
        }
        if timing.profiler_ns as f64 >= NOTABLE_OVERHEAD * (timing.busy_ns as f64 + timing.idle_ns as f64).max(1.0) {
            let own = time(timing.profiler_ns as f64);
            lines.push(format!("About {own} of the unknown time is gpuscope's own resets and copies of queries."));
        }
        lines.extend(latency_line(timing));
    }
    lines.extend(device.peak_memory_bytes.map(|peak| memory_line(peak, &device.heaps)));
    lines.extend(device.state.as_ref().and_then(super::gpu_state::device_line));
    if device.queues.len() > 1 || device.queues.iter().any(|queue| queue.name.is_some()) {
        let describe = |queue: &Queue| match &queue.name {
            Some(name) => format!("{} {} \"{name}\"", queue.number, queue.family),
            None => format!("{} {}", queue.number, queue.family),
        };
        lines.push(format!("Queues: {}.", device.queues.iter().map(describe).collect::<Vec<_>>().join(", ")));
    }
    if device.uses_clock {
        // A second clock with no calibration is one that nothing used.
        let used = device
            .clocks
            .iter()
            .enumerate()
            .filter(|(index, clock)| *index == 0 || clock.source != ClockSource::Uncalibrated);
        lines.extend(used.flat_map(|(_, clock)| clock_lines(clock)));
    }
    let methods: Vec<String> =
        device.methods.iter().map(|(method, spans)| format!("{method} ({})", count(*spans))).collect();
    if !methods.is_empty() {
        let bound = device.timing.as_ref().map_or(String::new(), |timing| {
            format!(
                " Clock bound: mean {}, max {}.",
                time(timing.mean_bound_ns as f64),
                time(timing.max_bound_ns as f64)
            )
        });
        lines.push(format!("Times come from: {}.{bound}", methods.join(", ")));
    }
    lines
}

fn busy_line(timing: &Timing) -> String {
    let totals = &timing.by_cause;
    let (busy, idle) = (timing.busy_ns as f64, timing.idle_ns as f64);
    let share = if busy + idle > 0.0 { format!(" ({})", percent(busy / (busy + idle))) } else { String::new() };
    let causes =
        totals.ranked().into_iter().map(|cause| format!("{} {}", cause.name(), time(totals.get(cause) as f64)));
    let causes = if idle > 0.0 { format!(": {}", causes.collect::<Vec<_>>().join(", ")) } else { String::new() };
    format!("Busy {}{share} in {}. Idle {}{causes}.", time(busy), counted(timing.submissions, "submission"), time(idle))
}

fn memory_line(peak: u64, heaps: &[Heap]) -> String {
    let against_limit = |heap: &Heap| match (heap.budget_bytes, heap.size_bytes) {
        (Some(budget), _) if heap.peak_bytes > budget => format!(", over its budget of {}", bytes(budget as f64)),
        (Some(budget), _) => format!(" of a budget of {}", bytes(budget as f64)),
        (None, Some(size)) => format!(" of a heap of {}", bytes(size as f64)),
        (None, None) => String::new(),
    };
    let mut line = format!("Memory in use: at most {}", bytes(peak as f64));
    if let [only] = heaps
        && only.is_device_local
    {
        return line + &against_limit(only) + ".";
    }
    for heap in heaps {
        let owner = if heap.is_device_local { "device" } else { "host" };
        line += &format!(". Heap {} ({owner}): {}{}", heap.number, bytes(heap.peak_bytes as f64), against_limit(heap));
    }
    line + "."
}

fn latency_line(timing: &Timing) -> Option<String> {
    timing.start_to_end?;
    let phases = [
        ("submit to start", timing.submit_to_start),
        ("start to end", timing.start_to_end),
        ("end to seen", timing.end_to_seen),
    ];
    let phases = phases.into_iter().filter_map(|(name, spread)| {
        let Spread { median_ns, p95_ns } = spread?;
        Some(format!("{name} {} ({})", time(median_ns as f64), time(p95_ns as f64)))
    });
    Some(format!("Median (p95): {}.", phases.collect::<Vec<_>>().join(", ")))
}

fn clock_lines(clock: &Clock) -> Vec<String> {
    let source = match clock.source {
        ClockSource::Identical => return vec!["Clock: the same as the CPU's; period 1 ns, no drift.".into()],
        ClockSource::Pairs => "fitted to clock pairs",
        ClockSource::Causality => "placed by submit and completion times",
        _ => "no calibration, so durations have no start or end",
    };
    let period = match (clock.measured_period_ns, clock.nominal_period_ns) {
        (Some(measured), _) => format!("measured period {measured:.6} ns"),
        (None, Some(nominal)) => format!("nominal period {nominal} ns"),
        (None, None) => "period unknown".into(),
    };
    let drift = clock.drift_ppm.map_or(String::new(), |ppm| format!(", drift {ppm:+.1} ppm"));
    let mut lines = vec![format!("Clock: {source}; {period}{drift}.")];
    let breaks = clock.discontinuities.iter().take(SHOWN_DISCONTINUITIES);
    lines.extend(
        breaks.map(|found| {
            format!("Discontinuity: {} after CPU time {} ns.", found.kind.replace('_', " "), found.after_ns)
        }),
    );
    let more = clock.discontinuities.len().saturating_sub(SHOWN_DISCONTINUITIES);
    if more > 0 {
        lines.push(format!("{more} more discontinuities are in --json."));
    }
    lines
}
