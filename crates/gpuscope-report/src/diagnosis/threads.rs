//! What the submitting thread did while the GPU waited for it: work, sleep, wait for another thread, or call the driver.

use std::ops::Range;

use gpuscope::backend::Label;
use rustc_hash::FxHashMap;

use super::finding::{Finding, ThreadState};
use super::subject::Subject;
use crate::analysis::{Cause, Doing};
use crate::intervals::{cut, overlap};

/// Other threads were awaited if they worked for this part of the sleep.
pub(super) const OTHERS_WORK: f64 = 0.3;

/// The idle time of the cause `cpu`, divided further.
#[derive(Default)]
pub(super) struct ThreadTime {
    pub total_ns: u64,
    /// The part that followed a wait for the GPU to finish.
    pub after_waits_ns: u64,
    pub asleep_ns: u64,
    pub working_ns: u64,
    /// The CPU time of the program's other threads in all of it.
    pub others_ns: f64,
    in_driver_ns: FxHashMap<Label, u64>,
}

impl ThreadTime {
    pub fn of(subjects: &[Subject<'_>]) -> Self {
        let mut time = Self::default();
        for subject in subjects {
            for stretch in &subject.activity.timeline.on_host {
                for times in cut(&subject.times, &stretch.times) {
                    time.add(subject, stretch.thread, &times);
                    if stretch.follows_wait {
                        time.after_waits_ns = time.after_waits_ns.saturating_add(times.end - times.start);
                    }
                }
            }
        }
        time
    }

    pub fn add(&mut self, subject: &Subject<'_>, thread: u64, times: &Range<u64>) {
        let host = &subject.activity.host;
        self.total_ns = self.total_ns.saturating_add(times.end - times.start);
        for call in host.during(thread, times).iter().filter(|call| call.doing == Doing::DriverCall) {
            let total_ns = self.in_driver_ns.entry(call.subject).or_default();
            *total_ns = total_ns.saturating_add(overlap(&call.times(), times));
        }
        for own in host.between_calls(thread, times) {
            let Some(used) = host.cpu.during(thread, &own) else { continue };
            self.working_ns = self.working_ns.saturating_add(used.thread_ns);
            self.asleep_ns = self.asleep_ns.saturating_add(own.end - own.start - used.thread_ns);
            self.others_ns += used.others_ns as f64;
            // A software driver's work is CPU time of the process too, and the readings spread it over the idle time.
            if let Some(read) = host.cpu.readings_around(thread, &own).filter(|_| subject.is_on_software()) {
                let busy_share =
                    subject.activity.timeline.within(&read).get(Cause::Gpu) as f64 / (read.end - read.start) as f64;
                self.others_ns -= busy_share * f64::from(subject.process.cores.max(1)) * (own.end - own.start) as f64;
            }
        }
    }

    fn share(&self, nanos: u64) -> f64 {
        nanos as f64 / self.total_ns.max(1) as f64
    }

    pub fn driver_ns(&self) -> u64 {
        self.in_driver_ns.values().copied().fold(0, u64::saturating_add)
    }

    fn driver_share(&self) -> f64 {
        self.share(self.driver_ns())
    }

    /// What it mostly did. `None` if the capture has no CPU clocks to tell.
    pub fn state(&self) -> Option<ThreadState> {
        let (driver, working, asleep) = (self.driver_share(), self.share(self.working_ns), self.share(self.asleep_ns));
        if driver >= 0.5 {
            Some(ThreadState::InDriver)
        } else if working + asleep + driver < 0.5 {
            None
        } else if driver > working.max(asleep) {
            Some(ThreadState::InDriver)
        } else if working >= asleep {
            Some(ThreadState::Working)
        } else if self.others_ns >= OTHERS_WORK * self.asleep_ns as f64 {
            Some(ThreadState::AwaitingThread)
        } else {
            Some(ThreadState::Asleep)
        }
    }

    pub fn finding(&self, subject: &Subject<'_>) -> Finding {
        match self.state() {
            None => Finding::OwnCode { share: None },
            Some(ThreadState::Working) => Finding::OwnCode { share: Some(self.share(self.working_ns)) },
            Some(ThreadState::Asleep) => Finding::Asleep { share: self.share(self.asleep_ns) },
            Some(ThreadState::AwaitingThread) => Finding::AwaitsThread { share: self.share(self.asleep_ns) },
            Some(ThreadState::InDriver) => {
                let longest = self.in_driver_ns.iter().max_by_key(|(function, nanos)| (**nanos, **function));
                let function = subject.analysis.labels().name(longest.map_or(Label::ROOT, |(function, _)| *function));
                Finding::DriverCalls { function: function.into(), share: self.driver_share() }
            }
        }
    }
}
