//! Gives every idle nanosecond of a device one cause.
//!
//! A gap is explained by the submission that ends it. Until that is submitted, the cause is what its thread was doing.
//! From then on the work is waiting to start.

use std::ops::Range;

use gpuscope::backend::HostActivity;

use super::activity::{Activity, Busy, Submission};
use super::cause::{ByCause, Cause};
use crate::host::HostCalls;
use crate::intervals::overlap;

/// Work that takes no longer than this is a short submit, and a start that comes no later is only the driver's latency.
const SHORT_NS: u64 = 1_000_000;
/// This much of the program's own code between a wait and the next submit is a part of the round trip.
const TURN_AROUND_NS: u64 = 200_000;

/// A stretch of a device's time with one cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stretch {
    pub start: u64,
    pub end: u64,
    pub cause: Cause,
}

/// One device's time from its first span to its last, without the pauses of the recording.
#[derive(Debug, Default)]
pub struct Timeline {
    /// In order. What is not idle in these was busy.
    recorded: Vec<Range<u64>>,
    /// In order.
    idle: Vec<Stretch>,
    /// How many short submits were waited for, and followed at once by the next.
    pub round_trips: u64,
    totals: ByCause,
}

impl Timeline {
    pub(crate) fn new(activity: &mut Activity, host: &HostCalls, pauses: &[Range<u64>]) -> Self {
        let mut hidden: Vec<u64> =
            activity.submissions.iter().filter(|submission| submission.hides_work()).map(|it| it.submitted).collect();
        hidden.sort_unstable();
        let all_busy = activity.take_busy();
        let mut builder = Builder { timeline: Self::default(), activity, host, pauses, hidden };
        let mut previous: Option<Busy> = None;
        for busy in all_busy {
            if let Some(previous) = previous {
                builder.explain_gap(previous, busy);
            }
            builder.timeline.push(busy.start..busy.end, Cause::Gpu);
            previous = Some(busy);
        }
        builder.timeline
    }

    #[inline(always)]
    fn push(&mut self, times: Range<u64>, cause: Cause) {
        if times.is_empty() {
            return;
        }
        self.totals.add(cause, times.end - times.start);
        match self.recorded.last_mut() {
            Some(last) if last.end == times.start => last.end = times.end,
            _ => self.recorded.push(times.clone()),
        }
        if cause == Cause::Gpu {
            return;
        }
        match self.idle.last_mut() {
            Some(last) if last.cause == cause && last.end == times.start => last.end = times.end,
            _ => self.idle.push(Stretch { start: times.start, end: times.end, cause }),
        }
    }

    pub fn within(&self, times: &Range<u64>) -> ByCause {
        let mut totals = ByCause::default();
        for stretch in self.idle_during(times) {
            totals.add(stretch.cause, overlap(&(stretch.start..stretch.end), times));
        }
        let later = &self.recorded[self.recorded.partition_point(|part| part.end <= times.start)..];
        let parts = later.iter().take_while(|part| part.start < times.end);
        let recorded_ns: u64 = parts.map(|part| overlap(part, times)).sum();
        totals.add(Cause::Gpu, recorded_ns.saturating_sub(totals.idle()));
        totals
    }

    fn idle_during(&self, times: &Range<u64>) -> &[Stretch] {
        let later = &self.idle[self.idle.partition_point(|stretch| stretch.end <= times.start)..];
        &later[..later.iter().take_while(|stretch| stretch.start < times.end).count()]
    }

    /// `None` if the device did nothing.
    pub fn start(&self) -> Option<u64> {
        self.recorded.first().map(|part| part.start)
    }

    pub fn idle(&self) -> &[Stretch] {
        &self.idle
    }

    /// The parts of its time that were recorded, in order.
    pub fn recorded(&self) -> &[Range<u64>] {
        &self.recorded
    }

    /// The gaps between those, each of which holds a pause.
    pub fn not_recorded(&self) -> impl Iterator<Item = Range<u64>> {
        self.recorded.windows(2).map(|two| two[0].end..two[1].start)
    }

    /// The busy and the idle ones that reach into `times`, in order and uncut.
    pub fn stretches(&self, times: Range<u64>) -> impl Iterator<Item = Stretch> {
        let Range { start: from, end: to } = times;
        let busy = |start, end| Stretch { start, end, cause: Cause::Gpu };
        let all =
            self.recorded[self.recorded.partition_point(|part| part.end <= from)..].iter().flat_map(move |part| {
                // The gap before `times` says where the first busy stretch starts.
                let first_in_part = self.idle.partition_point(|gap| gap.end <= part.start);
                let first = self.idle.partition_point(|gap| gap.end <= from).saturating_sub(1).max(first_in_part);
                let idle = &self.idle[first..self.idle.partition_point(|gap| gap.end <= part.end)];
                let busy_starts = std::iter::once(part.start).chain(idle.iter().map(|gap| gap.end));
                let last = busy(idle.last().map_or(part.start, |gap| gap.end), part.end);
                busy_starts.zip(idle).flat_map(move |(start, gap)| [busy(start, gap.start), *gap]).chain([last])
            });
        all.take_while(move |stretch| stretch.start < to).filter(move |stretch| stretch.start.max(from) < stretch.end)
    }

    pub fn totals(&self) -> ByCause {
        self.totals
    }
}

struct Builder<'a> {
    timeline: Timeline,
    activity: &'a Activity,
    host: &'a HostCalls,
    pauses: &'a [Range<u64>],
    /// When work was submitted that ran at an unknown time.
    hidden: Vec<u64>,
}

impl Builder<'_> {
    fn explain_gap(&mut self, before: Busy, after: Busy) {
        let gap = before.end..after.start;
        let (previous, next) = (self.activity.submissions[before.first], self.activity.submissions[after.first]);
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

        let submit = next.submitted.clamp(gap.start, gap.end);
        // A library sees only the work that it was told of, and none of the host's calls.
        if self.host.is_empty() {
            self.timeline.push(gap.start..submit, Cause::Unknown);
            return self
                .timeline
                .push(submit..gap.end, if next.is_covered { Cause::Dependency } else { Cause::Unknown });
        }
        let is_round_trip = self.is_round_trip(before, &next, gap.end);
        self.explain_host_time(&next, gap.start..gap.end, is_round_trip);
    }

    fn is_round_trip(&self, before: Busy, next: &Submission, gap_end: u64) -> bool {
        let calls = self.host.during(next.thread, &(before.start..next.submitted.min(gap_end)));
        before.end - before.start <= SHORT_NS
            && before.end <= next.submitted.saturating_add(next.bound_ns)
            && calls.iter().any(|call| call.activity == HostActivity::Wait)
    }

    fn explain_host_time(&mut self, next: &Submission, gap: Range<u64>, is_round_trip: bool) {
        // `submitted` is read during the profiler's own part of the call, and the driver gets the work only after that.
        let at_submit = self.host.during(next.thread, &(next.submitted..next.submitted.saturating_add(1)));
        let submit = at_submit.iter().find(|call| call.activity == HostActivity::Submit);
        let handed_over =
            submit.map_or(next.submitted, |call| call.start.max(next.submitted)).clamp(gap.start, gap.end);
        let before = gap.start..handed_over;
        let calls = self.host.during(next.thread, &before);
        let in_calls: u64 =
            calls.iter().map(|call| overlap(&(call.start - u64::from(call.profiler_ns)..call.end), &before)).sum();
        let own_ns = (before.end - before.start) - in_calls;
        let latency = |times: &Range<u64>| {
            if is_round_trip && times.end - times.start <= SHORT_NS { Cause::RoundTrips } else { Cause::Dependency }
        };
        let own_code = if is_round_trip && own_ns <= TURN_AROUND_NS { Cause::RoundTrips } else { Cause::Cpu };

        let mut reached = before.start;
        for call in calls {
            let clamp = |time: u64| time.clamp(before.start, before.end);
            let (entered, times) =
                (clamp(call.start - u64::from(call.profiler_ns)), clamp(call.start)..clamp(call.end));
            self.timeline.push(reached..entered, own_code);
            self.timeline.push(entered..times.start, Cause::Unknown);
            reached = times.end;
            let cause = match call.activity {
                HostActivity::Compilation => Cause::Compilation,
                HostActivity::Allocation => Cause::Allocation,
                HostActivity::Present => Cause::Present,
                _ => latency(&times),
            };
            self.timeline.push(times, cause);
        }
        self.timeline.push(reached..before.end, own_code);
        let until_start = latency(&(handed_over..gap.end));
        self.timeline.push(handed_over..gap.end, until_start);
        self.timeline.round_trips += u64::from(own_code == Cause::RoundTrips && until_start == Cause::RoundTrips);
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::backend::Label;

    use super::*;
    use crate::host::Call;

    const MS: u64 = 1_000_000;

    #[derive(Default)]
    struct Run {
        activity: Activity,
        host: HostCalls,
    }

    impl Run {
        fn work(&mut self, thread: u64, submitted: u64, times: Range<u64>) -> &mut Self {
            let index = self.activity.submissions.len();
            self.activity.submissions.push(Submission::new(index as u64, thread, submitted));
            self.activity.submissions[index].is_covered = true;
            self.activity.add_busy(index, times.start, times.end);
            self
        }

        fn call(&mut self, thread: u64, activity: HostActivity, times: Range<u64>, profiler_ns: u32) -> &mut Self {
            let call = Call { start: times.start, end: times.end, profiler_ns, activity, subject: Label::ROOT };
            self.host.push(thread, call);
            self
        }

        fn timeline(&mut self, pauses: &[Range<u64>]) -> Timeline {
            self.activity.finish();
            self.host.finish();
            Timeline::new(&mut self.activity, &self.host, pauses)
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
        loose_clock.activity.submissions[1].bound_ns = 51;
        assert_eq!(loose_clock.idle(), [(Cause::Unknown, 50)]);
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
