//! The parts of a page that hold all of its time, also where the detail is left out.

pub(super) mod code;
pub(super) mod landmarks;
pub(super) mod overview;
pub(super) mod series;
pub(super) mod survey;
pub(super) mod tables;
pub(super) mod wishes;
