//! The kinds of host call.

use crate::named::named_enum;

named_enum! {
    /// What a host call does. Its name is the span's work.
    HostActivity {
        /// Hands work to a queue.
        Submit = "submit",
        /// Waits for the GPU, or asks whether it has finished.
        Wait = "wait",
        /// Presents an image, or acquires one.
        Present = "present",
        /// Compiles a shader or a pipeline.
        Compilation = "compilation",
        /// Allocates or frees memory.
        Allocation = "allocation",
    }
}
