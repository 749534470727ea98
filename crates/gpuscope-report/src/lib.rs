//! Statistics, comparison and exports for the `gpuscope` command. Internal to gpuscope: it has no stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "nothing here is public interface")]

pub mod compare;
mod describe;
pub mod diagnosis;
mod distribution;
pub mod document;
mod error;
pub mod export;
mod filter;
mod host;
pub mod inert;
mod intervals;
mod links;
mod page;
mod pauses;
pub mod steps;
pub mod summary;
mod tracks;
pub mod units;

pub use describe::work::naming_hint;
pub use describe::{Layout, View, describe};
pub use error::Error;
pub use filter::{Filter, Selection};
pub use page::write_page;
