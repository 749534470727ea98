//! The submits of one step of each program.

use gpuscope::{Kind, Size};
use gpuscope_test_support::made::{GpuWork, copy, kernel, pass};

use crate::dice::Dice;
use crate::plan::{Plan, Program};

#[derive(Clone)]
pub struct Submit {
    pub work: Vec<GpuWork>,
    /// The host waits for it before it goes on within the step.
    pub is_awaited: bool,
    /// It has an input of its own, so the step's time on the host is divided among such submits.
    pub has_input: bool,
}

pub struct Workload {
    program: Program,
    step: Vec<Submit>,
}

/// A time in proportion to others. [`Workload::draw`] scales them all.
fn weight(dice: &mut Dice) -> u64 {
    dice.magnitude(1e5..2e6) as u64
}

fn kernels(dice: &mut Dice, names: &[&str]) -> Vec<GpuWork> {
    names.iter().map(|name| kernel(name, weight(dice)).groups(dice.magnitude(2.0..500.0) as u32)).collect()
}

fn groups(work: &GpuWork) -> u32 {
    if let Some(Size::Grid([groups, ..])) = work.size { groups } else { 1 }
}

fn submit(work: Vec<GpuWork>, is_awaited: bool) -> Submit {
    Submit { work, is_awaited, has_input: false }
}

/// Cuts `work` into about equal numbers of spans, as a framework does that flushes every so many commands.
fn cut(work: Vec<GpuWork>, submits: u32, is_awaited: bool) -> Vec<Submit> {
    let parts = work.chunks(work.len().div_ceil(submits as usize));
    parts.map(|part| submit(part.into(), is_awaited)).collect()
}

impl Workload {
    /// A step whose work takes `gpu_ns`.
    pub fn draw(plan: &Plan, gpu_ns: f64, dice: &mut Dice) -> Self {
        let mut step = match plan.program {
            Program::Game { submits, .. } => cut(frame(dice), submits, false),
            Program::Solver => {
                let names = &["advect", "divergence", "relax", "relax", "project"][..dice.count(1..=5) as usize];
                vec![submit(kernels(dice, names), false)]
            }
            Program::Inference { layers, submits, waits_for_each } => {
                cut(inference(dice, layers), submits, waits_for_each)
            }
            Program::Server { .. } => {
                let layer = kernels(dice, &["norm", "matvec", "attention", "matvec"]);
                let mut work = vec![layer; dice.count(1..=2) as usize].concat();
                work.extend(kernels(dice, &["logits"]));
                vec![submit(work, false)]
            }
            Program::Training { micro_batches, waits_for_each } => {
                let batch = submit(kernels(dice, &["forward", "loss", "backward"]), waits_for_each);
                let mut step = vec![Submit { has_input: true, ..batch }; micro_batches as usize];
                step.push(submit(kernels(dice, &["adam", "zero"]), false));
                step
            }
            Program::Sizes { sizes, are_near } => {
                let growth = if are_near { dice.between(1.15..1.4) } else { dice.between(2.0..4.0) };
                let smallest = dice.between(20.0..100.0);
                let at = |place: u32| {
                    let groups = (smallest * growth.powi(place as i32)) as u32;
                    submit(vec![kernel("matmul", u64::from(groups) * 10_000).groups(groups)], plan.in_flight == 1)
                };
                (0..sizes).map(at).collect()
            }
        };
        step[0].has_input = true;
        let total: u64 = step.iter().flat_map(|submit| &submit.work).map(|work| work.nanos).sum();
        for work in step.iter_mut().flat_map(|submit| &mut submit.work) {
            work.nanos = (work.nanos as f64 * gpu_ns / total as f64) as u64;
        }
        Self { program: plan.program, step }
    }

    /// `position` counts the steps of the run, or a request's tokens.
    pub fn step(&self, position: u32, dice: &mut Dice) -> Vec<Submit> {
        let mut step = self.step.clone();
        for work in step.iter_mut().flat_map(|submit| &mut submit.work) {
            match self.program {
                Program::Server { context_grows: true, .. } if work.name == "attention" => {
                    work.size = Some(Size::Grid([groups(work) + position, 1, 1]));
                    work.nanos += work.nanos * u64::from(position) / 200;
                }
                // What is in view changes.
                Program::Game { .. } if work.name == "scene" && dice.chance(0.3) => work.pipelines.push("glass".into()),
                _ => {}
            }
        }
        if self.program.is_game() && dice.chance(0.1) {
            step[0].work.insert(0, copy(1 << dice.count(10..=20), 20_000));
        }
        step
    }

    /// A token's kernels on many tokens at once, which take `gpu_ns`. Matrices take the place of vectors.
    pub fn prompt(&self, gpu_ns: f64, dice: &mut Dice) -> Vec<GpuWork> {
        let tokens = dice.count(8..=64);
        let mut prompt = self.step[0].work.clone();
        let total: u64 = prompt.iter().map(|work| work.nanos).sum();
        for work in &mut prompt {
            work.nanos = (work.nanos as f64 * gpu_ns / total as f64) as u64;
            if work.name != "logits" {
                work.size = Some(Size::Grid([groups(work) * tokens, 1, 1]));
            }
            if work.name == "matvec" {
                work.name = "matmul".into();
            }
        }
        prompt
    }
}

fn frame(dice: &mut Dice) -> Vec<GpuWork> {
    let mut work = Vec::new();
    if dice.chance(0.5) {
        work.extend(kernels(dice, &["cull"]));
    }
    for _ in 0..dice.count(0..=2) {
        work.push(pass("shadow", weight(dice)).target(2048, 2048));
    }
    work.push(pass("scene", 3 * weight(dice)).pipelines(&["terrain", "skinned", "sky"]));
    for name in &["bloom", "tone map", "interface"][dice.count(0..=2) as usize..] {
        work.push(pass(name, weight(dice)));
    }
    work
}

fn inference(dice: &mut Dice, layers: u32) -> Vec<GpuWork> {
    let names = &["matmul", "softmax", "matmul", "add", "norm", "matmul"][..dice.count(3..=6) as usize];
    let layer = kernels(dice, names);
    let mut work = kernels(dice, &["gather"]);
    work.extend(vec![layer; layers as usize].concat());
    work.extend(kernels(dice, &["pool"]));
    if dice.chance(0.5) {
        work.push(GpuWork::new(Kind::Blit, "vkCmdCopyBuffer", 20_000).sized(Size::Bytes(1536)));
    }
    work
}
