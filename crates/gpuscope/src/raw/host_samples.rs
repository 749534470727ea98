//! What the host did besides its host calls. None of these records is a span.

use super::labels::Label;
use crate::clock::CpuTime;
use crate::named::named_enum;

named_enum! {
    /// How a window shows the images that it is given.
    PresentMode {
        /// The API did not say, or named a mode that is not listed here.
        Unknown = "unknown",
        /// At once, without waiting for the display.
        Immediate = "immediate",
        /// At the display's next refresh. A newer image replaces one that is waiting.
        Mailbox = "mailbox",
        /// One at each refresh, so the display paces the program.
        Fifo = "fifo",
        /// As `Fifo`, but a late image is shown at once.
        FifoRelaxed = "fifo_relaxed",
    }
}

/// One image that was presented to one window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Present {
    /// The end of the frame.
    pub time: CpuTime,
    /// The number of the surface or layer in its process. A new swapchain for the same surface keeps the number.
    pub window: u32,
    /// How the window shows images.
    pub mode: PresentMode,
    /// In pixels; 0 if unknown.
    pub width: u32,
    /// In pixels; 0 if unknown.
    pub height: u32,
}

/// One reading of the clocks that count CPU time. Only differences between readings have a meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CpuUse {
    /// The thread that read the clocks.
    pub thread: u64,
    /// When it read them.
    pub time: CpuTime,
    /// How long this thread has run.
    pub thread_ns: u64,
    /// How long all threads of the process have run, those of the driver and of gpuscope included.
    pub process_ns: u64,
}

/// A slow call of the API that is no host call, such as making a swapchain; or a burst of short ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DriverCall {
    /// The function of the longest call, as a label under the root.
    pub name: Label,
    /// The calling thread.
    pub thread: u64,
    /// As long before the end as the calls took together.
    pub start: CpuTime,
    /// Just after the last call.
    pub end: CpuTime,
}
