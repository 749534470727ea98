//! What a span covers, whether it was measured, and how.

use crate::named::named_enum;

named_enum! {
    /// What a span covers.
    Kind {
        /// A render pass.
        Render = "render",
        /// A compute pass or a dispatch.
        Compute = "compute",
        /// Copies, clears and other transfer work.
        Blit = "blit",
        /// The vertex stage of a render pass.
        Vertex = "vertex",
        /// The fragment stage of a render pass.
        Fragment = "fragment",
        /// A whole command buffer.
        CommandBuffer = "command_buffer",
        /// A named region around GPU work.
        Scope = "scope",
        /// A region on a CPU thread.
        Cpu = "cpu",
        /// One draw within a render pass.
        Draw = "draw",
    }
}

named_enum! {
    /// Whether a span was measured and, if not, why.
    Status {
        /// Measured.
        Ok = "ok",
        /// The device or queue cannot sample this work.
        Unsupported = "unsupported",
        /// The GPU never wrote a sample, as happens for a pass with no work.
        NotWritten = "not_written",
        /// The GPU wrote its error value.
        ErrorValue = "error_value",
        /// A sample belongs to other work: it lies outside the time in which this work ran.
        Stale = "stale",
        /// The end is before the start.
        Reversed = "reversed",
        /// No sample slot was free, so the work ran unmeasured.
        NoSlot = "no_slot",
        /// The work failed, or the device was lost.
        GpuError = "gpu_error",
        /// The work had not finished when recording ended.
        Incomplete = "incomplete",
        /// The program samples this pass itself, the GPU takes no second set of samples, and the program's could not
        /// be read safely.
        SampledByProgram = "sampled_by_program",
    }
}

named_enum! {
    /// Where a span's times came from.
    Method {
        /// Samples at the boundaries of a pass or of its stages.
        StageBoundary = "stage_boundary",
        /// Samples placed among the commands, such as Vulkan timestamp queries.
        InEncoder = "in_encoder",
        /// The start and end times that the driver gives for a whole command buffer.
        CommandBufferTime = "command_buffer_time",
        /// Entries of a Metal 4 counter heap.
        CounterHeap = "counter_heap",
        /// The CPU's clock.
        CpuClock = "cpu_clock",
    }
}
