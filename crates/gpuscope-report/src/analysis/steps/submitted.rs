//! Turns a process's submissions into a sequence, and the repetition in that into steps.

use std::ops::Range;

use gpuscope::Kind;
use gpuscope::backend::HostActivity;

use super::infer::infer;
use super::sequence::{Sequence, SequenceBuilder, Unit};
use super::step::Step;
use crate::analysis::host::{Doing, Host};
use crate::analysis::shape::Works;
use crate::analysis::spans::{Spans, Submission};
use crate::distribution::quantile;

/// Which spans say what a submission does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Commands {
    /// Passes and dispatches. Uploads come and go around them, and tell little.
    Shaders,
    Transfers,
    /// A library's spans may all be scopes.
    Scopes,
}

impl Commands {
    #[inline]
    fn include(self, kind: Kind) -> bool {
        match self {
            Self::Shaders => matches!(kind, Kind::Render | Kind::Compute),
            Self::Transfers => kind == Kind::Blit,
            Self::Scopes => kind == Kind::Scope,
        }
    }
}

pub(super) struct Submitted<'a> {
    pub spans: &'a Spans,
    pub works: &'a Works,
    /// Indices of the submissions, in the order in which they were made. A place is one in this list.
    pub order: &'a [usize],
}

impl Submitted<'_> {
    fn at(&self, place: usize) -> &Submission {
        &self.spans.submissions[self.order[place]]
    }

    fn has(&self, place: usize, commands: Commands) -> bool {
        self.spans.of_submission(self.at(place)).any(|span| commands.include(span.shape.kind))
    }

    /// The most telling kind that the process has.
    pub fn commands(&self) -> Option<Commands> {
        let is_used = |commands: &Commands| (0..self.order.len()).any(|place| self.has(place, *commands));
        [Commands::Shaders, Commands::Transfers, Commands::Scopes].into_iter().find(is_used)
    }

    pub fn add(&self, builder: &mut SequenceBuilder, submission: usize, commands: Commands) {
        let spans = self.spans.of_submission(&self.spans.submissions[submission]);
        for span in spans.filter(|span| commands.include(span.shape.kind)) {
            let work = self.works.of_shape[span.shape_number].unwrap_or(span.shape.label.index());
            builder.add_command(span.shape_number, span.shape, work, span.own_ns().unwrap_or(0));
        }
    }

    /// Of the submissions from `first` on that have such commands.
    fn sequence(&self, first: usize, commands: Commands, wait_ends: &[u64]) -> Sequence {
        let mut builder = SequenceBuilder::default();
        let (mut waits, mut end, mut turn) = (0, 0, 0);
        for place in first..self.order.len() {
            let Submission { submitted, ran, .. } = self.at(place);
            let ran = ran.clone().unwrap_or(*submitted..*submitted);
            self.add(&mut builder, self.order[place], commands);
            if builder.has_open_commands() {
                let earlier_waits = std::mem::replace(&mut waits, wait_ends.partition_point(|end| end <= submitted));
                turn = end.min(ran.start).max(*submitted).max(turn);
                builder.end_unit(Unit { place, turn, follows_wait: waits > earlier_waits });
                end = end.max(ran.end);
            }
        }
        builder.finish(end)
    }

    /// Transfers that repeat before the last shader are loading. After it, they may be what the program is about.
    pub fn infer_steps(&self, host: &Host) -> Vec<Step> {
        let Some(commands) = self.commands() else { return Vec::new() };
        let waits = host.all().filter(|call| call.doing == Doing::Call(HostActivity::Wait));
        let mut wait_ends: Vec<u64> = waits.map(|call| call.end).collect();
        wait_ends.sort_unstable();
        let mut sequences = vec![self.sequence(0, commands, &wait_ends)];
        if let Some(last) = sequences[0].units.last().filter(|_| commands == Commands::Shaders) {
            sequences.push(self.sequence(last.place + 1, Commands::Transfers, &wait_ends));
        }
        let shader_ns = sequences[0].content(&(0..sequences[0].units.len())).usual_ns;
        let found = sequences.iter().enumerate().filter_map(|(index, sequence)| {
            infer(sequence).filter(|cut| index == 0 || cut.weight_ns as f64 > shader_ns).map(|cut| (sequence, cut))
        });
        match found.max_by_key(|(_, cut)| cut.weight_ns) {
            Some((sequence, cut)) => self.steps(sequence, &cut.steps),
            None => Vec::new(),
        }
    }

    /// A step lasts from its first submit to the next step's. One that no step follows has no known end.
    fn steps(&self, sequence: &Sequence, found: &[Range<usize>]) -> Vec<Step> {
        let place = |unit: usize| sequence.units.get(unit).map_or(self.order.len(), |unit| unit.place);
        // The submissions before a unit that are no units themselves.
        let before = |unit: usize| unit.checked_sub(1).map_or(0, |previous| place(previous) + 1)..place(unit);
        let (leading, trailing) = self.transfers_around(&found.iter().map(|step| before(step.end)).collect::<Vec<_>>());
        let start = |unit: usize| {
            let thread = self.at(place(unit)).thread;
            let own = before(unit).rev().filter(|place| self.at(*place).thread == thread);
            self.at(own.take(leading).last().unwrap_or(place(unit))).submitted
        };
        let mut steps = Vec::with_capacity(found.len());
        for (index, units) in found.iter().enumerate() {
            let is_whole = found.get(index + 1).is_some_and(|next| next.start == units.end);
            let end = if is_whole {
                start(units.end)
            } else {
                let after = before(units.end);
                let next = (after.start + trailing).min(after.end);
                let last = self.at(next - 1);
                let done = last.ran.as_ref().map_or(0, |ran| ran.end).max(last.submitted).saturating_add(1);
                let is_followed = next < self.order.len();
                if is_followed { done.min(self.at(next).submitted) } else { done }
            };
            let start = start(units.start).max(steps.last().map_or(0, |previous: &Step| previous.on_host.end));
            steps.push(Step::new(index as u64, start..end.max(start), is_whole));
        }
        steps
    }

    /// How many of the transfers between two steps open the later one, and how many end the earlier. Those that also
    /// follow the last step are downloads. `gaps` has the places after each step.
    fn transfers_around(&self, gaps: &[Range<usize>]) -> (usize, usize) {
        let [earlier @ .., previous, last] = gaps else { return (0, 0) };
        let own = |gap: &Range<usize>| {
            let thread = self.at(gap.start - 1).thread;
            gap.clone().filter(move |place| self.at(*place).thread == thread)
        };
        let shapes =
            |place: usize| self.spans.of_submission(self.at(place)).map(|span| (span.shape.work, span.shape.size));
        let trailing = own(previous).zip(own(last)).take_while(|(a, b)| shapes(*a).eq(shapes(*b))).count();
        let mut counts: Vec<u64> = earlier.iter().chain([previous]).map(|gap| own(gap).count() as u64).collect();
        let usual = quantile(&mut counts, 0.5).unwrap_or(0) as usize;
        (usual.saturating_sub(trailing), trailing)
    }
}
