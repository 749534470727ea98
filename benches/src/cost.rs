//! Measures what a scope costs: CPU time on the threads that record and write, and allocations.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::{Add, Sub};

use gpuscope_report::document::{Document, Table};
use serde_json::{Value, json};

use crate::median;

/// Scopes in a frame, on each thread.
pub const SCOPES: usize = 1000;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

/// Make this the global allocator to have allocations counted.
pub struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: `GlobalAlloc` requires of the caller that `layout` has a size above zero.
        unsafe { System.alloc(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: `block` came from `System` with `layout`, and `GlobalAlloc` requires a valid `size` above zero.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from `System` with `layout`, as every block of this allocator does.
        unsafe { System.dealloc(block, layout) };
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub nanos: f64,
    pub allocations: f64,
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { nanos: self.nanos + other.nanos, allocations: self.allocations + other.allocations }
    }
}

impl Sub for Cost {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { nanos: self.nanos - other.nanos, allocations: self.allocations - other.allocations }
    }
}

/// What this thread has used since it started.
pub fn so_far() -> Cost {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `now` is writable.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now) };
    Cost { nanos: now.tv_sec as f64 * 1e9 + now.tv_nsec as f64, allocations: ALLOCATIONS.get() as f64 }
}

/// The result of `work`, and what it cost this thread.
pub fn measure<T>(work: impl FnOnce() -> T) -> (T, Cost) {
    let before = so_far();
    let result = work();
    (result, so_far() - before)
}

/// Runs `work` on this many threads at once, and adds up its cost.
pub fn on_threads<T: Send>(threads: usize, work: impl Fn() -> (T, Cost) + Sync) -> (Vec<T>, Cost) {
    let gate = std::sync::Barrier::new(threads);
    let gated = || {
        gate.wait();
        work()
    };
    let all: Vec<(T, Cost)> = std::thread::scope(|scope| {
        let others: Vec<_> = (1..threads).map(|_| scope.spawn(gated)).collect();
        [gated()].into_iter().chain(others.into_iter().map(|other| other.join().unwrap())).collect()
    });
    let cost = all.iter().fold(Cost::default(), |sum, (_, cost)| sum + *cost);
    (all.into_iter().map(|(result, _)| result).collect(), cost)
}

/// The CPU time of all capture writers so far. Linux only.
pub fn writer_nanos() -> f64 {
    let read = |task: &std::fs::DirEntry, file| std::fs::read_to_string(task.path().join(file)).unwrap_or_default();
    let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    let writers = tasks.filter(|task| read(task, "comm").starts_with("gpuscope-writer"));
    writers.filter_map(|task| read(&task, "schedstat").split(' ').next()?.parse::<f64>().ok()).sum()
}

/// The names of a frame's scopes.
pub fn names() -> Vec<String> {
    (0..SCOPES).map(|index| format!("pass number {}", index % 100)).collect()
}

/// Runs one frame with this many threads and scopes on each, and gives its cost.
pub type Frame<'a> = &'a dyn Fn(usize, usize) -> Cost;

/// A profiler, and the bare calls that write the same stamps.
pub struct Contender<'a> {
    pub name: &'static str,
    pub frame: Frame<'a>,
    pub floor: Frame<'a>,
}

pub struct Outcome {
    pub name: &'static str,
    pub threads: usize,
    pub floor_ns: f64,
    pub added_ns: f64,
    pub allocations_per_scope: f64,
}

/// The allocations above the floor that one more scope brings. What a submit takes, however many scopes it has, is left out.
pub fn allocations_per_scope(contender: &Contender<'_>) -> f64 {
    // A frame's own count varies by one or two, with clock pairs and the API's lists, so this resolves hundredths.
    let steady = |frame: Frame<'_>, scopes| (0..5).map(|_| frame(1, scopes).allocations).fold(f64::MAX, f64::min);
    let excess = |scopes| steady(contender.frame, scopes) - steady(contender.floor, scopes);
    let many = excess(SCOPES);
    let few = excess(SCOPES / 2);
    ((many - few) / (SCOPES / 2) as f64 * 100.0).round() as i64 as f64 / 100.0
}

/// Runs all in turn, round after round, so that other load falls on each alike.
pub fn race(contenders: &[Contender<'_>], thread_counts: &[usize], rounds: usize) -> Vec<Outcome> {
    const WARM_UP: usize = 3;
    let mut outcomes = Vec::new();
    let mut allocations = None;
    for &threads in thread_counts {
        let round = || {
            contenders
                .iter()
                .map(|it| [it.floor, it.frame].map(|frame| frame(threads, SCOPES).nanos / (threads * SCOPES) as f64))
                .collect()
        };
        let rounds: Vec<Vec<[f64; 2]>> = (0..WARM_UP + rounds).map(|_| round()).collect();
        let allocations =
            allocations.get_or_insert_with(|| contenders.iter().map(allocations_per_scope).collect::<Vec<_>>());
        outcomes.extend(contenders.iter().enumerate().map(|(index, contender)| Outcome {
            name: contender.name,
            threads,
            floor_ns: median(rounds[WARM_UP..].iter().map(|round| round[index][0])),
            added_ns: median(rounds[WARM_UP..].iter().map(|round| round[index][1] - round[index][0])),
            allocations_per_scope: allocations[index],
        }));
    }
    outcomes
}

/// A table with each added cost as a share of `reference`, and the same as JSON.
pub fn tabulate(
    title: &str,
    outcomes: &[Outcome],
    against: &str,
    reference: impl Fn(&Outcome) -> f64,
) -> (Document, Value) {
    let mut table = Table::new(1, ["", "threads", "bare calls", "added", against, "allocations"]);
    let rows = outcomes.iter().map(|it| {
        let nanos = [it.floor_ns, it.added_ns].map(|nanos| format!("{nanos:.0} ns"));
        let ratio = it.added_ns / reference(it);
        let cells = [it.name.into(), it.threads.to_string()].into_iter().chain(nanos);
        table.rows.push(cells.chain([format!("{ratio:.2}x"), format!("{:.2}", it.allocations_per_scope)]).collect());
        json!({ "name": it.name, "threads": it.threads, "floor_ns": it.floor_ns, "added_ns": it.added_ns, "ratio": ratio, "allocations_per_scope": it.allocations_per_scope })
    });
    let rows = rows.collect();
    let mut document = Document::default();
    document.heading(title);
    document.table(table);
    (document, rows)
}

/// What an on-screen display would do with the finished spans. Returns their number.
pub fn read_all(session: &gpuscope::Session) -> usize {
    let mut count = 0;
    session.for_each_finished(|span| {
        std::hint::black_box((span.name(), span.duration().expect("a measured span")));
        count += 1;
    });
    count
}
