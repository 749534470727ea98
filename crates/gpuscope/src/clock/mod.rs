//! GPU ticks, CPU time, and conversion between them with an error bound.
//!
//! [`ClockFit`] converts a finished recording, [`LiveClock`] converts while pairs still arrive, and
//! [`convert_with_two_pairs`] is the plain method from Apple's documentation.
//!
//! # What a bound assumes
//!
//! - Each pair's CPU time is within its stated deviation.
//! - Across any 17 neighbouring pairs the tick rate steps in one direction only. Apart from steps it wanders by at most
//!   2 ppm a second and 100 ppm in all.
//! - Before the first pair and after the last, the rate is within 1% of the nearest one measured.
//! - The counter does not jump by so little that the pairs around the jump still agree.

mod causal;
mod discontinuity;
mod epoch;
mod fit;
mod live;
pub(crate) mod pacing;
mod runs;
mod smooth;
mod stretch;
mod time;

pub(crate) use causal::{Bracket, Brackets};
pub use discontinuity::{Discontinuity, DiscontinuityKind};
pub use fit::{ClockFit, ClockSource};
pub use live::LiveClock;
pub(crate) use stretch::Stretch;
pub use time::{ClockPair, ClockSpec, Converted, CpuTime, GpuTicks, convert_with_two_pairs};
