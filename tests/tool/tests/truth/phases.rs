//! What a program does before and after its main loop, and what runs beside it.

use gpuscope_test_support::made::{Device, Made, START, Thread, Window, copy, kernel, pass};

use crate::dice::Dice;
use crate::plan::Phase;

/// Runs `phase` on the thread. `loop_ns` is about what the main loop takes.
pub fn run(phase: Phase, thread: &mut Thread, gpu: &Device, window: Window, loop_ns: f64, dice: &mut Dice) {
    let each = |count: u32, share: f64| loop_ns * share / f64::from(count);
    match phase {
        Phase::Compilation { count, share } => {
            for index in 0..count {
                thread.compile(&format!("pipeline {index}"), (each(count, share) * dice.noise(0.3)) as u64);
            }
        }
        Phase::Uploads { count, share } | Phase::Readbacks { count, share } => {
            // The costs of a submit and a wait would let very many short transfers outgrow their share.
            let count = count.min((loop_ns * share / 2e5) as u32).max(1);
            let sizes_vary = dice.chance(0.5);
            let allocates = matches!(phase, Phase::Uploads { .. }) && dice.chance(0.5);
            let gpu_share = dice.between(0.1..0.6);
            for _ in 0..count {
                let nanos = (each(count, share) - 1e5).max(1e4) * dice.noise(0.2);
                let bytes = if sizes_vary { 1 << dice.count(12..=22) } else { 1 << 16 };
                let host_ns = (nanos * (1.0 - gpu_share)) as u64;
                if allocates {
                    thread.allocate(bytes, host_ns / 2).work(host_ns / 2);
                } else {
                    thread.work(host_ns);
                }
                thread.run(gpu, &[copy(bytes, (nanos * gpu_share) as u64 + 1)]);
            }
        }
        Phase::LoadingFrames { count, share } => {
            for index in 0..count {
                let nanos = each(count, share) * dice.noise(0.5) * 0.85;
                match dice.count(0..=3) {
                    0 => thread.compile(&format!("material {index}"), nanos as u64),
                    1 => thread.work(nanos as u64).run(gpu, &[copy(1 << dice.count(16..=22), 50_000)]),
                    _ => thread.work(nanos as u64),
                };
                thread.acquire(0).run(gpu, &[pass("interface", 60_000)]).present(&[window]);
            }
        }
        Phase::Decoder { kernels, share } => {
            for index in 0..kernels {
                let work = kernel(&format!("decode {index}"), each(kernels, share) as u64).groups(1000 << index);
                thread.work(100_000).run(gpu, &[work]);
            }
        }
    }
}

/// A process that wakes now and then for a little work, as a preview or a monitor does. `main_busy_ns` and `end` are
/// the main process's.
pub fn add_second_process(made: &mut Made, main_busy_ns: u64, end: u64, dice: &mut Dice) {
    let process = made.process("monitor");
    let (gpu, mut thread) = (process.device("Second GPU"), process.thread());
    let rounds = u64::from(dice.count(5..=150));
    let (period_ns, work_ns) = ((end - START) / rounds, main_busy_ns as f64 * dice.between(0.01..0.08) / rounds as f64);
    let marks_steps = dice.chance(0.3);
    for round in 0..rounds {
        thread.sleep_until(START + round * period_ns).work(period_ns / 50);
        thread.run(&gpu, &[kernel("histogram", (work_ns * dice.noise(0.05)) as u64 + 1).groups(16)]);
        if marks_steps {
            thread.mark_step();
        }
    }
}
