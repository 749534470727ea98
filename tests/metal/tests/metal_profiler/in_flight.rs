//! Thousands of command buffers that are open or in flight at once.

use gpuscope::counters::{Counter, CounterSet};
use gpuscope::{Kind, Status};
use gpuscope_metal::Recording;
use gpuscope_metal_tests::*;
use gpuscope_test_support::{Seen, assert_census, measured};
use objc2::rc::autoreleasepool;
use objc2_metal::*;

/// An Apple device, and one whose samples only a blit pass can resolve.
const DEVICES: [&str; 2] = ["apple", "discrete"];
/// In the profiler's four sample buffers.
const TIMESTAMP_SLOTS: usize = 16_384;

fn one_pass(rig: &Rig, recording: &mut Recording, kind: Kind) -> Option<()> {
    if kind == Kind::Render { rig.render(recording, "pass", 1) } else { rig.compute(recording, "pass", 64) }
}

/// Commits command buffers of one pass each, none of which completes until the last has run.
fn commit_held(rig: &Rig, kind: Kind, count: usize) {
    standin_hold_completions(&rig.device, true);
    for _ in 0..count {
        autoreleasepool(|_| rig.commit(|recording| one_pass(rig, recording, kind)));
    }
    standin_wait_idle(&rig.device);
    assert!(Seen::finished(&rig.session).is_empty());
}

/// Requires the measured passes, in the order of their commits, to be at the true times of the first encoders.
fn assert_first_passes_are_true(rig: &Rig, spans: &[Seen], kind: Kind) {
    let mut passes = measured(spans, kind);
    passes.sort_by_key(|pass| pass.submission);
    for (pass, encoder) in passes.iter().zip(truth(&rig.device, "encoder")) {
        assert_true_times(pass, &encoder);
    }
}

#[test]
fn four_thousand_command_buffers_in_flight_are_all_measured() {
    for kind in [Kind::Compute, Kind::Render] {
        Rig::each(&DEVICES, |rig, _| {
            commit_held(rig, kind, 4000);
            standin_release_completions(&rig.device);
            let spans = rig.settle();
            assert_census(&spans, kind, &[("pass", 4000)]);
            assert!(spans.iter().all(|span| span.status == Status::Ok));
            assert_eq!(rig.session.health().dropped_spans, 0);
            assert_first_passes_are_true(rig, &spans, kind);
        });
    }
}

#[test]
fn four_thousand_uncommitted_command_buffers_hold_only_the_slots_that_they_use() {
    Rig::each(&DEVICES, |rig, _| {
        let queue = rig.device.newCommandQueueWithMaxCommandBufferCount(4000).unwrap();
        let mut recordings = Vec::new();
        for _ in 0..4000 {
            let mut recording = rig.profiler.record(&queue.commandBuffer().unwrap());
            one_pass(rig, &mut recording, Kind::Render).unwrap();
            recordings.push(recording);
        }
        for recording in recordings {
            recording.commit();
        }
        assert_census(&rig.settle(), Kind::Render, &[("pass", 4000)]);
    });
}

#[test]
fn a_commit_gives_back_the_slots_that_were_not_used() {
    Rig::each(&["apple"], |rig, _| {
        standin_hold_completions(&rig.device, true);
        // Each holds 16 slots while it is open, and uses 10.
        for _ in 0..1500 {
            rig.commit(|recording| crate::repeat(5, || rig.compute(recording, "pass", 64)));
        }
        standin_release_completions(&rig.device);
        assert_census(&rig.settle(), Kind::Compute, &[("pass", 7500)]);
    });
}

#[test]
fn past_the_limit_work_runs_unmeasured_until_slots_are_free_again() {
    Rig::each(&DEVICES, |rig, device| {
        let fitting = TIMESTAMP_SLOTS / if device == "apple" { 4 } else { 2 };
        commit_held(rig, Kind::Render, fitting + 100);
        assert_eq!(truth(&rig.device, "encoder").len(), fitting + 100);
        standin_release_completions(&rig.device);
        let spans = rig.settle();
        assert_census(&spans, Kind::Render, &[("pass", fitting), ("pass [no_slot]", 100)]);
        assert_first_passes_are_true(rig, &spans, Kind::Render);
        assert_eq!(rig.passes(|recording| one_pass(rig, recording, Kind::Render))[0].status, Status::Ok);
        assert_eq!(standin_live_sample_buffers(&rig.device), 4);
    });
}

#[test]
fn completions_that_come_during_a_resolve_share_the_next_one() {
    Rig::each_with(&["discrete"], CounterSet::ALL, |rig, _| {
        standin_hold_completions(&rig.device, true);
        let threads = |index: usize| 64 * (index as u64 + 1);
        for index in 0..200 {
            rig.commit(|recording| rig.compute(recording, "pass", threads(index)));
        }
        standin_wait_idle(&rig.device);
        // The first of these starts a resolve, whose own completion is held behind the others.
        for _ in 0..200 {
            assert!(standin_release_completion(&rig.device, 0));
        }
        standin_release_completions(&rig.device);
        let spans = rig.settle();
        standin_wait_idle(&rig.device);
        assert_eq!(truth(&rig.device, "command_buffer").len(), 200 + 2);
        assert_census(&spans, Kind::Compute, &[("pass", 200)]);
        assert_first_passes_are_true(rig, &spans, Kind::Compute);
        for (index, pass) in measured(&spans, Kind::Compute).iter().enumerate() {
            assert_eq!(pass.counter(Counter::ComputeInvocations), Some(threads(index)));
        }
    });
}

#[test]
fn a_failed_resolve_fails_its_passes_and_the_next_one_runs() {
    Rig::each(&["discrete"], |rig, _| {
        commit_held(rig, Kind::Compute, 1);
        standin_fail_next_command_buffer(&rig.device, 3);
        standin_release_completions(&rig.device);
        assert_census(&rig.settle(), Kind::Compute, &[("pass [gpu_error]", 1)]);
        assert_eq!(rig.passes(|recording| one_pass(rig, recording, Kind::Compute))[0].status, Status::Ok);
    });
}
