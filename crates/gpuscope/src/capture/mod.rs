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
#[cfg(unix)]
mod locks;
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
pub(crate) use framing::FORMAT_VERSION;
pub use reader::Capture;
#[doc(hidden)]
pub use stream::Launch;
pub(crate) use stream::StreamWriter;
pub use survey::Device;
#[doc(hidden)]
pub use survey::Process;
