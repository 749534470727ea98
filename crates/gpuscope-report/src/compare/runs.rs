//! Boils each run of a capture down to one value for each pass.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::counters::Counter;
use gpuscope::{Error, Kind};

use crate::Selection;
use crate::distribution::quantile;
use crate::summary::Tallies;

/// A pass's first spans in a run are left out: this share of them, and at least one if any other remains.
const WARM_UP_SHARE: usize = 10;

/// A kind and a path.
pub type Key = (Kind, String);

#[derive(Clone, Debug, Default)]
pub struct Pass {
    /// Absent if none of its spans was measured.
    pub median_ns: Option<u64>,
    pub spans: usize,
    /// The mean for one span.
    pub counters: BTreeMap<Counter, f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Run {
    pub passes: BTreeMap<Key, Pass>,
    pub devices: BTreeSet<String>,
    /// How it was recorded.
    pub mode: String,
    pub is_complete: bool,
}

impl Run {
    /// One for each time that `gpuscope record` started its program; one in all for a library's capture.
    pub fn all_in(selection: &Selection<'_>) -> Result<Vec<Self>, Error> {
        let (capture, processes) = (selection.capture, selection.capture.processes());
        let mut runs: Vec<(Tallies, BTreeSet<usize>)> =
            (0..processes.last().map_or(0, |last| last.run + 1)).map(|_| Default::default()).collect();
        selection.visit(|span| {
            if let Some(device) = span.device() {
                let (tallies, devices) = &mut runs[processes[span.process_index()].run];
                tallies.add(span);
                devices.insert(device);
            }
        })?;
        let sets = capture.counter_sets().iter().map(|set| set.name());
        let mode = sets
            .chain(processes.iter().any(|process| process.is_intrusive).then_some("intrusive"))
            .collect::<Vec<_>>()
            .join(", ");
        let finish = |(tallies, devices): (Tallies, BTreeSet<usize>)| {
            let passes = tallies.0.into_iter().map(|((kind, label), mut tally)| {
                let spans = tally.durations.len();
                let median_ns =
                    quantile(&mut tally.durations[(spans / WARM_UP_SHARE).max(1).min(spans.saturating_sub(1))..], 0.5);
                let counters = tally.counters.iter().map(|(counter, counted)| (*counter, counted.mean)).collect();
                ((kind, capture.labels().path(label).into()), Pass { median_ns, spans, counters })
            });
            let devices = devices
                .into_iter()
                .map(|index| &capture.devices()[index].info)
                .map(|info| format!("{} ({} {})", info.name, info.api, info.driver));
            Self {
                passes: passes.collect(),
                devices: devices.collect(),
                mode: mode.clone(),
                is_complete: capture.health().is_complete(),
            }
        };
        Ok(runs.into_iter().map(finish).collect())
    }
}
