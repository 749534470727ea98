//! Finds the repetition in a program that has no frames: a token, an inference, an iteration.
//!
//! Some work occurs once in each step. Each likely one is tried as an anchor: the bursts are cut at its occurrences, and
//! the cut whose pieces are most alike wins. Pieces before and after the alike ones, such as loading and a prompt, are
//! no steps.

use std::cmp::Reverse;
use std::hash::{Hash, Hasher};
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHasher};

use super::sequence::Bursts;

const MIN_STEPS: usize = 3;
const MAX_ANCHORS: usize = 8;
/// Two pieces are alike if they share this much of their work, and this much of it at like sizes.
const SHARED_WORK: f64 = 0.8;
const SHARED_SIZES: f64 = 0.5;
/// What a piece counts for that is alike without having the same work in the same order.
const ALIKE_SCORE: f64 = 0.7;
const MIN_SCORE: f64 = 0.5;
/// Steps must hold this share of the work, and this much of what the widest cut holds. A loop in the start-up does not.
const MIN_COVERAGE: f64 = 0.1;
const NEARLY_AS_WIDE: f64 = 0.7;
/// Of two cuts that score about the same, the finer wins.
const SAME_SCORE: f64 = 0.995;
/// A step of a few waits is taken even if some steps differ regularly, as when every tenth one logs.
const FEW_BURSTS: usize = 4;
const FEW_BURSTS_SCORE: f64 = 0.8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Anchor {
    Symbol(u32),
    Work(u32),
}

struct Piece {
    bursts: Range<usize>,
    symbols: Range<usize>,
    /// Of its work in order, and of that with rough sizes.
    work_hash: u64,
    sized_hash: u64,
}

struct Cut {
    steps: Vec<Range<usize>>,
    /// The mean likeness of neighbouring steps.
    score: f64,
    /// The share of all work that is in them.
    coverage: f64,
}

/// Each step's bursts. Empty if the work does not repeat.
pub(super) fn infer(bursts: &Bursts) -> Vec<Range<usize>> {
    let mut matcher = Matcher { bursts, counts: vec![0; bursts.symbols.len()] };
    let mut cuts: Vec<Cut> = likely_anchors(bursts).into_iter().filter_map(|anchor| matcher.cut_at(anchor)).collect();
    cuts.retain(|cut| cut.score >= MIN_SCORE && cut.coverage >= MIN_COVERAGE);
    let widest = cuts.iter().map(|cut| cut.coverage).fold(0.0, f64::max);
    cuts.retain(|cut| cut.coverage >= NEARLY_AS_WIDE * widest);
    let best = cuts.iter().map(|cut| cut.score).fold(0.0, f64::max);
    let is_good = |cut: &Cut| {
        let is_short = bursts.end_in_waits && cut.steps[cut.steps.len() / 2].len() <= FEW_BURSTS;
        cut.score >= best * if is_short { FEW_BURSTS_SCORE } else { SAME_SCORE }
    };
    cuts.into_iter().filter(is_good).max_by_key(|cut| cut.steps.len()).map_or(Vec::new(), |cut| cut.steps)
}

/// One for each number of occurrences, for those numbers that hold the most time.
fn likely_anchors(bursts: &Bursts) -> Vec<Anchor> {
    #[derive(Clone, Copy, Default)]
    struct Occurrences {
        bursts: usize,
        /// One past the latest burst that was counted.
        counted: usize,
        total_ns: u64,
    }
    let mut of_symbols = vec![Occurrences::default(); bursts.symbols.len()];
    let mut of_works = of_symbols.clone();
    for (index, burst) in bursts.bursts.iter().enumerate() {
        for symbol in bursts.order[burst.symbols.clone()].iter().map(|symbol| *symbol as usize) {
            for seen in [&mut of_symbols[symbol], &mut of_works[bursts.symbols[symbol].work as usize]] {
                seen.bursts += usize::from(seen.counted <= index);
                seen.counted = index + 1;
            }
        }
    }
    for (seen, symbol) in of_symbols.iter_mut().zip(&bursts.symbols) {
        seen.total_ns = symbol.total_ns;
        let of_work = &mut of_works[symbol.work as usize].total_ns;
        *of_work = of_work.saturating_add(symbol.total_ns);
    }

    let all = of_symbols.iter().zip((0..).map(Anchor::Symbol)).chain(of_works.iter().zip((0..).map(Anchor::Work)));
    let mut heaviest = FxHashMap::<usize, (u64, Anchor)>::default();
    for (seen, anchor) in all.filter(|(seen, _)| seen.bursts >= MIN_STEPS) {
        let known = heaviest.entry(seen.bursts).or_insert((seen.total_ns, anchor));
        *known = (*known).max((seen.total_ns, anchor));
    }
    let mut ranked: Vec<_> = heaviest.into_values().collect();
    ranked.sort_unstable_by_key(|weighed| Reverse(*weighed));
    ranked.into_iter().take(MAX_ANCHORS).map(|(_, anchor)| anchor).collect()
}

struct Matcher<'a> {
    bursts: &'a Bursts,
    /// Working memory, all zeros between uses.
    counts: Vec<u32>,
}

impl Matcher<'_> {
    fn cut_at(&mut self, anchor: Anchor) -> Option<Cut> {
        let pieces = self.pieces(anchor);
        let middle = self.middle_of_longest_run(&pieces)?;
        let (before, score_before) = self.follow(&pieces[middle], pieces[..middle].iter().rev());
        let (after, score_after) = self.follow(&pieces[middle], pieces[middle + 1..].iter());
        let steps = &pieces[middle - before..=middle + after];
        if steps.len() < MIN_STEPS {
            return None;
        }
        let covered = steps[steps.len() - 1].symbols.end - steps[0].symbols.start;
        let coverage = covered as f64 / self.bursts.order.len() as f64;
        let score = (score_before + score_after) / (steps.len() - 1) as f64;
        Some(Cut { steps: steps.iter().map(|step| step.bursts.clone()).collect(), score, coverage })
    }

    fn pieces(&self, anchor: Anchor) -> Vec<Piece> {
        let Bursts { bursts, order, symbols, .. } = self.bursts;
        let is_anchor = |symbol: &u32| match anchor {
            Anchor::Symbol(wanted) => *symbol == wanted,
            Anchor::Work(wanted) => symbols[*symbol as usize].work == wanted,
        };
        let anchors: Vec<usize> =
            (0..bursts.len()).filter(|index| order[bursts[*index].symbols.clone()].iter().any(is_anchor)).collect();
        let [first, second, .., previous, last] = [&anchors[..2], &anchors[anchors.len() - 2..]].concat()[..] else {
            return Vec::new();
        };
        // A run ends where a step ends, so the bursts after the last anchor show where in a step the anchor lies.
        let repeats = |offset: &usize| {
            last + offset < bursts.len()
                && self.piece(last + offset..last + offset + 1).sized_hash
                    == self.piece(previous + offset..previous + offset + 1).sized_hash
        };
        let from_anchor = 1 + (1..last - previous).take_while(repeats).count();

        let mut start = (first + from_anchor).saturating_sub(second - first).min(first);
        let mut pieces = Vec::with_capacity(anchors.len());
        for (index, anchor) in anchors.iter().enumerate() {
            let end = (anchor + from_anchor).min(anchors.get(index + 1).copied().unwrap_or(bursts.len()));
            pieces.push(self.piece(start..end));
            start = end;
        }
        pieces
    }

    fn piece(&self, bursts: Range<usize>) -> Piece {
        let symbols = self.bursts.bursts[bursts.start].symbols.start..self.bursts.bursts[bursts.end - 1].symbols.end;
        let (mut work, mut sized) = (FxHasher::with_seed(1), FxHasher::with_seed(1));
        for symbol in &self.bursts.order[symbols.clone()] {
            self.bursts.symbols[*symbol as usize].work.hash(&mut work);
            self.bursts.symbols[*symbol as usize].rough.hash(&mut sized);
        }
        Piece { bursts, symbols, work_hash: work.finish(), sized_hash: sized.finish() }
    }

    fn middle_of_longest_run(&mut self, pieces: &[Piece]) -> Option<usize> {
        let mut longest = 0..0;
        let mut start = 0;
        for end in 1..=pieces.len() {
            if end == pieces.len() || self.likeness(&pieces[end - 1], &pieces[end]) == 0.0 {
                if end - start >= longest.len() {
                    longest = start..end;
                }
                start = end;
            }
        }
        (longest.len() > 1).then_some((longest.start + longest.end) / 2)
    }

    /// Goes outward from a step, past any pieces that differ. Returns how many pieces reach to the farthest alike one,
    /// and the sum of their likenesses.
    fn follow<'p>(&mut self, from: &'p Piece, pieces: impl Iterator<Item = &'p Piece>) -> (usize, f64) {
        let mut latest = from;
        let (mut reach, mut score) = (0, 0.0);
        for (index, piece) in pieces.enumerate() {
            let likeness = self.likeness(latest, piece);
            if likeness > 0.0 {
                latest = piece;
                reach = index + 1;
                score += likeness;
            }
        }
        (reach, score)
    }

    /// From 0 to 1.
    fn likeness(&mut self, first: &Piece, second: &Piece) -> f64 {
        let symbols = &self.bursts.symbols;
        if first.sized_hash == second.sized_hash {
            1.0
        } else if !self.share(first, second, SHARED_SIZES, |symbol| symbols[symbol].rough) {
            0.0
        } else if first.work_hash == second.work_hash {
            1.0
        } else if self.share(first, second, SHARED_WORK, |symbol| symbols[symbol].work) {
            ALIKE_SCORE
        } else {
            0.0
        }
    }

    /// Whether the two have at least this part of the longer one in common, in any order.
    fn share(&mut self, first: &Piece, second: &Piece, part: f64, key: impl Fn(usize) -> u32) -> bool {
        let needed = part * first.symbols.len().max(second.symbols.len()) as f64;
        // This also keeps many short pieces from each being set against one long one.
        if (first.symbols.len().min(second.symbols.len()) as f64) < needed {
            return false;
        }
        let keys = |piece: &Piece| self.bursts.order[piece.symbols.clone()].iter().map(|at| key(*at as usize) as usize);
        for key in keys(first) {
            self.counts[key] += 1;
        }
        let mut shared = 0;
        for key in keys(second) {
            if self.counts[key] > 0 {
                self.counts[key] -= 1;
                shared += 1;
            }
        }
        for key in keys(first) {
            self.counts[key] = 0;
        }
        f64::from(shared) >= needed
    }
}

#[cfg(test)]
mod tests {
    use super::super::sequence::{Burst, Symbol};
    use super::*;

    /// Each word is a burst, each letter a work, and a capital the same work at a far larger size.
    fn steps(text: &str, end_in_waits: bool) -> Vec<String> {
        let words: Vec<&str> = text.split_whitespace().collect();
        let symbol = |code: u8| Symbol { work: code.to_ascii_lowercase().into(), rough: code.into(), total_ns: 0 };
        let mut all =
            Bursts { bursts: Vec::new(), order: Vec::new(), symbols: (0..128).map(symbol).collect(), end_in_waits };
        for word in &words {
            let start = all.order.len();
            for letter in word.bytes() {
                all.order.push(letter.into());
                all.symbols[usize::from(letter)].total_ns += 1;
            }
            all.bursts.push(Burst { submitted: 0, end: 0, symbols: start..all.order.len() });
        }
        infer(&all).into_iter().map(|step| words[step].join(" ")).collect()
    }

    #[test]
    fn tokens_are_set_apart_from_loading_and_the_prompt() {
        let token = "i i abcabcabch o";
        let run = format!("{} I I ABCABCABCh o {} z", "L ".repeat(30), [token; 7].join(" "));
        assert_eq!(steps(&run, true), [token; 7]);
    }

    #[test]
    fn a_token_is_not_cut_into_its_layers() {
        let token = format!("e {} h", ["ab cd"; 12].join(" "));
        assert_eq!(steps(&[&token[..]; 5].join(" "), false), [&token[..]; 5]);
    }

    #[test]
    fn sizes_may_drift_and_a_step_may_differ() {
        let run = ["abcde", "abcde", "Abcde", "Abcde", "axyzxyzxyze", "ABcde", "ABcde"];
        assert_eq!(steps(&run.join(" "), true), run);
    }

    #[test]
    fn an_iteration_stays_one_when_every_tenth_does_more() {
        let run: Vec<&str> = (1..=50).map(|number| if number % 10 == 5 { "abcdxyz" } else { "abcd" }).collect();
        assert_eq!(steps(&run.join(" "), true), run);
    }

    #[test]
    fn two_alternating_bursts_are_one_step() {
        assert_eq!(steps("a b a b a b a b", true), ["a b"; 4]);
    }

    #[test]
    fn work_that_does_not_repeat_has_no_steps() {
        assert!(steps("a b c d e f", true).is_empty() && steps("abc abc", true).is_empty());
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let mut word = || (0..random.usize(1..6)).map(|_| random.lowercase()).collect::<String>();
            let text = (0..200).map(|_| word()).collect::<Vec<_>>().join(" ");
            assert_eq!(steps(&text, true), [""; 0], "{text}");
        }
    }
}
