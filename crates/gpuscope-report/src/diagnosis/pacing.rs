//! What sets the pace of steps, where it is not simply the slower side: the display, a limiter, or taking turns.
//! The page's `limit.js` has the same tests, where they change the limit.

use gpuscope::backend::{HostActivity, PresentMode};

use super::finding::{Finding, ThreadState, VerticalSync};
use super::subject::Subject;
use super::threads::ThreadTime;
use crate::analysis::steps::Step;
use crate::analysis::{ByCause, Cause, Doing};
use crate::distribution::quantile;
use crate::intervals::overlap_with_all;

pub(super) const MIN_STEPS: usize = 5;
/// What displays refresh at. A program may also be given every second refresh.
pub(super) const REFRESH_RATES: [f64; 20] = [
    24.0, 30.0, 48.0, 50.0, 60.0, 72.0, 75.0, 85.0, 90.0, 100.0, 120.0, 144.0, 160.0, 165.0, 170.0, 175.0, 180.0,
    240.0, 360.0, 480.0,
];
/// A lower rate is far more often every second refresh than a display's own.
pub(super) const LOWEST_USUAL_RATE: f64 = 48.0;
pub(super) const RATE_TOLERANCE: f64 = 0.025;
/// Steps are even if most lie within this part of their median.
pub(super) const EVEN: f64 = 0.15;
pub(super) const MOST: f64 = 0.6;
/// The least part of a frame that must be free for the display to be its limit.
pub(super) const LEAST_ROOM: f64 = 0.04;
/// The least part of the time that a limiter sleeps for, and that taking turns costs.
pub(super) const NOTABLE: f64 = 0.12;
/// A thread that works for this part of a step has no time to spare.
pub(super) const SATURATED: f64 = 0.9;
/// A chosen stretch has a pace if this much of it is whole steps.
pub(super) const MOSTLY_STEPS: f64 = 0.75;

/// The steady steps of all subjects.
pub(super) struct Pacing<'a> {
    pub subjects: &'a [Subject<'a>],
    pub by_cause: &'a ByCause,
    pub thread: &'a ThreadTime,
}

pub(super) fn vertical_sync(subject: &Subject<'_>) -> VerticalSync {
    match subject.activity.steps.window.map(|window| window.mode) {
        Some(PresentMode::Fifo | PresentMode::FifoRelaxed) => VerticalSync::On,
        Some(PresentMode::Immediate | PresentMode::Mailbox) => VerticalSync::Off,
        _ => VerticalSync::Unknown,
    }
}

impl Pacing<'_> {
    fn count(&self) -> u64 {
        self.subjects.iter().map(|subject| subject.steady.len() as u64).sum()
    }

    /// The median of a measure of each step.
    fn usual(&self, measure: impl Fn(&Subject<'_>, &Step) -> u64) -> Option<u64> {
        let all = self.subjects.iter().flat_map(|subject| subject.steady.iter().map(|step| measure(subject, step)));
        quantile(&mut all.collect::<Vec<_>>(), 0.5)
    }

    /// The mean duration of the steps that are like the median, if most are.
    fn even_duration_ns(&self) -> Option<f64> {
        let median_ns = self.usual(|_, step| step.duration_ns())? as f64;
        let all = self.subjects.iter().flat_map(|subject| &subject.steady).map(|step| step.duration_ns() as f64);
        let near: Vec<f64> = all.filter(|nanos| (nanos - median_ns).abs() <= EVEN * median_ns).collect();
        let are_even = near.len() >= MIN_STEPS && near.len() as f64 >= MOST * self.count() as f64;
        are_even.then(|| near.iter().sum::<f64>() / near.len() as f64)
    }

    fn working_ns(&self) -> Option<u64> {
        self.usual(|subject, step| subject.working_ns(step))
    }

    /// A host that works through each step, beside a GPU that keeps running dry, gains nothing from a faster GPU.
    pub fn is_host_saturated(&self) -> bool {
        let (Some(working_ns), Some(step_ns)) = (self.working_ns(), self.usual(|_, step| step.duration_ns())) else {
            return false;
        };
        let idle_ns = self.usual(|_, step| step.idle_for_cpu_ns);
        self.count() >= MIN_STEPS as u64
            && working_ns as f64 >= SATURATED * step_ns as f64
            && idle_ns.unwrap_or(0) as f64 > (1.0 - SATURATED) * step_ns as f64
    }

    pub fn by_display(&self) -> Option<Finding> {
        if vertical_sync(self.subjects.first()?) != VerticalSync::On {
            return None;
        }
        let frame_ns = self.even_duration_ns()?;
        let fits = |rate: &f64| (rate * frame_ns / 1e9 - 1.0).abs() <= RATE_TOLERANCE;
        let refresh_per_second = REFRESH_RATES.into_iter().find(fits)?;

        let waits: Vec<_> =
            self.subjects.iter().map(|subject| subject.activity.host.times_in(HostActivity::Present)).collect();
        let mut waiting: Vec<u64> = Vec::new();
        for (subject, waits) in self.subjects.iter().zip(&waits) {
            waiting.extend(subject.steady.iter().map(|step| overlap_with_all(waits, &step.on_host)));
        }
        let busy_ns = self.usual(|_, step| step.busy_ns)?;
        let working_ns = self.working_ns()?;
        let frame_ns = frame_ns as u64;
        if refresh_per_second < LOWEST_USUAL_RATE && 2 * busy_ns.max(working_ns) > frame_ns {
            // The frame is too slow for the refresh in between, so faster code would gain.
            return None;
        }
        let room_ns = quantile(&mut waiting, 0.5)?.min(frame_ns.saturating_sub(busy_ns.max(working_ns)));
        let has_room = room_ns as f64 >= LEAST_ROOM * frame_ns as f64;
        // A limiter that sleeps at a display's rate leaves more room than the short waits for that display.
        let is_capped = self.capped().is_some() && self.thread.asleep_ns / self.count() > 2 * room_ns;
        (has_room && !is_capped).then_some(Finding::PacedByDisplay { refresh_per_second, frame_ns, busy_ns, room_ns })
    }

    pub fn capped(&self) -> Option<Finding> {
        let step_ns = self.even_duration_ns()?;
        let asleep_ns = self.thread.asleep_ns;
        let sleeps = self.thread.state() == Some(ThreadState::Asleep)
            && 2 * u128::from(asleep_ns) >= u128::from(self.by_cause.idle())
            && asleep_ns as f64 >= NOTABLE * self.by_cause.total() as f64;
        sleeps.then(|| Finding::Capped {
            per_second: 1e9 / step_ns,
            step_ns: step_ns as u64,
            asleep_ns: (step_ns * asleep_ns as f64 / self.by_cause.total() as f64) as u64,
            busy_share: self.by_cause.share(Cause::Gpu),
        })
    }

    /// Overlap can hide the shorter of the two: the host's turn, or its wait for the GPU's.
    pub fn taking_turns(&self) -> Option<Finding> {
        let host_ns = self.thread.after_waits_ns;
        if self.count() < MIN_STEPS as u64 || self.thread.state() == Some(ThreadState::Asleep) {
            return None;
        }
        let waiting_ns = self.usual(|subject, step| {
            let is_wait = |call: &crate::analysis::Call| call.doing == Doing::Call(HostActivity::Wait);
            subject.thread_of(step).map_or(0, |thread| subject.activity.host.time_in(thread, &step.on_host, is_wait))
        })?;
        let step_ns = self.usual(|_, step| step.duration_ns())?;
        let idle_ns = self.usual(|_, step| step.idle_for_cpu_ns)?;
        let busy_ns = self.usual(|_, step| step.busy_ns)?;
        let gain_ns = idle_ns.min(waiting_ns).min(busy_ns);
        let follows_waits = host_ns as f64 >= MOST * self.thread.total_ns as f64;
        (follows_waits && gain_ns as f64 >= NOTABLE * step_ns as f64 && gain_ns > 0).then(|| Finding::TakingTurns {
            busy_share: self.by_cause.share(Cause::Gpu),
            host_share: self.by_cause.share(Cause::Cpu),
            step_ns,
            gain_ns,
        })
    }
}
