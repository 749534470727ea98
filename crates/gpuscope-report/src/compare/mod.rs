//! Compares two sets of runs. The field names are those of `gpuscope compare --json`, and are kept for good.
//!
//! `totals` reduces each run to plain data. The families (`work`, `paths`, `steps`, `counts`, `callers`) judge that data with
//! `amounts` and `statistics`, `comparison` decides the outcome, and `words` makes the sentences and tables.

mod amounts;
mod callers;
mod caveats;
mod comparison;
mod counts;
mod drift;
mod paths;
mod sides;
mod statistics;
mod steps;
mod totals;
mod words;
mod work;

pub use self::amounts::{Per, TotalChange};
pub use self::caveats::Caveat;
pub use self::comparison::{Comparison, Gate, Headline, Outcome};
pub use self::statistics::{Change, Verdict};
pub use self::totals::{Amount, PathTotals, RunSteps, StepSource, Totals, WorkTotals};
pub(crate) use self::words::NamedChange;
pub use self::words::Shown;
