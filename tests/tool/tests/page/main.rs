//! The pages of `view` and `compare`, opened from a file in real browsers.

mod comparison;
mod long_runs;
mod programs;
mod stretches;
mod uses;
