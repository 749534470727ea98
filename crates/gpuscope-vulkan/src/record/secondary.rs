//! Adds a secondary command buffer's scopes and events to the buffer that runs it.

use gpuscope::Status;
use gpuscope::backend::model::Timing;

use crate::device::queries::Transfers;
use crate::record::recorded::{PlacedEvent, RangeState, Recorded, ResultPlace};
use crate::record::sampler::{Inside, Sampler};

/// Call just before `secondary` is executed. This may record commands.
pub(crate) fn include(sampler: &mut Sampler, secondary: &Recorded) {
    save_earlier_results(sampler, secondary);
    reset_after_a_resume(sampler, secondary);
    let (record, inner) = (&mut sampler.record, &*secondary.0);
    let ranges_before = record.scopes.include_ranges(&inner.scopes);
    for index in 0..inner.range_count() {
        let state = inner.range_state(index);
        // What a nested secondary saved is not ours to copy.
        let results =
            if state.results == ResultPlace::InPool { state.results } else { ResultPlace::Lost(Status::Stale) };
        *record.range_state_mut(ranges_before + index) = RangeState { results, ..state };
    }

    let scopes_before = record.scopes.scopes().len();
    for &PlacedEvent { position, mut event } in &inner.events {
        if let Some(stamp) = event.stamp_mut() {
            *stamp = stamp.after_ranges(ranges_before);
        }
        record.events.push(PlacedEvent { position: scopes_before + position, event });
    }
    for mut scope in inner.scopes.scopes().iter().copied() {
        scope.label = inner.context().recorder().labels().join(record.scopes.enclosing(), scope.label);
        if let Timing::Ends { start, end, .. } = &mut scope.timing {
            *start = start.after_ranges(ranges_before);
            *end = end.after_ranges(ranges_before);
        }
        scope.counters = scope.counters.map(|slot| Some(slot?.after_ranges(ranges_before)));
        scope.work = scope.work.map(|id| record.scopes.add_work(*inner.scopes.work(id)));
        record.scopes.push(scope);
    }

    record.drawn.include(&inner.drawn);
    record.secondaries.push(secondary.clone());
    record.is_simultaneous |= inner.is_simultaneous;
    record.can_repeat |= inner.can_repeat;
    record.is_unsampled |= inner.is_unsampled;
    if let Some(is_suspended) = inner.leaves_suspended {
        record.leaves_suspended = Some(is_suspended);
        sampler.inside = if is_suspended { Inside::Suspension } else { Inside::Nothing };
    }
}

/// Nothing can be reset between the parts of a suspended pass, and the buffer that suspended it may have run the same
/// secondary.
fn reset_after_a_resume(sampler: &Sampler, secondary: &Recorded) {
    let record = &sampler.record;
    if record.resumes && secondary.0.is_simultaneous && sampler.inside == Inside::Nothing {
        // SAFETY: the buffer is recording outside a pass, and one that resumes a pass is for a graphics queue.
        let transfers = unsafe { Transfers::new(record.context(), record.handle) };
        for index in 0..secondary.0.range_count() {
            transfers.reset(&secondary.0.query_range(index));
        }
    }
}

/// Copies out and resets the queries that an earlier run of the same secondary wrote.
fn save_earlier_results(sampler: &mut Sampler, secondary: &Recorded) {
    if !secondary.0.is_simultaneous {
        return;
    }
    let record = &mut sampler.record;
    for index in 0..record.range_count() {
        if record.range_state(index).results != ResultPlace::InPool || !record.shares_range(index, &secondary.0) {
            continue;
        }
        let mut results = ResultPlace::Lost(Status::Stale);
        if sampler.inside == Inside::Nothing {
            let range = record.query_range(index);
            // SAFETY: the buffer is recording outside a pass. On a transfer-only queue, a simultaneous one has no ranges.
            let transfers = unsafe { Transfers::new(record.context(), record.handle) };
            transfers.wait_for_queries();
            // SAFETY: the secondary's earlier run in this buffer wrote the range.
            let saved = unsafe { transfers.copy_results(&range) };
            transfers.reset(&range);
            results = saved.map_or(ResultPlace::Lost(Status::NoSlot), ResultPlace::Copied);
        }
        record.range_state_mut(index).results = results;
    }
}
