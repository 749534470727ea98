//! The sentences of a report. Everything before this module is data, and nothing after it reads a sentence.

mod caveats;
pub(crate) mod code;
mod devices;
mod findings;
mod gpu_state;
mod kernels;
mod passes;
mod stutters;

pub use self::caveats::caveat;
pub use self::devices::device_lines;
pub use self::findings::finding;
pub use self::kernels::resource;
pub use self::passes::{first_uses, labels_in_groups, overlap_lines, pass_lines};
pub use self::stutters::stutter;
