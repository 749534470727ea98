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

use super::Bench;
use crate::checks::THREADS;

pub fn cpu_clock(device: &Object<dyn MTLDevice>) -> Result<(bool, String)> {
    let (mut cpu, mut gpu, before) = (0, 0, CpuTime::now().as_nanos());
    // SAFETY: both values are writable.
    unsafe { device.sampleTimestamps_gpuTimestamp(NonNull::from(&mut cpu), NonNull::from(&mut gpu)) };
    let after = CpuTime::now().as_nanos();
    // The two clocks may round to different steps.
    Ok((
        (before - 100..=after + 100).contains(&cpu),
        format!("CPU {cpu}, GPU {gpu}, read between {before} and {after}"),
    ))
}

type Commands = Retained<Object<dyn MTLCommandBuffer>>;

/// Samples around a dispatch. Gives the buffer, its completed command buffer, and the samples as a blit resolves them.
fn sample<S: Storage>(bench: &Bench) -> Result<(SampleBuffer<Timestamp, S>, Commands, Vec<Timestamp>)> {
    let (samples, commands, pass) =
        (SampleBuffer::new(bench.counters, "selftest", 2)?, bench.scene.commands()?, MTLComputePassDescriptor::new());
    let inside = !bench.counters.supports(SamplingPoint::Stage);
    (!inside).then(|| samples.attach(&*pass, [Some(0), Some(1)])).transpose()?;
    let encoder = commands.computeCommandEncoderWithDescriptor(&pass).context("no encoder")?;
    let sample_here = |index| inside.then(|| samples.sample(&*encoder, index, Barrier::Wait)).transpose();
    let start = sample_here(0);
    bench.scene.dispatch(&encoder, THREADS);
    let end = sample_here(1);
    encoder.endEncoding();
    start.and(end)?;
    commands.commit();
    commands.waitUntilCompleted();
    let later = bench.scene.commands()?;
    let resolving = samples.resolve_by_blit(0..2, &commands, &later)?;
    later.commit();
    later.waitUntilCompleted();
    Ok((samples, commands, resolving.read()?))
}

pub fn resolves(bench: &Bench) -> Result<(bool, String)> {
    let (by_blit, on_cpu) = match sample::<Shared>(bench) {
        Ok((samples, commands, by_blit)) => (by_blit, Some(samples.resolve(0..2, &commands)?)),
        Err(error) if matches!(error.downcast_ref(), Some(Error::Invalid(_))) => (sample::<Private>(bench)?.2, None),
        Err(error) => return Err(error),
    };
    let ticks =
        |samples: &[Timestamp]| samples.iter().map(|sample| sample.ticks.map(|ticks| ticks.get())).collect::<Vec<_>>();
    let in_order = matches!(ticks(&by_blit)[..], [Ok(start), Ok(end)] if start < end);
    let cpu =
        on_cpu.as_deref().map_or("no shared storage".into(), |samples| format!("on the CPU {:?}", ticks(samples)));
    Ok((in_order && on_cpu.is_none_or(|on_cpu| on_cpu == by_blit), format!("by blit {:?}, {cpu}", ticks(&by_blit))))
}

/// A pass that the program samples itself is measured too, and the program's samples are still written.
pub fn own_samples(bench: &Bench) -> Result<(bool, String)> {
    let (own, pass) = (SampleBuffer::<Timestamp>::new(bench.counters, "selftest", 2)?, MTLComputePassDescriptor::new());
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
    Ok((own_ticks.is_some() && span.duration_ns.is_some(), detail))
}
