//! The chosen spans, added up by work, by caller, by name, by label, by device and by kind of host call.
//!
//! The page adds up a chosen stretch by the same rules, in `tally.js`, `rows.js` and `labels.js`. A test compares the two.

mod balance;
mod bound;
mod callers;
mod code;
mod columns;
mod devices;
mod durations;
mod host_calls;
mod launchers;
mod memory;
mod rows;
mod tally;
mod tree;
mod work;

pub use self::balance::Balance;
pub use self::bound::BoundFacts;
pub use self::callers::{CallerRow, IdleRow, StackEnd, StackRow};
pub(crate) use self::callers::{caller_rows, idle_rows, own_time_by_stack, stack_rows};
pub use self::code::{Code, CodePart};
pub(crate) use self::code::{NEARLY_ALL, leading_parts};
pub(crate) use self::columns::size_cell;
pub use self::columns::{Column, Line};
pub(crate) use self::devices::devices;
pub use self::devices::{Clock, Device, Queue, Spread, Timing};
pub use self::host_calls::HostRow;
pub(crate) use self::host_calls::host_rows;
pub use self::launchers::Launchers;
pub use self::memory::Heap;
pub(crate) use self::rows::name_rows;
pub use self::rows::{Grouping, NameRow};
pub(crate) use self::tally::Tallies;
pub use self::tally::{Counted, Times};
pub(crate) use self::tally::{HISTOGRAM_BINS, OUTLIER_FACTOR, OUTLIER_MIN_SPANS, RECURRING_ONE_IN};
pub use self::tree::LabelNode;
pub(crate) use self::tree::{MIN_FOLDED, Trees};
pub(crate) use self::work::work_rows;
pub use self::work::{PassFacts, SizeRow, WorkRow};
