//! The lines about each device.

use crate::diagnosis::ByCause;
use crate::document::Document;
use crate::summary::{Clock, Device, Queue, Spread, Summary, Timing};
use crate::units::{bytes, count, counted, percent, time};

const SHOWN_DEVICES: usize = 4;
const SHOWN_DISCONTINUITIES: usize = 5;

pub(super) fn add_devices(document: &mut Document, summary: &Summary) {
    let used: Vec<&Device> = summary.devices.iter().filter(|device| device.spans > 0).collect();
    for device in used.iter().take(SHOWN_DEVICES) {
        let process = if summary.processes.len() > 1 { format!(", process {}", device.process) } else { String::new() };
        document.heading(format!("Device {}: {} ({}{process})", device.index, device.name, device.api));
        for line in device_lines(summary, device) {
            document.line(line);
        }
    }
    if used.len() > SHOWN_DEVICES {
        document.heading(format!("{} more, in --json", counted((used.len() - SHOWN_DEVICES) as u64, "device")));
    }
}

pub(crate) fn device_lines(summary: &Summary, device: &Device) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(timing) = &device.timing {
        lines.push(busy_line(timing, &summary.diagnosis.timelines[device.index].totals()));
        if timing.not_recorded_ns > 0 {
            let paused = time(timing.not_recorded_ns as f64);
            lines.push(format!(
                "Not recorded: {paused}, while the recording was paused. That is neither busy nor idle."
            ));
        }
        lines.push(latency_line(timing));
    }
    if let Some(peak) = device.peak_memory_bytes {
        lines.push(format!("Memory in use: at most {}.", bytes(peak as f64)));
    }
    if device.queues.len() > 1 || device.queues.iter().any(|queue| queue.name.is_some()) {
        let describe = |queue: &Queue| match &queue.name {
            Some(name) => format!("{} {} \"{name}\"", queue.number, queue.family),
            None => format!("{} {}", queue.number, queue.family),
        };
        lines.push(format!("Queues: {}.", device.queues.iter().map(describe).collect::<Vec<_>>().join(", ")));
    }
    if device.methods.keys().any(|method| *method != "command_buffer_time") {
        // A second clock with no calibration is one that nothing used.
        let used = device.clocks.iter().enumerate().filter(|(index, clock)| *index == 0 || clock.source != "none");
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

fn busy_line(timing: &Timing, totals: &ByCause) -> String {
    let (busy, idle) = (timing.busy_ns as f64, timing.idle_ns as f64);
    let share = if busy + idle > 0.0 { format!(" ({})", percent(busy / (busy + idle))) } else { String::new() };
    let causes =
        totals.ranked().into_iter().map(|cause| format!("{} {}", cause.name(), time(totals.get(cause) as f64)));
    let causes = if idle > 0.0 { format!(": {}", causes.collect::<Vec<_>>().join(", ")) } else { String::new() };
    format!("Busy {}{share} in {}. Idle {}{causes}.", time(busy), counted(timing.submissions, "submission"), time(idle))
}

fn latency_line(timing: &Timing) -> String {
    let phases = [
        ("submit to start", timing.submit_to_start),
        ("start to end", timing.start_to_end),
        ("end to seen", timing.end_to_seen),
    ];
    let phases = phases.into_iter().filter_map(|(name, spread)| {
        let Spread { median_ns, p95_ns } = spread?;
        Some(format!("{name} {} ({})", time(median_ns as f64), time(p95_ns as f64)))
    });
    format!("Median (p95): {}.", phases.collect::<Vec<_>>().join(", "))
}

fn clock_lines(clock: &Clock) -> Vec<String> {
    let source = match clock.source {
        "identical" => return vec!["Clock: the same as the CPU's; period 1 ns, no drift.".into()],
        "pairs" => "fitted to clock pairs",
        "causality" => "placed by submit and completion times",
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
