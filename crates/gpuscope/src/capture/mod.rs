//! Reading `*.gpuscope` files.
//!
//! ```no_run
//! let capture = gpuscope::capture::Capture::open("run.gpuscope")?;
//! capture.for_each_span(|span| println!("{} {:?}", span.path(), span.duration()))?;
//! # Ok::<(), gpuscope::Error>(())
//! ```

mod catalog;
mod columns;
mod file;
mod follow;
mod framing;
mod host_records;
#[cfg(unix)]
mod locks;
mod migrate;
mod participants;
mod reader;
mod schema;
mod stream;
mod survey;
mod tables;
mod works;

pub(crate) use catalog::Catalog;
#[doc(hidden)]
pub use file::CaptureFile;
#[doc(hidden)]
pub use follow::{Follower, Progress, Window};
pub(crate) use framing::{FORMAT_VERSION, file_header};
pub use participants::Device;
#[doc(hidden)]
pub use participants::Process;
pub use reader::Capture;
#[doc(hidden)]
pub use stream::Launch;
pub(crate) use stream::StreamWriter;
