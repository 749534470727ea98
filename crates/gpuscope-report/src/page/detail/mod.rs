//! The parts of a page that the timeline draws, and from which its scripts add up a stretch.

pub(super) mod activity;
mod descriptions;
pub(super) mod gauges;
pub(super) mod processes;
pub(super) mod spans;
pub(super) mod steps;
