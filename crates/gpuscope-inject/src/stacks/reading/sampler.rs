//! A thread that looks at the submitting threads every few milliseconds, and at those that they wait for.
//!
//! It sends no signal and stops no system call. A thread inside a host call is left alone, since that call has its own
//! span and stack.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use gpuscope::backend::{CodePlace, NoteCode, Recorder, SampledState, StackSample, guard, thread_id, without_signals};
use gpuscope::clock::CpuTime;
use parking_lot::Mutex;

use super::python::{Interpreter, ThreadKey};
use super::snapshot::{Snapshot, Taken};
use super::system::{self, Probe, ThreadHandle};
use super::tree::StackTree;
use super::walker::Walker;
use crate::calls::open::ThreadCall;

const SHORTEST_INTERVAL: Duration = Duration::from_millis(1);
/// Rounds come less often if they would take more than one part in this many of a core. A sampled thread loses about as
/// much time as the round takes, mostly in interrupts, and those cost several times more in a virtual machine.
const REST_FACTOR: u32 = 110;
/// The cost of a round is a mean over about this many.
const COST_ROUNDS: u32 = 128;
/// A longer round has read a new module or waited for a lock.
const MAX_ROUND_COST: Duration = Duration::from_micros(250);
const PAUSED_INTERVAL: Duration = Duration::from_millis(10);
const MAX_SUBMITTERS: usize = 256;
/// How many other threads are sampled in one round.
const MAX_HELPERS: usize = 4;
/// A thread that gets no processor keeps its stack, and is given it for this many rounds afterwards.
const MAX_OPEN_ROUNDS: usize = 1000;

/// A thread that has submitted work.
pub struct Submitter {
    id: u64,
    handle: ThreadHandle,
    pthread: u64,
    root: CodePlace,
    call: Weak<ThreadCall>,
}

impl Submitter {
    pub fn current(root: CodePlace, call: &Arc<ThreadCall>) -> Self {
        // SAFETY: it has no conditions.
        let pthread = unsafe { libc::pthread_self() } as u64;
        Self { id: thread_id(), handle: ThreadHandle::current(), pthread, root, call: Arc::downgrade(call) }
    }
}

#[derive(Default)]
struct Arrivals {
    threads: Vec<Submitter>,
    is_running: bool,
}

pub struct Sampler {
    recorder: Arc<Recorder>,
    tree: &'static Mutex<StackTree>,
    interpreter: Option<&'static Interpreter>,
    arrivals: Mutex<Arrivals>,
}

impl Sampler {
    pub fn new(
        recorder: Arc<Recorder>,
        tree: &'static Mutex<StackTree>,
        interpreter: Option<&'static Interpreter>,
    ) -> Self {
        Self { recorder, tree, interpreter, arrivals: Mutex::default() }
    }

    pub fn add(&'static self, thread: Submitter) {
        let mut arrivals = self.arrivals.lock();
        if arrivals.threads.len() < MAX_SUBMITTERS {
            arrivals.threads.push(thread);
        }
        if !std::mem::replace(&mut arrivals.is_running, true) {
            let builder = std::thread::Builder::new().name("gpuscope-stacks".into());
            if without_signals(|| builder.spawn(|| guard(|| self.run()))).is_err() {
                self.refuse("gpuscope could not start a thread. Raise `ulimit -u`");
            }
        }
    }

    fn refuse(&self, why: &str) {
        self.recorder.note(
            NoteCode::NoSampling,
            &format!("Idle time is not fully traced to code, since {why}. Launches have their stacks."),
        );
    }

    /// Ends with the last submitter, so that it never keeps the process alive.
    fn run(&self) {
        if let Err(why) = system::prepare_sampling_thread() {
            return self.refuse(why);
        }
        let mut rounds = Rounds::new(self);
        loop {
            let mut arrivals = self.arrivals.lock();
            let arrived = std::mem::take(&mut arrivals.threads);
            if arrived.is_empty() && rounds.threads.values().all(|thread| thread.call.is_none()) {
                arrivals.is_running = false;
                return;
            }
            drop(arrivals);
            for thread in arrived {
                rounds.add(thread);
            }
            rounds.take_one();
        }
    }
}

struct Watched {
    probe: Probe,
    key: ThreadKey,
    /// Only for a submitter.
    root: Option<CodePlace>,
    call: Option<Weak<ThreadCall>>,
    /// The rounds that are still owed a sample, with their times.
    open_rounds: Vec<(u32, CpuTime)>,
}

impl Watched {
    fn ask(&mut self, round: u32) {
        if self.open_rounds.len() < MAX_OPEN_ROUNDS {
            self.open_rounds.push((round, CpuTime::now()));
        }
        self.probe.request();
    }
}

struct Rounds<'a> {
    sampler: &'a Sampler,
    walker: Walker,
    snapshot: Snapshot,
    threads: BTreeMap<u64, Watched>,
    number: u32,
    /// A running mean of the processor time that a round takes.
    cost: Duration,
    spent: Duration,
    due: Instant,
}

impl<'a> Rounds<'a> {
    fn new(sampler: &'a Sampler) -> Self {
        Self {
            sampler,
            walker: Walker::new(sampler.tree, sampler.interpreter),
            snapshot: Snapshot::default(),
            threads: BTreeMap::new(),
            number: 0,
            cost: Duration::ZERO,
            spent: own_processor_time(),
            due: Instant::now(),
        }
    }

    fn add(&mut self, thread: Submitter) {
        let submitters = self.threads.values().filter(|known| known.call.is_some()).count();
        if let Some(probe) = Probe::open(thread.handle).filter(|_| submitters < MAX_SUBMITTERS) {
            let (key, root, call) = (ThreadKey::Pthread(thread.pthread), Some(thread.root), Some(thread.call));
            self.threads.insert(thread.id, Watched { probe, key, root, call, open_rounds: Vec::new() });
        }
    }

    fn take_one(&mut self) {
        self.number = self.number.wrapping_add(1);
        let is_recording = self.sampler.recorder.is_enabled();
        self.due = (self.due + if is_recording { self.next_interval() } else { PAUSED_INTERVAL }).max(Instant::now());
        if self.ask_submitters(is_recording) {
            self.ask_helpers();
        }
        loop {
            self.collect();
            let left = self.due.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return;
            }
            let asked = self.threads.values().filter(|thread| !thread.open_rounds.is_empty());
            system::wait_for_snapshots(asked.map(|thread| &thread.probe), left);
        }
    }

    /// Uneven, so that the rounds cannot keep step with the program's own.
    fn next_interval(&mut self) -> Duration {
        let spent = own_processor_time();
        let latest = spent.saturating_sub(std::mem::replace(&mut self.spent, spent));
        let rounds = self.number.clamp(1, COST_ROUNDS);
        self.cost = (self.cost * (rounds - 1) + latest.min(MAX_ROUND_COST)) / rounds;
        // Multiples of the golden ratio spread evenly.
        let fraction = f64::from(self.number.wrapping_mul(0x9e37_79b9)) / f64::from(u32::MAX);
        SHORTEST_INTERVAL.max(self.cost * REST_FACTOR).mul_f64(0.75 + fraction / 2.0)
    }

    /// Returns whether one of them waits for another thread.
    fn ask_submitters(&mut self, is_recording: bool) -> bool {
        let mut awaits_thread = false;
        self.threads.retain(|_, thread| {
            let Some(call) = &thread.call else { return true };
            let Some(call) = call.upgrade() else { return false };
            if call.is_open() {
                thread.open_rounds.clear();
                return true;
            }
            let Some(state) = thread.probe.look() else { return false };
            if is_recording {
                awaits_thread |= state == SampledState::AwaitingThread;
                thread.ask(self.number);
            }
            true
        });
        awaits_thread
    }

    fn ask_helpers(&mut self) {
        let mut living = system::living_threads();
        living.sort_unstable_by_key(|(id, _)| *id);
        self.threads
            .retain(|id, thread| thread.call.is_some() || living.binary_search_by_key(id, |(id, _)| *id).is_ok());
        // Each gets its turn.
        let first = self.number as usize % living.len().max(1);
        living.rotate_left(first);
        let mut asked = 0;
        for (id, handle) in living.into_iter().filter(|(id, _)| *id != thread_id()) {
            if !self.threads.contains_key(&id)
                && let Some(probe) = Probe::open(handle)
            {
                let key = ThreadKey::NativeId(id);
                self.threads.insert(id, Watched { probe, key, root: None, call: None, open_rounds: Vec::new() });
            }
            let Some(thread) = self.threads.get_mut(&id).filter(|thread| thread.call.is_none()) else { continue };
            if asked < MAX_HELPERS && thread.probe.look() == Some(SampledState::Running) {
                thread.ask(self.number);
                asked += 1;
            }
        }
    }

    fn collect(&mut self) {
        let sampler = self.sampler;
        for (id, thread) in self.threads.iter_mut().filter(|(_, thread)| !thread.open_rounds.is_empty()) {
            let (state, snapshot) = match thread.probe.take(&mut self.snapshot) {
                Taken::NotYet => continue,
                Taken::Whole(state) => (state, Some(&self.snapshot)),
                Taken::Refused(why) => {
                    sampler.refuse(why);
                    (SampledState::Running, None)
                }
            };
            if let Some((_, time)) = thread.open_rounds.last_mut() {
                *time = thread.probe.snapshot_time();
            }
            let root = thread.root.unwrap_or_else(|| {
                let name = thread.probe.name();
                sampler.tree.lock().thread(&name)
            });
            let stack = self.walker.read_other(root, thread.key, snapshot);
            let mut tree = sampler.tree.lock();
            for (round, time) in thread.open_rounds.drain(..) {
                tree.add_sample(StackSample { time, round, thread: *id, stack, state });
            }
        }
    }
}

fn own_processor_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is writable.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
