//! Large numbers of recorded buffers and of batches in flight, with every counter.

use gpuscope::Kind::Compute;
use gpuscope::Status;
use gpuscope::counters::Counter;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::{Scratch, assert_census, measured, run};
use gpuscope_vulkan_tests::Through::{self, Layer, Library};
use gpuscope_vulkan_tests::{assert_one_after_another, scenario};

#[track_caller]
fn assert_all_measured(through: Through, arguments: &[&str], dispatches: &[(&str, usize)]) {
    let scratch = Scratch::default();
    // The validation layer is slow with this many buffers.
    run(scenario(&scratch, Lavapipe, through, arguments).env_remove("VK_INSTANCE_LAYERS")).exits(0);
    let spans = scratch.spans();
    assert_census(&spans, Compute, dispatches);
    assert_eq!(spans.iter().filter(|span| span.status != Status::Ok).count(), 0);
    assert!(scratch.capture().health().is_complete(), "{:?}", scratch.capture().health());
    let dispatches = measured(&spans, Compute);
    assert_one_after_another(&dispatches);
    assert!(dispatches.iter().all(|span| span.counter(Counter::ComputeInvocations) == Some(64)));
}

#[test]
fn fifty_thousand_idle_buffers_leave_slots_for_running_work() {
    for through in [Layer, Library] {
        assert_all_measured(through, &["idle-buffers", "50000"], &[("fresh", 100), ("kept", 2)]);
    }
}

#[test]
fn ten_thousand_batches_in_flight_are_all_measured() {
    for through in [Layer, Library] {
        assert_all_measured(through, &["in-flight", "10000"], &[("queued", 10_000)]);
    }
}
