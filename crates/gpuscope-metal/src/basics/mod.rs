//! What both the single steps and the profiler use: Metal's objects, results, errors and quirks.

pub(crate) mod completion;
pub(crate) mod error;
pub(crate) mod object;
pub(crate) mod program_samples;
pub(crate) mod quirks;
pub(crate) mod results;
pub(crate) mod sealed;
pub(crate) mod tag;
