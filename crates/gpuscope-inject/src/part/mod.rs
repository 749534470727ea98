//! The part of a run that is recorded: its frames or times, and pauses.

pub(crate) mod gate;
mod window;

pub use window::{RecordingWindow, SwitchPosition, SwitchSetting};
