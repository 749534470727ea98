//! The spans that the page draws, as columns. Times are nanoseconds from the origin, which a double holds exactly.

use std::collections::BTreeMap;

use gpuscope::backend::Label;
use gpuscope::{Span, Status};
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use crate::Selection;
use crate::filter::moment;
use crate::summary::Summary;
use crate::tracks::{QueueRow, Track, frames};

/// A browser stays quick with this many.
const MAX_SPANS: usize = 100_000;

#[derive(Default, Serialize)]
struct Columns {
    row: Vec<usize>,
    start: Vec<u64>,
    /// Absent if the span has no place in time, and `start` is its submit.
    duration: Vec<Option<u64>>,
    bound: Vec<u64>,
    status: Vec<usize>,
    frame: Vec<Option<u64>>,
    submit: Vec<Option<i64>>,
}

pub(super) struct Timeline {
    origin: u64,
    rows: FxHashMap<(&'static str, Label), usize>,
    tracks: BTreeMap<(usize, Track), Columns>,
    shown: usize,
    /// The first start among the spans that were left out.
    cut_at: Option<u64>,
}

impl Timeline {
    pub fn new(summary: &Summary, origin: u64) -> Self {
        let rows = summary.rows.iter().enumerate().map(|(index, row)| ((row.kind, row.label), index)).collect();
        Self { origin, rows, tracks: BTreeMap::new(), shown: 0, cut_at: None }
    }

    pub fn add(&mut self, span: &Span<'_>) -> Option<()> {
        let start = moment(span)?.checked_sub(self.origin)?;
        if self.shown == MAX_SPANS {
            self.cut_at = Some(self.cut_at.map_or(start, |cut| cut.min(start)));
            return None;
        }
        self.shown += 1;
        let row = *self.rows.get(&(span.kind().name(), span.label()))?;
        let columns = self.tracks.entry((span.process_index(), Track::of(span))).or_default();
        columns.row.push(row);
        columns.start.push(start);
        columns.duration.push(span.start().and(span.duration_ns()));
        columns.bound.push(span.bound_ns().unwrap_or(0));
        columns.status.push(span.status() as usize);
        columns.frame.push(span.frame());
        columns.submit.push(span.submitted().map(|time| time.as_nanos().wrapping_sub(self.origin) as i64));
        Some(())
    }

    pub fn finish(self, selection: &Selection<'_>) -> Value {
        let capture = selection.capture;
        let several =
            self.tracks.keys().any(|(process, _)| Some(process) != self.tracks.keys().next().map(|(first, _)| first));
        let tracks = self.tracks.iter().map(|((process, track), spans)| {
            let (device, row) = match *track {
                Track::Queue { device, row, .. } => (Some(device), Some(row)),
                _ => (None, None),
            };
            let (unmeasured, is_work) =
                (row == Some(QueueRow::Unmeasured), !matches!(row, Some(QueueRow::Scopes | QueueRow::Unmeasured)));
            let owner = if several && matches!(track, Track::Thread(_)) {
                format!("{}: ", capture.processes()[*process].id)
            } else {
                String::new()
            };
            let name = owner + &track.name(capture, *process);
            json!({ "name": name, "device": device, "isWork": is_work, "unmeasured": unmeasured, "spans": spans })
        });
        let frames = (0..capture.processes().len())
            .flat_map(|process| frames(capture, process))
            .filter(|(_, start, _)| selection.includes_time(*start));
        let frames = frames
            .filter_map(|(number, start, end)| Some([number, start.checked_sub(self.origin)?, end - self.origin]));
        json!({
            "tracks": tracks.collect::<Vec<_>>(),
            "frames": frames.filter(|[_, start, _]| self.cut_at.is_none_or(|cut| *start < cut)).take(MAX_SPANS).collect::<Vec<_>>(),
            "statuses": Status::ALL.iter().map(|status| status.name()).collect::<Vec<_>>(),
            "shown": self.shown,
            "trimmed": self.cut_at.is_some(),
        })
    }
}
