//! What stacks lack, and where they may mislead.

use std::collections::BTreeMap;

use super::caveat::Caveat;
use crate::analysis::{Section, Stack};
use crate::selection::Selection;
use crate::tables::leading_parts;

/// Late encoding is told from this share of the work's time on.
const NOTABLE_SHARE: f64 = 0.05;

pub(super) fn caveats(selection: &Selection<'_>) -> Vec<Caveat> {
    let (analysis, stacks) = (selection.analysis, &selection.analysis.stacks);
    if stacks.is_empty() {
        return Vec::new();
    }
    let mut counts = BTreeMap::<Option<Stack>, u64>::new();
    let mut times = counts.clone();
    selection.for_each(|_, span| {
        if span.shape.section() == Section::Passes {
            *counts.entry(span.shape.stack).or_default() += 1;
            let total_ns = times.entry(span.shape.stack).or_default();
            *total_ns = total_ns.saturating_add(span.own_ns().unwrap_or(0));
        }
    });
    let is_unread = |stack: Option<Stack>| stack.and_then(|stack| stacks.caller(stack)).is_none();
    let launches = counts.iter().filter(|(stack, _)| is_unread(**stack)).map(|(_, count)| count).sum();
    let (mut samples, mut of_samples) = (0, 0);
    for (process, activity) in analysis.processes.iter().enumerate() {
        for stretch in activity.timeline.on_host.iter().filter(|stretch| selection.includes_time(stretch.times.start)) {
            for sample in stacks.samples_in(process, &stretch.times).iter().filter(|it| it.thread == stretch.thread) {
                samples += u64::from(is_unread(sample.blamed));
                of_samples += 1;
            }
        }
    }
    let mut caveats = Vec::new();
    if launches > 0 || samples > 0 {
        caveats.push(Caveat::UnreadStacks { launches, of_launches: counts.values().sum(), samples, of_samples });
    }
    let late = |stack: Option<Stack>| Some(stacks.late_encoding(stack?)?.source.function.clone());
    for call in leading_parts(times.into_iter().map(|(stack, nanos)| (late(stack), nanos))) {
        if call.share >= NOTABLE_SHARE {
            caveats.push(Caveat::LateEncoding { function: call.name, share: call.share });
        }
    }
    caveats
}
