//! Statistics, comparison and exports for the `gpuscope` command. Internal to gpuscope: it has no stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "nothing here is public interface")]

mod describe;
mod distribution;
pub mod document;
pub mod export;
mod filter;
pub mod inert;
mod intervals;
pub mod summary;
pub mod units;

pub use describe::{Layout, describe};
pub use filter::{Filter, Selection};

/// Why an export stopped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Capture(#[from] gpuscope::Error),
    #[error(transparent)]
    Output(#[from] std::io::Error),
}
