//! Finds the repetition in a program that gives no steps itself: a token, an inference, an iteration.
//!
//! Each guess at an anchor gives a cut. The cut with the most time says which phase of the run is the main one. Loops
//! nest, so the cuts of that phase are then set against each other, from the coarsest to the finest.

use std::ops::Range;

use super::anchors::guesses;
use super::cut::Cut;
use super::sequence::Sequence;
use super::template::Template;

/// Steps must hold this share of the commands or of the time. A few alike units in unlike work are chance.
const LEAST_SHARE: f64 = 0.15;
/// Cuts are of one phase if they share this much of the narrower one's time, and half of the wider one's.
const SAME_PHASE: f64 = 0.7;
/// One cut nests in another if it has this many times as many steps.
const NESTED: f64 = 1.5;
/// A finer cut whose evenness is less than this part of a coarser one's has cut through its steps.
const AS_EVEN: f64 = 0.85;
/// The most submits that make up one step merely by their sizes, and the most micro-batches in an iteration.
const LONGEST_CYCLE: f64 = 8.0;
const MOST_BATCHES: f64 = 64.0;

/// `None` if the work does not repeat.
pub(super) fn infer(sequence: &Sequence) -> Option<Cut> {
    let mut cuts: Vec<Cut> = guesses(sequence).iter().filter_map(|anchors| Cut::at(sequence, anchors)).collect();
    cuts.retain(|cut| holds_enough(sequence, cut));
    let main = cuts.iter().max_by_key(|cut| cut.weight_ns)?.extent();
    cuts.retain(|cut| is_same_phase(sequence, &cut.extent(), &main));
    cuts.sort_by_key(|cut| cut.steps.len());
    cuts.into_iter().reduce(|coarse, fine| if is_finer_better(sequence, &coarse, &fine) { fine } else { coarse })
}

fn holds_enough(sequence: &Sequence, cut: &Cut) -> bool {
    let all = 0..sequence.units.len();
    let commands: u64 = cut.steps.iter().map(|step| sequence.content(step).commands).sum();
    commands as f64 >= LEAST_SHARE * sequence.content(&all).commands as f64
        || cut.weight_ns as f64 >= LEAST_SHARE * sequence.duration_ns(&all) as f64
}

/// By the time that the work usually takes, since a compilation in the first step would outweigh all the others.
fn is_same_phase(sequence: &Sequence, first: &Range<usize>, second: &Range<usize>) -> bool {
    let shared = first.start.max(second.start)..first.end.min(second.end);
    if shared.is_empty() {
        return false;
    }
    let fits = |weigh: &dyn Fn(&Range<usize>) -> f64| {
        let (narrower, wider) = (weigh(first).min(weigh(second)), weigh(first).max(weigh(second)));
        weigh(&shared) >= (SAME_PHASE * narrower).max(0.5 * wider)
    };
    fits(&|units| sequence.content(units).usual_ns) || fits(&|units| units.len() as f64)
}

fn is_finer_better(sequence: &Sequence, coarse: &Cut, fine: &Cut) -> bool {
    // Loops that take turns, as training and evaluation do, do not nest.
    if fine.lies_between(coarse) && coarse.lies_between(fine) {
        return fine.weight_ns > coarse.weight_ns;
    }
    let ratio = fine.steps.len() as f64 / coarse.steps.len() as f64;
    if ratio < NESTED {
        let merit = |cut: &Cut| cut.steps.len() as f64 * cut.evenness.powi(2) * (1.0 + cut.waited);
        return merit(fine) > merit(coarse);
    }
    if fine.evenness < AS_EVEN * coarse.evenness {
        return false;
    }
    let sizes_cycle = fine.same_sizes < 0.5 && coarse.same_sizes >= 0.7;
    if sizes_cycle && fine.same_work >= 0.9 && ratio <= LONGEST_CYCLE {
        return false;
    }
    let extra = Extra::of(sequence, coarse, fine);
    let only_coarse_is_waited_for = fine.waited < 0.5 && coarse.waited >= 0.5;
    if only_coarse_is_waited_for && (extra.is_some() || fine.same_sizes < 0.9) {
        return false;
    }
    if coarse.same_work < 0.7 && fine.same_work > coarse.same_work {
        return true;
    }
    match extra {
        Some(Extra::Prelude) => true,
        Some(Extra::Conclusion) => ratio > MOST_BATCHES,
        None => {
            let is_cycle = sizes_cycle || (fine.same_work < 0.5 && coarse.same_work >= 0.7);
            !(is_cycle && (ratio <= LONGEST_CYCLE || fine.waited < 0.5))
        }
    }
}

/// What an outer loop does beside running an inner one.
enum Extra {
    /// It prepares the inner steps, or is a variant of one, as a prompt or an evaluation is. They stand on their own.
    Prelude,
    /// It consumes them, as an optimizer does its micro-batches.
    Conclusion,
}

impl Extra {
    fn of(sequence: &Sequence, outer: &Cut, inner: &Cut) -> Option<Self> {
        let mut template = Template::new(sequence, inner.usual.clone());
        let (mut last, mut shared_work, mut extra_ns) = (None, 0, 0.0);
        for unit in outer.usual.clone().map(|unit| unit..unit + 1) {
            let likeness = template.compare(&unit);
            if likeness.is_foreign() && likeness.shared < template.content.commands {
                shared_work += likeness.shared_work;
                extra_ns += sequence.content(&unit).usual_ns;
                last = Some(unit);
            }
        }
        let only_opens = last?.end < outer.usual.end;
        let is_variant = 2 * shared_work >= template.content.commands;
        let has_weight = extra_ns >= template.content.usual_ns / 2.0;
        Some(if has_weight && (is_variant || only_opens) { Self::Prelude } else { Self::Conclusion })
    }
}

#[cfg(test)]
mod tests {
    use super::super::sequence::from_text;
    use super::*;

    /// `from_text` explains the text.
    fn steps(text: &str) -> Vec<String> {
        let words: Vec<&str> = text.split_whitespace().collect();
        infer(&from_text(text))
            .map_or(Vec::new(), |cut| cut.steps.into_iter().map(|step| words[step].join(" ")).collect())
    }

    fn times(text: &str, count: usize) -> String {
        vec![text; count].join(" ")
    }

    #[test]
    fn tokens_are_set_apart_from_loading_and_the_prompt() {
        let token = "i i abcabcabch o";
        let run = format!("{} I I ABCABCABCh o {} z", times("l", 30), times(token, 7));
        assert_eq!(steps(&run), [token; 7]);
    }

    #[test]
    fn a_token_is_not_cut_into_its_layers() {
        for (first, later) in [("", "+"), ("+", "+"), ("", "")] {
            let token = format!("{first}e {} {later}h", times(&format!("{later}ab {later}cd"), 12));
            assert_eq!(steps(&times(&token, 5)), [&token[..]; 5]);
        }
    }

    #[test]
    fn sizes_may_drift_and_a_step_may_differ() {
        let run = ["abcde", "abcde", "Abcde", "Abcde", "axyzxyzxyze", "ABcde", "ABcde"];
        assert_eq!(steps(&run.join(" ")), run);
    }

    #[test]
    fn an_iteration_stays_one_when_every_tenth_does_more() {
        let run: Vec<&str> = (1..=50).map(|number| if number % 10 == 5 { "abcdxyz" } else { "abcd" }).collect();
        assert_eq!(steps(&run.join(" ")), run);
    }

    #[test]
    fn units_that_take_turns_are_one_step() {
        for step in ["a b", "a a b b", "1 4 7", "a A"] {
            assert_eq!(steps(&times(step, 6)), [step; 6]);
        }
    }

    #[test]
    fn micro_batches_are_parts_of_an_iteration() {
        let iteration = format!("{} oz", times("flb", 8));
        assert_eq!(steps(&times(&iteration, 6)), [&iteration[..]; 6]);
    }

    #[test]
    fn prompts_are_not_steps() {
        for prompt in ["NMAM", "NVAV", "PQ"] {
            let same_lengths = times(&format!("{prompt} {}", times("nvav", 10)), 5);
            assert_eq!(steps(&same_lengths), ["nvav"; 50], "{prompt}");
            let any_lengths = [9, 14, 6, 11].map(|tokens| format!("{prompt} {}", times("nvav", tokens)));
            assert_eq!(steps(&any_lengths.join(" ")), ["nvav"; 40], "{prompt}");
        }
    }

    #[test]
    fn the_phase_with_the_most_time_leads() {
        assert_eq!(steps(&format!("{} {} {}", times("l", 100), times("AB", 5), times("z", 40))), ["AB"; 5]);
    }

    #[test]
    fn of_two_loops_that_take_turns_the_longer_leads() {
        for (training, evaluation, epochs) in [(30, 10, 4), (30, 10, 2), (12, 12, 5), (10, 15, 3), (50, 3, 6)] {
            let epoch = format!("{} {}", times("fbbo", training), times("fm", evaluation));
            assert_eq!(steps(&times(&epoch, epochs)), vec!["fbbo"; training * epochs], "{epoch}");
        }
    }

    #[test]
    fn work_that_does_not_repeat_has_no_steps() {
        assert!(steps("a b c d e f").is_empty() && steps("abc abc").is_empty());
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let mut word = || (0..random.usize(1..6)).map(|_| random.lowercase()).collect::<String>();
            let text = (0..200).map(|_| word()).collect::<Vec<_>>().join(" ");
            assert_eq!(steps(&text), [""; 0], "{text}");
        }
    }
}
