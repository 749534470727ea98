//! Cuts a sequence at an anchor, and tells the steps from what lies before, between and after them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::anchors::MIN_STEPS;
use super::sequence::Sequence;
use super::template::Template;
use crate::distribution::quantile;

/// A piece with this score is as good as the usual step, and takes its place, so that sizes may drift.
const NEARLY_USUAL: f64 = 0.8;
/// The mean score that the steps of a repetition have.
const LEAST_EVENNESS: f64 = 0.6;
/// Steps that are only roughly alike need this share with exactly the work of the step before.
const LEAST_SAME_WORK: f64 = 0.3;
/// A step weighs at most this many medians, so that a stall does not make its phase the main one.
const HEAVIEST_STEP: u64 = 3;
/// What lies between two steps is a phase of its own if it has more than this many steps' units.
const LONG_INTERLUDE: usize = 3;

/// One way to divide a sequence into steps.
pub(super) struct Cut {
    /// In order.
    pub steps: Vec<Range<usize>>,
    pub usual: Range<usize>,
    /// The mean score of its steps against the usual one.
    pub evenness: f64,
    /// The shares of its steps that have the same work as the step before, and that at the same sizes.
    pub same_work: f64,
    pub same_sizes: f64,
    /// The share of its steps that follow a wait.
    pub waited: f64,
    pub weight_ns: u64,
}

#[derive(Clone)]
enum Piece {
    Step {
        units: Range<usize>,
        score: f64,
    },
    /// The usual work at other sizes.
    Resized(Range<usize>),
    Other,
}

impl Cut {
    /// `None` if the pieces do not repeat. `anchors` has at least `MIN_STEPS` units.
    pub fn at(sequence: &Sequence, anchors: &[usize]) -> Option<Self> {
        let (usual, last_usual) = usual_cycles(sequence, anchors);
        let cycle = anchors[usual]..anchors[usual + 1];
        let from_anchor = units_from_anchor(sequence, &cycle, anchors[last_usual + 1]);
        let mut start = (anchors[0] + from_anchor).saturating_sub(cycle.len());
        let mut pieces = Vec::with_capacity(anchors.len());
        for (index, anchor) in anchors.iter().enumerate() {
            let end = (anchor + from_anchor).min(anchors.get(index + 1).copied().unwrap_or(sequence.units.len()));
            pieces.push(start..end);
            start = end;
        }
        // The piece that ends in the usual cycle may begin in an unusual one.
        let is_usual = |piece: &Range<usize>| sequence.content(piece).works_hash == sequence.content(&cycle).works_hash;
        let middle = if is_usual(&pieces[usual]) { usual } else { usual + 1 };

        let mut template = Template::new(sequence, pieces[middle].clone());
        let mut judged: Vec<Piece> =
            pieces[..middle].iter().rev().map(|piece| judge(sequence, &mut template, piece)).collect();
        judged.reverse();
        template.set(pieces[middle].clone());
        judged.extend(pieces[middle..].iter().map(|piece| judge(sequence, &mut template, piece)));
        Self::of_pieces(sequence, judged, pieces[middle].clone())
    }

    fn of_pieces(sequence: &Sequence, pieces: Vec<Piece>, usual: Range<usize>) -> Option<Self> {
        // Inputs of every length are steps, where a few large ones among many small are prompts or stutters.
        let sizes_vary = 3 * pieces.iter().filter(|piece| matches!(piece, Piece::Resized(_))).count() > pieces.len();
        let (mut steps, mut scores) = (Vec::new(), 0.0);
        for piece in pieces {
            let (units, score) = match piece {
                Piece::Step { units, score } => (units, score),
                Piece::Resized(units) if sizes_vary => (units, 1.0),
                _ => continue,
            };
            steps.push(units);
            scores += score;
        }
        let evenness = scores / steps.len() as f64;
        let breaks = steps.windows(2).filter(|two| two[0].end < two[1].start).count();
        if steps.len() < MIN_STEPS || 2 * (breaks + 1) > steps.len() || evenness < LEAST_EVENNESS {
            return None;
        }
        let steps = with_odd_steps(sequence, &steps, &usual);

        let pairs = || steps.windows(2).map(|two| (sequence.content(&two[0]), sequence.content(&two[1])));
        let share = |count: usize| count as f64 / (steps.len() - 1) as f64;
        let mut durations: Vec<u64> = steps.iter().map(|step| sequence.duration_ns(step)).collect();
        let heaviest = quantile(&mut durations, 0.5)?.saturating_mul(HEAVIEST_STEP);
        let same_work = share(pairs().filter(|(a, b)| a.works_hash == b.works_hash).count());
        // Long stretches of unrelated work from a few kernels are roughly alike by chance, but never equal.
        if evenness < NEARLY_USUAL && same_work < LEAST_SAME_WORK {
            return None;
        }
        Some(Self {
            usual,
            evenness,
            same_work,
            same_sizes: share(pairs().filter(|(a, b)| a.sizes_hash == b.sizes_hash).count()),
            waited: share(steps[1..].iter().filter(|step| sequence.units[step.start].follows_wait).count()),
            weight_ns: durations.iter().map(|nanos| heaviest.min(*nanos)).fold(0, u64::saturating_add),
            steps,
        })
    }

    /// Whether most of its steps begin outside the other's.
    pub fn lies_between(&self, other: &Self) -> bool {
        let is_inside = |step: &&Range<usize>| {
            let place = other.steps.partition_point(|others| others.end <= step.start);
            other.steps.get(place).is_some_and(|others| others.contains(&step.start))
        };
        2 * self.steps.iter().filter(is_inside).count() < self.steps.len()
    }

    /// From its first step to its last.
    pub fn extent(&self) -> Range<usize> {
        self.steps[0].start..self.steps[self.steps.len() - 1].end
    }
}

/// Of the stretches from one anchor to the next whose work is the most common: the middle one and the last.
fn usual_cycles(sequence: &Sequence, anchors: &[usize]) -> (usize, usize) {
    let mut by_work = FxHashMap::<u64, Vec<usize>>::default();
    for (index, two) in anchors.windows(2).enumerate() {
        by_work.entry(sequence.content(&(two[0]..two[1])).works_hash).or_default().push(index);
    }
    let commonest = by_work.into_values().max_by_key(|same| (same.len(), same[0])).unwrap_or_default();
    let last = commonest[commonest.len() - 1];
    // Of those, one of middling cost, since a prompt can have the same work as a token.
    let mut by_cost = commonest;
    let cost = |index: &usize| sequence.content(&(anchors[*index]..anchors[*index + 1])).usual_ns.round();
    by_cost.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
    (by_cost[(by_cost.len() - 1) / 2], last)
}

/// How many units of a step there are from its anchor on. A loop ends where a step ends, so what follows the last anchor
/// shows that. A recording that was cut shows nothing, so a boundary must also be at a wait, if a step has any.
fn units_from_anchor(sequence: &Sequence, cycle: &Range<usize>, last_anchor: usize) -> usize {
    let work = |unit: usize| (unit < sequence.units.len()).then(|| sequence.content(&(unit..unit + 1)).works_hash);
    let by_the_end = (1..cycle.len()).find(|offset| work(last_anchor + offset) != work(cycle.start + offset));
    let by_the_end = by_the_end.unwrap_or(cycle.len());
    let at_waits = (1..=cycle.len()).filter(|offset| sequence.units[cycle.start + offset].follows_wait);
    at_waits.min_by_key(|offset| offset.abs_diff(by_the_end)).unwrap_or(by_the_end)
}

fn judge(sequence: &Sequence, template: &mut Template<'_>, piece: &Range<usize>) -> Piece {
    let units = without_interlude(sequence, template, piece).unwrap_or(piece.clone());
    let likeness = template.compare(&units);
    if likeness.score() >= NEARLY_USUAL {
        template.set(units.clone());
    }
    if likeness.holds_a_step()
        && (likeness.score() > 0.5 || !is_other_work(sequence, template, &units, likeness.work_score()))
    {
        Piece::Step { units, score: likeness.score() }
    } else if likeness.work_score() >= NEARLY_USUAL {
        Piece::Resized(units)
    } else {
        Piece::Other
    }
}

/// Whether a piece that shares half of a step has other work in place of the rest, as a prompt has.
fn is_other_work(sequence: &Sequence, template: &Template<'_>, units: &Range<usize>, work_score: f64) -> bool {
    let (own, usual) = (sequence.content(units).commands as f64, template.content.commands as f64);
    work_score * own.max(usual) < NEARLY_USUAL * usual
}

/// The part of a piece that is a usual step, if the rest is other work of some weight.
fn without_interlude(sequence: &Sequence, template: &mut Template<'_>, piece: &Range<usize>) -> Option<Range<usize>> {
    let length = template.units.len();
    if piece.len() <= length {
        return None;
    }
    let (early, late) = (piece.start + length, piece.end - length);
    for (step, rest) in [(late..piece.end, piece.start..late), (piece.start..early, early..piece.end)] {
        let has_weight = 2.0 * sequence.content(&rest).usual_ns >= template.content.usual_ns;
        if has_weight && template.compare(&step).score() >= NEARLY_USUAL && template.compare(&rest).is_foreign() {
            return Some(step);
        }
    }
    None
}

/// What lies between two steps stays apart from them if it is a habit of the program, as prompts are, or a long phase.
/// Anything else is an odd step, or a part of one, and may be a stutter.
fn with_odd_steps(sequence: &Sequence, steps: &[Range<usize>], usual: &Range<usize>) -> Vec<Range<usize>> {
    let work = |units: &Range<usize>| sequence.content(units).works_hash;
    let gaps = steps.windows(2).map(|two| two[0].end..two[1].start).filter(|gap| !gap.is_empty());
    let gaps_of_other_work = gaps.filter(|gap| work(gap) != work(usual)).count();
    let first = steps[0].start;
    let mut template = Template::new(sequence, usual.clone());

    let mut all: Vec<Range<usize>> = Vec::with_capacity(steps.len());
    for step in steps {
        if let Some(previous) = all.last_mut().filter(|previous| previous.end < step.start) {
            let gap = previous.end..step.start;
            let opens_the_run = first.checked_sub(gap.len()).is_some_and(|start| work(&(start..first)) == work(&gap));
            let recurs = gaps_of_other_work > 1 && work(&gap) != work(usual);
            if !(opens_the_run || recurs || gap.len() > LONG_INTERLUDE * usual.len()) {
                if template.compare(&gap).shared_work > 0 {
                    all.push(gap);
                } else {
                    previous.end = gap.end;
                }
            }
        }
        all.push(step.clone());
    }
    all
}
