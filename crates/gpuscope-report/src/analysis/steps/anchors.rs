//! Guesses at what happens once in each step.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::sequence::Sequence;

pub(super) const MIN_STEPS: usize = 3;
/// This many guesses are tried for each way of counting, by each of two rankings.
const GUESSES: usize = 4;
/// A guess must reach over this part of the time of the widest, which a size that occurs in one step does not.
const LEAST_REACH: f64 = 0.02;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Anchor {
    Symbol(usize),
    Work(usize),
}

/// Which units with an anchor count as one occurrence.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Counting {
    Units,
    /// Neighbours.
    Runs,
    /// Those between two waits.
    Bursts,
}

#[derive(Clone, Default)]
struct Occurrences {
    count: usize,
    units: Range<usize>,
    /// The group of the latest unit, by `Counting::groups`.
    group: usize,
    total_ns: f64,
}

impl Occurrences {
    /// Returns whether the unit is a new occurrence.
    fn add(&mut self, unit: usize, group: usize, counting: Counting) -> bool {
        let goes_on = group == self.group || (counting == Counting::Runs && unit == self.units.end);
        let is_new = self.count == 0 || !goes_on;
        if self.count == 0 {
            self.units.start = unit;
        }
        self.count += usize::from(is_new);
        self.units.end = unit + 1;
        self.group = group;
        is_new
    }
}

impl Counting {
    /// Each unit with a number that it shares only with units of the same occurrence.
    fn groups(self, sequence: &Sequence) -> impl Iterator<Item = (usize, usize)> {
        let mut group = 0;
        sequence.units.iter().enumerate().map(move |(index, unit)| {
            group += usize::from(self != Self::Bursts || unit.follows_wait);
            (index, group)
        })
    }
}

/// For each guess, the units in which its occurrences begin.
pub(super) fn guesses(sequence: &Sequence) -> Vec<Vec<usize>> {
    let mut found: Vec<Vec<usize>> = Vec::new();
    for counting in [Counting::Units, Counting::Bursts, Counting::Runs] {
        for anchor in likely_anchors(sequence, counting) {
            let places = places(sequence, anchor, counting);
            if !found.contains(&places) {
                found.push(places);
            }
        }
    }
    found
}

fn places(sequence: &Sequence, anchor: Anchor, counting: Counting) -> Vec<usize> {
    let (mut seen, mut places) = (Occurrences::default(), Vec::new());
    for (unit, group) in counting.groups(sequence) {
        let mut symbols = sequence.uses(&(unit..unit + 1)).map(|used| used.symbol as usize);
        let has_anchor = symbols.any(|symbol| match anchor {
            Anchor::Symbol(wanted) => symbol == wanted,
            Anchor::Work(wanted) => sequence.symbols[symbol].work == wanted,
        });
        if has_anchor && seen.add(unit, group, counting) {
            places.push(unit);
        }
    }
    places
}

/// Anchors that occur equally often in the same part of the run lead to the same steps, so the costliest stands for all.
/// The leading ones by time are tried, and those that occur least often, since what a step does once may be cheap.
fn likely_anchors(sequence: &Sequence, counting: Counting) -> Vec<Anchor> {
    let mut of_symbols = vec![Occurrences::default(); sequence.symbols.len()];
    let mut of_works = vec![Occurrences::default(); sequence.work_count];
    for (unit, group) in counting.groups(sequence) {
        for used in sequence.uses(&(unit..unit + 1)) {
            let symbol = &sequence.symbols[used.symbol as usize];
            for seen in [&mut of_symbols[used.symbol as usize], &mut of_works[symbol.work]] {
                seen.add(unit, group, counting);
                seen.total_ns += symbol.usual_ns() * f64::from(used.count);
            }
        }
    }
    let all = of_works.iter().zip((0..).map(Anchor::Work)).chain(of_symbols.iter().zip((0..).map(Anchor::Symbol)));
    let all = all.filter(|(seen, _)| seen.count >= MIN_STEPS);
    let reach = |seen: &Occurrences| sequence.duration_ns(&seen.units) as f64;
    let widest = all.clone().map(|(seen, _)| reach(seen)).fold(0.0, f64::max);

    let mut costliest = BTreeMap::<(usize, usize), (&Occurrences, Anchor)>::new();
    for (seen, anchor) in all.filter(|(seen, _)| reach(seen) >= LEAST_REACH * widest) {
        let place = seen.units.start / seen.units.len();
        let known = costliest.entry((seen.count, place)).or_insert((seen, anchor));
        if seen.total_ns > known.0.total_ns {
            *known = (seen, anchor);
        }
    }
    let mut ranked: Vec<(&Occurrences, Anchor)> = costliest.into_values().collect();
    ranked.sort_by(|(a, _), (b, _)| b.total_ns.total_cmp(&a.total_ns));
    let lesser = GUESSES.min(ranked.len());
    ranked[lesser..].sort_by_key(|(seen, anchor)| {
        (Reverse(reach(seen) >= widest / 2.0), matches!(anchor, Anchor::Symbol(_)), seen.count)
    });
    ranked.into_iter().take(2 * GUESSES).map(|(_, anchor)| anchor).collect()
}
