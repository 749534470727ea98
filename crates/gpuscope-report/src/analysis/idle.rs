//! Gives every idle nanosecond of a GPU one cause.
//!
//! A gap is explained by the submission that ends it. Until that is submitted, the cause is what its thread was doing.
//! From then on the work is waiting to start.

use std::ops::Range;

use gpuscope::backend::HostActivity;

use super::busy::Busy;
use super::cause::Cause;
use super::host::{Call, Doing, Host};
use super::overhead::Overhead;
use super::spans::Submission;
use super::timeline::{CallStretch, HostStretch, Timeline};
use crate::intervals::overlap;

/// Work that takes no longer than this is a short submit, and a start that comes no later is only the driver's latency.
const SHORT_NS: u64 = 1_000_000;
/// This much of the program's own code between a wait and the next submit is a part of the round trip.
const TURN_AROUND_NS: u64 = 200_000;

pub(super) struct IdleFinder<'a> {
    pub timeline: Timeline,
    submissions: &'a [Submission],
    host: &'a Host,
    pauses: &'a [Range<u64>],
    /// By device.
    overheads: &'a [Overhead],
    /// In the current gap, when the profiler's copies ended and when its resets began.
    between_own_commands: Range<u64>,
    /// When work was submitted that ran at an unknown time.
    hidden: Vec<u64>,
    previous: Option<Busy>,
}

impl<'a> IdleFinder<'a> {
    /// `own` are the indices of the submissions whose timeline it makes.
    pub fn new(
        submissions: &'a [Submission],
        own: &[usize],
        host: &'a Host,
        pauses: &'a [Range<u64>],
        overheads: &'a [Overhead],
    ) -> Self {
        let hiding = own.iter().map(|index| &submissions[*index]).filter(|submission| submission.hides_work());
        let mut hidden: Vec<u64> = hiding.map(|submission| submission.submitted).collect();
        hidden.sort_unstable();
        Self {
            timeline: Timeline::default(),
            submissions,
            host,
            pauses,
            overheads,
            between_own_commands: 0..0,
            hidden,
            previous: None,
        }
    }

    /// Busy stretches must come in order and apart.
    #[inline]
    pub fn add(&mut self, busy: Busy) {
        if let Some(previous) = self.previous.replace(busy) {
            self.explain_gap(previous, busy);
        }
        self.timeline.push(busy.start..busy.end, Cause::Gpu);
    }

    #[inline]
    fn explain_gap(&mut self, before: Busy, after: Busy) {
        let gap = before.end..after.start;
        let (previous, next) = (&self.submissions[before.first], &self.submissions[after.first]);
        // Work from before a resume may still have been running, so none of such a gap is known to be idle.
        let pause = self.pauses.get(self.pauses.partition_point(|pause| pause.end <= previous.submitted));
        if pause.is_some_and(|pause| pause.start < next.submitted) {
            return;
        }
        let hidden = self.hidden.get(self.hidden.partition_point(|submitted| *submitted < previous.submitted));
        let may_hold_work = hidden.is_some_and(|submitted| *submitted < gap.end);
        if may_hold_work || previous.bound_ns.max(next.bound_ns) > gap.end - gap.start {
            return self.timeline.push(gap, Cause::Unknown);
        }

        let overhead = |submission: &Submission| self.overheads.get(submission.device).copied().unwrap_or_default();
        self.between_own_commands =
            gap.start.saturating_add(overhead(previous).copies_ns)..gap.end.saturating_sub(overhead(next).resets_ns);

        // A library sees only the work that it was told of, and none of the host's calls.
        if self.host.is_empty() {
            let submit = next.submitted.clamp(gap.start, gap.end);
            self.timeline.push(gap.start..submit, Cause::Unknown);
            return self
                .timeline
                .push(submit..gap.end, if next.is_covered { Cause::Dependency } else { Cause::Unknown });
        }
        // Between two parts of one submission, the host has long done its part.
        if before.first == after.first {
            return self.push_wait(gap, Cause::Dependency);
        }
        self.explain_host_time(before, next, gap);
    }

    /// The profiler's own commands at the two ends of a gap are no dependency of the program's.
    fn push_wait(&mut self, times: Range<u64>, cause: Cause) {
        if cause != Cause::Dependency || times.is_empty() {
            return self.timeline.push(times, cause);
        }
        let start = self.between_own_commands.start.clamp(times.start, times.end);
        let end = self.between_own_commands.end.clamp(start, times.end);
        self.timeline.push_profilers(times.start..start);
        self.timeline.push(start..end, cause);
        self.timeline.push_profilers(end..times.end);
    }

    fn explain_host_time(&mut self, busy: Busy, next: &Submission, gap: Range<u64>) {
        let is_wait = |call: &Call| call.doing == Doing::Call(HostActivity::Wait);
        let since_start = self.host.during(next.thread, &(busy.start..next.submitted.min(gap.end)));
        let last_wait = since_start.iter().rfind(|call| is_wait(call));
        let is_round_trip = busy.end - busy.start <= SHORT_NS
            && busy.end <= next.submitted.saturating_add(next.bound_ns)
            && last_wait.is_some();
        let follows_wait = last_wait.is_some_and(|wait| wait.end.saturating_add(next.bound_ns) >= gap.start);

        // `submitted` is read during the profiler's own part of the call, and the driver gets the work only after that.
        let at_submit = self.host.during(next.thread, &(next.submitted..next.submitted.saturating_add(1)));
        let submit = at_submit.iter().find(|call| call.doing == Doing::Call(HostActivity::Submit));
        let handed_over =
            submit.map_or(next.submitted, |call| call.start.max(next.submitted)).clamp(gap.start, gap.end);
        let before = gap.start..handed_over;
        let calls = self.host.during(next.thread, &before);
        let host_calls = calls.iter().filter(|call| call.doing != Doing::DriverCall);
        let in_host_calls: u64 = host_calls.clone().map(|call| overlap(&(call.entered()..call.end), &before)).sum();
        let own_ns = (before.end - before.start) - in_host_calls;
        let latency = |times: &Range<u64>| {
            if is_round_trip && times.end - times.start <= SHORT_NS { Cause::RoundTrips } else { Cause::Dependency }
        };
        let own_code = if is_round_trip && own_ns <= TURN_AROUND_NS { Cause::RoundTrips } else { Cause::Cpu };
        let push_own_code = |timeline: &mut Timeline, times: Range<u64>| {
            if own_code == Cause::Cpu && !times.is_empty() {
                timeline.on_host.push(HostStretch { times: times.clone(), thread: next.thread, follows_wait });
            }
            timeline.push(times, own_code);
        };

        let mut reached = before.start;
        for call in host_calls {
            let clamp = |time: u64| time.clamp(before.start, before.end);
            let (entered, times) = (clamp(call.entered()), clamp(call.start)..clamp(call.end));
            push_own_code(&mut self.timeline, reached..entered);
            self.timeline.push(entered..times.start, Cause::Unknown);
            reached = times.end;
            let cause = match call.doing.activity() {
                Some(HostActivity::Compilation) => Cause::Compilation,
                Some(HostActivity::Allocation) => Cause::Allocation,
                Some(HostActivity::Present) => Cause::Present,
                _ => latency(&times),
            };
            if let Some(stack) = call.stack.filter(|_| cause != Cause::Dependency && !times.is_empty()) {
                self.timeline.in_calls.push(CallStretch { times: times.clone(), cause, stack });
            }
            self.push_wait(times, cause);
        }
        push_own_code(&mut self.timeline, reached..before.end);
        let until_start = latency(&(handed_over..gap.end));
        self.push_wait(handed_over..gap.end, until_start);
        if own_code == Cause::RoundTrips && until_start == Cause::RoundTrips {
            self.timeline.round_trips.push(gap.end);
        }
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::backend::Label;

    use super::super::gaps::Stretch;
    use super::*;

    const MS: u64 = 1_000_000;

    #[derive(Default)]
    struct Run {
        submissions: Vec<Submission>,
        busy: Vec<Busy>,
        host: Host,
        overheads: Vec<Overhead>,
    }

    impl Run {
        fn work(&mut self, thread: u64, submitted: u64, times: Range<u64>) -> &mut Self {
            self.busy.push(Busy { start: times.start, end: times.end, first: self.submissions.len() });
            self.submissions.push(Submission { thread, submitted, is_covered: true, ..Submission::default() });
            self
        }

        fn call(&mut self, thread: u64, activity: HostActivity, times: Range<u64>, profiler_ns: u32) -> &mut Self {
            self.host.push(thread, Call { profiler_ns, ..Call::new(times, Doing::Call(activity), Label::ROOT) });
            self
        }

        fn timeline(&mut self, pauses: &[Range<u64>]) -> Timeline {
            self.host.put_in_order(&[]);
            let mut finder = IdleFinder::new(&self.submissions, &[], &self.host, pauses, &self.overheads);
            super::super::busy::visit_merged(&mut self.busy, &mut |busy| finder.add(busy));
            finder.timeline
        }

        fn idle(&mut self) -> Vec<(Cause, u64)> {
            let totals = self.timeline(&[]).totals();
            totals.ranked().into_iter().map(|cause| (cause, totals.get(cause))).collect()
        }
    }

    #[test]
    fn a_gap_goes_to_what_the_next_submitter_did() {
        let mut run = Run::default();
        run.work(1, 0, 0..10 * MS).work(2, 40 * MS - 5, 42 * MS..50 * MS);
        run.call(1, HostActivity::Allocation, 10 * MS..40 * MS, 0);
        run.call(2, HostActivity::Compilation, 5 * MS..30 * MS, 0).call(2, HostActivity::Submit, 40 * MS..41 * MS, 7);
        let expected = [
            (Cause::Compilation, 20 * MS),
            (Cause::Cpu, 10 * MS - 7),
            (Cause::Dependency, 2 * MS),
            (Cause::Unknown, 7),
        ];
        assert_eq!(run.idle(), expected);
    }

    #[test]
    fn a_quick_turn_after_a_short_wait_is_a_round_trip_and_a_slow_one_is_not() {
        for (own_ns, expected) in
            [(1000, vec![(Cause::RoundTrips, 1500)]), (5 * MS, vec![(Cause::Cpu, 5 * MS), (Cause::RoundTrips, 500)])]
        {
            let mut run = Run::default();
            run.work(1, 0, 10..100).call(1, HostActivity::Wait, 5..300, 0);
            run.work(1, 300 + own_ns, 600 + own_ns..700 + own_ns);
            assert_eq!(run.idle(), expected);
        }
    }

    #[test]
    fn what_the_capture_cannot_tell_is_unknown() {
        let mut without_calls = Run::default();
        without_calls.work(1, 0, 0..10).work(1, 50, 60..70);
        assert_eq!(without_calls.idle(), [(Cause::Unknown, 40), (Cause::Dependency, 10)]);

        let mut loose_clock = Run::default();
        loose_clock.work(1, 0, 0..10).work(1, 50, 60..70).call(1, HostActivity::Submit, 50..51, 0);
        loose_clock.submissions[1].bound_ns = 51;
        assert_eq!(loose_clock.idle(), [(Cause::Unknown, 50)]);
    }

    #[test]
    fn the_profilers_own_commands_are_no_dependency_and_do_not_shorten_a_stall() {
        let mut run =
            Run { overheads: vec![Overhead { floor_ns: None, resets_ns: 10, copies_ns: 30 }], ..Run::default() };
        run.work(1, 0, 0..100).work(1, 5, 135..200).work(1, 6, 300..400).work(1, 900, 950..999);
        run.call(1, HostActivity::Submit, 900..901, 0);
        let timeline = run.timeline(&[]);
        let totals = [Cause::Unknown, Cause::Dependency, Cause::Cpu].map(|cause| timeline.totals().get(cause));
        assert_eq!(totals, [35 + 40 + 10, 60 + 40, 500]);
        assert_eq!(timeline.profilers_within(std::slice::from_ref(&(0..290))), 35 + 30);
    }

    #[test]
    fn a_pause_is_not_idle() {
        let mut run = Run::default();
        run.work(1, 0, 0..10).work(1, 500, 510..520).work(1, 530, 540..550);
        assert_eq!(run.timeline(std::slice::from_ref(&(20..490))).totals().idle(), 20);
    }

    #[test]
    fn every_nanosecond_has_exactly_one_cause() {
        let mut random = fastrand::Rng::with_seed(8);
        for _ in 0..500 {
            let mut run = Run::default();
            let mut is_busy = [false; 1100];
            for _ in 0..random.usize(1..12) {
                let start = random.u64(..1000);
                let end = start + random.u64(1..60);
                run.work(random.u64(..3), start.saturating_sub(random.u64(..100)), start..end);
                is_busy[start as usize..end as usize].fill(true);
            }
            for _ in 0..random.usize(..20) {
                let start = random.u64(20..1000);
                let activity = HostActivity::ALL[random.usize(..HostActivity::ALL.len())];
                run.call(random.u64(..3), activity, start..start + random.u64(..90), random.u32(..20));
            }
            let timeline = run.timeline(&[]);
            let busy_ns = is_busy[300..700].iter().filter(|busy| **busy).count();
            assert_eq!(timeline.within(&(300..700)).get(Cause::Gpu), busy_ns as u64);
            assert_eq!(timeline.within(&(0..u64::MAX)), timeline.totals());
            let stretches: Vec<_> = timeline.stretches(0..u64::MAX).collect();
            let in_the_middle = stretches.iter().copied().filter(|stretch| stretch.end > 300 && stretch.start < 700);
            assert!(timeline.stretches(300..700).eq(in_the_middle));
            assert!(stretches.windows(2).all(|two| two[0].end == two[1].start));
            assert_eq!(stretches[0].start as usize, is_busy.iter().position(|busy| *busy).unwrap());
            for Stretch { start, end, cause } in stretches {
                assert!(is_busy[start as usize..end as usize].iter().all(|busy| *busy == (cause == Cause::Gpu)));
            }
        }
    }
}
