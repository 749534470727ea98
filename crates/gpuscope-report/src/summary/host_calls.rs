//! Time for each kind of host call.

use std::collections::BTreeMap;

use gpuscope::Span;
use gpuscope::backend::HostActivity;
use serde::Serialize;

use super::tally::{Tally, Times};

#[derive(Debug, Serialize)]
pub struct HostRow {
    pub work: &'static str,
    #[serde(flatten)]
    pub times: Times,
    /// The pipeline of the longest compilation, or else the function of the longest call.
    pub longest: String,
}

#[derive(Default)]
struct HostTally {
    tally: Tally,
    longest_ns: u64,
    longest: String,
}

#[derive(Default)]
pub(super) struct HostTallies(BTreeMap<HostActivity, HostTally>);

impl HostTallies {
    /// `subject` is what `longest` would be for this span.
    #[inline]
    pub fn add(&mut self, span: &Span<'_>, activity: HostActivity, subject: &str) {
        let own = self.0.entry(activity).or_default();
        own.tally.add(span);
        if let Some(duration_ns) = span.duration_ns().filter(|duration_ns| *duration_ns >= own.longest_ns) {
            own.longest_ns = duration_ns;
            subject.clone_into(&mut own.longest);
        }
    }

    /// Largest total first.
    pub fn into_rows(self) -> Vec<HostRow> {
        let row = |(activity, own): (HostActivity, HostTally)| HostRow {
            work: activity.name(),
            times: Times { first_use_extra_ns: None, ..own.tally.times() },
            longest: own.longest,
        };
        let mut rows: Vec<HostRow> = self.0.into_iter().map(row).collect();
        rows.sort_by_key(|row| std::cmp::Reverse(row.times.total_ns));
        rows
    }
}
