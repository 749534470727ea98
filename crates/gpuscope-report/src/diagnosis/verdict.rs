//! What limits a program, the evidence for that, and what to look at next.

use super::finding::{Finding, IdleShare};
use super::hints::NOTABLE;
use super::leaders::leading_work;
use super::limit::limit;
use super::pacing::{MOSTLY_STEPS, Pacing, vertical_sync};
use super::subject::Subject;
use super::threads::ThreadTime;
use crate::analysis::{ByCause, Cause};
use crate::intervals::holds;
use crate::selection::Selection;

pub(super) struct Verdict {
    pub limit: Cause,
    /// The time that it is about.
    pub by_cause: ByCause,
    pub is_about_steps: bool,
    pub findings: Vec<Finding>,
}

/// What the findings rest on.
struct Evidence<'a> {
    selection: &'a Selection<'a>,
    /// There is at least one.
    subjects: &'a [Subject<'a>],
    by_cause: ByCause,
    thread: ThreadTime,
    is_about_steps: bool,
    round_trips: u64,
    submits: u64,
}

impl Verdict {
    pub fn of(selection: &Selection<'_>, subjects: &[Subject<'_>]) -> Self {
        let mut by_cause = ByCause::default();
        let (mut round_trips, mut submits) = (0, 0);
        for subject in subjects {
            by_cause.add_all(&subject.by_cause);
            round_trips +=
                subject.activity.timeline.round_trips.iter().filter(|end| holds(&subject.times, **end)).count() as u64;
            submits += subject.submissions_in(&subject.times).count() as u64;
        }
        if by_cause.total() == 0 {
            return Self {
                limit: Cause::Unknown,
                by_cause,
                is_about_steps: false,
                findings: vec![Finding::NoPlacedWork],
            };
        }
        let is_about_steps = subjects.iter().all(|subject| subject.is_about_steps);
        let thread = ThreadTime::of(subjects);
        let (limit, findings) =
            Evidence { selection, subjects, by_cause, thread, is_about_steps, round_trips, submits }.weigh();
        Self { limit, by_cause, is_about_steps, findings }
    }
}

impl Evidence<'_> {
    fn weigh(&self) -> (Cause, Vec<Finding>) {
        let in_steps = self.subjects.iter().flat_map(|subject| &subject.steady).map(|step| step.duration_ns() as f64);
        let has_pace = self.is_about_steps || in_steps.sum::<f64>() >= MOSTLY_STEPS * self.by_cause.total() as f64;
        let subjects = if has_pace { self.subjects } else { &[] };
        let pacing = Pacing { subjects, by_cause: &self.by_cause, thread: &self.thread };
        if let Some(paced) = pacing.by_display() {
            return (Cause::Present, vec![paced]);
        }
        if let Some(capped) = pacing.capped() {
            return (Cause::Cpu, vec![capped]);
        }

        let limit = match limit(&self.by_cause, self.round_trips as f64 / self.submits.max(1) as f64) {
            Cause::Gpu | Cause::Mixed if pacing.is_host_saturated() => Cause::Cpu,
            limit => limit,
        };
        let other_layer = self.other_layer();
        let mut findings = match pacing.taking_turns() {
            _ if limit == Cause::Unknown
                && let Some(own) = self.own_commands() =>
            {
                vec![own, self.advice(Cause::Gpu)]
            }
            Some(turns) if matches!(limit, Cause::Cpu | Cause::Mixed) => vec![turns, self.longer_side()],
            // The usual statement would call time idle that the layer may fill.
            _ if other_layer.is_some() && matches!(limit, Cause::Present | Cause::Dependency) => Vec::new(),
            turns => [self.statement(limit), self.advice(limit)].into_iter().chain(turns).collect(),
        };
        findings.extend(other_layer);
        if limit != Cause::RoundTrips && self.by_cause.share(Cause::RoundTrips) >= NOTABLE && self.round_trips > 0 {
            findings.push(Finding::ShortSubmits { count: self.round_trips, submits: self.submits });
        }
        (limit, findings)
    }

    /// If the idle time that is not the program's is mostly gpuscope's.
    fn own_commands(&self) -> Option<Finding> {
        let own = self.subjects.iter().map(|subject| subject.activity.timeline.profilers_within(&subject.times));
        let share = own.fold(0, u64::saturating_add) as f64 / self.by_cause.total() as f64;
        (share >= self.by_cause.share(Cause::Unknown) / 2.0)
            .then_some(Finding::LimitedByRecording { share, busy_share: self.by_cause.share(Cause::Gpu) })
    }

    fn longer_side(&self) -> Finding {
        self.advice(if self.by_cause.get(Cause::Gpu) >= self.by_cause.get(Cause::Cpu) {
            Cause::Gpu
        } else {
            Cause::Cpu
        })
    }

    fn statement(&self, limit: Cause) -> Finding {
        let causes = match limit {
            Cause::Gpu => Vec::new(),
            Cause::Mixed => self.by_cause.ranked().into_iter().take(2).collect(),
            _ => vec![limit],
        };
        let idle = causes.into_iter().map(|cause| IdleShare { cause, share: self.by_cause.share(cause) }).collect();
        Finding::Limit { limit, busy_share: self.by_cause.share(Cause::Gpu), idle, thread: self.thread.state() }
    }

    fn advice(&self, limit: Cause) -> Finding {
        let subject = &self.subjects[0];
        match limit {
            Cause::Gpu => leading_work(self.selection, self.subjects, self.is_about_steps),
            // The largest part is worth a look, whichever side it is on.
            Cause::Mixed => {
                let largest = self.by_cause.ranked().into_iter().take(1).chain([Cause::Gpu]);
                self.advice(largest.max_by_key(|cause| self.by_cause.get(*cause)).unwrap_or(Cause::Gpu))
            }
            Cause::Cpu => self.thread.finding(subject),
            Cause::Compilation => Finding::Compiling,
            Cause::Allocation => Finding::Allocating,
            Cause::Present => Finding::Presenting { sync: vertical_sync(subject) },
            Cause::Dependency => Finding::LateStart,
            Cause::RoundTrips => {
                Finding::RoundTrips { count: self.round_trips, idle_ns: self.by_cause.get(Cause::RoundTrips) }
            }
            Cause::Unknown if subject.activity.host.is_empty() => Finding::NoHostCalls,
            Cause::Unknown => Finding::LacksEvidence,
        }
    }

    /// A lower layer's work would show as a slow present, or as work that starts late.
    fn other_layer(&self) -> Option<Finding> {
        let (subject, mut layers) = (&self.subjects[0], Vec::new());
        for device in &subject.activity.devices {
            layers.extend_from_slice(&subject.analysis.capture.devices()[*device].lower_layers);
        }
        layers.sort_unstable();
        layers.dedup();
        let share = self.by_cause.share(Cause::Present) + self.by_cause.share(Cause::Dependency);
        let busy_share = self.by_cause.share(Cause::Gpu);
        (!layers.is_empty() && share >= NOTABLE).then_some(Finding::OtherLayer { layers, share, busy_share })
    }
}
