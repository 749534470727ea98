//! What the page needs of each process to name a stretch's limit, and the code behind its idle time.

use std::ops::Range;

use serde::Serialize;
use serde_json::{Value, json};

use super::activity::{Activity, cause_number, causes};
use crate::analysis::{ByCause, ProcessActivity};
use crate::diagnosis::{HostPart, LimitEvidence};
use crate::intervals::{cut, holds, overlap};
use crate::page::frame::Frame;
use crate::page::names::Names;
use crate::page::packed::{Intervals, Packed};

/// The totals of all processes may take this many bins. One that ran throughout takes up to 32,768.
const MAX_BINS: usize = 1 << 18;

/// The amounts of [`HostPart`], a column each.
#[derive(Default, Serialize)]
struct HostColumns {
    working: Packed,
    asleep: Packed,
    driver: Packed,
    others: Packed,
}

impl HostColumns {
    fn push(&mut self, [working, asleep, driver, others]: [i64; 4]) {
        self.working.push(working as u64);
        self.asleep.push(asleep as u64);
        self.driver.push(driver as u64);
        self.others.push(others as u64);
    }
}

fn amounts(part: &HostPart) -> [i64; 4] {
    [part.working_ns as i64, part.asleep_ns as i64, part.driver_ns as i64, part.others_ns]
}

struct Process<'a> {
    frame: &'a Frame<'a>,
    index: usize,
    activity: &'a ProcessActivity,
    evidence: &'a LimitEvidence<'a>,
    /// Its chosen time on the page.
    chosen: Vec<Range<u64>>,
    /// When each of its submissions began to run, in order.
    starts: Vec<u64>,
}

/// One for each process of the capture.
pub(in crate::page) fn processes(
    frame: &Frame<'_>,
    evidence: &[LimitEvidence<'_>],
    activity: &mut Activity<'_>,
    names: &mut Names,
) -> Vec<Value> {
    let all = Vec::from_iter(evidence.iter().enumerate().map(|(index, evidence)| Process::new(frame, index, evidence)));
    let mut described = Vec::from_iter(all.iter().map(|process| process.describe(activity, names)));
    let needs_totals = !frame.coverage.is_whole() || activity.is_averaged;
    if needs_totals && all.iter().map(|process| process.bins().len()).sum::<usize>() <= MAX_BINS {
        for (process, json) in all.iter().zip(&mut described) {
            json["binned"] = process.binned();
        }
    }
    described
}

impl<'a> Process<'a> {
    fn new(frame: &'a Frame<'a>, index: usize, evidence: &'a LimitEvidence<'a>) -> Self {
        let (analysis, activity) = (frame.analysis, &frame.analysis.processes[index]);
        let ran = activity.submissions.iter().filter_map(|index| analysis.spans.submissions[*index].ran.as_ref());
        let mut starts = Vec::from_iter(ran.map(|ran| ran.start));
        starts.sort_unstable();
        // Work of no length can begin at the page's very end.
        let on_page = frame.extent.start..frame.extent.end.saturating_add(1);
        let chosen = cut(&frame.selection.times_of(index), &on_page).collect();
        Self { frame, index, activity, evidence, chosen, starts }
    }

    fn describe(&self, activity: &mut Activity<'_>, names: &mut Names) -> Value {
        let (frame, timeline) = (self.frame, &self.activity.timeline);
        let process = &frame.analysis.capture.processes()[self.index];
        let moments = |all: &[u64]| {
            let covered = all.iter().filter(|time| frame.covers_some_of(&(**time..**time)));
            Packed::from_iter(covered.map(|time| frame.time(*time)))
        };
        let (mut host_parts, mut host) = (Intervals::from(frame.origin()), HostColumns::default());
        self.evidence.for_each_host_part(&self.chosen, |part| {
            if frame.covers_some_of(&part.times) {
                host_parts.push(&part.times, 0);
                host.push(amounts(&part));
            }
        });
        let has_own_timeline = self.activity.devices.len() > 1;
        json!({
            "name": format!("{} ({})", process.program, process.id),
            "run": process.run,
            "hasWork": timeline.extent().is_some(),
            "hasVerticalSync": self.evidence.has_vertical_sync(),
            "chosen": Vec::from_iter(self.chosen.iter().map(|times| frame.stretch(times))),
            "stretches": has_own_timeline.then(|| activity.stretches(timeline)),
            "submits": moments(&self.starts),
            "roundTrips": moments(&timeline.round_trips),
            "hostParts": host_parts,
            "host": host,
            "idleCode": self.idle_code(names),
            "binned": null,
        })
    }

    /// The idle time in calls that have a stack, and the samples that divide the idle time of the cause `cpu`.
    fn idle_code(&self, names: &mut Names) -> Value {
        let (frame, timeline, stacks) = (self.frame, &self.activity.timeline, &self.frame.analysis.stacks);
        let (mut calls, mut call_stacks) = (Intervals::from(frame.origin()), Packed::default());
        for call in timeline.in_calls.iter().filter(|call| frame.covers_some_of(&call.times)) {
            calls.push(&call.times, cause_number(call.cause));
            call_stacks.push(names.stack(stacks, Some(call.stack)));
        }
        let (mut sample_times, mut sample_stacks) = (Packed::default(), Packed::default());
        for stretch in timeline.on_host.iter().filter(|stretch| frame.covers_some_of(&stretch.times)) {
            for sample in stacks.samples_in(self.index, &stretch.times).iter().filter(|it| it.thread == stretch.thread)
            {
                sample_times.push(frame.time(sample.time));
                sample_stacks.push(names.stack(stacks, sample.blamed));
            }
        }
        json!({ "calls": calls, "callStacks": call_stacks, "sampleTimes": sample_times, "sampleStacks": sample_stacks })
    }

    /// Those in which its GPUs ran. Work of no length is in no timeline, and can lie before or after that.
    fn bins(&self) -> Range<usize> {
        let ran = self.activity.timeline.extent().into_iter().flat_map(|ran| [ran.start, ran.end]);
        let edges = ran.chain(self.starts.first().copied()).chain(self.starts.last().copied());
        let bins = edges.map(|time| self.frame.bins.index(time));
        bins.clone().min().unwrap_or(0)..bins.max().map_or(0, |last| last + 1)
    }

    /// The same evidence as totals, for where the page lacks the detail.
    fn binned(&self) -> Value {
        let (bins, own, timeline) = (self.frame.bins, self.bins(), &self.activity.timeline);
        let by_cause: Vec<ByCause> =
            own.clone().map(|bin| timeline.within_all(&Vec::from_iter(cut(&self.chosen, &bins.times(bin))))).collect();
        let counts = |moments: &[u64]| {
            let mut counts = vec![0; own.len()];
            for moment in moments.iter().filter(|moment| holds(&self.chosen, **moment)) {
                counts[bins.index(*moment) - own.start] += 1;
            }
            Packed::from_iter(counts)
        };
        let mut totals = vec![[0.0; 4]; own.len()];
        self.evidence.for_each_host_part(&self.chosen, |part| {
            for bin in bins.index(part.times.start)..=bins.index(part.times.end - 1) {
                let share = overlap(&bins.times(bin), &part.times) as f64 / (part.times.end - part.times.start) as f64;
                for (total, amount) in totals[bin - own.start].iter_mut().zip(amounts(&part)) {
                    *total += share * amount as f64;
                }
            }
        });
        let mut host = HostColumns::default();
        for total in totals {
            host.push(total.map(|amount| amount.round() as i64));
        }
        let of_cause = |cause| Packed::from_iter(by_cause.iter().map(|bin| bin.get(cause)));
        json!({
            "firstBin": own.start,
            "causes": Vec::from_iter(causes().into_iter().map(of_cause)),
            "submits": counts(&self.starts),
            "roundTrips": counts(&timeline.round_trips),
            "host": host,
        })
    }
}
