//! Statistics, comparison and exports for the `gpuscope` command. Internal to gpuscope: it has no stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "nothing here is public interface")]

pub mod analysis;
pub mod compare;
pub mod diagnosis;
mod distribution;
pub mod document;
mod error;
pub mod export;
pub mod health;
pub mod inert;
mod intervals;
mod links;
mod page;
mod selection;
pub mod show;
pub mod summary;
pub mod tables;
mod text;
mod tracks;
pub mod units;
pub mod wording;

pub use analysis::Analysis;
pub use error::Error;
pub use page::{PageWords, write_comparison_page, write_page};
pub use selection::{Filter, Selection};
pub use text::{Layout, View, describe, naming_hint};
