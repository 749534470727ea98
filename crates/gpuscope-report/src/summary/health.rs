//! What is missing from a capture, and why.

use std::collections::BTreeMap;

use gpuscope::Status;
use gpuscope::capture::Capture;
use serde::Serialize;

use super::devices::Device;
use super::rows::Row;

#[derive(Debug, Serialize)]
pub struct Health {
    /// No span can be missing.
    pub complete: bool,
    pub unmeasured: BTreeMap<&'static str, u64>,
    pub dropped_spans: u64,
    pub in_flight_spans: u64,
    pub damaged_chunks: u64,
    pub missing_chunks: u64,
    pub unfinished_processes: u64,
    /// Every loss and reason as a sentence.
    pub warnings: Vec<String>,
}

impl Health {
    pub(super) fn new(capture: &Capture, rows: &[Row], devices: &[Device]) -> Self {
        let mut unmeasured = BTreeMap::new();
        for (status, count) in rows.iter().flat_map(|row| &row.times.unmeasured) {
            *unmeasured.entry(*status).or_default() += count;
        }
        let mut warnings: Vec<String> = Vec::new();
        if capture.processes().iter().any(|process| process.is_intrusive) {
            warnings.push(
                "Intrusive: commands were kept apart to time each one, so they could not overlap and totals may be \
                 longer than in a plain run."
                    .into(),
            );
        }
        for (status, count) in Status::ALL.iter().filter_map(|status| Some((*status, *unmeasured.get(status.name())?)))
        {
            warnings.push(format!(
                "{} unmeasured ({status}): {}.",
                crate::units::counted(count, "span"),
                reason(status)
            ));
        }
        warnings.extend(devices.iter().flat_map(Device::warnings));
        let health = capture.health();
        warnings.extend(health.warnings());
        let mut seen = std::collections::HashSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));
        Self {
            complete: health.is_complete(),
            unmeasured,
            dropped_spans: health.dropped_spans,
            in_flight_spans: health.in_flight_spans,
            damaged_chunks: health.damaged_chunks,
            missing_chunks: health.missing_chunks,
            unfinished_processes: health.unfinished_processes,
            warnings,
        }
    }
}

fn reason(status: Status) -> &'static str {
    match status {
        Status::Unsupported => "the device, queue or API cannot sample there",
        Status::NotWritten => "the GPU wrote no sample, as happens when there is no work",
        Status::ErrorValue => "the GPU wrote its error value",
        Status::Stale => "a sample lay outside the time in which its work ran",
        Status::Reversed => "the end came before the start",
        Status::NoSlot => "no sample slot was free",
        Status::GpuError => "the work failed or the device was lost",
        Status::Incomplete => "still running, or still open, when the recording ended",
        Status::SampledByProgram => {
            "the program samples those passes itself, an Apple GPU takes no second set, and the program's samples were \
             private, partial or in reused slots"
        }
        _ => "the reason is not known to this version",
    }
}
