//! Scopes, passes, counters and limits within one submit.

use std::collections::HashSet;

use gpuscope::capture::Capture;
use gpuscope::counters::Counter;
use gpuscope::{Kind, Method, Session, Status};
use gpuscope_selftest::checks::{self, Outcome, SIZES};
use gpuscope_test_support::drivers::Driver;
use gpuscope_test_support::{Scratch, Seen, assert_census, measured, wait_until};

use super::ours::{Overrides, Recording};
use super::rig::Rig;
use super::wgpu;
use crate::on_both_drivers;

#[test]
fn dispatches_after_a_pass_read_1_4_2_between_submit_and_wait() {
    on_both_drivers(|driver| {
        let (rig, mut rounds) = (Rig::new(), Vec::new());
        let checks::Finding { passed, detail } = checks::proportions(Kind::Compute, &mut rounds, |unit| {
            Ok(rig.run(|recording, encoder| {
                rig.draw(recording, encoder);
                for (size, name) in SIZES {
                    rig.dispatch(&mut recording.compute_pass(encoder, name), (16 * size * unit).min(65_535));
                }
            }))
        })
        .unwrap();
        let causality = checks::causality(&rounds);
        println!("{driver:?}: {detail}; {}", causality.detail);
        assert!(passed && causality.outcome == Outcome::Passed);
        // Lavapipe has calibrated timestamps, which `request_device` turns on.
        assert_eq!(rounds[0].spans[0].bound_ns == Some(0), driver == Driver::Lavapipe);
    });
}

#[test]
fn invocations_are_exact_or_absent_with_a_reason() {
    on_both_drivers(|driver| {
        let rig = Rig::new();
        let spans = rig.run(|recording, encoder| {
            for _ in 0..20 {
                rig.draw(recording, encoder);
            }
            rig.dispatch(&mut recording.compute_pass(encoder, "count"), 1024);
        });
        let (spans, counts) = (spans.spans, driver == Driver::Lavapipe);
        assert_eq!(measured(&spans, Kind::Compute)[0].counter(Counter::ComputeInvocations), counts.then_some(65_536));
        assert_eq!(
            measured(&spans, Kind::Render)
                .iter()
                .map(|span| span.counter(Counter::VertexInvocations))
                .collect::<Vec<_>>(),
            [counts.then_some(3); 20]
        );
        assert_eq!(
            rig.session.health().notes.iter().filter(|note| note.contains("PIPELINE_STATISTICS_QUERY")).count(),
            usize::from(!counts)
        );
    });
}

#[test]
fn scopes_nest_across_command_buffers_and_threads() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        let (mut first, mut last, mut recording) = (rig.encoder(), rig.encoder(), rig.profiler.record());
        recording.begin_scope(&mut first, "frame");
        let work = |mut fork: Recording| {
            let mut encoder = rig.encoder();
            fork.scope(&mut encoder, "worker", |fork, encoder| {
                for _ in 0..50 {
                    fork.compute_pass(encoder, "step").scope("inner", |pass| rig.dispatch(pass, 1));
                }
            });
            (encoder.finish(), fork)
        };
        let forks = [recording.fork(), recording.fork()];
        let [(a, one), (b, two)] = std::thread::scope(|threads| {
            forks.map(|fork| threads.spawn(|| work(fork))).map(|thread| thread.join().unwrap())
        });
        recording.end_scope(&mut last);
        recording.begin_scope(&mut last, "never closed");
        rig.profiler.submit([first.finish(), a, b, last.finish()], [recording, one, two]);
        rig.session.end_frame();
        let spans = rig.results();
        assert_census(
            &spans,
            Kind::Scope,
            &[("frame", 1), ("frame/worker", 2), ("frame/worker/step/inner", 100), ("never closed [incomplete]", 1)],
        );
        assert_census(&spans, Kind::Compute, &[("frame/worker/step", 100)]);
        assert!(
            measured(&spans, Kind::Compute).iter().all(|span| span.frame == Some(0)
                && spans[0].start_ns <= span.start_ns
                && span.end_ns <= spans[0].end_ns)
        );
    });
}

#[test]
fn metal_rules_use_pass_timestamps_and_resolve_after_completion() {
    on_both_drivers(|driver| {
        let rig = Rig::with(Session::new(), None, Overrides { metal_rules: true, ..Overrides::default() });
        let (mut encoder, mut recording) = (rig.encoder(), rig.profiler.record());
        recording.scope(&mut encoder, "frame", |recording, encoder| {
            rig.draw(recording, encoder);
            rig.dispatch(&mut recording.compute_pass(encoder, "step"), 64);
        });
        rig.profiler.submit_with([recording], |extra| {
            assert!(extra.is_none(), "no resolve may go with the work");
            rig.queue.submit([encoder.finish()])
        });
        let spans = rig.results();
        if driver == Driver::Lavapipe {
            // Its pass timestamps are wrong, so with those alone nothing may be reported.
            return assert!(spans.len() == 4 && spans.iter().all(|span| span.status == Status::Unsupported));
        }
        assert_census(&spans, Kind::Scope, &[("frame", 1), ("frame/draw/triangle [unsupported]", 1)]);
        assert!(spans[1..].iter().all(|span| span.method == Some(Method::StageBoundary)));
        assert_eq!((spans[3].start_ns, spans[3].end_ns), (spans[1].start_ns, spans[2].end_ns));
        let forked = rig.run(|recording, encoder| {
            recording.scope(encoder, "frame", |recording, encoder| {
                rig.dispatch(&mut recording.compute_pass(encoder, "own"), 1);
                drop(recording.fork());
            })
        });
        assert_census(&forked.spans, Kind::Scope, &[("frame [unsupported]", 1)]);
        let many = rig.run(|recording, encoder| {
            for _ in 0..8200 {
                drop(recording.compute_pass(encoder, "many"));
            }
        });
        assert_eq!(
            many.spans.iter().filter(|span| span.status == Status::NoSlot).count(),
            8,
            "four query sets hold 8,192 passes"
        );
    });
}

#[test]
fn metal_rules_leave_room_for_four_thousand_recordings_in_flight() {
    const RECORDINGS: usize = 4000;
    on_both_drivers(|driver| {
        // Under these rules, lavapipe takes no slots.
        if driver == Driver::Lavapipe {
            return;
        }
        for per_submit in [1000, 10] {
            let scratch = Scratch::default();
            let overrides = Overrides { metal_rules: true, ..Overrides::default() };
            let rig = Rig::with(Session::to_file(&scratch.path).unwrap(), None, overrides);
            // All are recorded before the first submit, so all hold their slots at once.
            let mut submits = Vec::new();
            for _ in 0..RECORDINGS / per_submit {
                let mut encoder = rig.encoder();
                let mut recordings = Vec::new();
                for _ in 0..per_submit {
                    let mut recording = rig.profiler.record();
                    rig.dispatch(&mut recording.compute_pass(&mut encoder, "step"), 1);
                    recordings.push(recording);
                }
                submits.push((encoder.finish(), recordings));
            }
            for (commands, recordings) in submits {
                rig.profiler.submit([commands], recordings);
            }
            wait_until("the results come", || {
                rig.session.checkpoint().unwrap();
                rig.session.health().in_flight_spans == 0
            });
            drop(rig);
            let spans = scratch.spans();
            assert_census(&spans, Kind::Compute, &[("step", RECORDINGS)]);
            assert_eq!(scratch.capture().health().dropped_spans, 0);
            let starts: HashSet<_> = spans.iter().map(|span| span.start_ns).collect();
            assert_eq!(starts.len(), RECORDINGS, "each pass has its own samples");
        }
    });
}

#[test]
fn dropped_recordings_give_their_slots_back() {
    on_both_drivers(|driver| {
        if driver == Driver::Lavapipe {
            return;
        }
        let rig = Rig::with(Session::new(), None, Overrides { metal_rules: true, ..Overrides::default() });
        let mut unsubmitted = rig.encoder();
        // More passes than four query sets hold.
        for _ in 0..8200 {
            drop(rig.profiler.record().compute_pass(&mut unsubmitted, "dropped"));
        }
        let round = rig.run(|recording, encoder| rig.dispatch(&mut recording.compute_pass(encoder, "step"), 1));
        assert_census(&round.spans, Kind::Compute, &[("step", 1)]);
    });
}

#[test]
fn a_device_without_features_runs_the_work_and_says_why() {
    on_both_drivers(|_| {
        let rig = Rig::with(Session::new(), Some(wgpu::Features::empty()), Overrides::default());
        let spans = rig
            .run(|recording, encoder| {
                recording.scope(encoder, "frame", |recording, encoder| rig.draw(recording, encoder))
            })
            .spans;
        assert_eq!(spans.iter().map(|span| span.status).collect::<Vec<_>>(), [Status::Unsupported; 3]);
        assert!(rig.session.health().notes[0].contains("Features::TIMESTAMP_QUERY"));
    });
}

#[test]
fn misuse_is_counted_and_never_gives_an_old_time() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        let step = |recording: &mut Recording, encoder: &mut wgpu::CommandEncoder| {
            rig.dispatch(&mut recording.compute_pass(encoder, "step"), 1)
        };
        assert_census(&rig.run(step).spans, Kind::Compute, &[("step", 1)]);
        let elsewhere = rig.run(|recording, _| step(recording, &mut rig.encoder())).spans;
        assert_census(&elsewhere, Kind::Compute, &[("step [not_written]", 1)]);
        assert!(elsewhere[0].counters.is_empty());
        for _ in 0..5000 {
            step(&mut rig.profiler.record(), &mut rig.encoder());
        }
        assert_census(&rig.run(step).spans, Kind::Compute, &[("step", 1)]);
        assert_eq!(rig.session.health().dropped_spans, 5000);
        rig.session.set_enabled(false);
        assert!(rig.run(step).spans.is_empty());
    });
}

#[test]
fn a_capture_fills_with_no_call_but_submit() {
    on_both_drivers(|_| {
        let scratch = Scratch::default();
        let rig = Rig::with(Session::to_file(&scratch.path).unwrap(), None, Overrides::default());
        let submit = |count| {
            for _ in 0..count {
                rig.submit(|recording, encoder| rig.dispatch(&mut recording.compute_pass(encoder, "step"), 1));
            }
        };
        let written = || Capture::open(&scratch.path).unwrap().span_count();
        submit(30);
        wait_until("all of a short burst is written", || written() == 30);
        submit(269);
        wait_until("a stream is written up to its last resolve", || written() > 299 - 16);
        std::thread::sleep(std::time::Duration::from_millis(60));
        submit(1);
        wait_until("a submit after a gap resolves the rest", || written() == 300);
        drop(rig);
        assert_census(&scratch.spans(), Kind::Compute, &[("step", 300)]);
        assert!(scratch.capture().health().is_complete() && scratch.spans().iter().all(|span| span.frame.is_none()));
    });
}

#[test]
fn a_destroyed_device_does_not_panic() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        rig.submit(|recording, encoder| rig.dispatch(&mut recording.compute_pass(encoder, "step"), 1));
        rig.device.destroy();
        rig.session.finish().unwrap();
        let spans = Seen::finished(&rig.session);
        assert!(spans.len() == 1 && matches!(spans[0].status, Status::Ok | Status::GpuError), "{spans:?}");
    });
}

#[test]
fn a_pass_that_forgets_its_lifetime_is_measured_like_any_other() {
    fn paint(pass: &mut wgpu::RenderPass<'static>) {
        pass.draw(0..3, 0..1);
    }
    on_both_drivers(|driver| {
        // Where they can be trusted, with pass timestamps alone, as on an Apple GPU.
        let counts = driver == Driver::Lavapipe;
        let features = Some(wgpu::Features::TIMESTAMP_QUERY);
        let rig = if counts { Rig::new() } else { Rig::with(Session::new(), features, Overrides::default()) };
        let round = rig.run(|recording, encoder| {
            let targets = [Some(wgpu::RenderPassColorAttachment {
                view: &rig.render.1,
                depth_slice: None,
                resolve_target: None,
                ops: Default::default(),
            })];
            let descriptor = wgpu::RenderPassDescriptor { color_attachments: &targets, ..Default::default() };
            let mut pass = recording.render_pass(encoder, "egui", &descriptor).forget_lifetime();
            pass.set_pipeline(&rig.render.0);
            paint(&mut pass);
            drop(pass);
            let mut pass = recording.compute_pass(encoder, "step").forget_lifetime();
            rig.dispatch(&mut pass, 2);
        });
        assert_census(&round.spans, Kind::Render, &[("egui", 1)]);
        assert_census(&round.spans, Kind::Compute, &[("step", 1)]);
        assert_eq!(round.spans[0].counter(Counter::VertexInvocations), counts.then_some(3));
        assert_eq!(round.spans[1].counter(Counter::ComputeInvocations), counts.then_some(128));
    });
}

#[test]
fn a_pass_may_say_what_it_runs() {
    on_both_drivers(|_| {
        let (rig, size) = (Rig::new(), Some(gpuscope::Size::Grid([4, 1, 1])));
        let round = rig.run(|recording, encoder| {
            recording.scope(encoder, "frame", |recording, encoder| {
                let mut pass = recording.compute_pass(encoder, "cull");
                pass.describe("frustum test", size);
                rig.dispatch(&mut pass, 4);
            });
        });
        let described: Vec<_> =
            round.spans.iter().map(|span| (&span.path[..], span.work.as_deref(), span.size)).collect();
        assert_eq!(described, [("frame/cull", Some("frustum test"), size), ("frame", None, None)]);
    });
}
