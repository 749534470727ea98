//! Every span, streamed in another tool's format.

mod csv;

pub use csv::write_csv;
