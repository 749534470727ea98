//! What a simulated program is like. Only shapes are drawn whose steps and limit a careful reader could tell.

use std::fmt;

use gpuscope::backend::PresentMode;

use crate::dice::Dice;

/// What the program repeats. Each says what its step is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Program {
    /// A frame of the main window. The others are smaller, and are presented in every `others_every`th frame.
    Game { windows: u32, others_every: u32, shares_present_call: bool, submits: u32 },
    /// One submit of a few kernels.
    Solver,
    /// One inference: an embedding, like layers and a head, cut into several submits.
    Inference { layers: u32, submits: u32, waits_for_each: bool },
    /// A token. Each request begins with a prompt, which is no step.
    Server { requests: u32, lengths_vary: bool, context_grows: bool },
    /// An iteration: like micro-batches, and then the optimizer.
    Training { micro_batches: u32, waits_for_each: bool },
    /// One round through the sizes of one kernel, each in a submit of its own.
    Sizes { sizes: u32, are_near: bool },
}

impl Program {
    pub fn name(self) -> &'static str {
        match self {
            Self::Game { .. } => "game",
            Self::Solver => "solver",
            Self::Inference { .. } => "inference",
            Self::Server { .. } => "server",
            Self::Training { .. } => "training",
            Self::Sizes { .. } => "sizes",
        }
    }

    pub fn is_game(self) -> bool {
        matches!(self, Self::Game { .. })
    }

    fn submits(self) -> u32 {
        match self {
            Self::Game { submits, windows, .. } => submits + windows - 1,
            Self::Solver | Self::Server { .. } => 1,
            Self::Inference { submits, .. } => submits,
            Self::Training { micro_batches, .. } => micro_batches + 1,
            Self::Sizes { sizes, .. } => sizes,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Gpu,
    CpuWorking,
    /// The program sleeps until each step is due.
    CpuCapped,
    Display(DisplayWait),
    Compilation,
    /// The submitting thread sleeps until another thread has compiled.
    CompilationOnWorker,
    Allocation,
}

/// Where a program waits for the display.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisplayWait {
    InAcquire,
    InPresent,
    ForPresent,
    ForPresentOnAnotherThread,
}

impl Limit {
    /// As `diagnosis.limit` has it.
    pub fn code(self) -> &'static str {
        match self {
            Self::Gpu => "gpu",
            Self::CpuWorking | Self::CpuCapped => "cpu",
            Self::Display(_) => "present",
            Self::Compilation | Self::CompilationOnWorker => "compilation",
            Self::Allocation => "allocation",
        }
    }
}

/// A phase beside the main loop. Its `share` is its time over the main loop's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Uploads {
        count: u32,
        share: f64,
    },
    Compilation {
        count: u32,
        share: f64,
    },
    LoadingFrames {
        count: u32,
        share: f64,
    },
    /// A few long kernels that run once.
    Decoder {
        kernels: u32,
        share: f64,
    },
    Readbacks {
        count: u32,
        share: f64,
    },
}

/// What else uses a GPU. Each has little work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Company {
    /// Each step also submits to a second device.
    SecondDevice,
    /// Halfway, the loop moves to a new device.
    NewDevice,
    /// Another process, with a loop of its own.
    SecondProcess,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub seed: u64,
    pub program: Program,
    pub limit: Limit,
    /// A server has about this many.
    pub steps: u32,
    /// What a step should take. The simulation decides what it does take.
    pub period_ns: f64,
    pub gpu_share: f64,
    /// How many steps the host may be ahead of the GPU, the one that it prepares included.
    pub in_flight: u32,
    pub present_mode: PresentMode,
    pub refresh_ns: f64,
    pub marks_steps: bool,
    pub loading: Vec<Phase>,
    pub trailing: Option<Phase>,
    pub company: Option<Company>,
    /// The first step's work takes this many times as long.
    pub warm_up_factor: f64,
    pub stalls: u32,
    /// The deviation of a step's time. Each span has as much again.
    pub noise: f64,
    /// Captures of the first release have none.
    pub has_cpu_use: bool,
}

impl Plan {
    pub fn draw(seed: u64) -> Self {
        let dice = &mut Dice::new(seed);
        let program = program(dice);
        let limit = limit(dice, program);
        let refresh_ns = 1e9 / dice.pick(&[60.0, 60.0, 75.0, 120.0, 144.0]);
        // A step that the GPU limits has to outweigh the cost of its submits and waits.
        let shortest_ns = (1.5e6 * f64::from(program.submits())).max(3e6);
        let mut period_ns = dice.magnitude(shortest_ns..shortest_ns * 12.0);
        let mut present_mode = dice.pick(&[PresentMode::Immediate, PresentMode::Mailbox, PresentMode::Fifo]);
        if let Limit::Display(_) = limit {
            (period_ns, present_mode) = (refresh_ns, PresentMode::Fifo);
        } else if program.is_game() && present_mode == PresentMode::Fifo {
            period_ns = period_ns.max(refresh_ns * dice.between(1.4..2.8));
        }
        let in_flight = match program {
            Program::Server { .. } => 1,
            Program::Inference { waits_for_each: true, .. } | Program::Training { waits_for_each: true, .. } => 1,
            Program::Game { .. } => dice.pick(&[1, 2, 2, 3]),
            _ => dice.pick(&[1, 1, 2, 3]),
        };
        let steps = match program {
            Program::Game { .. } => dice.count(40..=120),
            Program::Server { requests, .. } => requests * dice.count(16..=30),
            Program::Inference { .. } | Program::Training { .. } => dice.count(8..=24) + 3 * (in_flight - 1),
            Program::Solver | Program::Sizes { .. } => dice.count(15..=70),
        };
        let company =
            dice.pick(&[Company::SecondDevice, Company::SecondProcess, Company::SecondProcess, Company::NewDevice]);
        Self {
            seed,
            program,
            limit,
            steps,
            period_ns,
            gpu_share: if limit == Limit::Gpu { 1.0 } else { dice.between(0.08..0.38) },
            in_flight,
            present_mode,
            refresh_ns,
            marks_steps: !program.is_game() && !matches!(program, Program::Server { .. }) && dice.chance(0.2),
            loading: loading(dice, program),
            trailing: trailing(dice, program),
            company: dice.chance(0.3).then_some(company).filter(|it| *it != Company::NewDevice || !program.is_game()),
            warm_up_factor: if dice.chance(0.3) { dice.between(1.5..2.0 + f64::from(steps) / 10.0) } else { 1.0 },
            stalls: if dice.chance(0.35) { dice.count(1..=3).min(steps / 20) } else { 0 },
            noise: dice.magnitude(0.005..0.08),
            has_cpu_use: limit == Limit::CompilationOnWorker || dice.chance(0.85),
        }
    }
}

fn program(dice: &mut Dice) -> Program {
    match dice.count(0..=19) {
        0..6 => Program::Game {
            windows: dice.pick(&[1, 1, 1, 2, 3]),
            others_every: dice.pick(&[1, 1, 2, 5]),
            shares_present_call: dice.chance(0.3),
            submits: dice.count(1..=3),
        },
        6..8 => Program::Solver,
        8..12 => Program::Inference {
            layers: dice.count(2..=6),
            submits: dice.count(2..=11),
            waits_for_each: dice.chance(0.25),
        },
        12..15 => Program::Server {
            requests: dice.count(1..=6),
            lengths_vary: dice.chance(0.7),
            context_grows: dice.chance(0.5),
        },
        15..18 => Program::Training { micro_batches: dice.count(2..=8), waits_for_each: dice.chance(0.5) },
        _ => Program::Sizes { sizes: dice.count(2..=4), are_near: dice.chance(0.6) },
    }
}

fn limit(dice: &mut Dice, program: Program) -> Limit {
    use DisplayWait::*;
    if program.is_game() && dice.chance(0.35) {
        return Limit::Display(dice.pick(&[InAcquire, InPresent, ForPresent, ForPresentOnAnotherThread]));
    }
    match dice.count(0..=19) {
        0..9 => Limit::Gpu,
        9..13 => Limit::CpuWorking,
        13..15 => Limit::CpuCapped,
        15..17 => Limit::Compilation,
        17 => Limit::CompilationOnWorker,
        _ => Limit::Allocation,
    }
}

/// Together at most half as long as the main loop.
fn loading(dice: &mut Dice, program: Program) -> Vec<Phase> {
    let mut phases = Vec::new();
    if dice.chance(0.5) {
        phases.push(Phase::Compilation { count: dice.count(2..=30), share: dice.between(0.02..0.12) });
    }
    if dice.chance(0.55) {
        phases.push(Phase::Uploads { count: dice.magnitude(5.0..400.0) as u32, share: dice.between(0.02..0.2) });
    }
    if program.is_game() && dice.chance(0.5) {
        let share = dice.between(0.05..0.5 - 0.16 * phases.len() as f64);
        phases.push(Phase::LoadingFrames { count: dice.count(5..=40), share });
    }
    phases
}

fn trailing(dice: &mut Dice, program: Program) -> Option<Phase> {
    let share = dice.between(0.03..0.2);
    match dice.count(0..=9) {
        0..2 if !program.is_game() => Some(Phase::Decoder { kernels: dice.count(1..=4), share }),
        2 => Some(Phase::Readbacks { count: dice.count(3..=60), share: share / 2.0 }),
        _ => None,
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { program, limit, in_flight, loading, trailing, company, stalls, noise, warm_up_factor, .. } = self;
        write!(
            formatter,
            "{program:?}, {limit:?}, {in_flight} in flight, before {loading:.2?}, after {trailing:.2?}, "
        )?;
        write!(formatter, "with {company:?}, {stalls} stalls, noise {noise:.3}, warm-up {warm_up_factor:.1}")?;
        if program.is_game() {
            write!(formatter, ", {:?} at {:.0} Hz", self.present_mode, 1e9 / self.refresh_ns)?;
        }
        if self.marks_steps {
            write!(formatter, ", marked")?;
        }
        if !self.has_cpu_use {
            write!(formatter, ", no CPU clocks")?;
        }
        Ok(())
    }
}
