//! Measures what gpuscope assumes about the way a GPU overlaps work, and holds the device's quirks against it.

use anyhow::{Context, Result};
use ash::vk::{self, PipelineStageFlags as Stage};
use gpuscope::backend::GpuIdentity;
use gpuscope::counters::DeviceInfo;
use gpuscope::{Kind, Session};
use gpuscope_vulkan::{Profiler, Recording};

use super::gpu::Gpu;
use super::round::run_round;
use super::scene::Scene;
use crate::checks::{Check, Finding, Round};

const STALLS: &str = "whether stamps keep work from overlapping";
const LATE_STAMPS: &str = "whether work starts before its stamp";
const BARRIERS: &str = "what a barrier costs";

/// One workgroup leaves room for another on any GPU.
const NARROW: u64 = 64;
const LONG_NS: u64 = 1_000_000;
/// Smaller differences are within what a stamp itself costs.
const NOTICEABLE_NS: u64 = 8_000;
const BARRIERS_IN_A_ROUND: usize = 31;
const RAW_STAMPS: u32 = 2;
const ROUNDS: usize = 5;
const ATTEMPTS: usize = 12;

pub(super) fn checks(gpu: &Gpu, scene: &Scene<'_>, info: &DeviceInfo) -> Vec<Check> {
    if has_quirk(info, "stamps_at_encoder_end") {
        let reason = "This driver takes no stamp between two dispatches.";
        return [STALLS, LATE_STAMPS, BARRIERS].map(|name| Check::unsupported(name, reason)).into();
    }
    let session = Session::new();
    // SAFETY: each round waits for its work, and the bench is dropped before `gpu`.
    let profiler = unsafe { gpu.profiler(&session) };
    let mut bench = Bench { gpu, scene, info, session, profiler, stamps: vk::QueryPool::null(), steps: 256 };
    if let Err(error) = bench.prepare() {
        return [STALLS, LATE_STAMPS, BARRIERS].map(|name| Check::failed(name, &error)).into();
    }
    vec![
        Check::attempt(STALLS, || bench.stalls()),
        Check::attempt(LATE_STAMPS, || bench.late_stamps()),
        Check::attempt(BARRIERS, || bench.barriers()),
    ]
}

fn has_quirk(info: &DeviceInfo, name: &str) -> bool {
    info.quirks.iter().any(|quirk| quirk == name)
}

fn micros(nanos: u64) -> String {
    format!("{:.1} µs", nanos as f64 / 1e3)
}

/// Other load can only add time, so the least of each reading counts. A machine's speed can also change between two
/// readings, so a fault must show in every attempt.
fn judge_least<const N: usize>(
    mut measure: impl FnMut() -> Result<[u64; N]>,
    judge: impl Fn([u64; N]) -> Finding,
) -> Result<Finding> {
    let mut attempts = 0;
    loop {
        let mut least = [u64::MAX; N];
        for _ in 0..ROUNDS {
            for (least, nanos) in least.iter_mut().zip(measure()?) {
                *least = nanos.min(*least);
            }
        }
        attempts += 1;
        let finding = judge(least);
        if finding.passed || attempts == ATTEMPTS {
            return Ok(finding);
        }
    }
}

/// `fault` says which of gpuscope's assumptions the reading breaks.
fn finding(seen: String, fault: Option<&str>) -> Finding {
    let detail = fault.map_or(seen.clone(), |fault| format!("{seen}. {fault}; please report this output"));
    Finding { passed: fault.is_none(), detail }
}

struct Bench<'a> {
    gpu: &'a Gpu,
    scene: &'a Scene<'a>,
    info: &'a DeviceInfo,
    session: Session,
    profiler: Profiler,
    /// For stamps that get none of the profiler's workarounds.
    stamps: vk::QueryPool,
    /// What makes a narrow dispatch long.
    steps: u32,
}

impl Bench<'_> {
    fn prepare(&mut self) -> Result<()> {
        let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(RAW_STAMPS);
        // SAFETY: the create info is complete.
        self.stamps = unsafe { self.gpu.device.create_query_pool(&info, None) }.context("creating a query pool")?;
        while self.steps < 1 << 22 && self.time(&|buffer| self.long_dispatch(buffer))? < LONG_NS {
            self.steps *= 2;
        }
        Ok(())
    }

    fn run(&self, record: &dyn Fn(vk::CommandBuffer, &mut Recording)) -> Result<Round> {
        run_round(self.gpu, &self.profiler, &self.session, &|buffer, recording| {
            // SAFETY: the buffer is recording outside a pass, and the last round has finished.
            unsafe { self.gpu.device.cmd_reset_query_pool(buffer, self.stamps, 0, RAW_STAMPS) };
            record(buffer, recording);
        })
    }

    fn time(&self, record: &dyn Fn(vk::CommandBuffer)) -> Result<u64> {
        let round = self.run(&|buffer, recording| recording.scope(Kind::Compute, "all", |_| record(buffer)))?;
        let span = round.find(Kind::Compute, "all")?;
        let nanos = span.duration_ns.with_context(|| format!("a span is {}", span.status))?;
        round.ensure_it_reads(nanos).map(|()| nanos)
    }

    /// Two of these write the same values, so their order does not matter.
    fn long_dispatch(&self, buffer: vk::CommandBuffer) {
        self.scene.dispatch(buffer, NARROW, self.steps);
    }

    fn raw_stamp(&self, buffer: vk::CommandBuffer, query: u32) {
        // SAFETY: the buffer is recording, and `run` has reset the query.
        unsafe { self.gpu.device.cmd_write_timestamp(buffer, Stage::BOTTOM_OF_PIPE, self.stamps, query) };
    }

    /// A barrier that flushes nothing.
    fn wait(&self, buffer: vk::CommandBuffer) {
        let (all, flags, memory) = (Stage::ALL_COMMANDS, vk::DependencyFlags::empty(), [vk::MemoryBarrier::default()]);
        // SAFETY: the buffer is recording outside a pass.
        unsafe { self.gpu.device.cmd_pipeline_barrier(buffer, all, all, flags, &memory, &[], &[]) };
    }

    fn stalls(&self) -> Result<Finding> {
        let pair = |between: &dyn Fn(vk::CommandBuffer)| {
            self.time(&|buffer| {
                self.long_dispatch(buffer);
                between(buffer);
                self.long_dispatch(buffer);
            })
        };
        // SAFETY: the physical device belongs to the instance.
        let vendor_id = unsafe { self.gpu.instance.raw.get_physical_device_properties(self.gpu.physical) }.vendor_id;
        let expects_overlap = GpuIdentity { vendor_id, device_id: 0, name: "", driver_name: "" }.overlaps_work();
        let expects_stall = has_quirk(self.info, "stamps_stall");
        // With this quirk, gpuscope's own barrier makes the stall.
        let may_not_stall = has_quirk(self.info, "late_stamps");
        judge_least(
            || Ok([pair(&|_| ())?, pair(&|buffer| self.raw_stamp(buffer, 0))?, pair(&|buffer| self.wait(buffer))?]),
            |[plain, stamped, parted]| {
                let overlaps = 4 * plain < 3 * parted;
                let stalls = overlaps && 2 * stamped > plain + parted;
                let answer = match (overlaps, stalls) {
                    (false, _) => "nothing overlaps",
                    (true, false) => "no",
                    (true, true) => "yes",
                };
                let fault = if overlaps && !expects_overlap {
                    Some("gpuscope takes this device to run one command after another")
                } else if stalls && !expects_stall {
                    Some("The device needs the quirk stamps_stall, and lacks it")
                } else if overlaps && !stalls && expects_stall && !may_not_stall {
                    Some("The quirk stamps_stall is wrong for this device")
                } else {
                    None
                };
                let [plain, stamped, parted] = [plain, stamped, parted].map(micros);
                let seen = format!(
                    "{answer}; two dispatches take {plain}, with a stamp between {stamped}, with a barrier {parted}"
                );
                finding(seen, fault)
            },
        )
    }

    /// From a stamp that a barrier follows to one just before long work, with or without a barrier of its own.
    fn time_to_start_stamp(&self, has_barrier: bool) -> Result<u64> {
        self.run(&|buffer, _| {
            // Some drivers go wrong only once a render pass has run.
            self.scene.render_pass(buffer, 1);
            self.raw_stamp(buffer, 0);
            self.wait(buffer);
            self.raw_stamp(buffer, 1);
            if has_barrier {
                self.wait(buffer);
            }
            self.long_dispatch(buffer);
            self.scene.barrier(buffer);
        })?;
        let mut ticks = [0u64; RAW_STAMPS as usize];
        // SAFETY: the pool has that many queries, and the round has written them all.
        unsafe { self.gpu.device.get_query_pool_results(self.stamps, 0, &mut ticks, vk::QueryResultFlags::TYPE_64) }?;
        Ok((ticks[1].saturating_sub(ticks[0]) as f64 * self.info.period_ns.context("the clock has no period")?) as u64)
    }

    fn late_stamps(&self) -> Result<Finding> {
        let is_expected = has_quirk(self.info, "late_stamps") || has_quirk(self.info, "deferred_stamps");
        judge_least(
            || Ok([self.time_to_start_stamp(false)?, self.time_to_start_stamp(true)?]),
            |[plain, held]| {
                let late_ns = plain.saturating_sub(held);
                if late_ns < NOTICEABLE_NS {
                    let remark =
                        if is_expected { "; the workaround for that is not needed here, and does no harm" } else { "" };
                    return finding(format!("no{remark}"), None);
                }
                let seen = format!("yes; without a barrier after it, the stamp is {} late", micros(late_ns));
                finding(seen, (!is_expected).then_some("The device needs the quirk late_stamps, and lacks it"))
            },
        )
    }

    /// The median of short dispatches that each follow `barrier`, and that of the gaps between them.
    fn spans_and_gaps(&self, barrier: &dyn Fn(vk::CommandBuffer)) -> Result<[u64; 2]> {
        let round = self.run(&|buffer, recording| {
            for _ in 0..BARRIERS_IN_A_ROUND {
                barrier(buffer);
                recording.scope(Kind::Compute, "short", |_| self.scene.dispatch(buffer, NARROW, 1));
            }
        })?;
        let times: Vec<(u64, u64)> = round.spans.iter().filter_map(|span| span.start_ns.zip(span.end_ns)).collect();
        anyhow::ensure!(
            times.len() == BARRIERS_IN_A_ROUND,
            "{} of {BARRIERS_IN_A_ROUND} spans have times",
            times.len()
        );
        let spans = times.iter().map(|(start, end)| end - start).collect();
        let gaps = times.windows(2).map(|two| two[1].0.saturating_sub(two[0].1)).collect();
        Ok([spans, gaps].map(|mut all: Vec<u64>| {
            all.sort_unstable();
            all[all.len() / 2]
        }))
    }

    fn barriers(&self) -> Result<Finding> {
        let measure = || {
            let [after_flush, gap] = self.spans_and_gaps(&|buffer| self.scene.barrier(buffer))?;
            let [after_wait, _] = self.spans_and_gaps(&|buffer| self.wait(buffer))?;
            Ok([after_flush, after_wait, gap])
        };
        judge_least(measure, |[after_flush, after_wait, gap]| {
            let inside_ns = after_flush.saturating_sub(after_wait);
            let is_inside = inside_ns > NOTICEABLE_NS.max(gap).max(after_wait / 4);
            let seen = format!(
                "{} between spans, with one stamp, and {} inside the next span",
                micros(gap),
                micros(inside_ns)
            );
            finding(
                seen,
                is_inside.then_some(
                    "gpuscope takes a barrier's time to lie between spans, so here short work reads too long",
                ),
            )
        })
    }
}

impl Drop for Bench<'_> {
    fn drop(&mut self) {
        // SAFETY: the pool is null or ours, and every round has been waited for.
        unsafe { self.gpu.device.destroy_query_pool(self.stamps, None) };
    }
}
