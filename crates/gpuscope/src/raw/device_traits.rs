//! What a device's spans can and cannot show. Each back end states this, so that no reader guesses from an API's name.

/// How to read one device's spans.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DeviceTraits {
    /// A command buffer's time can include waits for an event, so a gap between its passes may be idle time.
    pub buffers_hold_waits: bool,
    /// The driver may merge neighbouring compute or blit passes, which samples at their boundaries prevent.
    pub merges_passes: bool,
    /// Each dispatch and transfer has samples of its own, or is in a group that has.
    pub times_each_command: bool,
    /// Every pass, dispatch and transfer is in a span, so the rest of the busy time lies between commands.
    pub times_all_work: bool,
    /// The GPU may run neighbouring spans together, and the capture cannot tell which. The first then has their time.
    pub hides_overlap: bool,
    /// The device runs on the CPU, and compiles a pipeline at its first use.
    pub is_software: bool,
}
