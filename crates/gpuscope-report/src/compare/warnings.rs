//! What makes two sets of runs hard to compare.

use std::collections::BTreeSet;

use gpuscope::Kind;

use super::paths::{self, Compared};
use super::runs::Run;
use super::totals::{Per, TotalChange, are_alike, range};
use super::work::{ComparedWork, Presence};
use crate::units::counted;

/// Fewer runs than this on a side can show only gross changes.
const ADVISED_RUNS: usize = 4;
/// A path ran a different number of times if its counts are this factor apart.
const MOVED_FACTOR: f64 = 1.2;

pub fn of_runs(sides: [&[Run]; 2], per: Per) -> Vec<String> {
    let mut warnings = Vec::new();
    let all = || sides.into_iter().flatten();
    match sides.map(<[Run]>::len) {
        [1, 1] => warnings.push(
            "With one run a side, run-to-run noise is unknown, so no time can be called slower. Record each side with \
             gpuscope record --runs 6."
                .into(),
        ),
        [base, new] if base.min(new) < ADVISED_RUNS => {
            warnings.push("So few runs can show only gross changes. Six a side is a good start.".into())
        }
        _ => {}
    }
    let devices: BTreeSet<String> =
        all().map(|run| Vec::from_iter(run.devices.iter().cloned()).join(" and ")).collect();
    let modes: BTreeSet<String> = all().map(|run| run.mode.clone()).collect();
    for (what, values) in [("devices", devices), ("modes", modes)].into_iter().filter(|(_, values)| values.len() > 1) {
        warnings.push(format!("The runs differ in their {what}: {}.", Vec::from_iter(values).join("; ")));
    }
    if all().any(|run| !run.is_complete) {
        warnings.push("Some captures are incomplete.".into());
    }
    let steps = || all().map(|run| run.steps.count as f64);
    if per == Per::Run && steps().any(|count| count > 0.0) {
        warnings.push("Totals are for a whole run, as the runs have too few steps or unlike ones.".into());
    } else if !are_alike(steps()) {
        let [fewest, most] = range(steps());
        warnings.push(format!("The runs have from {fewest} to {most} steps. Totals for a step do not show that."));
    }
    for ((_, path), counts) in paths::paired(sides, |key, pass| [(key, pass.spans as f64)]) {
        let [[base_low, base_high], [new_low, new_high]] = counts.map(|side| range(side.into_iter()));
        if new_low > MOVED_FACTOR * base_high || base_low > MOVED_FACTOR * new_high {
            warnings.push(format!(
                "Medians are for one span, and some passes ran a different number of times: {path} went from \
                 {base_high} to {new_high}."
            ));
            break;
        }
    }
    warnings
}

pub fn of_results(sides: [&[Run]; 2], passes: &[Compared], work: &[ComparedWork], busy: &TotalChange) -> Vec<String> {
    let mut warnings = Vec::new();
    let [before, after] = sides.map(paths::keys);
    let has_pass = before.union(&after).any(|(kind, _)| *kind != Kind::CommandBuffer);
    let shares_pass = passes.iter().any(|pass| pass.name.kind != Kind::CommandBuffer.name());
    if has_pass && !shares_pass && !work.iter().any(|work| work.presence == Presence::Both) {
        warnings.push("The two sides share only command buffers and no pass. Are they the same program?".into());
    }
    let unmeasured = (before.intersection(&after).count() - passes.len()) as u64;
    if unmeasured > 0 {
        warnings.push(format!("{} could not be compared, being unmeasured on a side.", counted(unmeasured, "pass")));
    }
    let partial = work.iter().map(|work| &work.total).chain([busy]).filter(|total| total.is_partial).count() as u64;
    if partial > 0 {
        let totals = counted(partial, "total");
        warnings.push(format!("{totals} could not be judged, as some runs lack more of their spans than others."));
    }
    warnings
}
