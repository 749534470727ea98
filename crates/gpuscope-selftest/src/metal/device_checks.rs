//! The list of checks for one Metal device, and those of them that go through the profiler.

use std::ops::RangeInclusive;

use anyhow::{Context, Result};
use gpuscope::clock::CpuTime;
use gpuscope::counters::{Counter, SamplingPoint};
use gpuscope::{Kind, Method, Status};
use gpuscope_metal::Recording;
use objc2::runtime::NSObjectProtocol;
use objc2_foundation::NSRange;
use objc2_metal::*;

use super::bench::Bench;
use super::scene::size;
use super::{chain, direct};
use crate::checks::{self, Check, Finding, Round, SIZES, Seen, THREADS};

/// Something that a check needs of the device.
#[derive(Clone, Copy)]
struct Feature {
    is_present: bool,
    /// A part of the device's own reason for lacking it.
    name: &'static str,
}

pub fn run_all(bench: &Bench) -> Vec<Check> {
    let counters = bench.counters;
    let device = &bench.scene.device;
    let timestamps = Feature { is_present: counters.has(Counter::Timestamp), name: "timestamp" };
    let pass_times = Feature { name: "single passes", ..timestamps };
    let stage_sampling = Feature { is_present: counters.supports(SamplingPoint::Stage), name: "stage sampling" };
    let statistics = Feature { is_present: counters.has(Counter::ComputeInvocations), name: "statistic" };
    let utilization = Feature { is_present: counters.has(Counter::TotalCycles), name: "stageutilization" };
    let has_metal4 =
        device.respondsToSelector(objc2::sel!(newMTL4CommandQueue)) && device.supportsFamily(MTLGPUFamily::Metal4);
    let metal4 = Feature { is_present: has_metal4, name: "Metal 4" };

    let check = |name: &str, needs: Feature, run: fn(&Bench) -> Result<Finding>| {
        if needs.is_present {
            Check::attempt(name, || run(bench))
        } else {
            Check::unsupported(name, checks::why_missing(counters.info(), needs.name))
        }
    };
    let dispatches = |unit: u32| {
        run_sizes(bench, |recording, name, size| bench.compute(recording, name, 8192 * u64::from(size * unit)))
    };
    let passes = |unit: u32| run_sizes(bench, |recording, name, size| bench.render(recording, name, size * unit));
    let mut rounds = Vec::new();
    vec![
        Check::attempt("compute passes sized 1:4:2", || checks::proportions(Kind::Compute, &mut rounds, dispatches)),
        Check::attempt("render passes sized 1:4:2", || checks::proportions(Kind::Render, &mut rounds, passes)),
        checks::causality(&rounds),
        check("passes lie within their command buffer", pass_times, nesting),
        check("an empty pass gets no made-up time", pass_times, empty_pass),
        check("the floor, a pass of one threadgroup", pass_times, floor),
        check("vertex and fragment stages are in order", stage_sampling, stages),
        check("sampleTimestamps reads the CPU's clock", timestamps, direct::cpu_clock),
        check("resolving by blit and on the CPU agree", timestamps, direct::resolves),
        Check::attempt("a fence wait after the dispatches holds them back", || late_fence_wait(bench)),
        check("a program keeps its own samples of a pass", stage_sampling, direct::own_samples),
        check("compute invocations", statistics, |bench| counts(bench, Counter::ComputeInvocations, THREADS..=THREADS)),
        check("cycles are counted", utilization, |bench| counts(bench, Counter::TotalCycles, 1..=u64::MAX)),
        check("Metal 4 counter heaps", metal4, counter_heaps),
    ]
}

/// Each size runs alone, so that none overlaps another and a device without samples can still time it.
fn run_sizes(bench: &Bench, record: impl Fn(&mut Recording, &str, u32) -> Option<()>) -> Result<Round> {
    let before = CpuTime::now();
    let mut spans = Vec::new();
    for (size, name) in SIZES {
        spans.extend(bench.run(|recording| record(recording, name, size))?.spans);
    }
    Ok(Round { spans, before, after: CpuTime::now() })
}

fn nesting(bench: &Bench) -> Result<Finding> {
    let round = bench.run(|recording| {
        bench.compute(recording, "compute", THREADS)?;
        bench.render(recording, "render", 4)?;
        recording.blit_pass("blit")?.fillBuffer_range_value(&bench.scene.values, NSRange::new(0, 4096), 1);
        Some(())
    })?;
    let whole = round.find(Kind::CommandBuffer, "command buffer")?;
    let from = whole.start_ns.context("no start")?.saturating_sub(250);
    let to = whole.end_ns.context("no end")? + 250;
    let times: Vec<String> = round.spans.iter().map(|span| format!("{} {}", span.kind, shown(span))).collect();
    Ok(Finding { passed: round.spans.iter().all(|span| span.lies_within(from, to)), detail: times.join(", ") })
}

fn empty_pass(bench: &Bench) -> Result<Finding> {
    let round = bench.run(|recording| {
        recording.compute_pass("empty", MTLDispatchType::Serial)?.end();
        bench.compute(recording, "work", 64 * THREADS)
    })?;
    let empty = round.find(Kind::Compute, "empty")?;
    let work = round.find(Kind::Compute, "work")?;
    let passed = matches!(empty.status, Status::NotWritten | Status::Stale)
        || (empty.status == Status::Ok && empty.duration_ns < work.duration_ns);
    let detail = match empty.duration_ns {
        Some(nanos) => format!("{}, {nanos} ns", empty.status),
        None => empty.status.to_string(),
    };
    Ok(Finding { passed, detail })
}

fn floor(bench: &Bench) -> Result<Finding> {
    checks::floor(&bench.run(|recording| {
        for _ in 0..checks::FLOOR_SPANS {
            bench.compute(recording, checks::FLOOR, 64)?;
        }
        Some(())
    })?)
}

fn stages(bench: &Bench) -> Result<Finding> {
    let round = bench.run(|recording| bench.render(recording, "pass", 16))?;
    let vertex = round.find(Kind::Vertex, "pass")?;
    let fragment = round.find(Kind::Fragment, "pass")?;
    let vertex_ns = vertex.duration_ns.context("no vertex time")?;
    let fragment_ns = fragment.duration_ns.context("no fragment time")?;
    Ok(Finding {
        passed: vertex.start_ns <= fragment.start_ns && vertex.end_ns <= fragment.end_ns,
        detail: format!("vertex {vertex_ns} ns, fragment {fragment_ns} ns"),
    })
}

fn late_fence_wait(bench: &Bench) -> Result<Finding> {
    let chain::Answer { found, expected } = chain::run(&bench.scene)?;
    Ok(Finding { passed: found == expected, detail: format!("computed {found}, expected {expected}") })
}

fn counts(bench: &Bench, counter: Counter, allowed: RangeInclusive<u64>) -> Result<Finding> {
    let round = bench.run(|recording| bench.compute(recording, "counted", THREADS))?;
    Ok(checks::counted(round.find(Kind::Compute, "counted")?, counter, allowed))
}

fn counter_heaps(bench: &Bench) -> Result<Finding> {
    let round = bench.run4(|recording, commands| {
        recording.scope(commands, Kind::Compute, "idle", |_| {
            let encoder = commands.computeCommandEncoder()?;
            encoder.setComputePipelineState(&bench.scene.idle);
            encoder.dispatchThreadgroups_threadsPerThreadgroup(size(THREADS), size(64));
            encoder.endEncoding();
            Some(())
        })
    })?;
    let span = round.find(Kind::Compute, "idle")?;
    let whole = round.find(Kind::CommandBuffer, "command buffer")?;
    let passed =
        span.method == Some(Method::CounterHeap) && span.lies_within(round.before.as_nanos(), round.after.as_nanos());
    Ok(Finding { passed, detail: format!("{} in a commit of {}", shown(span), shown(whole)) })
}

/// A span's duration, or why it has none.
fn shown(span: &Seen) -> String {
    span.duration_ns.map_or(span.status.to_string(), |nanos| format!("{nanos} ns"))
}
