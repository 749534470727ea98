//! GPU time and idle time, by the code that they come from.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use super::code::{Code, CodePart, Weighted, leading_parts};
use super::tally::{Group, Tallies};
use crate::analysis::{Cause, IdleCode, Section, Stack, Stacks};
use crate::selection::Selection;

/// Of GPU time, and again of idle time.
const LISTED_STACKS: usize = 20;

#[derive(Debug, Serialize)]
pub struct CallerRow {
    #[serde(flatten)]
    pub code: Code,
    /// Measured passes, dispatches and transfers.
    pub count: u64,
    pub own_ns: u64,
    /// As in the table of work, it leaves out slow first uses.
    pub share_of_busy: f64,
    pub per_step_ns: Option<u64>,
    pub work: Vec<CodePart>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct IdleRow {
    #[serde(flatten)]
    pub code: Code,
    pub cause: Cause,
    /// For the cause `cpu`, an estimate from samples.
    pub ns: u64,
    pub share_of_idle: f64,
}

/// One whole stack.
#[derive(Debug)]
pub struct StackRow {
    /// Outermost first.
    pub frames: Vec<String>,
    pub caller: Option<String>,
    pub thread: String,
    pub ends_in: StackEnd,
    pub ns: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StackEnd {
    Work(String),
    Idle(Cause),
}

/// Largest first. `whole_ns` is what shares are of.
pub(crate) fn caller_rows(tallies: &Tallies<'_>, whole_ns: u64) -> Vec<CallerRow> {
    let analysis = tallies.selection.analysis;
    let stacks = &analysis.stacks;
    if stacks.is_empty() {
        return Vec::new();
    }
    let by_caller = tallies
        .grouped(|member| (member.shape.section() == Section::Passes).then(|| stacks.caller_name(member.shape.stack)));
    let mut rows = Vec::new();
    for (caller, group) in by_caller {
        let (mut count, mut own_ns, mut steady_ns) = (0, 0u64, 0u64);
        // Only spans of one work and size can show that a first use was slow.
        for same in group
            .split(|member| Some((member.work, member.shape.size, member.shape.together, member.shape.bound)))
            .values()
        {
            let times = same.times();
            count += times.count;
            own_ns = own_ns.saturating_add(times.own_ns.unwrap_or(0));
            steady_ns = steady_ns.saturating_add(times.steady_own_ns().unwrap_or(0));
        }
        let works = group
            .weights()
            .map(|(member, weight)| (member.work.map(|work| analysis.works.all[work].name.clone()), weight));
        rows.push(CallerRow {
            code: if caller.is_some() { Code::of(stacks, &weighted(&group)) } else { Code::default() },
            count,
            own_ns,
            share_of_busy: steady_ns as f64 / whole_ns.max(1) as f64,
            per_step_ns: tallies.per_step_ns(&group),
            work: leading_parts(works),
        });
    }
    rows.sort_by(|a, b| b.share_of_busy.total_cmp(&a.share_of_busy));
    rows
}

/// What a flame graph is made of: the own time of passes, dispatches and transfers, by stack and work.
pub(crate) fn own_time_by_stack(selection: &Selection<'_>) -> BTreeMap<(Option<Stack>, usize), u64> {
    let mut totals = BTreeMap::<_, u64>::new();
    selection.for_each(|_, span| {
        if let Some(work) = selection.analysis.work_of(span).filter(|_| span.shape.section() == Section::Passes) {
            let total_ns = totals.entry((span.shape.stack, work)).or_default();
            *total_ns = total_ns.saturating_add(span.own_ns().unwrap_or(0));
        }
    });
    totals
}

fn weighted(group: &Group<'_>) -> Weighted {
    group.weights().filter_map(|(member, weight)| Some((member.shape.stack?, weight))).collect()
}

/// By function and cause, largest first.
pub(crate) fn idle_rows(stacks: &Stacks, idle: &IdleCode) -> Vec<IdleRow> {
    let mut groups = BTreeMap::<(Cause, Option<String>), (Weighted, u64)>::new();
    for (&(cause, stack), &nanos) in &idle.times {
        let function = stack.and_then(|stack| stacks.caller(stack)).map(|caller| stacks.frame(caller).function_name());
        let (weighted, total_ns) = groups.entry((cause, function.clone())).or_default();
        weighted.extend(stack.filter(|_| function.is_some()).map(|stack| (stack, nanos)));
        *total_ns = total_ns.saturating_add(nanos);
    }
    let whole_ns = idle.total_of(|_| true).max(1);
    let mut rows = Vec::new();
    for ((cause, _), (weighted, ns)) in groups {
        rows.push(IdleRow { code: Code::of(stacks, &weighted), cause, ns, share_of_idle: ns as f64 / whole_ns as f64 });
    }
    rows.sort_by_key(|row| Reverse(row.ns));
    rows
}

/// The leading stacks of GPU time, and then those of idle time.
pub(crate) fn stack_rows(tallies: &Tallies<'_>, idle: &IdleCode) -> Vec<StackRow> {
    let analysis = tallies.selection.analysis;
    let stacks = &analysis.stacks;
    let of_work = tallies.grouped(|member| {
        Some((member.shape.stack?, member.work.filter(|_| member.shape.section() == Section::Passes)?))
    });
    let on_gpu = of_work
        .iter()
        .map(|((stack, work), group)| (*stack, StackEnd::Work(analysis.works.all[*work].name.clone()), group.own_ns()));
    let on_host =
        idle.times.iter().filter_map(|((cause, stack), nanos)| Some(((*stack)?, StackEnd::Idle(*cause), *nanos)));
    let mut rows = Vec::new();
    for mut all in [Vec::<(Stack, StackEnd, u64)>::from_iter(on_gpu), Vec::from_iter(on_host)] {
        all.sort_by_key(|(.., nanos)| Reverse(*nanos));
        for (stack, ends_in, ns) in all.into_iter().take(LISTED_STACKS) {
            let (frames, thread) = (stacks.names(stack), stacks.thread_name(stack).into());
            rows.push(StackRow { frames, caller: stacks.caller_name(Some(stack)), thread, ends_in, ns });
        }
    }
    rows
}
