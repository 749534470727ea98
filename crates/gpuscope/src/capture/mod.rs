//! Reading `*.gpuscope` files.
//!
//! ```no_run
//! let capture = gpuscope::capture::Capture::open("run.gpuscope")?;
//! capture.for_each_span(|span| println!("{} {:?}", span.path(), span.duration()))?;
//! # Ok::<(), gpuscope::Error>(())
//! ```

mod catalog;
mod columns;
mod described;
pub(crate) mod file;
#[cfg(feature = "tool")]
mod follow;
mod framing;
mod host_records;
#[cfg(feature = "tool")]
pub(crate) mod launch;
mod lending;
mod migrate;
mod participants;
mod reader;
mod schema;
mod stacks;
mod stream;
mod survey;
mod tables;
mod works;

pub(crate) use catalog::Catalog;
pub(crate) use file::CaptureFile;
#[cfg(feature = "tool")]
#[doc(hidden)]
pub use follow::{Follower, Progress, Window};
pub(crate) use framing::FORMAT_VERSION;
#[cfg(feature = "tool")]
pub(crate) use framing::file_header;
pub use participants::Device;
#[doc(hidden)]
pub use participants::Process;
pub use reader::Capture;
pub(crate) use stream::StreamWriter;
