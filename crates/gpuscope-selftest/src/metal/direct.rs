//! Checks of the facts that the profiler rests on, through the direct API.

use std::ptr::NonNull;

use anyhow::{Context, Result};
use gpuscope::Kind;
use gpuscope::clock::CpuTime;
use gpuscope::counters::SamplingPoint;
use gpuscope_metal::{Barrier, Error, Private, SampleBuffer, Shared, Storage, Timestamp};
use objc2::rc::Retained;
use objc2::runtime::ProtocolObject as Object;
use objc2_metal::*;

use super::bench::Bench;
use crate::checks::{Finding, THREADS};

pub fn cpu_clock(bench: &Bench) -> Result<Finding> {
    let mut cpu = 0;
    let mut gpu = 0;
    let before = CpuTime::now().as_nanos();
    // SAFETY: both values are writable.
    unsafe { bench.scene.device.sampleTimestamps_gpuTimestamp(NonNull::from(&mut cpu), NonNull::from(&mut gpu)) };
    let after = CpuTime::now().as_nanos();
    Ok(Finding {
        // The two clocks may round to different steps.
        passed: (before - 100..=after + 100).contains(&cpu),
        detail: format!("CPU {cpu}, GPU {gpu}, read between {before} and {after}"),
    })
}

/// Samples from around one dispatch.
struct Sampled<S: Storage> {
    buffer: SampleBuffer<Timestamp, S>,
    /// It has completed.
    written_by: Retained<Object<dyn MTLCommandBuffer>>,
    by_blit: Vec<Timestamp>,
}

fn sample<S: Storage>(bench: &Bench) -> Result<Sampled<S>> {
    let buffer = SampleBuffer::new(bench.counters, "selftest", 2)?;
    let commands = bench.scene.commands()?;
    let pass = MTLComputePassDescriptor::new();
    let at_stages = bench.counters.supports(SamplingPoint::Stage);
    if at_stages {
        buffer.attach(&*pass, [Some(0), Some(1)])?;
    }
    let encoder = commands.computeCommandEncoderWithDescriptor(&pass).context("no encoder")?;
    let sample_here = |index| if at_stages { Ok(()) } else { buffer.sample(&*encoder, index, Barrier::Wait) };
    let start = sample_here(0);
    bench.scene.dispatch(&encoder, THREADS);
    let end = sample_here(1);
    // Metal aborts if an encoder is freed before it has ended, so errors wait until here.
    encoder.endEncoding();
    start?;
    end?;
    commands.commit();
    commands.waitUntilCompleted();
    let later = bench.scene.commands()?;
    let resolving = buffer.resolve_by_blit(0..2, &commands, &later)?;
    later.commit();
    later.waitUntilCompleted();
    Ok(Sampled { buffer, written_by: commands, by_blit: resolving.read()? })
}

pub fn resolves(bench: &Bench) -> Result<Finding> {
    let mut on_cpu = None;
    let by_blit = match sample::<Shared>(bench) {
        Ok(sampled) => {
            on_cpu = Some(sampled.buffer.resolve(0..2, &sampled.written_by)?);
            sampled.by_blit
        }
        Err(error) if matches!(error.downcast_ref(), Some(Error::Invalid(_))) => sample::<Private>(bench)?.by_blit,
        Err(error) => return Err(error),
    };
    let ticks =
        |samples: &[Timestamp]| samples.iter().map(|sample| sample.ticks.map(|ticks| ticks.get())).collect::<Vec<_>>();
    let in_order = matches!(ticks(&by_blit)[..], [Ok(start), Ok(end)] if start < end);
    let cpu =
        on_cpu.as_deref().map_or("no shared storage".into(), |samples| format!("on the CPU {:?}", ticks(samples)));
    Ok(Finding {
        passed: in_order && on_cpu.is_none_or(|on_cpu| on_cpu == by_blit),
        detail: format!("by blit {:?}, {cpu}", ticks(&by_blit)),
    })
}

/// A pass that the program samples itself is measured too, and the program's samples are still written.
pub fn own_samples(bench: &Bench) -> Result<Finding> {
    let own = SampleBuffer::<Timestamp>::new(bench.counters, "selftest", 2)?;
    let pass = MTLComputePassDescriptor::new();
    own.attach(&*pass, [Some(0), Some(1)])?;
    let commands = bench.scene.commands()?;
    let mut recording = bench.profiler.record(&commands);
    bench.scene.dispatch(&*recording.pass("sampled", &*pass).context("no encoder")?, THREADS);
    let before = CpuTime::now();
    recording.commit();
    commands.waitUntilCompleted();
    let round = bench.results(before)?;
    let span = round.find(Kind::Compute, "sampled")?;
    let samples = own.resolve(0..2, &commands)?;
    let own_ticks = match (samples[0].ticks, samples[1].ticks) {
        (Ok(start), Ok(end)) => end.get().checked_sub(start.get()),
        _ => None,
    };
    let shown = |value: Option<u64>, unit| value.map_or("nothing".into(), |value| format!("{value} {unit}"));
    let detail =
        format!("the program read {}, the profiler {}", shown(own_ticks, "ticks"), shown(span.duration_ns, "ns"));
    Ok(Finding { passed: own_ticks.is_some() && span.duration_ns.is_some(), detail })
}
