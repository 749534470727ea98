//! Names the work that grew in each stutter that the GPU caused.

use gpuscope::Error;
use gpuscope::backend::Label;
use rustc_hash::FxHashMap;

use super::section::Section;
use crate::diagnosis::{Cause, Stutter};
use crate::filter::{Match, Selection};
use crate::intervals::overlap;
use crate::units::time;

/// A span's label and its work.
type Identity = (Label, Label);

/// Reads the capture once more, if there is such a stutter. With frames in flight a slow pass delays a later frame than
/// its own, so this goes by when work ran.
pub(super) fn name_culprits(
    selection: &Selection<'_>,
    stutters: &mut [Stutter],
    steady_steps: u64,
) -> Result<(), Error> {
    let mut on_gpu: Vec<&mut Stutter> = stutters.iter_mut().filter(|stutter| stutter.cause == Cause::Gpu).collect();
    if on_gpu.is_empty() {
        return Ok(());
    }
    on_gpu.sort_by_key(|stutter| (stutter.process, stutter.times.start));
    let mut within = vec![FxHashMap::<Identity, u64>::default(); on_gpu.len()];
    let mut elsewhere = FxHashMap::<Identity, u64>::default();
    selection.try_visit_all(|span, matched| {
        let times = span.start().zip(span.end()).map(|(start, end)| start.as_nanos()..end.as_nanos());
        let Some(times) = times.filter(|_| Section::of(span.kind()) == Section::Passes) else { return Ok(()) };
        let (process, identity) = (span.process_index(), (span.label(), span.work_label()));
        let first = on_gpu.partition_point(|stutter| (stutter.process, stutter.times.end) <= (process, times.start));
        let mut rest = times.end - times.start;
        for (stutter, totals) in on_gpu[first..].iter().zip(&mut within[first..]) {
            if stutter.process != process || stutter.times.start >= times.end {
                break;
            }
            let shared = overlap(&stutter.times, &times);
            add(totals, identity, shared);
            rest -= shared;
        }
        if matched != Match::OutsideTime && selection.steps.of(span).is_some_and(|step| step.is_steady) {
            add(&mut elsewhere, identity, rest);
        }
        Ok::<(), Error>(())
    })?;

    let other_steps = steady_steps.saturating_sub(on_gpu.len() as u64).max(1);
    let labels = selection.capture.labels();
    for (stutter, totals) in on_gpu.into_iter().zip(within) {
        let usual = |identity| elsewhere.get(&identity).copied().unwrap_or(0) / other_steps;
        let grown = totals.into_iter().map(|(identity, nanos)| (nanos.saturating_sub(usual(identity)), identity));
        // Where all work slowed alike, no one piece is to blame.
        if let Some((nanos, (label, work))) = grown.max().filter(|(nanos, _)| *nanos >= stutter.excess_ns() / 3) {
            let what = if work == Label::ROOT || labels.name(work) == labels.name(label) {
                labels.path(label).into()
            } else {
                format!("{} ({})", labels.path(label), labels.name(work))
            };
            stutter.detail = format!("{what} took {} more", time(nanos as f64));
        }
    }
    Ok(())
}

fn add(totals: &mut FxHashMap<Identity, u64>, identity: Identity, nanos: u64) {
    let total = totals.entry(identity).or_default();
    *total = total.saturating_add(nanos);
}
