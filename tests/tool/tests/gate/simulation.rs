//! The default gate's error rates on a machine whose speed wanders, within a run and from run to run.

use gpuscope::Kind;
use gpuscope_report::compare::{Amount, Comparison, Gate, PathTotals, RunSteps, StepSource, Totals, WorkTotals};

const TRIALS: usize = 1000;
/// Catching is not a rare event, so fewer trials measure it.
const CATCHING_TRIALS: usize = 200;
const STEPS: usize = 60;
const WORKS: usize = 5;
const DEFAULT_GATE: Gate =
    Gate { threshold_percent: 5.0, on_time: true, on_steps: true, on_counts: false, on_counters: false };
/// How much of a step's noise the next step shares.
const AUTOCORRELATION: f64 = 0.9;
/// The chance that the system holds up a step, by up to three times its length.
const SPIKE_CHANCE: f64 = 0.02;

/// Each noise is the deviation of the logarithm of a time.
#[derive(Clone, Copy, Debug)]
struct Machine {
    step_noise: f64,
    run_noise: f64,
    /// The machine's speed takes a step of a random walk with each run.
    drift: f64,
    in_turns: bool,
}

const QUIET: Machine = Machine { step_noise: 0.02, run_noise: 0.01, drift: 0.005, in_turns: true };
const SHARED: Machine = Machine { step_noise: 0.1, run_noise: 0.05, drift: 0.015, in_turns: true };
const LOADED: Machine = Machine { step_noise: 0.2, run_noise: 0.15, drift: 0.05, in_turns: true };

#[derive(Clone, Copy, Debug)]
enum Program {
    Equal,
    /// The host takes longer in every step, by half of the step.
    SlowerHost,
    /// Every fifth step stalls on the host for five times its length.
    Hitches,
    /// The work before the steps takes twice as long.
    SlowerLoading,
}

struct Noise(fastrand::Rng);

impl Noise {
    fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.0.f64()).ln()).sqrt() * (std::f64::consts::TAU * self.0.f64()).cos()
    }

    /// Half of a step is GPU work and half is the host's. The first work also runs before the steps.
    fn run(&mut self, machine: Machine, program: Program, slowness: f64, place: u64) -> Totals {
        let of_run = slowness + machine.run_noise * self.normal();
        let mut wander = machine.step_noise * self.normal();
        let mut factors = Vec::new();
        let mut steady_ns = Vec::new();
        for step in 0..STEPS {
            wander =
                AUTOCORRELATION * wander + (1.0 - AUTOCORRELATION.powi(2)).sqrt() * machine.step_noise * self.normal();
            let spike = if self.0.f64() < SPIKE_CHANCE { 1.0 + 3.0 * self.0.f64() } else { 1.0 };
            let factor = (of_run + wander).exp() * spike;
            let length = match program {
                Program::SlowerHost => 1.5,
                Program::Hitches if step % 5 == 4 => 6.0,
                _ => 1.0,
            };
            factors.push(factor);
            steady_ns.push((1e7 * factor * length) as u64);
        }
        let sum: f64 = factors.iter().sum();
        factors.sort_by(f64::total_cmp);
        let loading = if matches!(program, Program::SlowerLoading) { 1e8 } else { 5e7 };
        let loading_ns = (loading * (of_run + machine.step_noise * self.normal()).exp()) as u64;

        let mut run = Totals { is_complete: true, started_unix_us: Some(place), ..Totals::default() };
        for index in 0..WORKS {
            let usual_ns = 1e6 * (machine.run_noise / 2.0 * self.normal()).exp();
            let steady = (usual_ns * sum) as u64;
            let time = Amount { run: steady + if index == 0 { loading_ns } else { 0 }, steady, ..Amount::default() };
            let median_ns = Some((usual_ns * factors[STEPS / 2]) as u64);
            let key = (Kind::Compute, index.to_string());
            run.paths.insert(key.clone(), PathTotals { median_ns, spans: STEPS, ..PathTotals::default() });
            run.work.insert(key, WorkTotals { time, median_ns, ..WorkTotals::default() });
            run.busy.run += time.run;
            run.busy.steady += time.steady;
        }
        run.wall_ns = loading_ns + steady_ns.iter().sum::<u64>();
        run.steps = RunSteps { sources: vec![StepSource::Marks], count: STEPS as u64, steady_ns, steady_spans: 0 };
        run
    }

    /// Six runs of the equal program against six of `new`.
    fn trial(&mut self, machine: Machine, new: Program) -> Comparison {
        let mut sides = [Vec::new(), Vec::new()];
        let mut slowness = 0.0;
        for place in 0..12 {
            slowness += machine.drift * self.normal();
            let side = if machine.in_turns { place % 2 } else { place / 6 };
            sides[side as usize].push(self.run(machine, [Program::Equal, new][side as usize], slowness, place));
        }
        Comparison::of(&sides[0], &sides[1], DEFAULT_GATE)
    }
}

/// The trials that failed the gate, and those that were warned of drift.
fn count(trials: usize, machine: Machine, new: Program) -> (usize, usize) {
    let mut noise = Noise(fastrand::Rng::with_seed(23));
    let (mut failed, mut warned) = (0, 0);
    for _ in 0..trials {
        let comparison = noise.trial(machine, new);
        failed += usize::from(comparison.regression);
        warned += usize::from(comparison.drift.is_some());
    }
    println!("{new:?} on {machine:?}: of {trials}, {failed} failed the gate and {warned} were warned of drift");
    (failed, warned)
}

#[test]
fn equal_programs_fail_the_default_gate_at_most_once_in_a_hundred() {
    let in_order = |machine| Machine { in_turns: false, ..machine };
    for machine in [QUIET, SHARED, LOADED, in_order(QUIET), in_order(SHARED)] {
        let (failed, _) = count(TRIALS, machine, Program::Equal);
        assert!(failed * 100 <= TRIALS, "{machine:?}");
    }
}

/// No statistic can tell drift between the sides from a change of the program, which is why `--run` takes turns.
#[test]
fn turns_remove_the_false_alarms_of_a_machine_that_mostly_drifts() {
    let drifting = Machine { drift: 0.05, ..QUIET };
    let (in_order, _) = count(TRIALS, Machine { in_turns: false, ..drifting }, Program::Equal);
    let (in_turns, warned) = count(TRIALS, drifting, Program::Equal);
    assert!(in_turns * 100 <= TRIALS && in_order * 100 > TRIALS);
    assert!(warned * 2 > TRIALS);
    let (_, warned_in_vain) = count(TRIALS, Machine { drift: 0.0, ..SHARED }, Program::Equal);
    assert!(warned_in_vain * 20 <= TRIALS);
}

#[test]
fn slower_steps_hitches_and_slower_loading_are_caught() {
    for program in [Program::SlowerHost, Program::Hitches, Program::SlowerLoading] {
        let (caught, _) = count(CATCHING_TRIALS, SHARED, program);
        assert!(caught * 10 >= CATCHING_TRIALS * 9, "{program:?}");
    }
}
