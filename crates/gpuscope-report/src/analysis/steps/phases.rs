//! Sets apart the frames or marked steps that belong to another phase, such as a loading screen or a menu.

use std::cmp::Reverse;
use std::ops::Range;

use super::sequence::{Content, Sequence};
use super::step::Step;
use super::template::Template;
use crate::distribution::quantile;

/// Fewer unlike steps in a row are stutters or warm-up.
const SHORTEST_PHASE: usize = 3;
/// Steps with this score or more are alike.
const ALIKE: f64 = 0.5;
/// Steps with like work are of one phase unless their GPU time differs by this factor.
const OTHER_LOAD: f64 = 4.0;
/// After the start, unlike steps are a phase only if there are this many, with this share of the time.
const LATER_PHASE_STEPS: usize = 20;
const LATER_PHASE_SHARE: f64 = 0.1;
const MOST_PHASES: usize = 16;

struct Phase {
    /// Runs of steps. The first is the heaviest.
    segments: Vec<Range<usize>>,
    usual: Range<usize>,
    steps: usize,
    /// Its steps at their median duration, which leaves out the stalls of loading.
    weight_ns: u64,
    gpu_ns: f64,
}

impl Phase {
    fn new(sequence: &Sequence, steps: &[Step], segment: Range<usize>) -> Self {
        let whole = steps[segment.clone()].iter().filter(|step| step.is_whole);
        let mut durations: Vec<u64> = whole.map(Step::duration_ns).collect();
        Self {
            usual: usual_step(sequence, segment.clone()),
            steps: segment.len(),
            weight_ns: quantile(&mut durations, 0.5).unwrap_or(0).saturating_mul(segment.len() as u64),
            gpu_ns: sequence.content(&segment).usual_ns,
            segments: vec![segment],
        }
    }

    fn start(&self) -> usize {
        self.segments.iter().map(|segment| segment.start).min().unwrap_or(0)
    }

    fn end(&self) -> usize {
        self.segments.iter().map(|segment| segment.end).max().unwrap_or(0)
    }

    /// A loading screen can take longer than what follows it, but it gives the GPU far less to do.
    fn is_loading_for(&self, later: &Self) -> bool {
        self.end() <= later.start() && later.steps >= SHORTEST_PHASE && OTHER_LOAD * self.gpu_ns <= later.gpu_ns
    }
}

/// The one of median cost. `steps` is not empty.
fn usual_step(sequence: &Sequence, steps: Range<usize>) -> Range<usize> {
    let mut by_cost: Vec<Range<usize>> = steps.map(|step| step..step + 1).collect();
    let middle = by_cost.len() / 2;
    by_cost
        .select_nth_unstable_by(middle, |a, b| sequence.content(a).usual_ns.total_cmp(&sequence.content(b).usual_ns));
    by_cost.swap_remove(middle)
}

/// `sequence` has a unit for each step.
pub(super) fn set_apart(sequence: &Sequence, steps: &mut [Step]) {
    let phases =
        group(sequence, segments(sequence).into_iter().map(|segment| Phase::new(sequence, steps, segment)).collect());
    let candidates = phases.iter().filter(|phase| !phases.iter().any(|later| phase.is_loading_for(later)));
    let Some(main) = candidates.max_by_key(|phase| phase.weight_ns) else { return };
    let all_ns: f64 = phases.iter().map(|phase| phase.weight_ns as f64).sum();
    let main_start = main.start();
    for phase in phases.iter().filter(|phase| phase.usual != main.usual) {
        let is_large = phase.weight_ns as f64 >= LATER_PHASE_SHARE * all_ns;
        for segment in &phase.segments {
            let is_before = segment.end <= main_start && main_start >= SHORTEST_PHASE;
            if is_before || (is_large && segment.len() >= LATER_PHASE_STEPS) {
                for step in &mut steps[segment.clone()] {
                    step.is_main = false;
                    step.is_loading = is_before && (!is_large || phase.is_loading_for(main));
                }
            }
        }
    }
}

fn has_like_load(first: Content, second: Content) -> bool {
    first.usual_ns.max(second.usual_ns) <= OTHER_LOAD * first.usual_ns.min(second.usual_ns)
}

/// Cuts the steps wherever their work changes for good.
fn segments(sequence: &Sequence) -> Vec<Range<usize>> {
    let count = sequence.units.len();
    let mut template = Template::new(sequence, 0..1);
    let (mut segments, mut start) = (Vec::new(), 0);
    for step in 1..count {
        let mut is_alike = |step: usize| {
            let (usual, own) = (template.content, sequence.content(&(step..step + 1)));
            let is_idle = usual.commands + own.commands == 0;
            is_idle || (has_like_load(usual, own) && template.compare(&(step..step + 1)).score() >= ALIKE)
        };
        if is_alike(step) {
            template.set(step..step + 1);
        } else if step + SHORTEST_PHASE <= count && !(step..step + SHORTEST_PHASE).any(is_alike) {
            segments.push(start..step);
            start = step;
            template.set(step..step + 1);
        }
    }
    segments.push(start..count);
    segments
}

/// Joins the segments that are of one phase, as the rounds of a game between its menus are.
fn group(sequence: &Sequence, mut segments: Vec<Phase>) -> Vec<Phase> {
    segments.sort_by_key(|segment| Reverse(segment.weight_ns));
    let mut phases: Vec<(Phase, Template<'_>)> = Vec::new();
    for segment in segments {
        let own = sequence.content(&segment.usual);
        let same = phases.iter_mut().position(|(_, template)| {
            has_like_load(template.content, own) && template.compare(&segment.usual).work_score() >= ALIKE
        });
        match same.or((phases.len() == MOST_PHASES).then_some(0)) {
            Some(same) => {
                let (phase, _) = &mut phases[same];
                phase.segments.extend(segment.segments);
                phase.steps += segment.steps;
                phase.weight_ns = phase.weight_ns.saturating_add(segment.weight_ns);
                phase.gpu_ns += segment.gpu_ns;
            }
            None => {
                let template = Template::new(sequence, segment.usual.clone());
                phases.push((segment, template));
            }
        }
    }
    phases.into_iter().map(|(phase, _)| phase).collect()
}

/// Whether the first of some marked steps is only what came before a mark that opens a loop.
pub(super) fn is_opened_by_a_mark(sequence: &Sequence) -> bool {
    let later = 1..sequence.units.len();
    !later.is_empty() && !Template::new(sequence, usual_step(sequence, later)).compare(&(0..1)).holds_a_step()
}

#[cfg(test)]
mod tests {
    use super::super::sequence::from_text;
    use super::*;

    /// Each run of frames has its work, a number of frames and their duration. Returns how many of each are main.
    fn main_frames(runs: &[(&str, usize, u64)]) -> Vec<usize> {
        let (mut words, mut steps) = (Vec::new(), Vec::new());
        for (work, count, duration) in runs {
            words.extend(vec![*work; *count]);
            steps.extend(vec![Step { times: 0..*duration, ..Step::new(0, 0..0, true) }; *count]);
        }
        set_apart(&from_text(&words.join(" ")), &mut steps);
        let mut rest = steps.iter();
        runs.iter().map(|(_, count, _)| rest.by_ref().take(*count).filter(|step| step.is_main).count()).collect()
    }

    #[test]
    fn a_loading_screen_is_set_apart_even_if_it_takes_longer() {
        assert_eq!(main_frames(&[("l", 30, 500), ("SGP", 100, 16)]), [0, 100]);
        assert_eq!(main_frames(&[("g", 30, 500), ("G", 100, 16)]), [0, 100]);
        assert_eq!(main_frames(&[("i", 30, 500), ("Gi", 100, 16)]), [0, 100]);
    }

    #[test]
    fn a_long_menu_is_set_apart_and_a_short_burst_is_not() {
        assert_eq!(main_frames(&[("SG", 80, 16), ("m", 100, 16), ("SG", 80, 16)]), [80, 0, 80]);
        assert_eq!(main_frames(&[("u", 1, 9), ("sg", 80, 16), ("XYZ", 6, 90), ("sg", 80, 16)]), [1, 80, 6, 80]);
    }
}
