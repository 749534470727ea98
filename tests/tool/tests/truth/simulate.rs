//! Runs a plan: a host thread prepares and submits each step, and a device runs what it is given, in order.

use std::collections::VecDeque;
use std::fmt;

use gpuscope::backend::{HostActivity, PresentMode};
use gpuscope_test_support::made::{Costs, Device, GpuWork, Made, Process, START, Thread, Window, kernel, pass};

use crate::dice::Dice;
use crate::display::Display;
use crate::phases;
use crate::plan::{Company, DisplayWait, Limit, Phase, Plan, Program};
use crate::workload::Workload;

/// What the simulation did, by its own clock.
#[derive(Debug)]
pub struct Truth {
    pub steps: u64,
    /// How many ends of the main loop meet another phase.
    pub edges: u64,
    pub median_ns: u64,
    pub limit: Limit,
    /// Of the time of the main loop's steps.
    pub busy_share: f64,
    /// The steps' share of the whole run.
    pub share_of_run: f64,
}

impl fmt::Display for Truth {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { steps, median_ns, limit, busy_share, .. } = self;
        write!(
            formatter,
            "{steps} steps of {} µs, {} ({:.0}% busy)",
            median_ns / 1000,
            limit.code(),
            busy_share * 100.0
        )
    }
}

struct Simulation<'a> {
    plan: &'a Plan,
    dice: Dice,
    process: Process,
    main: Thread,
    /// Compiles, or waits for presents.
    worker: Thread,
    gpu: Device,
    second_gpu: Option<Device>,
    display: Display,
    workload: Workload,
    /// What the host spends on a step, outside waits.
    host_ns: f64,
    /// When each step that may still be running finishes.
    in_flight: VecDeque<u64>,
    durations: Vec<u64>,
    busy_ns: u64,
}

pub fn simulate(plan: &Plan) -> (Made, Truth) {
    let mut made = Made::default();
    let mut simulation = Simulation::new(plan, made.run(plan.program.name()));
    for phase in &plan.loading {
        simulation.run_phase(*phase);
    }
    simulation.run_loop();
    if let Some(phase) = plan.trailing {
        simulation.run_phase(phase);
    }
    let Simulation { mut dice, process, mut durations, busy_ns, .. } = simulation;
    if plan.company == Some(Company::SecondProcess) {
        phases::add_second_process(&mut made, busy_ns, process.end(), &mut dice);
    }
    let loop_ns = durations.iter().sum::<u64>() as f64;
    durations.sort_unstable();
    let truth = Truth {
        steps: durations.len() as u64,
        edges: u64::from(!plan.loading.is_empty()) + u64::from(plan.trailing.is_some()),
        median_ns: durations[(durations.len() - 1) / 2],
        limit: plan.limit,
        busy_share: busy_ns as f64 / loop_ns,
        share_of_run: loop_ns / (process.end() - START) as f64,
    };
    (made, truth)
}

impl<'a> Simulation<'a> {
    fn new(plan: &'a Plan, process: Process) -> Self {
        let mut dice = Dice::new(!plan.seed);
        let mut micros = |most: u32| u64::from(dice.count(most * 200..=most * 1000));
        let call_ns = micros(25);
        process.set_costs(Costs {
            call_ns,
            start_ns: call_ns + micros(30),
            barrier_ns: micros(3),
            wake_ns: micros(40),
        });
        if !plan.has_cpu_use {
            process.leave_out_cpu_use();
        }
        let overlaps = plan.in_flight > 1;
        let host_share = match plan.limit {
            Limit::Gpu if overlaps => dice.between(0.05..0.6),
            Limit::Gpu => dice.between(0.01..0.05),
            Limit::CpuCapped | Limit::Display(_) => dice.between(0.03..0.15),
            // The host prepares the next micro-batch while the last one runs.
            _ if overlaps || matches!(plan.program, Program::Training { waits_for_each: false, .. }) => 1.0,
            _ => 1.0 - plan.gpu_share,
        };
        Self {
            plan,
            main: process.thread(),
            worker: process.thread(),
            gpu: process.device("GPU"),
            second_gpu: (plan.company == Some(Company::SecondDevice)).then(|| process.device("Second GPU")),
            display: Display::new(plan.refresh_ns as u64),
            workload: Workload::draw(plan, plan.period_ns * plan.gpu_share, &mut dice),
            host_ns: plan.period_ns * host_share,
            in_flight: VecDeque::new(),
            durations: Vec::new(),
            busy_ns: 0,
            dice,
            process,
        }
    }

    fn window(&self, number: u32) -> Window {
        let main = Window::new(number, self.plan.present_mode);
        if number == 0 { main } else { Window { width: 480, height: 320, ..main } }
    }

    fn run_phase(&mut self, phase: Phase) {
        let (window, loop_ns) = (self.window(0), self.plan.period_ns * f64::from(self.plan.steps));
        phases::run(phase, &mut self.main, &self.gpu, window, loop_ns, &mut self.dice);
    }

    /// The number of steps between one prompt and the next. Only a server has more than one such stretch.
    fn stretches(&mut self) -> Vec<u32> {
        let Program::Server { requests, lengths_vary, .. } = self.plan.program else { return vec![self.plan.steps] };
        let usual = self.plan.steps / requests;
        (0..requests)
            .map(|_| if lengths_vary { self.dice.count(usual * 3 / 4..=usual * 3 / 2) } else { usual })
            .collect()
    }

    fn run_loop(&mut self) {
        let plan = self.plan;
        let stalled = Vec::from_iter((0..plan.stalls).map(|_| self.dice.count(3..=plan.steps - 2)));
        if plan.marks_steps && self.dice.chance(0.6) {
            self.main.mark_step();
        }
        let mut number = 0;
        for steps in self.stretches() {
            if let Program::Server { .. } = plan.program {
                let prompt = self.workload.prompt(plan.period_ns * self.dice.between(1.5..3.5), &mut self.dice);
                self.main.work((plan.period_ns * 0.1) as u64).run(&self.gpu, &prompt);
            }
            for position in 0..steps {
                if plan.company == Some(Company::NewDevice) && number == plan.steps / 2 {
                    self.drain();
                    self.main.driver_call("vkCreateDevice", (plan.period_ns * 0.5) as u64);
                    self.gpu = self.process.device("GPU");
                }
                self.run_step(number, position, stalled.contains(&number));
                number += 1;
            }
        }
        // The last steps in flight end after the host has left the loop.
        let left = self.main.now();
        self.drain();
        self.busy_ns -= self.busy_ns.min(self.main.now() - left);
    }

    fn drain(&mut self) {
        self.in_flight.clear();
        self.main.wait_for(self.gpu.idle_at());
    }

    fn run_step(&mut self, number: u32, position: u32, is_stalled: bool) {
        let plan = self.plan;
        let began = self.main.now();
        let mut gpu_factor = self.dice.noise(plan.noise) * if number == 0 { plan.warm_up_factor } else { 1.0 };
        let host_ns = self.host_ns * self.dice.noise(plan.noise);
        if is_stalled {
            let stall_ns = plan.period_ns * self.dice.between(1.0..2.0);
            match self.dice.count(0..=3) {
                0 => gpu_factor += stall_ns / plan.period_ns / plan.gpu_share.max(0.5),
                1 => _ = self.main.compile("late variant", stall_ns as u64),
                2 => _ = self.main.work(stall_ns as u64),
                _ => _ = self.main.sleep(stall_ns as u64),
            }
        }
        if plan.program.is_game() {
            self.acquire();
        }
        let submits = self.workload.step(position, &mut self.dice);
        let inputs = submits.iter().filter(|submit| submit.has_input).count() as f64;
        // A tenth of the host's time goes to recording the commands.
        let recording_ns = (0.1 * host_ns / submits.len() as f64) as u64;
        let last = submits.len() - 1;
        for (place, mut submit) in submits.into_iter().enumerate() {
            if submit.has_input {
                self.prepare(number, 0.9 * host_ns / inputs);
            }
            self.main.work(recording_ns);
            let finished = self.submit(&mut submit.work, gpu_factor);
            if submit.is_awaited && place < last {
                self.main.wait_for(finished);
            }
        }
        if let Some(second) = &self.second_gpu {
            let nanos = plan.period_ns * plan.gpu_share * 0.05 * self.dice.noise(plan.noise);
            self.main.submit(second, &[kernel("statistics", nanos as u64).groups(4)]);
        }
        if plan.program.is_game() {
            self.present(number);
        }
        self.in_flight.push_back(self.gpu.idle_at());
        if self.in_flight.len() == plan.in_flight as usize {
            self.main.wait_for(self.in_flight.pop_front().unwrap());
        }
        if plan.limit == Limit::CpuCapped {
            self.main.sleep_until(began + plan.period_ns as u64 + u64::from(self.dice.count(20_000..=90_000)));
        }
        if plan.marks_steps {
            self.main.mark_step();
        }
        self.durations.push(self.main.now() - began);
    }

    /// Spends the host's time for one input on whatever limits the program.
    fn prepare(&mut self, step: u32, nanos: f64) {
        let [most, rest] = [0.95, 0.05].map(|share| (nanos * share) as u64);
        self.main.work(rest);
        match self.plan.limit {
            Limit::Compilation => self.main.compile(&format!("variant {step}"), most),
            Limit::CompilationOnWorker => {
                self.worker.sleep_until(self.main.now() + 10_000).compile(&format!("variant {step}"), most);
                self.main.sleep_until(self.worker.now() + 10_000)
            }
            Limit::Allocation => {
                self.main.call("vkFreeMemory", HostActivity::Allocation, most / 4).allocate(64 << 20, most * 3 / 4)
            }
            _ => self.main.work(most),
        };
    }

    fn submit(&mut self, work: &mut [GpuWork], factor: f64) -> u64 {
        for piece in &mut *work {
            piece.nanos = (piece.nanos as f64 * factor * self.dice.noise(self.plan.noise)) as u64 + 1;
            self.busy_ns += piece.nanos;
        }
        self.main.submit(&self.gpu, work)
    }

    fn acquire(&mut self) {
        let available = match self.plan.limit {
            Limit::Display(DisplayWait::InAcquire) => self.display.leaves_queued(1),
            _ if self.plan.present_mode == PresentMode::Fifo => {
                self.display.leaves_queued(self.plan.in_flight as usize + 1)
            }
            _ => 0,
        };
        let woken = self.woken(available);
        self.main.acquire(woken);
    }

    fn woken(&mut self, nanos: u64) -> u64 {
        nanos + u64::from(self.dice.count(10_000..=150_000))
    }

    fn present(&mut self, frame: u32) {
        let Program::Game { windows, others_every, shares_present_call, .. } = self.plan.program else { return };
        let others = if frame.is_multiple_of(others_every) { 1..windows } else { 0..0 };
        let shown = self.display.queue(self.gpu.idle_at());
        let returns = match self.plan.limit {
            Limit::Display(DisplayWait::InPresent) => self.woken(self.display.leaves_queued(1)),
            _ => 0,
        };
        let mut presented = vec![self.window(0)];
        for number in others {
            if !shares_present_call {
                self.main.present_until(&presented, returns);
                presented.clear();
            }
            self.main.acquire(0);
            let nanos = self.plan.period_ns * self.plan.gpu_share * 0.02;
            self.submit(&mut [pass(&format!("panel {number}"), nanos as u64).target(480, 320)], 1.0);
            presented.push(self.window(number));
        }
        self.main.present_until(&presented, returns);

        let woken = self.woken(shown);
        let wait = |thread: &mut Thread| {
            thread.call("vkWaitForPresentKHR", HostActivity::Present, woken.saturating_sub(thread.now())).now()
        };
        match self.plan.limit {
            Limit::Display(DisplayWait::ForPresent) => _ = wait(&mut self.main),
            Limit::Display(DisplayWait::ForPresentOnAnotherThread) => {
                let returned = wait(self.worker.sleep_until(self.main.now() + 10_000));
                self.main.sleep_until(returned + 10_000);
            }
            _ => {}
        }
    }
}
