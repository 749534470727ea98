//! Device loss. wgpu's default error handler panics, so any error that reaches it fails these tests.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::counters::CounterSet;
use gpuscope::{Kind, Session, Status};
use gpuscope_test_support::{Seen, assert_census};
use gpuscope_vulkan_tests::with_faults;

use super::ours::{Overrides, Profiler};
use super::rig::Rig;
use super::wgpu;
use crate::{in_own_processes, on_both_drivers};

const POINTS: usize = 8;
const SPANS: usize = 4;

/// Counts caught panics too, since those end a program that is built to abort.
fn count_panics() -> &'static AtomicUsize {
    static PANICS: AtomicUsize = AtomicUsize::new(0);
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        PANICS.fetch_add(1, Relaxed);
        print(panic);
    }));
    &PANICS
}

/// Calls `at` with each of [`POINTS`] numbers. The work is submitted between 5 and 6.
fn frame(rig: &Rig, at: impl Fn(usize)) -> Vec<Seen> {
    at(0);
    let (mut encoder, mut recording) = (rig.encoder(), rig.profiler.record());
    at(1);
    recording.begin_scope(&mut encoder, "frame");
    rig.draw(&mut recording, &mut encoder);
    at(2);
    rig.dispatch(&mut recording.compute_pass(&mut encoder, "step"), 1);
    recording.end_scope(&mut encoder);
    at(3);
    let commands = encoder.finish();
    at(4);
    rig.profiler.submit_with([recording], |extra| {
        at(5);
        rig.queue.submit([commands].into_iter().chain(extra))
    });
    at(6);
    let spans = rig.results();
    at(7);
    spans
}

/// What the device could not have measured anyway stays unsupported.
fn has_failed(spans: &[Seen], healthy: &[Seen]) -> bool {
    let expected = |span: &Seen| if span.status == Status::Ok { Status::GpuError } else { span.status };
    spans.len() == SPANS && spans.iter().zip(healthy).all(|(span, healthy)| span.status == expected(healthy))
}

fn destroy_at_each_point(overrides: Overrides) {
    let panics = count_panics();
    let session = Session::builder().counters([CounterSet::Statistic]).build().unwrap();
    for point in 0..POINTS {
        // With and without query sets and buffers from before the loss, which the program's own poll destroys.
        for (is_warm, polls) in [(false, false), (true, false), (true, true)] {
            let mut rig = Rig::with(session.clone(), None, overrides);
            let healthy = frame(&rig, |_| ());
            if !is_warm {
                rig.profiler = Profiler::with_overrides(&session, &rig.device, &rig.queue, overrides);
            }
            let told = Arc::new(AtomicUsize::new(0));
            let counter = told.clone();
            rig.device.set_device_lost_callback(move |_, _| _ = counter.fetch_add(1, Relaxed));
            let spans = frame(&rig, |now| {
                if now == point {
                    rig.device.destroy();
                    if polls {
                        rig.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
                    }
                }
            });
            let case = format!("point {point}, warm {is_warm}, polls {polls}");
            let was_in_time =
                point > 5 && spans.iter().map(|span| span.status).eq(healthy.iter().map(|span| span.status));
            assert!(was_in_time || has_failed(&spans, &healthy), "{case}: {spans:?}");
            for _ in 0..2 {
                let later = frame(&rig, |_| ());
                assert!(has_failed(&later, &healthy), "{case}: {later:?}");
            }
            rig.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
            assert_eq!(told.load(Relaxed), 1, "{case}: the callback is the program's");
            drop(Profiler::new(&session, &rig.device, &rig.queue));
        }
    }
    assert_eq!(panics.load(Relaxed), 0);
    let notes = session.health().notes;
    assert!(
        notes.iter().any(|note| note.contains("was lost")) && !notes.iter().any(|note| note.contains("failed")),
        "{notes:?}"
    );
}

#[test]
fn a_device_can_be_destroyed_at_any_point() {
    on_both_drivers(|_| destroy_at_each_point(Overrides::default()));
}

#[test]
fn a_device_can_be_destroyed_at_any_point_under_metal_rules() {
    on_both_drivers(|_| destroy_at_each_point(Overrides { metal_rules: true, ..Overrides::default() }));
}

#[test]
fn a_loss_inside_a_carried_scope_fails_it() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        rig.run(|recording, encoder| recording.begin_scope(encoder, "region"));
        rig.device.destroy();
        rig.submit(|recording, encoder| recording.end_scope(encoder));
        assert_census(&rig.results(), Kind::Scope, &[("region [gpu_error]", 1)]);
    });
}

#[test]
fn a_submit_that_the_driver_fails_is_a_gpu_error() {
    in_own_processes(
        |command| {
            // After a failed submit, wgpu resets that submit's command pools, with or without a profiler.
            let pool_in_use = "VUID-vkResetCommandPool-commandPool-00040";
            with_faults(command, "lost").env("VK_KHRONOS_VALIDATION_MESSAGE_ID_FILTER", pool_in_use);
        },
        |_| {
            let (panics, rig) = (count_panics(), Rig::new());
            let frames: Vec<_> = (0..16).map(|_| frame(&rig, |_| ())).collect();
            assert!(frames[10].iter().all(|span| span.status == Status::Ok));
            assert!(frames[11..].iter().all(|spans| has_failed(spans, &frames[0])), "{frames:?}");
            drop(rig);
            assert_eq!(panics.load(Relaxed), 0);
        },
    );
}

/// Returns how many panics there were.
fn lose_before_our_poll(fault: &str) -> usize {
    let (panics, rig) = (count_panics(), Rig::new());
    frame(&rig, |_| ());
    rig.submit(|recording, encoder| rig.dispatch(&mut recording.compute_pass(encoder, "step"), 1));
    // SAFETY: the variable exists, so the environment does not move, and only Rust reads its value.
    unsafe { std::env::set_var("FAULTS", fault) };
    let Rig { profiler, session, device, queue, .. } = rig;
    drop(profiler);
    assert_census(&Seen::finished(&session), Kind::Compute, &[("step [gpu_error]", 1)]);
    drop((device, queue));
    panics.load(Relaxed)
}

#[test]
fn a_device_that_the_driver_has_lost_is_not_polled() {
    in_own_processes(
        |command| _ = with_faults(command, "none"),
        |_| assert_eq!(lose_before_our_poll("lost-timelines"), 0),
    );
}

#[test]
fn a_loss_that_only_the_poll_sees_is_caught() {
    in_own_processes(
        |command| _ = with_faults(command, "none"),
        |_| assert_eq!(lose_before_our_poll("lost-used-timelines"), 1),
    );
}
