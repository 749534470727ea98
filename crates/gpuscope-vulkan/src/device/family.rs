//! What a queue family can do for a profiler.

use ash::vk;
use gpuscope::backend::model::Lane;

/// Who resets a family's queries and fetches their results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum QueryAccess {
    /// It cannot be timed.
    #[default]
    None,
    /// Commands on the queue.
    Commands,
    /// The host, since a transfer-only queue can write timestamps but neither reset nor copy them.
    Host,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Family {
    pub access: QueryAccess,
    pub valid_bits: u32,
    /// Present if its work gets performance counters.
    pub performance_lane: Option<Lane>,
    flags: vk::QueueFlags,
}

impl Family {
    pub fn new(properties: &vk::QueueFamilyProperties) -> Self {
        let mut family = Self {
            access: QueryAccess::None,
            valid_bits: properties.timestamp_valid_bits,
            performance_lane: None,
            flags: properties.queue_flags,
        };
        if family.valid_bits > 0 {
            family.access = match family.name() {
                "graphics" | "compute" => QueryAccess::Commands,
                "transfer" => QueryAccess::Host,
                _ => QueryAccess::None,
            };
        }
        family
    }

    pub fn has_graphics(self) -> bool {
        self.flags.contains(vk::QueueFlags::GRAPHICS)
    }

    pub fn has_compute(self) -> bool {
        self.flags.contains(vk::QueueFlags::COMPUTE)
    }

    /// The most that it can do.
    pub fn name(self) -> &'static str {
        let only_transfer = vk::QueueFlags::TRANSFER | vk::QueueFlags::SPARSE_BINDING | vk::QueueFlags::PROTECTED;
        if self.has_graphics() {
            "graphics"
        } else if self.has_compute() {
            "compute"
        } else if self.flags.intersects(vk::QueueFlags::VIDEO_DECODE_KHR | vk::QueueFlags::VIDEO_ENCODE_KHR) {
            "video"
        } else if self.flags.contains(vk::QueueFlags::TRANSFER) && only_transfer.contains(self.flags) {
            "transfer"
        } else {
            "other"
        }
    }
}

/// Whether queues of this family can be timed only if the host may reset queries.
pub fn needs_host_reset(properties: &vk::QueueFamilyProperties) -> bool {
    Family::new(properties).access == QueryAccess::Host
}

#[cfg(test)]
mod tests {
    use vk::QueueFlags as Flags;

    use super::*;

    #[test]
    fn a_family_is_named_and_timed_by_what_it_can_do() {
        for (flags, bits, name, access) in [
            (Flags::GRAPHICS | Flags::COMPUTE | Flags::TRANSFER, 64, "graphics", QueryAccess::Commands),
            (Flags::COMPUTE, 36, "compute", QueryAccess::Commands),
            (Flags::TRANSFER | Flags::SPARSE_BINDING, 64, "transfer", QueryAccess::Host),
            (Flags::TRANSFER, 0, "transfer", QueryAccess::None),
            (Flags::TRANSFER | Flags::VIDEO_DECODE_KHR, 64, "video", QueryAccess::None),
            (Flags::TRANSFER | Flags::OPTICAL_FLOW_NV, 64, "other", QueryAccess::None),
        ] {
            let family =
                Family::new(&vk::QueueFamilyProperties::default().queue_flags(flags).timestamp_valid_bits(bits));
            assert_eq!((family.name(), family.access), (name, access));
        }
    }
}
