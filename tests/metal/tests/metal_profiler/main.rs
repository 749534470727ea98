//! The profiler against the stand-in's truth. `docs/metal.md` lists the behaviour of real devices that these imitate.
#![cfg(gpuscope_standin)]

mod forwarding;
mod in_flight;

use gpuscope::counters::{Counter, CounterSet};
use gpuscope::{Kind, Method, Session, Size, Status};
use gpuscope_metal::{Profiler, Recording, SampleBuffer, Timestamp};
use gpuscope_metal_tests::*;
use gpuscope_selftest::metal::size;
use gpuscope_test_support::{Scratch, Seen, assert_census, measured};
use objc2::rc::{Retained, autoreleasepool};
use objc2_foundation::NSRange;
use objc2_metal::*;

fn statuses(spans: &[Seen]) -> Vec<Status> {
    spans.iter().map(|span| span.status).collect()
}

/// Calls `record` this many times, unless Metal makes no encoder.
fn repeat(times: usize, mut record: impl FnMut() -> Option<()>) -> Option<()> {
    for _ in 0..times {
        record()?;
    }
    Some(())
}

fn blit(rig: &Rig, recording: &mut Recording) -> Option<()> {
    recording.blit_pass("fill")?.fillBuffer_range_value(&rig.scene.values, NSRange::new(0, 65_536), 1);
    Some(())
}

#[test]
fn a_described_pass_carries_its_work_beside_its_name() {
    Rig::each(&SAMPLING, |rig, _| {
        let spans = rig.passes(|recording| {
            let mut pass = recording.blit_pass("reset")?;
            pass.describe("fill buffer", Some(Size::Bytes(64)));
            pass.fillBuffer_range_value(&rig.scene.values, NSRange::new(0, 64), 1);
            pass.end();
            blit(rig, recording)
        });
        let seen: Vec<_> = spans.iter().map(|span| (&span.name[..], span.work.as_deref(), span.size)).collect();
        assert_eq!(seen, [("reset", Some("fill buffer"), Some(Size::Bytes(64))), ("fill", None, None)]);
    });
}

#[test]
fn each_device_gets_its_best_method_and_true_times() {
    Rig::each(&SAMPLING, |rig, kind| {
        let round = rig.run(|recording| {
            rig.compute(recording, "simulate", 262_144)?;
            rig.render(recording, "shade", 20)?;
            blit(rig, recording)
        });
        let (spans, encoders) = (round.unwrap().spans, truth(&rig.device, "encoder"));
        assert_eq!((spans[0].kind, spans[0].method), (Kind::CommandBuffer, Some(Method::CommandBufferTime)));
        assert_true_times(&spans[0], &truth(&rig.device, "command_buffer")[0]);
        let stages = if kind == "apple" { &[Kind::Vertex, Kind::Fragment][..] } else { &[] };
        assert_eq!(
            spans[1..].iter().map(|span| span.kind).collect::<Vec<_>>(),
            [&[Kind::Compute, Kind::Render], stages, &[Kind::Blit]].concat()
        );
        for span in &spans[1..] {
            assert_eq!(span.method, Some(if kind == "apple" { Method::StageBoundary } else { Method::InEncoder }));
            let encoder = &encoders[["simulate", "shade", "fill"].iter().position(|name| *name == span.name).unwrap()];
            // There the samples of a blit follow the small fills that the driver needs.
            if (kind, span.kind) != ("discrete", Kind::Blit) {
                assert_true_times(span, encoder);
            }
        }
    });
}

#[test]
fn without_samples_only_a_sole_pass_gets_its_buffers_times() {
    Rig::each(&NOT_SAMPLING, |rig, _| {
        let sole = rig.passes(|recording| rig.compute(recording, "sole", 65_536));
        assert_eq!(sole[0].method, Some(Method::CommandBufferTime));
        assert_true_times(&sole[0], &truth(&rig.device, "command_buffer")[0]);
        let two =
            rig.passes(|recording| rig.compute(recording, "one", 64).and_then(|()| rig.render(recording, "two", 1)));
        assert!(two.iter().all(|span| (span.status, span.duration_ns) == (Status::Unsupported, None)));
        assert!(rig.session.health().notes[0].starts_with("No timestamp counters"));
    });
}

#[test]
fn counters_are_per_pass_and_a_missing_one_is_absent() {
    Rig::each_with(&["discrete"], CounterSet::ALL, |rig, _| {
        for _ in 0..2 {
            let spans = rig.passes(|recording| {
                repeat(6, || rig.compute(recording, "count", 65_536))?;
                rig.render(recording, "draw", 2)
            });
            assert!(spans[..6].iter().all(|span| span.counter(Counter::ComputeInvocations) == Some(65_536)));
            assert_eq!(
                (spans[6].counter(Counter::VertexInvocations), spans[6].counter(Counter::FragmentsPassed)),
                (Some(6), None)
            );
            assert!(spans[6].counter(Counter::FragmentCycles) > Some(0));
        }
        assert_eq!(standin_live_sample_buffers(&rig.device), 3);
    });
}

#[test]
fn the_hosts_descriptor_attachment_and_dispatch_type_are_kept() {
    Rig::each(&["apple"], |rig, _| {
        let (own, pass) =
            (SampleBuffer::<Timestamp>::new(rig.counters, "host", 2).unwrap(), MTLComputePassDescriptor::new());
        own.attach(&*pass, [Some(0), Some(1)]).unwrap();
        pass.setDispatchType(MTLDispatchType::Concurrent);
        let commands = rig.commit(|recording| {
            rig.scene.dispatch(&*recording.pass("given", &*pass)?, 6400);
            rig.scene.dispatch(&*recording.compute_pass("made", MTLDispatchType::Concurrent)?, 64);
            Some(())
        });
        let spans = rig.settle();
        assert_eq!(own.resolve(0..2, &commands).unwrap()[0].ticks.ok().map(|ticks| ticks.get()), spans[1].start_ns);
        assert!(truth(&rig.device, "encoder").iter().all(|encoder| encoder["dispatch_type"] == "concurrent"));
        let private = SampleBuffer::<Timestamp, gpuscope_metal::Private>::new(rig.counters, "host", 2).unwrap();
        own.detach(&*pass);
        private.attach(&*pass, [Some(0), Some(1)]).unwrap();
        let unread =
            rig.passes(|recording| recording.pass("unread", &*pass).map(|encoder| rig.scene.dispatch(&encoder, 64)));
        assert_eq!(statuses(&unread), [Status::SampledByProgram]);
    });
}

#[test]
fn attaching_works_through_raw_pointers_and_with_a_late_drop() {
    Rig::each(&SAMPLING, |rig, kind| {
        let (commands, pass) =
            (rig.scene.queue.commandBufferWithUnretainedReferences().unwrap(), rig.scene.render_pass());
        // SAFETY: both objects outlive the borrows.
        let (borrowed, descriptor) = unsafe {
            (
                gpuscope_metal::borrow(Retained::as_ptr(&commands) as _),
                gpuscope_metal::borrow::<MTLRenderPassDescriptor>(Retained::as_ptr(&pass) as _),
            )
        };
        let mut recording = rig.profiler.record(borrowed.unwrap());
        let attached = recording.attach("adopted", descriptor.unwrap());
        rig.scene.draw(&attached.adopt(commands.renderCommandEncoderWithDescriptor(&pass).unwrap()), 1);
        let attached = recording.attach("own", &*pass);
        let encoder = commands.parallelRenderCommandEncoderWithDescriptor(&pass).unwrap();
        drop(attached);
        let part = encoder.renderCommandEncoder().unwrap();
        rig.scene.draw(&part, 1);
        part.endEncoding();
        encoder.endEncoding();
        commands.commit();
        commands.waitUntilCompleted();
        drop(recording);
        assert_census(
            &rig.settle(),
            Kind::Render,
            &[("adopted", 1), (if kind == "apple" { "own" } else { "own [unsupported]" }, 1)],
        );
        rig.profiler.record(&commands).scope("too late", |_| ());
        assert!(rig.settle().is_empty() && rig.session.health().notes[0].contains("already committed"));
    });
}

#[test]
fn resource_state_and_acceleration_passes_are_attached() {
    Rig::each(&["apple"], |rig, _| {
        let spans = rig.passes(|recording| {
            recording.pass("map", &*MTLResourceStatePassDescriptor::new())?.end();
            recording
                .pass("build", &*MTLAccelerationStructurePassDescriptor::new())
                .map(|encoder| encoder.endEncoding())
        });
        assert!(truth(&rig.device, "encoder").iter().all(|encoder| encoder["sampled"] == true));
        assert_eq!(statuses(&spans), [Status::NotWritten; 2]);
    });
}

#[test]
fn passes_without_work_are_not_written() {
    Rig::each(&["apple"], |rig, _| {
        rig.passes(|recording| rig.compute(recording, "leaves old values in the first slots", 64));
        let spans = rig.passes(|recording| {
            recording.compute_pass("empty", MTLDispatchType::Serial)?.end();
            recording.pass("clear", &*rig.scene.render_pass()).map(drop)
        });
        assert_census(&spans, Kind::Compute, &[("empty [not_written]", 1)]);
        assert_census(&spans, Kind::Render, &[("clear [not_written]", 1)]);
    });
}

#[test]
fn a_slot_that_is_not_rewritten_is_stale() {
    Rig::each(&SAMPLING, |rig, _| {
        let run = || rig.passes(|recording| rig.compute(recording, "pass", 65_536));
        assert_eq!(statuses(&run()), [Status::Ok]);
        for (sample, fault, status) in [
            (1, standin_drop_sample as extern "C" fn(&Device, u64), Status::Stale),
            (2, standin_drop_sample, Status::Stale),
            (2, standin_corrupt_sample, Status::ErrorValue),
        ] {
            fault(&rig.device, sample);
            assert_eq!(statuses(&run()), [status]);
        }
        assert_eq!(statuses(&run()), [Status::Ok]);
    });
}

#[test]
fn results_wait_for_completions_in_any_order() {
    Rig::each(&["apple"], |rig, _| {
        standin_set_short_early_end(&rig.device, true);
        standin_hold_completions(&rig.device, true);
        let names = ["a", "b", "c"];
        for name in names {
            rig.commit(|recording| rig.render(recording, name, 50));
        }
        standin_wait_idle(&rig.device);
        assert!(Seen::finished(&rig.session).is_empty());
        for (position, index) in [(2, 2), (0, 0), (0, 1)] {
            assert!(standin_release_completion(&rig.device, position));
            let spans = Seen::finished(&rig.session);
            assert_eq!((&spans[1].name[..], spans[1].submission), (names[index], Some(index as u64)));
            assert_true_times(&spans[1], &truth(&rig.device, "encoder")[index]);
        }
    });
}

#[test]
fn gpu_time_goes_to_the_label_at_encoding_and_cpu_time_stays_apart() {
    Rig::each(&["apple"], |rig, _| {
        standin_hold_completions(&rig.device, true);
        let encoding = rig.session.cpu_scope("encode");
        rig.commit(|recording| rig.compute(recording, "heavy", 262_144));
        drop(encoding);
        let waiting = rig.session.cpu_scope("wait");
        rig.commit(|recording| rig.compute(recording, "light", 64));
        standin_wait_idle(&rig.device);
        for _ in 0..2 {
            assert!(standin_release_completion(&rig.device, 0));
        }
        drop(waiting);
        let spans = Seen::finished(&rig.session);
        assert_census(&spans, Kind::Cpu, &[("encode", 1), ("wait", 1)]);
        assert_census(&spans, Kind::Compute, &[("heavy", 1), ("light", 1)]);
        for (span, entry) in measured(&spans, Kind::Compute).iter().zip(truth(&rig.device, "encoder")) {
            assert_true_times(span, &entry);
        }
    });
}

#[test]
fn a_scope_reaches_around_its_passes_and_adds_no_marker() {
    Rig::each(&SAMPLING, |rig, _| {
        let spans = rig.passes(|recording| {
            recording.scope("frame", |recording| {
                recording.scope("nothing", |_| ());
                rig.render(recording, "heavy", 200)?;
                rig.compute(recording, "light", 64)
            })
        });
        assert_census(&spans, Kind::Scope, &[("frame", 1), ("frame/nothing [not_written]", 1)]);
        let (frame, passes) =
            (&spans[spans.len() - 1], [measured(&spans, Kind::Render), measured(&spans, Kind::Compute)].concat());
        assert_eq!(
            (frame.start_ns, frame.end_ns),
            (passes.iter().map(|s| s.start_ns).min().unwrap(), passes.iter().map(|s| s.end_ns).max().unwrap())
        );
        assert_eq!(truth(&rig.device, "command_buffer")[0]["encoders"], 2);
        standin_drop_sample(&rig.device, 2);
        let spans = rig
            .passes(|recording| recording.scope("frame", |recording| repeat(2, || rig.compute(recording, "pass", 64))));
        assert_eq!(statuses(&spans), [Status::Stale, Status::Ok, Status::Stale]);
    });
}

#[test]
fn zeros_from_real_work_are_told_and_buffer_times_remain() {
    Rig::each(&["apple"], |rig, _| {
        standin_set_zero_samples(&rig.device, true);
        for _ in 0..8 {
            assert_eq!(
                statuses(&rig.run(|recording| rig.compute(recording, "pass", 6400)).unwrap().spans),
                [Status::Ok, Status::NotWritten]
            );
        }
        assert!(rig.session.health().notes[0].contains("zero for every sample"));
    });
}

#[test]
fn failed_unfinished_and_uncommitted_work_has_a_status() {
    Rig::each(&SAMPLING, |rig, _| {
        standin_fail_next_command_buffer(&rig.device, 3);
        assert_eq!(
            statuses(&rig.run(|recording| rig.compute(recording, "pass", 64)).unwrap().spans),
            [Status::GpuError; 2]
        );
        autoreleasepool(|_| {
            rig.compute(&mut rig.profiler.record(&rig.scene.commands().unwrap()), "never committed", 64)
        });
        standin_hold_completions(&rig.device, true);
        rig.commit(|recording| rig.compute(recording, "hangs", 64));
        rig.session.finish().unwrap();
        assert_eq!(statuses(&Seen::finished(&rig.session)), [Status::Incomplete; 4]);
        standin_release_completions(&rig.device);
        standin_wait_idle(&rig.device);
        assert!(Seen::finished(&rig.session).is_empty());
    });
}

#[test]
fn four_buffers_at_most_and_the_rest_runs_unmeasured() {
    Rig::each(&SAMPLING, |rig, _| {
        let spans = rig.passes(|recording| repeat(9000, || rig.compute(recording, "pass", 64)));
        assert_census(&spans, Kind::Compute, &[("pass", 8192), ("pass [no_slot]", 808)]);
        assert_eq!((standin_live_sample_buffers(&rig.device), truth(&rig.device, "dispatch").len()), (4, 9000));
        assert_eq!(statuses(&rig.passes(|recording| rig.compute(recording, "pass", 64))), [Status::Ok]);
    });
    Rig::each(&["apple"], |rig, _| {
        let _host: Vec<_> = (0..32).map(|_| SampleBuffer::<Timestamp>::new(rig.counters, "host", 1).unwrap()).collect();
        assert_eq!(statuses(&rig.passes(|recording| rig.compute(recording, "pass", 64))), [Status::NoSlot]);
        assert!(rig.session.health().notes[0].contains("no room"));
    });
}

#[test]
fn a_hundred_thousand_passes_leak_nothing_and_seldom_calibrate() {
    Rig::each_with(&SAMPLING, CounterSet::ALL, |rig, _| {
        standin_set_truth_enabled(&rig.device, false);
        let (start, mut live, mut good) = (std::time::Instant::now(), Vec::new(), 0);
        for _ in 0..10 {
            for _ in 0..250 {
                let spans = rig.passes(|recording| {
                    repeat(20, || {
                        rig.compute(recording, "a", 64)?;
                        rig.render(recording, "b", 1)
                    })
                });
                good += measured(&spans, Kind::Compute).len() + measured(&spans, Kind::Render).len();
            }
            standin_wait_idle(&rig.device);
            live.push(standin_live_objects());
        }
        println!("live objects after each 10,000 passes: {live:?}");
        assert_eq!((good, live), (100_000, vec![standin_live_objects(); 10]));
        assert!(
            u128::from(standin_sample_timestamps_calls(&rig.device)) <= 3 * (15 + start.elapsed().as_millis() / 50)
        );
    });
}

#[test]
fn threads_share_a_profiler_and_dropping_it_frees_its_buffers() {
    autoreleasepool(|_| {
        let (device, session) = (new_device("apple"), Session::new());
        let profiler = Profiler::with_buffer_limit(&session, &device, 1);
        let work = || {
            let scene = autoreleasepool(|_| gpuscope_selftest::metal::Scene::new(&device).unwrap());
            for _ in 0..50 {
                autoreleasepool(|_| {
                    let commands = scene.commands().unwrap();
                    let mut recording = profiler.record(&commands);
                    scene.dispatch(&recording.compute_pass("pass", MTLDispatchType::Serial).unwrap(), 64);
                    recording.commit();
                    commands.waitUntilCompleted();
                });
            }
        };
        std::thread::scope(|threads| {
            for _ in 0..4 {
                threads.spawn(work);
            }
        });
        assert_census(&Seen::finished(&session), Kind::Compute, &[("pass", 200)]);
        drop(profiler);
        standin_wait_idle(&device);
        assert_eq!(standin_live_sample_buffers(&device), 0);
    });
}

#[test]
fn dropping_the_session_closes_the_capture_with_work_in_flight() {
    let (scratch, device) = (Scratch::default(), new_device("apple"));
    standin_hold_completions(&device, true);
    autoreleasepool(|_| {
        let rig = Rig::on(device.clone(), Session::to_file(&scratch.path).unwrap());
        rig.commit(|recording| rig.compute(recording, "last", 64));
    });
    assert_census(&scratch.spans(), Kind::Compute, &[("last [incomplete]", 1)]);
    assert!(scratch.capture().health().is_complete());
    standin_release_completions(&device);
}

#[test]
fn a_disabled_session_samples_nothing() {
    Rig::each(&["apple"], |rig, _| {
        rig.session.set_enabled(false);
        rig.commit(|recording| {
            rig.compute(recording, "a", 64)
                .and_then(|()| rig.render(recording, "b", 1))
                .and_then(|()| blit(rig, recording))
        })
        .waitUntilCompleted();
        assert_eq!(
            (rig.settle().len(), standin_live_sample_buffers(&rig.device), truth(&rig.device, "encoder").len()),
            (0, 0, 3)
        );
    });
}

#[test]
fn metal4_heaps_count_in_their_own_unit() {
    Rig::each(&["apple"], |rig, _| {
        let run = || {
            let round = rig.run4(|recording, commands| {
                recording.scope(commands, Kind::Scope, "all", |recording| {
                    let encoder = commands.computeCommandEncoder()?;
                    encoder.setComputePipelineState(&rig.scene.idle);
                    for (name, groups) in [("short", 1000), ("long", 4000)] {
                        recording.scope(&*encoder, Kind::Compute, name, |_| {
                            encoder.dispatchThreadgroups_threadsPerThreadgroup(size(groups), size(64))
                        });
                    }
                    encoder.endEncoding();
                    Some(())
                })
            });
            round.unwrap().spans
        };
        let spans = run();
        assert_census(&spans, Kind::Compute, &[("all/long", 1), ("all/short", 1)]);
        assert!(spans[1..].iter().all(|span| span.method == Some(Method::CounterHeap)));
        for (span, dispatch) in measured(&spans, Kind::Compute).iter().zip(truth(&rig.device, "dispatch")) {
            assert_true_times(span, &dispatch);
        }
        assert!(spans[3].duration_ns.unwrap().abs_diff(256_500) < 500, "{spans:?}");
        standin_drop_sample(&rig.device, 2);
        assert_census(&run(), Kind::Compute, &[("all/long", 1), ("all/short [stale]", 1)]);
    });
}
