//! The steps of one process, however they were found.

use std::ops::Range;

use gpuscope::backend::PresentMode;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Source {
    Frames,
    Marks,
    #[default]
    Inferred,
}

#[derive(Clone, Debug, Default)]
pub struct Step {
    pub number: u64,
    /// When the host made it. The work that was submitted in this time is the step's.
    pub on_host: Range<u64>,
    /// From when the GPU could turn to its work until it could turn to the next step's. With steps in flight, this
    /// lags behind `on_host`.
    pub on_gpu: Range<u64>,
    /// Whichever of the two gives its duration.
    pub times: Range<u64>,
    /// In `on_gpu`: the busy time, and the idle time of the cause `cpu`.
    pub busy_ns: u64,
    pub idle_for_cpu_ns: u64,
    /// It was recorded from a known start to a known end.
    pub is_whole: bool,
    /// It belongs to the phase that the verdict is about.
    pub is_main: bool,
    /// It belongs to an earlier phase that gave the GPU far less to do than the main one.
    pub is_loading: bool,
    /// It is whole, in the main phase, and not warm-up. Rates and times are those of such steps.
    pub is_steady: bool,
    /// Its part of `Steps::members`.
    pub(super) members: Range<usize>,
}

impl Step {
    pub(super) fn new(number: u64, on_host: Range<u64>, is_whole: bool) -> Self {
        Self { number, on_host, is_whole, is_main: true, ..Self::default() }
    }

    pub fn duration_ns(&self) -> u64 {
        self.times.end - self.times.start
    }
}

/// The window whose presents end the frames.
#[derive(Clone, Copy, Debug)]
pub struct MainWindow {
    pub mode: PresentMode,
    pub width: u32,
    pub height: u32,
    /// How many other windows the process presented to.
    pub others: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Steps {
    pub source: Source,
    /// In order. Empty if the process has no steps.
    pub all: Vec<Step>,
    pub window: Option<MainWindow>,
    /// The steps' numbers are the frame numbers that spans carry.
    pub(super) has_frame_numbers: bool,
    /// Indices of submissions, step by step.
    pub(super) members: Vec<usize>,
}

impl Steps {
    pub fn submissions_of(&self, step: &Step) -> &[usize] {
        &self.members[step.members.clone()]
    }

    /// The place of the step that holds this moment. A submit and a present can race, so a frame number comes first.
    #[inline]
    pub fn place_of(&self, nanos: u64, frame: Option<u64>) -> Option<usize> {
        if let Some(frame) = frame.filter(|_| self.has_frame_numbers) {
            return self.all.binary_search_by_key(&frame, |step| step.number).ok();
        }
        let place = self.all.partition_point(|step| step.on_host.end <= nanos);
        self.all.get(place)?.on_host.contains(&nanos).then_some(place)
    }
}
