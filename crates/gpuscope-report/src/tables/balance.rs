//! Makes the rows of work add up to the busy time.

use std::collections::BTreeMap;

use super::devices::Device;
use super::rows::NameRow;
use super::tally::Times;
use super::work::WorkRow;
use crate::analysis::Section;

/// The busy time that the rows of passes, dispatches and transfers lack or count twice, over all devices.
#[derive(Debug)]
pub struct Balance {
    /// In no row. It has no count and no quantiles.
    pub rest: Times,
    /// The rest is known to hold no work.
    pub is_between_commands: bool,
    /// In two rows, as a share of the busy time.
    pub side_by_side_share: f64,
    /// The share of the busy time in groups of commands that ran together.
    pub together_share: f64,
    /// What shares are of: the busy time without slow first uses.
    pub(crate) whole_ns: u64,
}

impl Balance {
    /// The name of the line for `rest`.
    pub(crate) fn rest_name(&self) -> &'static str {
        if self.is_between_commands { "(between commands)" } else { "(outside the timed work)" }
    }

    /// `rows` have work of every name. `None` if no work has a place in time.
    pub(crate) fn of(rows: &[WorkRow], devices: &[Device]) -> Option<Self> {
        let timings: Vec<_> = devices.iter().filter_map(|device| device.timing.as_ref()).collect();
        let passes = || rows.iter().filter(|row| row.section == Section::Passes);
        let in_rows_ns = passes().filter_map(|row| row.times.steady_own_ns()).reduce(u64::saturating_add)?;
        let rest_ns = timings.iter().map(|timing| timing.outside_work_ns).reduce(u64::saturating_add)?;
        let side_by_side_ns = timings.iter().map(|timing| timing.side_by_side_ns).fold(0, u64::saturating_add);
        let whole_ns = in_rows_ns.saturating_add(rest_ns).saturating_sub(side_by_side_ns).max(1);

        let groups = passes().flat_map(|row| &row.sizes).filter(|size| size.together.is_some());
        let together_ns = groups.filter_map(|size| size.times.steady_own_ns()).fold(0, u64::saturating_add);
        let mut rest = Times { total_ns: Some(rest_ns), own_ns: Some(rest_ns), ..Times::default() };
        rest.set_share_of_busy(whole_ns);
        Some(Self {
            rest,
            is_between_commands: timings
                .iter()
                .all(|timing| timing.outside_work_ns == 0 || timing.between_commands_ns.is_some()),
            side_by_side_share: side_by_side_ns as f64 / whole_ns as f64,
            together_share: together_ns as f64 / whole_ns as f64,
            whole_ns,
        })
    }

    pub(crate) fn set_shares(&self, work: &mut [WorkRow], names: &mut [NameRow]) {
        for row in work.iter_mut().filter(|row| row.section == Section::Passes) {
            row.times.set_share_of_busy(self.whole_ns);
            for size in &mut row.sizes {
                size.times.set_share_of_busy(self.whole_ns);
            }
        }
        let mut in_groups = BTreeMap::<String, f64>::new();
        for group in &*work {
            for member in &group.members {
                *in_groups.entry(member.clone()).or_default() += group.times.share_of_busy.unwrap_or(0.0);
            }
        }
        for row in work.iter_mut().filter(|row| row.section == Section::Passes) {
            row.share_in_groups = in_groups.get(&row.name).copied();
        }
        for row in names.iter_mut().filter(|row| row.section == Section::Passes) {
            row.times.set_share_of_busy(self.whole_ns);
        }
    }
}
