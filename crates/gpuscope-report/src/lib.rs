//! Statistics, comparison and exports for the `gpuscope` command. Internal to gpuscope: it has no stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "nothing here is public interface")]

pub mod compare;
mod describe;
mod distribution;
pub mod document;
pub mod export;
mod filter;
pub mod inert;
mod intervals;
mod page;
pub mod summary;
mod tracks;
pub mod units;

pub use describe::{Layout, describe};
pub use filter::{Filter, Selection};

pub use page::write_page;

/// Why an export stopped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Capture(#[from] gpuscope::Error),
    #[error(transparent)]
    Output(#[from] std::io::Error),
}
