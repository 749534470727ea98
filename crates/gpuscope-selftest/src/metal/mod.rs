//! The self-test and the demonstration workload on Metal.

mod chain;
mod direct;
mod scene;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use gpuscope::clock::CpuTime;
use gpuscope::counters::{Counter, CounterSet, DeviceInfo, SamplingPoint};
use gpuscope::{Kind, Method, Session, Status};
use gpuscope_metal::{Counters, Profiler, Recording};
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::{NSObjectProtocol, ProtocolObject as Object};
use objc2_foundation::{NSArray, NSRange, NSString};
use objc2_metal::*;

pub use chain::{CHAIN_DISPATCHES, CHAIN_LABEL};
pub use scene::{SIDE, Scene, size};

use crate::checks::{self, Check, Round, SIZES, Seen, THREADS, Tested};
use crate::{WORKLOAD_COMPUTE_PASSES, WORKLOAD_FRAMES, WORKLOAD_RENDER_PASSES};

/// Sized for hangs only.
const PATIENCE: Duration = Duration::from_secs(30);
const WORKLOAD_DISPATCHES: usize = 2;

pub fn all_devices() -> Result<Vec<Retained<Object<dyn MTLDevice>>>> {
    // `objc2-metal` calls this only on macOS, and the stand-in has it too.
    unsafe extern "C-unwind" {
        fn MTLCopyAllDevices() -> *mut NSArray<Object<dyn MTLDevice>>;
    }
    let devices = autoreleasepool(|_| {
        // SAFETY: the function gives an array that the caller owns.
        unsafe { Retained::from_raw(MTLCopyAllDevices()) }.map(|list| list.to_vec()).unwrap_or_default()
    });
    ensure!(!devices.is_empty(), "Metal lists no device. In a virtual machine or a sandbox, allow access to the GPU");
    Ok(devices)
}

pub fn devices() -> Result<Vec<DeviceInfo>> {
    Ok(all_devices()?.iter().map(|device| Counters::of(device).info().clone()).collect())
}

pub fn test_devices() -> Result<Vec<Tested>> {
    let test = |device: &Retained<Object<dyn MTLDevice>>| {
        let checks = autoreleasepool(|_| Bench::new(device).map(|bench| bench.checks()));
        let checks = checks.unwrap_or_else(|error| vec![Check::new("the device opens", false, format!("{error:#}"))]);
        Tested { info: Counters::of(device).info().clone(), checks }
    };
    Ok(all_devices()?.iter().map(test).collect())
}

/// A scene with a profiler.
pub struct Bench {
    pub scene: Scene,
    pub session: Session,
    pub profiler: Profiler,
    pub counters: &'static Counters,
}

impl Bench {
    pub fn new(device: &Object<dyn MTLDevice>) -> Result<Self> {
        Self::with_session(device, Session::builder().counters(CounterSet::ALL.iter().copied()).build()?)
    }

    pub fn with_session(device: &Object<dyn MTLDevice>, session: Session) -> Result<Self> {
        Ok(Self {
            scene: Scene::new(device)?,
            profiler: Profiler::new(&session, device),
            session,
            counters: Counters::of(device),
        })
    }

    /// Records and commits one command buffer, and waits for its results.
    pub fn run(&self, record: impl FnOnce(&mut Recording) -> Option<()>) -> Result<Round> {
        autoreleasepool(|_| {
            let commands = self.scene.commands()?;
            let mut recording = self.profiler.record(&commands);
            record(&mut recording).context("Metal made no encoder")?;
            let before = CpuTime::now();
            recording.commit();
            self.results(before)
        })
    }

    /// Waits until nothing is in flight.
    pub fn results(&self, before: CpuTime) -> Result<Round> {
        let start = Instant::now();
        while self.session.health().in_flight_spans > 0 {
            ensure!(start.elapsed() < PATIENCE, "the work did not complete");
            std::thread::sleep(Duration::from_micros(200));
        }
        Ok(Round { after: CpuTime::now(), spans: Seen::finished(&self.session), before })
    }

    pub fn compute(&self, recording: &mut Recording, name: &str, threads: u64) -> Option<()> {
        recording.compute_pass(name, MTLDispatchType::Serial).map(|encoder| self.scene.dispatch(&encoder, threads))
    }

    pub fn render(&self, recording: &mut Recording, name: &str, instances: u32) -> Option<()> {
        recording.pass(name, &*self.scene.render_pass()).map(|encoder| self.scene.draw(&encoder, instances))
    }

    /// Each size runs alone, so that none overlaps another and a device without samples can still time it.
    fn sized(&self, record: impl Fn(&mut Recording, &str, u32) -> Option<()>) -> Result<Round> {
        let (before, mut spans) = (CpuTime::now(), Vec::new());
        for (size, name) in SIZES {
            spans.extend(self.run(|recording| record(recording, name, size))?.spans);
        }
        Ok(Round { spans, before, after: CpuTime::now() })
    }

    fn checks(&self) -> Vec<Check> {
        let (info, mut rounds) = (self.counters.info(), Vec::new());
        let dispatches = |unit: u32| {
            self.sized(|recording, name, size| self.compute(recording, name, 8192 * u64::from(size * unit)))
        };
        let passes = |unit: u32| self.sized(|recording, name, size| self.render(recording, name, size * unit));
        let mut results = vec![
            Check::attempt("compute passes sized 1:4:2", || {
                checks::proportions(Kind::Compute, &mut rounds, dispatches)
            }),
            Check::attempt("render passes sized 1:4:2", || checks::proportions(Kind::Render, &mut rounds, passes)),
            checks::causality(&rounds),
        ];
        let sampled = self.counters.has(Counter::Timestamp);
        let mut check = |name: &str, supported: bool, lacking: &str, run: &dyn Fn() -> Result<(bool, String)>| {
            results.push(if supported {
                Check::attempt(name, run)
            } else {
                Check::unsupported(name, checks::why_missing(info, lacking))
            });
        };
        check("passes lie within their command buffer", sampled, "single passes", &|| self.nesting());
        check("an empty pass gets no made-up time", sampled, "single passes", &|| self.empty_pass());
        check(
            "vertex and fragment stages are in order",
            self.counters.supports(SamplingPoint::Stage),
            "stage sampling",
            &|| self.stages(),
        );
        check("sampleTimestamps reads the CPU's clock", sampled, "timestamp", &|| {
            direct::cpu_clock(&self.scene.device)
        });
        check("resolving by blit and on the CPU agree", sampled, "timestamp", &|| direct::resolves(self));
        check("a fence wait after the dispatches holds them back", true, "", &|| {
            let chain::Answer { found, expected } = chain::run(&self.scene)?;
            Ok((found == expected, format!("computed {found}, expected {expected}")))
        });
        let at_stages = self.counters.supports(SamplingPoint::Stage);
        check("a program keeps its own samples of a pass", at_stages, "stage sampling", &|| direct::own_samples(self));
        check("compute invocations", self.counters.has(Counter::ComputeInvocations), "statistic", &|| {
            self.counts(Counter::ComputeInvocations, THREADS..=THREADS)
        });
        check("cycles are counted", self.counters.has(Counter::TotalCycles), "stageutilization", &|| {
            self.counts(Counter::TotalCycles, 1..=u64::MAX)
        });
        let has_metal4 = self.scene.device.respondsToSelector(objc2::sel!(newMTL4CommandQueue))
            && self.scene.device.supportsFamily(MTLGPUFamily::Metal4);
        check("Metal 4 counter heaps", has_metal4, "Metal 4", &|| self.metal4());
        results
    }

    fn nesting(&self) -> Result<(bool, String)> {
        let round = self.run(|recording| {
            self.compute(recording, "compute", THREADS)?;
            self.render(recording, "render", 4)?;
            recording.blit_pass("blit")?.fillBuffer_range_value(&self.scene.values, NSRange::new(0, 4096), 1);
            Some(())
        })?;
        let whole = round.find(Kind::CommandBuffer, "command buffer")?;
        let (from, to) =
            (whole.start_ns.context("no start")?.saturating_sub(250), whole.end_ns.context("no end")? + 250);
        let detail = round.spans.iter().map(|span| format!("{} {}", span.kind, shown(span)));
        Ok((round.spans.iter().all(|span| span.lies_within(from, to)), detail.collect::<Vec<_>>().join(", ")))
    }

    fn empty_pass(&self) -> Result<(bool, String)> {
        let round = self.run(|recording| {
            recording.compute_pass("empty", MTLDispatchType::Serial)?.end();
            self.compute(recording, "work", 64 * THREADS)
        })?;
        let (empty, work) = (round.find(Kind::Compute, "empty")?, round.find(Kind::Compute, "work")?);
        let right = matches!(empty.status, Status::NotWritten | Status::Stale)
            || (empty.status == Status::Ok && empty.duration_ns < work.duration_ns);
        Ok((
            right,
            format!("{}{}", empty.status, empty.duration_ns.map_or(String::new(), |nanos| format!(", {nanos} ns"))),
        ))
    }

    fn stages(&self) -> Result<(bool, String)> {
        let round = self.run(|recording| self.render(recording, "pass", 16))?;
        let (vertex, fragment) = (round.find(Kind::Vertex, "pass")?, round.find(Kind::Fragment, "pass")?);
        let (first, second) =
            (vertex.duration_ns.context("no vertex time")?, fragment.duration_ns.context("no fragment time")?);
        Ok((
            vertex.start_ns <= fragment.start_ns && vertex.end_ns <= fragment.end_ns,
            format!("vertex {first} ns, fragment {second} ns"),
        ))
    }

    fn counts(&self, counter: Counter, allowed: std::ops::RangeInclusive<u64>) -> Result<(bool, String)> {
        let round = self.run(|recording| self.compute(recording, "counted", THREADS))?;
        Ok(checks::counted(round.find(Kind::Compute, "counted")?, counter, allowed))
    }

    /// Commits one Metal 4 command buffer, and waits for its results.
    pub fn run4(
        &self,
        record: impl FnOnce(&mut gpuscope_metal::Recording4, &Object<dyn MTL4CommandBuffer>) -> Option<()>,
    ) -> Result<Round> {
        let device = &self.scene.device;
        let (queue, allocator) =
            (device.newMTL4CommandQueue().context("no queue")?, device.newCommandAllocator().context("no allocator")?);
        let (commands, options) = (device.newCommandBuffer().context("no command buffer")?, MTL4CommitOptions::new());
        commands.beginCommandBufferWithAllocator(&allocator);
        let mut recording = self.profiler.record4(&queue);
        record(&mut recording, &commands).context("Metal made no encoder")?;
        commands.endCommandBuffer();
        let before = CpuTime::now();
        recording.finish(&options);
        // SAFETY: the array has one command buffer, and all that it uses outlives the wait below.
        unsafe {
            queue.commit_count_options(std::ptr::NonNull::from(&mut std::ptr::NonNull::from(&*commands)), 1, &options)
        };
        self.results(before)
    }

    fn metal4(&self) -> Result<(bool, String)> {
        let round = self.run4(|recording, commands| {
            recording.scope(commands, Kind::Compute, "idle", |_| {
                let encoder = commands.computeCommandEncoder()?;
                encoder.setComputePipelineState(&self.scene.idle);
                encoder.dispatchThreadgroups_threadsPerThreadgroup(size(THREADS), size(64));
                encoder.endEncoding();
                Some(())
            })
        })?;
        let (span, whole) = (round.find(Kind::Compute, "idle")?, round.find(Kind::CommandBuffer, "command buffer")?);
        let right = span.method == Some(Method::CounterHeap)
            && span.lies_within(round.before.as_nanos(), round.after.as_nanos());
        Ok((right, format!("{} in a commit of {}", shown(span), shown(whole))))
    }
}

/// A span's duration, or why it has none.
fn shown(span: &Seen) -> String {
    span.duration_ns.map_or(span.status.to_string(), |nanos| format!("{nanos} ns"))
}

pub fn workload_spans_per_compute_pass(per_dispatch: bool) -> usize {
    if per_dispatch { WORKLOAD_DISPATCHES } else { 1 }
}

/// Dependent kernels on the first device, which fail if they run out of order.
pub fn run_chain() -> Result<()> {
    chain::run_repeatedly(&all_devices()?[0])
}

/// A few frames of labelled passes on the first device.
pub fn run_workload() -> Result<()> {
    let scene = autoreleasepool(|_| Scene::new(&all_devices()?[0]))?;
    let frame = || {
        let commands = scene.commands()?;
        for ((compute, render), (threads, instances)) in
            WORKLOAD_COMPUTE_PASSES.iter().zip(WORKLOAD_RENDER_PASSES).zip([(4 * THREADS, 8), (THREADS, 32)])
        {
            let encoder = commands.computeCommandEncoder().context("no compute encoder")?;
            encoder.setLabel(Some(&NSString::from_str(compute)));
            // Bound once, so that a split encoder has state to carry over.
            scene.bind(&encoder);
            (0..WORKLOAD_DISPATCHES)
                .for_each(|_| encoder.dispatchThreadgroups_threadsPerThreadgroup(size(threads / 64), size(64)));
            encoder.endEncoding();
            let encoder =
                commands.renderCommandEncoderWithDescriptor(&scene.render_pass()).context("no render encoder")?;
            encoder.setLabel(Some(&NSString::from_str(render)));
            scene.draw(&encoder, instances);
            encoder.endEncoding();
        }
        commands.commit();
        commands.waitUntilCompleted();
        ensure!(commands.status() == MTLCommandBufferStatus::Completed, "a command buffer failed");
        Ok(())
    };
    (0..WORKLOAD_FRAMES).try_for_each(|_| autoreleasepool(|_| frame()))
}
