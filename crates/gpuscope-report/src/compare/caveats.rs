//! What makes two sets of runs hard to compare.

use std::collections::BTreeSet;

use gpuscope::Kind;

use super::amounts::{Per, TotalChange, are_alike, range};
use super::drift::Drift;
use super::paths::{self, ComparedPath};
use super::totals::Totals;
use super::work::{self, ComparedWork, Presence};
use crate::distribution::quantile;

/// Fewer runs than this on a side can show only gross changes.
const ADVISED_RUNS: usize = 4;
/// A path ran a different number of times if its counts are this factor apart.
const MOVED_FACTOR: f64 = 1.2;
/// The same for the sides' GPU clocks.
const CLOCK_FACTOR: f64 = 1.03;

#[derive(Clone, Debug, PartialEq)]
pub enum Caveat {
    OneRunASide,
    FewRuns,
    DevicesDiffer(BTreeSet<String>),
    ModesDiffer(BTreeSet<String>),
    ClocksDiffer {
        base_mhz: u64,
        new_mhz: u64,
    },
    Incomplete,
    /// Some runs have steps, but too few or unlike ones.
    UnlikeSteps,
    /// No run has steps, although they are gated on.
    NoSteps,
    StepCountsDiffer {
        fewest: u64,
        most: u64,
    },
    SpanCountsDiffer {
        path: String,
        base: u64,
        new: u64,
    },
    OnlyCommandBuffersShared,
    UnmeasuredPaths(u64),
    PartialTotals(u64),
    Regrouped,
    Drifted(Drift),
    RiseCouldHide {
        percent: f64,
    },
}

pub fn of_runs(sides: [&[Totals]; 2], per: Per, gates_steps: bool) -> Vec<Caveat> {
    let mut caveats = Vec::new();
    let all = || sides.into_iter().flatten();
    match sides.map(<[Totals]>::len) {
        [1, 1] => caveats.push(Caveat::OneRunASide),
        [base, new] if base.min(new) < ADVISED_RUNS => caveats.push(Caveat::FewRuns),
        _ => {}
    }
    let devices = BTreeSet::from_iter(all().map(|run| Vec::from_iter(run.devices.iter().cloned()).join(" and ")));
    if devices.len() > 1 {
        caveats.push(Caveat::DevicesDiffer(devices));
    }
    let modes = BTreeSet::from_iter(all().map(|run| run.mode.clone()));
    if modes.len() > 1 {
        caveats.push(Caveat::ModesDiffer(modes));
    }
    let clocks = sides.map(|runs| quantile(&mut Vec::from_iter(runs.iter().filter_map(|run| run.clock_mhz)), 0.5));
    if let [Some(base_mhz), Some(new_mhz)] = clocks
        && base_mhz.max(new_mhz) as f64 > CLOCK_FACTOR * base_mhz.min(new_mhz) as f64
    {
        caveats.push(Caveat::ClocksDiffer { base_mhz, new_mhz });
    }
    if all().any(|run| !run.is_complete) {
        caveats.push(Caveat::Incomplete);
    }
    let steps = || all().map(|run| run.steps.count as f64);
    let [fewest, most] = range(steps()).map(|count| count as u64);
    match per {
        Per::Run if most > 0 => caveats.push(Caveat::UnlikeSteps),
        Per::Run if gates_steps => caveats.push(Caveat::NoSteps),
        Per::Step if !are_alike(steps()) => caveats.push(Caveat::StepCountsDiffer { fewest, most }),
        Per::Run | Per::Step => {}
    }
    // Where the sides share steps, the counts for a step say better what ran more often.
    if per == Per::Run {
        caveats.extend(span_counts_differ(sides));
    }
    caveats
}

fn span_counts_differ(sides: [&[Totals]; 2]) -> Option<Caveat> {
    for ((_, path), counts) in paths::paired(sides, |path| Some(path.spans as f64)) {
        let [[base_low, base_high], [new_low, new_high]] = counts.map(|side| range(side.into_iter()));
        if new_low > MOVED_FACTOR * base_high || base_low > MOVED_FACTOR * new_high {
            return Some(Caveat::SpanCountsDiffer { path: path.clone(), base: base_high as u64, new: new_high as u64 });
        }
    }
    None
}

pub fn of_results<'a>(
    sides: [&[Totals]; 2],
    medians: &[ComparedPath],
    work: &[ComparedWork],
    totals: impl Iterator<Item = &'a TotalChange>,
) -> Vec<Caveat> {
    let mut caveats = Vec::new();
    let [before, after] = sides.map(paths::keys);
    let has_pass = before.union(&after).any(|(kind, _)| *kind != Kind::CommandBuffer);
    let shares_pass = medians.iter().any(|path| path.name.kind != Kind::CommandBuffer.name());
    if has_pass && !shares_pass && !work.iter().any(|work| work.presence == Presence::Both) {
        caveats.push(Caveat::OnlyCommandBuffersShared);
    }
    let unmeasured = before.intersection(&after).count() - medians.len();
    if unmeasured > 0 {
        caveats.push(Caveat::UnmeasuredPaths(unmeasured as u64));
    }
    if !work::regrouped(sides).is_empty() {
        caveats.push(Caveat::Regrouped);
    }
    let partial = totals.filter(|total| total.is_partial).count();
    if partial > 0 {
        caveats.push(Caveat::PartialTotals(partial as u64));
    }
    caveats
}
