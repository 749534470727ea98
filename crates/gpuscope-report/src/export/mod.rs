//! Every span, streamed in another tool's format.

mod chrome;
mod csv;
mod folded;
mod lanes;
mod parquet;
mod perfetto;
mod trace;

pub use chrome::write_chrome;
pub use csv::write_csv;
pub use folded::write_folded;
pub use parquet::write_parquet;
pub use perfetto::write_perfetto;
