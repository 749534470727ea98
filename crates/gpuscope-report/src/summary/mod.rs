//! What a capture says in numbers. The field names are those of `gpuscope report --json`, and are kept for good.

mod devices;
mod encoders;
mod rows;

use std::collections::BTreeMap;

use gpuscope::capture::Capture;
use gpuscope::{Error, Status};
use serde::Serialize;

pub use devices::{Clock, Device, Queue, Spread, Timing};
pub(crate) use rows::Tallies;
pub use rows::{Counted, Grouping, Row, Section};

use crate::Selection;

#[derive(Debug, Serialize)]
pub struct Summary {
    /// The programs that were recorded, without `gpuscope record` itself.
    pub processes: Vec<Process>,
    pub runs: usize,
    pub frames: u64,
    pub spans: u64,
    pub counter_sets: Vec<&'static str>,
    /// Sampling changed how the work ran.
    pub intrusive: bool,
    pub rows: Vec<Row>,
    pub devices: Vec<Device>,
    pub health: Health,
    /// What a reader must know before the rows. It is also the first of the warnings.
    #[serde(skip)]
    pub lead: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Process {
    pub id: u32,
    pub program: String,
}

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

impl Summary {
    pub fn of(selection: &Selection<'_>, grouping: Grouping) -> Result<Self, Error> {
        let capture = selection.capture;
        let (mut tallies, mut activity) = (Tallies::default(), devices::Activities::new(capture));
        let mut encoders = encoders::Encoders::new(capture);
        selection.for_each(|span| {
            encoders.add(span);
            tallies.add(span);
            activity.add(span);
        })?;
        let devices = activity.finish(capture);
        let rows = tallies.into_rows(capture.labels(), grouping);
        let recorded = || capture.processes().iter().filter(|process| !process.is_launcher);
        let frame_ends = recorded().flat_map(|process| &process.frame_ends);
        let intrusive = recorded().any(|process| process.is_intrusive);
        let mut health = Health::new(capture, &rows, &devices, intrusive);
        let lead = encoders.hidden_kernels(if recorded().any(|process| process.is_per_dispatch) {
            "Health says why they were not timed one by one."
        } else {
            "Record with --per-dispatch to time each one."
        });
        if let Some(lead) = &lead {
            health.warnings.insert(0, lead.clone());
        }
        // The warning about an intrusive capture says more than this one.
        if !intrusive {
            health.warnings.extend(encoders.unmerged());
        }
        Ok(Self {
            processes: recorded().map(|process| Process { id: process.id, program: process.program.clone() }).collect(),
            runs: capture.processes().last().map_or(1, |process| process.run + 1),
            frames: frame_ends.filter(|(_, end)| selection.includes_time(end.as_nanos())).count() as u64,
            spans: rows.iter().map(|row| row.count + row.unmeasured.values().sum::<u64>()).sum(),
            counter_sets: capture.counter_sets().iter().map(|set| set.name()).collect(),
            intrusive,
            health,
            lead,
            rows,
            devices,
        })
    }
}

impl Health {
    fn new(capture: &Capture, rows: &[Row], devices: &[Device], intrusive: bool) -> Self {
        let mut unmeasured = BTreeMap::new();
        for (status, count) in rows.iter().flat_map(|row| &row.unmeasured) {
            *unmeasured.entry(*status).or_default() += count;
        }
        let mut warnings: Vec<String> = Vec::new();
        if intrusive {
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
        Status::Incomplete => "still running when the recording ended",
        Status::SampledByProgram => {
            "the program samples those passes itself, an Apple GPU takes no second set, and the program's samples were \
             private, partial or in reused slots"
        }
        _ => "the reason is not known to this version",
    }
}
