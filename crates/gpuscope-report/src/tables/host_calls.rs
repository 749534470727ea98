//! Time for each kind of host call.

use std::cmp::Reverse;

use gpuscope::backend::Label;
use serde::Serialize;

use super::tally::{Group, Tallies, Times};

#[derive(Debug, Serialize)]
pub struct HostRow {
    pub work: &'static str,
    #[serde(flatten)]
    pub times: Times,
    /// The pipeline of the longest compilation, or else the function of the longest call.
    pub longest: String,
}

/// Largest total first.
pub(crate) fn host_rows(tallies: &Tallies<'_>) -> Vec<HostRow> {
    let mut rows = Vec::new();
    for (activity, group) in tallies.grouped(|member| Some(member.shape.call?.activity)) {
        let times = Times { first_use_extra_ns: None, ..group.times() };
        rows.push(HostRow { work: activity.name(), times, longest: tallies.labels.name(longest(&group)).into() });
    }
    rows.sort_by_key(|row| Reverse(row.times.total_ns));
    rows
}

fn longest(group: &Group<'_>) -> Label {
    let longest = group.members.iter().max_by_key(|member| member.tally.durations.iter().max());
    longest.map_or(Label::ROOT, |member| {
        let pipeline = member.shape.call.map(|call| call.pipeline);
        pipeline.filter(|pipeline| *pipeline != Label::ROOT).unwrap_or(member.shape.label)
    })
}
