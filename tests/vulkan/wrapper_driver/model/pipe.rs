//! Works out when each command of one batch runs.
//!
//! Commands are launched in order. Launched work runs together and shares the GPU, until a barrier waits for it. Draws
//! keep their order, so each overlaps only the end of the one before. A batch ends with an empty pipe.

use std::sync::Arc;

use super::effects::{Effect, Query};
use super::rules::{Rules, Stamps};

const STAMP_NS: f64 = 200.0;
const WAIT_NS: f64 = 400.0;
const FLUSH_NS: f64 = 15_000.0;
const LATE_STAMP_NS: f64 = 60_000.0;
/// How much of a draw is left when the next one starts.
const TAIL_NS: f64 = 4_000.0;
const TILED_TAIL_NS: f64 = 12_000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Graphics,
    Compute,
    Transfer,
}

#[derive(Clone, Debug)]
pub struct Work {
    /// `None` for a draw, which belongs to the pass before it.
    pub name: Option<Arc<str>>,
    pub unit: Unit,
    /// How long it takes alone.
    pub alone_ns: f64,
    /// How much of the GPU it can use. Work slows down once the sum of these is over 1.
    pub fill: f64,
}

#[derive(Clone, Debug)]
pub enum Step {
    Work(Work),
    Barrier {
        waits_for: Vec<Unit>,
        flushes: bool,
    },
    Stamp {
        query: Query,
        is_at_top: bool,
    },
    /// It holds up the launches for `cost_ns`.
    Effect {
        effect: Effect,
        cost_ns: f64,
    },
}

/// Times count from the start of the batch.
#[derive(Debug)]
pub struct Launched<'a> {
    pub work: &'a Work,
    pub end: f64,
    /// Its part of the GPU's time. These add up to the time in which any work ran.
    pub service_ns: f64,
    remaining_ns: f64,
}

#[derive(Debug, Default)]
pub struct Schedule<'a> {
    pub launched: Vec<Launched<'a>>,
    /// In the order of the steps.
    pub stamps: Vec<f64>,
    pub end: f64,
}

struct Stamp {
    issued: f64,
    /// How many of the first works it waits for.
    follows: usize,
    /// When a barrier forced it out.
    latest: Option<f64>,
}

struct Pipe<'a> {
    rules: Rules,
    now: f64,
    launched: Vec<Launched<'a>>,
    /// Indices of the launched works that have not finished.
    running: Vec<usize>,
    last_launch: f64,
    /// Something has been written since the last flush.
    is_dirty: bool,
    put_off_flush_ns: f64,
    stamps: Vec<Stamp>,
}

pub fn schedule<'a>(rules: Rules, steps: &'a [Step]) -> Schedule<'a> {
    let mut pipe = Pipe {
        rules,
        now: 0.0,
        launched: Vec::new(),
        running: Vec::new(),
        last_launch: 0.0,
        is_dirty: false,
        put_off_flush_ns: 0.0,
        stamps: Vec::new(),
    };
    for step in steps {
        match step {
            Step::Work(work) => pipe.launch(work),
            Step::Barrier { waits_for, flushes } => pipe.barrier(waits_for, *flushes),
            Step::Stamp { is_at_top, .. } => pipe.stamp(*is_at_top),
            Step::Effect { effect, cost_ns } => {
                pipe.is_dirty |= matches!(effect, Effect::CopyQueries(_) | Effect::Write { .. });
                pipe.pass_time(*cost_ns);
            }
        }
    }
    pipe.run_down(|_| true, 0.0);
    pipe.finish()
}

impl<'a> Pipe<'a> {
    fn launch(&mut self, work: &'a Work) {
        let put_off_ns = std::mem::take(&mut self.put_off_flush_ns);
        self.pass_time(put_off_ns);
        if work.unit == Unit::Graphics {
            self.run_down(|unit| unit == Unit::Graphics, if self.rules.is_tiled { TILED_TAIL_NS } else { TAIL_NS });
        }
        self.last_launch = self.now;
        self.is_dirty = true;
        self.running.push(self.launched.len());
        self.launched.push(Launched { work, end: 0.0, service_ns: 0.0, remaining_ns: work.alone_ns });
    }

    fn barrier(&mut self, waits_for: &[Unit], flushes: bool) {
        self.run_down(|unit| waits_for.contains(&unit), 0.0);
        for stamp in self.stamps.iter_mut().rev().take_while(|stamp| stamp.latest.is_none()) {
            stamp.latest = Some(self.now);
        }
        self.pass_time(WAIT_NS);
        let flushes = flushes && std::mem::take(&mut self.is_dirty);
        if flushes && self.rules.flushes_late {
            self.put_off_flush_ns = FLUSH_NS;
        } else if flushes {
            self.pass_time(FLUSH_NS);
        }
    }

    fn stamp(&mut self, is_at_top: bool) {
        let has_compute = self.running.iter().any(|index| self.launched[*index].work.unit != Unit::Graphics);
        let stalls = self.rules.stamps == Stamps::Stall || (self.rules.stamps == Stamps::StallCompute && has_compute);
        if stalls && !is_at_top {
            self.run_down(|_| true, 0.0);
        }
        self.stamps.push(Stamp {
            issued: if is_at_top && self.rules.top_runs_ahead { self.last_launch } else { self.now },
            follows: if is_at_top { 0 } else { self.launched.len() },
            latest: None,
        });
        self.pass_time(STAMP_NS);
    }

    /// Lets time pass until no work of the chosen units has more than `left_ns` to go.
    fn run_down(&mut self, is_chosen: impl Fn(Unit) -> bool, left_ns: f64) {
        loop {
            let chosen = self.running.iter().map(|index| &self.launched[*index]).filter(|it| is_chosen(it.work.unit));
            let excess_ns = chosen.map(|it| it.remaining_ns - left_ns).fold(0.0, f64::max);
            if excess_ns < 1e-3 {
                return;
            }
            self.pass_time(excess_ns);
        }
    }

    fn pass_time(&mut self, mut nanos: f64) {
        while nanos > 0.0 && !self.running.is_empty() {
            let running = || self.running.iter().map(|index| &self.launched[*index]);
            let fill: f64 = running().map(|it| it.work.fill).sum();
            let slowdown = fill.max(1.0);
            let step_ns = running().map(|it| it.remaining_ns * slowdown).fold(nanos, f64::min);
            self.now += step_ns;
            nanos -= step_ns;
            self.running.retain(|index| {
                let launched = &mut self.launched[*index];
                launched.remaining_ns -= step_ns / slowdown;
                launched.service_ns += step_ns * launched.work.fill / fill;
                launched.end = self.now;
                launched.remaining_ns >= 1e-3
            });
        }
        self.now += nanos;
    }

    fn finish(self) -> Schedule<'a> {
        let mut all_ended_by = vec![0.0];
        for launched in &self.launched {
            all_ended_by.push(launched.end.max(all_ended_by[all_ended_by.len() - 1]));
        }
        let mut stamps = Vec::new();
        for stamp in &self.stamps {
            let due = stamp.issued.max(all_ended_by[stamp.follows]);
            let delay_ns = if self.rules.stamps == Stamps::Late { LATE_STAMP_NS } else { 0.0 };
            stamps.push((due + delay_ns).min(stamp.latest.unwrap_or(self.now)).max(due));
        }
        Schedule { launched: self.launched, stamps, end: self.now }
    }
}
