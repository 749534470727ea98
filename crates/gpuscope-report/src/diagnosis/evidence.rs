//! What a limit rests on, in parts that add up, so that the page can name the limit of any stretch.

use std::ops::Range;

use gpuscope::backend::HostActivity;
use serde::Serialize;

use super::finding::VerticalSync;
use super::subject::Subject;
use super::threads::ThreadTime;
use super::{limit, pacing, threads};
use crate::analysis::Doing;
use crate::analysis::steps::Step;
use crate::intervals::{cut, overlap_with_all};
use crate::selection::Selection;

/// The thresholds, each under the name of its constant.
#[derive(Serialize)]
pub(crate) struct Rules {
    gpu_bound: f64,
    leading_in_idle: f64,
    leading_in_all: f64,
    mostly_round_trips: f64,
    round_trips_in_all: f64,
    min_steps: usize,
    mostly_steps: f64,
    refresh_rates: &'static [f64],
    lowest_usual_rate: f64,
    rate_tolerance: f64,
    even: f64,
    most: f64,
    least_room: f64,
    notable: f64,
    saturated: f64,
    others_work: f64,
}

pub(crate) const RULES: Rules = Rules {
    gpu_bound: limit::GPU_BOUND,
    leading_in_idle: limit::LEADING_IN_IDLE,
    leading_in_all: limit::LEADING_IN_ALL,
    mostly_round_trips: limit::MOSTLY_ROUND_TRIPS,
    round_trips_in_all: limit::ROUND_TRIPS_IN_ALL,
    min_steps: pacing::MIN_STEPS,
    mostly_steps: pacing::MOSTLY_STEPS,
    refresh_rates: &pacing::REFRESH_RATES,
    lowest_usual_rate: pacing::LOWEST_USUAL_RATE,
    rate_tolerance: pacing::RATE_TOLERANCE,
    even: pacing::EVEN,
    most: pacing::MOST,
    least_room: pacing::LEAST_ROOM,
    notable: pacing::NOTABLE,
    saturated: pacing::SATURATED,
    others_work: threads::OTHERS_WORK,
};

/// What the submitting thread did in some idle time of the cause `cpu`. Each amount is spread evenly over `times`.
pub(crate) struct HostPart {
    pub times: Range<u64>,
    pub working_ns: u64,
    pub asleep_ns: u64,
    pub driver_ns: u64,
    /// The CPU time of the other threads. On a software driver it is an estimate, and can be negative.
    pub others_ns: i64,
}

/// Of one process.
pub(crate) struct LimitEvidence<'a> {
    subject: Subject<'a>,
    presents: Vec<Range<u64>>,
}

impl<'a> LimitEvidence<'a> {
    pub fn of(selection: &Selection<'a>, process: usize) -> Self {
        let subject = Subject::new(selection, process);
        Self { presents: subject.activity.host.times_in(HostActivity::Present), subject }
    }

    pub fn has_vertical_sync(&self) -> bool {
        pacing::vertical_sync(&self.subject) == VerticalSync::On
    }

    pub fn working_ns(&self, step: &Step) -> u64 {
        self.subject.working_ns(step)
    }

    pub fn presenting_ns(&self, step: &Step) -> u64 {
        overlap_with_all(&self.presents, &step.on_host)
    }

    /// In order and apart, within the chosen time.
    pub fn for_each_host_part(&self, chosen: &[Range<u64>], mut visit: impl FnMut(HostPart)) {
        let activity = self.subject.activity;
        for stretch in &activity.timeline.on_host {
            for within in cut(chosen, &stretch.times) {
                let in_driver = activity.host.during(stretch.thread, &within).iter();
                let in_driver = in_driver.filter(|call| call.doing == Doing::DriverCall);
                let mut parts = Vec::from_iter(activity.host.between_calls(stretch.thread, &within));
                parts.extend(in_driver.map(|call| call.start.max(within.start)..call.end.min(within.end)));
                parts.sort_unstable_by_key(|part| part.start);
                for times in parts.into_iter().filter(|part| !part.is_empty()) {
                    let mut time = ThreadTime::default();
                    time.add(&self.subject, stretch.thread, &times);
                    let (working_ns, asleep_ns, driver_ns) = (time.working_ns, time.asleep_ns, time.driver_ns());
                    if working_ns > 0 || asleep_ns > 0 || driver_ns > 0 {
                        visit(HostPart { times, working_ns, asleep_ns, driver_ns, others_ns: time.others_ns as i64 });
                    }
                }
            }
        }
    }
}
