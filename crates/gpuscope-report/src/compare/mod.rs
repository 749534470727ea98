//! Compares two sets of runs. The field names are those of `gpuscope compare --json`, and are kept for good.

mod comparison;
mod paths;
mod runs;
mod statistics;
mod text;
mod totals;
mod warnings;
mod work;

pub use self::comparison::{Comparison, Gate, Outcome};
pub use self::paths::{Compared, Name};
pub use self::runs::{Key, Pass, Run, RunSteps, Total, Work};
pub use self::statistics::{Change, Verdict};
pub use self::totals::{Per, TotalChange};
pub use self::work::{ComparedWork, Presence};
