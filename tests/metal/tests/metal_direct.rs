//! The direct API. The stand-in aborts wherever Metal does, so each error here is also an abort that did not happen.
#![cfg(gpuscope_standin)]

use std::time::Duration;

use gpuscope::Status;
use gpuscope::clock::{ClockSource, GpuTicks};
use gpuscope::counters::{Counter, CounterSet, SamplingPoint};
use gpuscope_metal::*;
use gpuscope_metal_tests::*;
use objc2_foundation::NSRange;
use objc2_metal::*;

fn complete(commands: &Commands) {
    commands.commit();
    commands.waitUntilCompleted();
}

fn by_blit<T: Sample, S: Storage>(rig: &Rig, samples: &SampleBuffer<T, S>, written_by: &Commands) -> Vec<T> {
    let later = rig.scene.queue.commandBufferWithUnretainedReferences().unwrap();
    let resolving = samples.resolve_by_blit(0..samples.count(), written_by, &later).unwrap();
    assert!(matches!(resolving.read(), Err(Error::NotCompleted)));
    complete(&later);
    resolving.read().unwrap()
}

#[test]
fn discovery_handles_nil_empty_partial_and_vendor_sets() {
    use SamplingPoint::*;
    Rig::each(&[&SAMPLING[..], &NOT_SAMPLING].concat(), |rig, kind| {
        let (sets, points): (&[&str], &[SamplingPoint]) = match kind {
            "apple" => (&["timestamp"], &[Stage]),
            "intel" => (&["timestamp"], &[Draw, Dispatch, Blit]),
            "discrete" => {
                (&["VendorWavefronts", "statistic", "timestamp", "stageutilization"], &[Draw, Dispatch, Blit])
            }
            "paravirtual" => (&[], &[Draw, Dispatch, Blit]),
            _ => (&[], &[]),
        };
        let info = rig.counters.info();
        assert_eq!(
            (info.counter_sets.iter().map(|set| &set.name[..]).collect::<Vec<_>>(), &info.sampling_points[..]),
            (sets.to_vec(), points)
        );
        assert_eq!(rig.counters.has(Counter::VertexInvocations), kind == "discrete");
        assert!(!rig.counters.has(Counter::FragmentsPassed));
        assert!(info.missing.iter().any(|line| line.starts_with(if kind == "discrete" {
            "No fragments_passed"
        } else {
            "No statistic"
        })));
    });
}

#[test]
fn counter_sets_are_read_once() {
    Rig::each(&["intel"], |rig, _| {
        drop(Profiler::new(&rig.session, &rig.device));
        SampleBuffer::<Timestamp>::new(Counters::of(&rig.device), "again", 2).unwrap();
        assert_eq!(standin_counter_sets_reads(&rig.device), 1);
    });
}

#[test]
fn creation_gives_typed_errors() {
    Rig::each(&["apple"], |rig, _| {
        let new = |count| SampleBuffer::<Timestamp>::new(rig.counters, "mine", count);
        assert!(matches!((new(8192), new(0)), (Err(Error::Invalid(_)), Err(Error::Invalid(_)))));
        assert_eq!(
            SampleBuffer::<Statistic>::new(rig.counters, "", 2).unwrap_err(),
            Error::NoSuchSet(CounterSet::Statistic)
        );
        let all: Vec<_> = (0..32).map(|_| new(4096).unwrap()).collect();
        assert!(matches!(new(1), Err(Error::OutOfMemory(_))));
        assert_eq!(all[0].raw().label().to_string(), "mine");
    });
    Rig::each(&["intel"], |rig, _| {
        assert!(matches!(SampleBuffer::<Timestamp, Private>::new(rig.counters, "", 2), Err(Error::Invalid(_))))
    });
}

#[test]
fn what_would_abort_is_an_error() {
    Rig::each(&["apple"], |rig, _| {
        let (samples, commands) =
            (SampleBuffer::<Timestamp>::new(rig.counters, "", 4).unwrap(), rig.scene.commands().unwrap());
        let blit = commands.blitCommandEncoder().unwrap();
        assert_eq!(samples.sample(&*blit, 0, Barrier::Wait), Err(Error::UnsupportedPoint(SamplingPoint::Blit)));
        blit.endEncoding();
        let pass = MTLBlitPassDescriptor::new();
        assert_eq!(samples.attach(&*pass, [Some(0), None]), Err(Error::StartWithoutEnd));
        assert_eq!(samples.attach(&*pass, [Some(0), Some(4)]), Err(Error::OutOfRange(4..5, 4)));
        assert_eq!([0; 2].map(|_| samples.attach(&*pass, [None, Some(1)])), [Ok(0), Err(Error::NoFreeAttachment(1))]);
        assert_eq!(rig.counters.attachment_count(), 1);
        samples.detach(&*pass);
        assert_eq!(samples.attach(&*pass, [None, None]), Ok(0));
        complete(&commands);
        assert!(
            [0..0, 3..5]
                .into_iter()
                .all(|range| matches!(samples.resolve(range, &commands), Err(Error::OutOfRange(..))))
        );
        assert_eq!(samples.resolve_by_blit(0..1, &commands, &commands).unwrap_err(), Error::AlreadyCommitted);
    });
    Rig::each(&["intel"], |rig, _| {
        let (samples, commands) =
            (SampleBuffer::<Timestamp>::new(rig.counters, "", 4).unwrap(), rig.scene.commands().unwrap());
        assert_eq!(
            samples.attach(&*MTLComputePassDescriptor::new(), [Some(0), Some(1)]),
            Err(Error::UnsupportedPoint(SamplingPoint::Stage))
        );
        let (encoder, foreign) = (
            commands.computeCommandEncoder().unwrap(),
            SampleBuffer::<Timestamp>::new(Counters::of(&new_device("intel")), "", 4),
        );
        assert_eq!(
            samples.sample(&*encoder, usize::MAX, Barrier::None),
            Err(Error::OutOfRange(usize::MAX..usize::MAX, 4))
        );
        assert_eq!(foreign.unwrap().sample(&*encoder, 0, Barrier::None), Err(Error::WrongDevice));
        encoder.endEncoding();
    });
}

#[test]
fn stage_samples_resolve_to_the_truth_and_reasons() {
    Rig::each(&["apple"], |rig, _| {
        let (samples, commands, pass) = (
            SampleBuffer::<Timestamp>::new(rig.counters, "", 5).unwrap(),
            rig.scene.commands().unwrap(),
            rig.scene.render_pass(),
        );
        samples.attach(&*pass, [Some(3), Some(2), Some(1), Some(0)]).unwrap();
        let encoder = commands.renderCommandEncoderWithDescriptor(&pass).unwrap();
        rig.scene.draw(&encoder, 4);
        encoder.endEncoding();
        standin_corrupt_sample(&rig.device, 2);
        complete(&commands);
        let (results, truth) = (samples.resolve(0..5, &commands).unwrap(), &truth(&rig.device, "encoder")[0]);
        for (index, field) in [(3, "vertex_start_ns"), (1, "fragment_start_ns"), (0, "fragment_end_ns")] {
            assert!(results[index].ticks.unwrap().get().abs_diff(truth[field].as_u64().unwrap()) <= 42);
        }
        assert_eq!((results[2].ticks, results[4].ticks), (Err(Status::ErrorValue), Err(Status::NotWritten)));
        assert_eq!(by_blit(rig, &samples, &commands), results);
    });
}

#[test]
fn nothing_is_resolved_before_completion() {
    Rig::each(&["apple"], |rig, _| {
        let (samples, commands, pass) = (
            SampleBuffer::<Timestamp>::new(rig.counters, "", 2).unwrap(),
            rig.scene.commands().unwrap(),
            MTLComputePassDescriptor::new(),
        );
        samples.attach(&*pass, [Some(0), Some(1)]).unwrap();
        let encoder = commands.computeCommandEncoderWithDescriptor(&pass).unwrap();
        rig.scene.dispatch(&encoder, 65_536);
        encoder.endEncoding();
        assert_eq!(samples.resolve_by_blit(0..2, &commands, &commands).unwrap_err(), Error::NotCompleted);
        standin_hold_completions(&rig.device, true);
        standin_fail_next_command_buffer(&rig.device, 2);
        commands.commit();
        standin_wait_idle(&rig.device);
        assert_eq!(samples.resolve(0..2, &commands), Err(Error::NotCompleted));
        standin_release_completions(&rig.device);
        assert!(matches!(samples.resolve(0..2, &commands), Err(Error::CommandBufferFailed(_))));
    });
}

#[test]
fn all_three_sets_resolve_from_private_storage() {
    Rig::each(&["discrete"], |rig, _| {
        let times = SampleBuffer::<Timestamp, Private>::new(rig.counters, "", 2).unwrap();
        let counts = SampleBuffer::<Statistic, Private>::new(rig.counters, "", 2).unwrap();
        let cycles = SampleBuffer::<StageUtilization, Private>::new(rig.counters, "", 2).unwrap();
        let commands = rig.scene.commands().unwrap();
        let encoder = commands.renderCommandEncoderWithDescriptor(&rig.scene.render_pass()).unwrap();
        for (index, barrier) in [(0, Barrier::None), (1, Barrier::Wait)] {
            (times
                .sample(&*encoder, index, barrier)
                .and(counts.sample(&*encoder, index, barrier))
                .and(cycles.sample(&*encoder, index, barrier)))
            .unwrap();
            rig.scene.draw(&encoder, 5);
        }
        encoder.endEncoding();
        complete(&commands);
        let (times, counts, cycles) =
            (by_blit(rig, &times, &commands), by_blit(rig, &counts, &commands), by_blit(rig, &cycles, &commands));
        assert!(times[0].ticks.unwrap().get() < times[1].ticks.unwrap().get());
        assert_eq!(counts[1].vertex_invocations.unwrap() - counts[0].vertex_invocations.unwrap(), 15);
        assert_eq!(
            (counts[1].fragments_passed, counts[1].compute_invocations),
            (Err(Status::ErrorValue), counts[0].compute_invocations)
        );
        assert!(cycles[1].fragment_cycles.unwrap() > cycles[1].vertex_cycles.unwrap());
    });
}

#[test]
fn a_blit_encoder_may_sample_first() {
    Rig::each(&["discrete"], |rig, _| {
        let (samples, commands) =
            (SampleBuffer::<Timestamp, Private>::new(rig.counters, "", 2).unwrap(), rig.scene.commands().unwrap());
        let blit = commands.blitCommandEncoder().unwrap();
        samples.sample(&*blit, 0, Barrier::Wait).unwrap();
        blit.fillBuffer_range_value(&rig.scene.values, NSRange::new(0, 4096), 1);
        samples.sample(&*blit, 1, Barrier::Wait).unwrap();
        blit.endEncoding();
        complete(&commands);
        assert!(by_blit(rig, &samples, &commands).iter().all(|sample| sample.ticks.is_ok()));
    });
}

#[test]
fn the_intel_pairs_turn_ticks_into_time() {
    // From https://github.com/gpuweb/gpuweb/issues/1325.
    let pairs = [
        [6495125069, 2629284785],
        [6495135246, 2629284907],
        [6511806067, 2629484957],
        [6511810727, 2629485012],
        [8427854252, 2652477535],
    ];
    let device = new_device("intel");
    script_pairs(&device, &pairs);
    let mut clock = Clock::new(Counters::of(&device));
    while standin_sample_timestamps_calls(&device) < 5 {
        clock.update();
    }
    assert_eq!(format!("{:.3}", clock.fit().measured_period_ns().unwrap()), "83.333");
    let (start, end) = (GpuTicks::new(2630000000), GpuTicks::new(2630576000));
    assert!(clock.duration(start, end).unwrap().abs_diff(Duration::from_millis(48)) < Duration::from_micros(2));
    assert_eq!(clock.duration(end, start), None);
}

#[test]
fn zero_and_frozen_pairs_give_no_calibration() {
    for kind in NOT_SAMPLING {
        let device = new_device(kind);
        let mut clock = Clock::new(Counters::of(&device));
        while standin_sample_timestamps_calls(&device) < 3 {
            clock.update();
        }
        let (start, end) = (GpuTicks::new(5), GpuTicks::new(9));
        assert_eq!(
            (clock.fit().source(), clock.time(start), clock.duration(start, end)),
            (ClockSource::Uncalibrated, None, None)
        );
    }
}

/// An uncommitted command buffer with a dispatch between the samples 0 and 1.
fn sampled_dispatch(rig: &Rig, samples: &SampleBuffer<Timestamp>) -> Commands {
    let (commands, pass) = (rig.scene.commands().unwrap(), MTLComputePassDescriptor::new());
    let at_stages = samples.attach(&*pass, [Some(0), Some(1)]).is_ok();
    let encoder = commands.computeCommandEncoderWithDescriptor(&pass).unwrap();
    assert_eq!(samples.sample(&*encoder, 0, Barrier::Wait).is_err(), at_stages);
    rig.scene.dispatch(&encoder, 1 << 20);
    assert_eq!(samples.sample(&*encoder, 1, Barrier::Wait).is_err(), at_stages);
    encoder.endEncoding();
    commands
}

#[test]
fn one_clock_pair_can_be_read() {
    let device = new_device("intel");
    script_pairs(&device, &[[6495125069, 2629284785]]);
    let pair = Counters::of(&device).sample_timestamps().unwrap();
    assert_eq!((pair.cpu.as_nanos(), pair.gpu.get()), (6495125069, 2629284785));
}

#[test]
fn a_blit_resolves_into_the_callers_buffer_at_its_offset() {
    Rig::each(&["apple"], |rig, _| {
        let samples = SampleBuffer::<Timestamp>::new(rig.counters, "", 2).unwrap();
        let written_by = sampled_dispatch(rig, &samples);
        complete(&written_by);
        let own = rig.device.newBufferWithLength_options(272, MTLResourceOptions::StorageModeShared).unwrap();
        let later = rig.scene.commands().unwrap();
        let into = |buffer, offset| samples.resolve_by_blit_into(0..2, &written_by, &later, buffer, offset);
        assert_eq!(into(&own, 8).unwrap_err(), Error::BadDestination(8..24, 272));
        assert_eq!(into(&own, 512).unwrap_err(), Error::BadDestination(512..528, 272));
        let (shared, private) = (into(&own, 256).unwrap(), into(&rig.scene.values, 0).unwrap());
        complete(&later);
        let on_cpu = samples.resolve(0..2, &written_by).unwrap();
        assert_eq!((shared.read().as_ref(), private.read()), (Ok(&on_cpu), Err(Error::NotShared)));
        // SAFETY: the buffer is shared and has 34 words.
        let words = unsafe { own.contents().cast::<[u64; 34]>().read() };
        assert_eq!((words[31], words[33]), (0, on_cpu[1].ticks.unwrap().get()));
    });
}

#[test]
fn a_completion_handler_gets_samples_and_a_clock_that_converts_them() {
    Rig::each(&["apple", "intel"], |rig, _| {
        for round in 0..3 {
            let samples = SampleBuffer::<Timestamp>::new(rig.counters, "", 2).unwrap();
            let commands = sampled_dispatch(rig, &samples);
            let (sender, receiver) = std::sync::mpsc::channel();
            let handler = move |times: Result<Vec<Timestamp>, Error>, clock: &mut Clock| {
                let times = times.unwrap();
                sender.send([0, 1].map(|index| clock.time(times[index].ticks.unwrap()).unwrap())).unwrap();
            };
            samples.resolve_on_completion(0..2, &commands, handler).unwrap();
            complete(&commands);
            let entry = &truth(&rig.device, "encoder")[round];
            for (seen, field) in receiver.try_recv().unwrap().into_iter().zip(["start_ns", "end_ns"]) {
                assert!(seen.time.as_nanos().abs_diff(entry[field].as_u64().unwrap()) <= seen.bound_ns + 84);
            }
            assert_eq!(samples.resolve_on_completion(0..2, &commands, |_, _| ()), Err(Error::AlreadyCommitted));
        }
    });
}

#[test]
fn any_listed_set_resolves_to_bytes() {
    let words = |bytes: Vec<u8>| bytes.as_chunks().0.iter().copied().map(u64::from_ne_bytes).collect::<Vec<_>>();
    Rig::each(&["discrete"], |rig, _| {
        let missing = RawSampleBuffer::<Private>::new(rig.counters, "Caches", "", 2);
        assert_eq!(missing.unwrap_err(), Error::NoSetNamed("Caches".into()));
        let samples = RawSampleBuffer::<Private>::new(rig.counters, "VendorWavefronts", "", 2).unwrap();
        let (commands, later) = (rig.scene.commands().unwrap(), rig.scene.commands().unwrap());
        let encoder = commands.computeCommandEncoder().unwrap();
        samples.sample(&*encoder, 0, Barrier::Wait).unwrap();
        rig.scene.dispatch(&encoder, 6400);
        samples.sample(&*encoder, 1, Barrier::Wait).unwrap();
        encoder.endEncoding();
        complete(&commands);
        let resolving = samples.resolve_by_blit(0..2, 16, &commands, &later).unwrap();
        complete(&later);
        let words = words(resolving.read().unwrap());
        assert_eq!((words.len(), words[2] - words[0]), (4, 100));
    });
    Rig::each(&["apple"], |rig, _| {
        let samples = RawSampleBuffer::<Shared>::new(rig.counters, "timestamp", "", 2).unwrap();
        let (commands, pass) = (rig.scene.commands().unwrap(), MTLComputePassDescriptor::new());
        samples.attach(&*pass, [Some(0), Some(1)]).unwrap();
        let encoder = commands.computeCommandEncoderWithDescriptor(&pass).unwrap();
        rig.scene.dispatch(&encoder, 6400);
        encoder.endEncoding();
        complete(&commands);
        let words = words(samples.resolve(0..2, &commands).unwrap());
        assert!((words[1] - words[0]).abs_diff(6900) <= 42);
    });
}
