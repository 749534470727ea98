//! The steps that a program gives itself, by marks or by presenting frames.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use gpuscope::backend::{MarkKind, Present};
use gpuscope::capture::Process;

use super::step::{MainWindow, Source, Step, Steps};

/// The recorded frames are the main window's if their numbers differ by at most one in this many.
const SAME_COUNT: usize = 10;

/// `None` if the process has neither marks nor frames.
pub(super) fn steps(process: &Process) -> Option<Steps> {
    let main = main_window(&process.presents);
    let window = main.as_ref().map(|(window, _)| *window);
    let marks = process.marks.iter().filter(|mark| mark.kind == MarkKind::StepEnd);
    // A mark's own count shows when others were lost.
    let marked = between(
        (0..).zip(marks).map(|(place, mark)| (mark.value.checked_sub(1).unwrap_or(place), mark.time.as_nanos())),
    );
    if !marked.is_empty() {
        return Some(Steps { source: Source::Marks, all: marked, window, ..Steps::default() });
    }

    let mut frames: Vec<_> = process.frame_ends.iter().map(|(number, end)| (*number, end.as_nanos())).collect();
    frames.sort_unstable();
    let (first_number, _) = *frames.first()?;
    let mut steps = Steps { source: Source::Frames, window, ..Steps::default() };
    match main {
        Some((window, ends)) if window.others > 0 && ends.len().abs_diff(frames.len()) * SAME_COUNT > frames.len() => {
            steps.all = between((0..).zip(ends).map(|(place, end)| (first_number.saturating_add(place), end)));
        }
        _ => {
            steps.all = between(frames.into_iter());
            steps.has_frame_numbers = true;
        }
    }
    Some(steps)
}

/// From the ends of numbered steps. The first has no known start.
fn between(ends: impl Iterator<Item = (u64, u64)>) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for (number, end) in ends {
        let start = steps.last().map_or(0, |previous| previous.on_host.end);
        let is_whole = steps.last().is_some_and(|previous| number.checked_sub(previous.number) == Some(1));
        steps.push(Step::new(number, start..end.max(start), is_whole));
    }
    steps
}

/// The window that was given the most pixels, and the times of its presents.
fn main_window(presents: &[Present]) -> Option<(MainWindow, Vec<u64>)> {
    let mut pixels = BTreeMap::<u32, u128>::new();
    for present in presents {
        *pixels.entry(present.window).or_default() += (u128::from(present.width) * u128::from(present.height)).max(1);
    }
    let (main, _) = pixels.iter().max_by_key(|(window, pixels)| (**pixels, Reverse(**window)))?;
    let own: Vec<&Present> = presents.iter().filter(|present| present.window == *main).collect();
    let usual = own[own.len() / 2];
    let window = MainWindow { mode: usual.mode, width: usual.width, height: usual.height, others: pixels.len() - 1 };
    Some((window, own.iter().map(|present| present.time.as_nanos()).collect()))
}
