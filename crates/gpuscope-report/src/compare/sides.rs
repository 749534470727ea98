//! What each side of a comparison is, and what limits it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::totals::{Cause, Totals};

#[derive(Debug, Default, Serialize)]
pub struct Side {
    /// Known only to `compare --run`: a capture holds no arguments.
    pub command: Option<String>,
    pub programs: BTreeSet<String>,
    /// The values that each key has in the side's runs.
    pub tags: BTreeMap<String, BTreeSet<String>>,
    pub devices: BTreeSet<String>,
    /// Of the earliest run.
    pub started_unix_us: Option<u64>,
    /// Absent unless two thirds of the runs agree on a known one.
    pub limit: Option<Cause>,
}

impl Side {
    pub(super) fn of(runs: &[Totals]) -> Self {
        let mut side =
            Self { started_unix_us: runs.iter().filter_map(|run| run.started_unix_us).min(), ..Self::default() };
        for run in runs {
            side.programs.extend(run.programs.iter().cloned());
            side.devices.extend(run.devices.iter().cloned());
            for (key, value) in &run.tags {
                side.tags.entry(key.clone()).or_default().insert(value.clone());
            }
            let agreeing = runs.iter().filter(|other| other.limit == run.limit).count();
            if 3 * agreeing >= 2 * runs.len() {
                side.limit = run.limit.filter(|limit| *limit != Cause::Unknown);
            }
        }
        side
    }
}
