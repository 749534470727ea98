//! The queues, fences and semaphores. A batch's times are worked out as soon as it can start, and a thread makes its
//! results visible when they are due. So a busy machine delays what the program sees, and changes no timestamp.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::{Condvar, LazyLock, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::Duration;

use ash::vk;

use super::clock::{now, ticks_at};
use super::effects::Effect;
use super::pipe::{self, Step};
use super::{rules, truth};

/// From a submit to the start of its work on an idle queue.
const LATENCY_NS: u64 = 30_000;
/// Another process takes its share at the start of each such stretch. It waits for a batch to end.
const TIME_SLICE_NS: u64 = 40_000_000;
const REFRESH_NS: u64 = 16_666_667;

static SLOWDOWN: LazyLock<f64> = LazyLock::new(|| number_in("MODEL_SLOWDOWN").unwrap_or(1.0));
static OTHER_SHARE: LazyLock<f64> = LazyLock::new(|| number_in("OTHER_PROCESS").unwrap_or(0.0));

/// A value of a semaphore. That of a binary one is ignored.
#[derive(Clone, Copy)]
pub struct Point {
    pub semaphore: vk::Semaphore,
    pub value: u64,
}

#[derive(Clone, Copy)]
pub struct Presented {
    pub swapchain: vk::SwapchainKHR,
    pub image: u32,
}

#[derive(Default)]
pub struct Batch {
    pub submitted: u64,
    pub waits: Vec<Point>,
    pub steps: Vec<Step>,
    pub signals: Vec<Point>,
    pub fence: vk::Fence,
    pub presents: Vec<Presented>,
}

#[derive(Clone, Copy, Default)]
pub struct Semaphore {
    pub is_timeline: bool,
    pub value: u64,
    pub signalled_at: u64,
}

pub struct Swapchain {
    pub images: Vec<(vk::Image, vk::DeviceMemory)>,
    pub free: VecDeque<u32>,
    pub waits_for_refresh: bool,
    /// The newest image to be shown, and when.
    pub shown: Option<(u32, u64)>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Batch>,
    free_at: u64,
    submitted: u64,
    finished: u64,
}

enum Due {
    Finish { queue: usize, batch: Batch, effects: Vec<Effect> },
    Release(Presented),
}

#[derive(Default)]
pub struct Gpu {
    pub semaphores: BTreeMap<vk::Semaphore, Semaphore>,
    pub signalled_fences: BTreeSet<vk::Fence>,
    pub swapchains: BTreeMap<vk::SwapchainKHR, Swapchain>,
    queues: [Queue; 3],
    /// By time, and then in the order in which they were added.
    due: BTreeMap<(u64, u64), Due>,
    added: u64,
    timer: Option<JoinHandle<()>>,
}

static GPU: LazyLock<Mutex<Gpu>> = LazyLock::new(Mutex::default);
static CHANGED: Condvar = Condvar::new();

/// Changes the GPU, and wakes whoever waits for it.
pub fn change<T>(change: impl FnOnce(&mut Gpu) -> T) -> T {
    let mut gpu = GPU.lock().unwrap();
    let result = change(&mut gpu);
    gpu.catch_up();
    CHANGED.notify_all();
    result
}

/// Waits until `look` finds something, for at most `timeout_ns`.
pub fn wait<T>(timeout_ns: u64, mut look: impl FnMut(&mut Gpu) -> Option<T>) -> Option<T> {
    let deadline = now().saturating_add(timeout_ns);
    let mut gpu = GPU.lock().unwrap();
    loop {
        gpu.catch_up();
        let found = look(&mut gpu);
        if found.is_some() || now() >= deadline {
            return found;
        }
        gpu = sleep(gpu, deadline);
    }
}

fn sleep(gpu: MutexGuard<'_, Gpu>, deadline: u64) -> MutexGuard<'_, Gpu> {
    let until = gpu.due.keys().next().map_or(deadline, |(time, _)| deadline.min(*time));
    CHANGED.wait_timeout(gpu, Duration::from_nanos(until.saturating_sub(now()).min(1 << 40))).unwrap().0
}

/// Ends the thread, since the loader may unload this library once the device is gone.
pub fn stop() {
    if let Some(timer) = change(|gpu| gpu.timer.take()) {
        timer.join().unwrap();
    }
}

impl Gpu {
    pub fn submit(&mut self, queue: usize, batch: Batch) {
        self.timer
            .get_or_insert_with(|| std::thread::spawn(|| _ = wait(u64::MAX, |gpu| gpu.timer.is_none().then_some(()))));
        self.queues[queue].submitted += 1;
        self.queues[queue].waiting.push_back(batch);
    }

    /// The number of batches that each queue has been given, and that it has finished.
    pub fn progress(&self, queue: usize) -> (u64, u64) {
        (self.queues[queue].submitted, self.queues[queue].finished)
    }

    pub fn has_reached(&self, point: &Point) -> bool {
        let semaphore = self.semaphores[&point.semaphore];
        semaphore.value >= if semaphore.is_timeline { point.value } else { 1 }
    }

    pub fn signal(&mut self, point: Point, time: u64) {
        if let Some(semaphore) = self.semaphores.get_mut(&point.semaphore) {
            semaphore.value = if semaphore.is_timeline { point.value } else { 1 };
            semaphore.signalled_at = time;
        }
    }

    fn add_due(&mut self, time: u64, due: Due) {
        self.added += 1;
        self.due.insert((time, self.added), due);
    }

    fn catch_up(&mut self) {
        loop {
            for queue in 0..self.queues.len() {
                while self.start_next(queue).is_some() {}
            }
            let Some(next) = self.due.first_entry().filter(|next| next.key().0 <= now()) else { return };
            let ((time, _), due) = next.remove_entry();
            match due {
                Due::Finish { queue, batch, effects } => self.finish(queue, &batch, &effects, time),
                Due::Release(Presented { swapchain, image }) => {
                    self.swapchains.entry(swapchain).and_modify(|swapchain| swapchain.free.push_back(image));
                }
            }
            CHANGED.notify_all();
        }
    }

    /// `None` if the queue has no batch that can start.
    fn start_next(&mut self, queue: usize) -> Option<()> {
        self.queues[queue].waiting.front().filter(|batch| batch.waits.iter().all(|point| self.has_reached(point)))?;
        let batch = self.queues[queue].waiting.pop_front()?;
        let mut start = self.queues[queue].free_at.max(batch.submitted + LATENCY_NS);
        for point in &batch.waits {
            let semaphore = self.semaphores.get_mut(&point.semaphore)?;
            if !semaphore.is_timeline || semaphore.value == point.value {
                start = start.max(semaphore.signalled_at);
            }
            if !semaphore.is_timeline {
                semaphore.value = 0;
            }
        }
        let taken_ns = (*OTHER_SHARE * TIME_SLICE_NS as f64) as u64;
        start += taken_ns.saturating_sub(start % TIME_SLICE_NS);

        let schedule = pipe::schedule(rules::get(), &batch.steps);
        let at = |offset_ns: f64| start + (offset_ns * *SLOWDOWN) as u64;
        let (mut effects, mut stamps) = (Vec::new(), schedule.stamps.iter());
        for step in &batch.steps {
            match step {
                Step::Stamp { query, .. } => {
                    effects.push(Effect::SetQuery { query: *query, value: ticks_at(at(*stamps.next()?)) });
                }
                Step::Effect { effect, .. } => effects.push(effect.clone()),
                Step::Work(_) | Step::Barrier { .. } => {}
            }
        }
        let end = at(schedule.end);
        truth::add_batch(queue, batch.submitted, start..end, &schedule, *SLOWDOWN);
        self.queues[queue].free_at = end;
        self.add_due(end, Due::Finish { queue, batch, effects });
        Some(())
    }

    fn finish(&mut self, queue: usize, batch: &Batch, effects: &[Effect], time: u64) {
        for effect in effects {
            // SAFETY: Vulkan requires all that a batch uses to outlive it.
            unsafe { effect.apply() };
        }
        for point in &batch.signals {
            self.signal(*point, time);
        }
        for presented in &batch.presents {
            self.show(*presented, time);
        }
        self.signalled_fences.insert(batch.fence);
        self.queues[queue].finished += 1;
    }

    /// An image is free again once the next one is shown.
    fn show(&mut self, presented: Presented, ready: u64) {
        let Some(swapchain) = self.swapchains.get_mut(&presented.swapchain) else { return };
        let mut time = ready;
        if swapchain.waits_for_refresh {
            let after_previous = swapchain.shown.map_or(0, |(_, time)| time + 1);
            time = ready.max(after_previous).next_multiple_of(REFRESH_NS);
        }
        if let Some((image, _)) = swapchain.shown.replace((presented.image, time)) {
            self.add_due(time, Due::Release(Presented { image, ..presented }));
        }
    }
}

fn number_in(variable: &str) -> Option<f64> {
    Some(std::env::var(variable).ok()?.parse().unwrap_or_else(|_| panic!("{variable} is a number")))
}
