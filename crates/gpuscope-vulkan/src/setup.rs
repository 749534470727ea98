//! Describes a new device to the session, and finds its queues and clocks.

use std::sync::Arc;

use ash::vk;
use gpuscope::Session;
use gpuscope::backend::model::SlotAllocator;
use gpuscope::backend::{ClockId, Detail, DeviceId, DeviceTraits, NoteCode, PairPacer};
use gpuscope::clock::ClockSpec;
use gpuscope::counters::QueueInfo;

use crate::chain;
use crate::collect::convert::Calibrator;
use crate::collect::own_buffers::{AdoptBuffer, OwnBuffers};
use crate::collect::queue::Queue;
use crate::collect::queues::DeviceQueues;
use crate::device::context::Context;
use crate::device::discover::Hardware;
use crate::device::enabled::Enabled;
use crate::device::family::QueryAccess;
use crate::device::ordering::Overlap;
use crate::device::performance::Selection;
use crate::device::performance_lanes::PerformanceLanes;
use crate::device::query_kind::QueryKind;
use crate::device::quirks::Quirks;

/// A device, and what it was made from.
#[derive(Clone, Copy)]
pub struct NewDevice<'a> {
    /// Looks up instance functions.
    pub entry: &'a ash::Entry,
    /// The instance of `physical_device`.
    pub instance: &'a ash::Instance,
    /// The GPU.
    pub physical_device: vk::PhysicalDevice,
    /// The device.
    pub device: &'a ash::Device,
    /// What `vkCreateDevice` was given.
    pub create_info: &'a vk::DeviceCreateInfo<'a>,
}

/// From `VK_KHR_driver_properties`. Empty if the instance cannot ask for them.
#[derive(Default)]
pub struct Driver {
    /// Such as `llvmpipe`.
    pub name: String,
    /// Such as `Mesa 22.3.6`.
    pub release: String,
}

/// What the layer knows and needs beyond a library user.
pub struct LayerSetup {
    /// Gives a command buffer that was made below the loader its dispatch pointer.
    pub adopt_buffer: AdoptBuffer,
    /// What the driver calls itself.
    pub driver: Driver,
    /// Present if the `hostQueryReset` feature is enabled.
    pub reset_on_host: Option<vk::PFN_vkResetQueryPool>,
    /// How fine the spans are.
    pub detail: Detail,
    /// The device's own counters to read. It was made with their extension and feature.
    pub performance: Option<Selection>,
}

struct RequestedQueue {
    handle: vk::Queue,
    family: u32,
}

/// # Safety
/// The parts of `new` belong together, and the result is shut down before the device is destroyed.
pub(crate) unsafe fn set_up(
    session: &Session,
    new: NewDevice<'_>,
    layer: Option<&LayerSetup>,
) -> (DeviceId, DeviceQueues) {
    let NewDevice { entry, instance, physical_device, device, create_info } = new;
    let driver_name = layer.map_or("", |layer| &layer.driver.name);
    let reset_on_host = layer.and_then(|layer| layer.reset_on_host);
    // SAFETY: the physical device belongs to the instance.
    let mut hardware = unsafe { Hardware::read(instance, physical_device, driver_name) };
    if reset_on_host.is_none() {
        hardware.leave_transfer_queues_untimed();
    }
    // SAFETY: the device was made with this create info.
    let (enabled, requested) = unsafe { (Enabled::read(create_info), requested_queues(device, create_info)) };
    let calibrator = enabled.calibration.and_then(|extension| {
        // SAFETY: the extension is enabled, and `shut_down` drops the calibrator before the device goes.
        unsafe { Calibrator::new(entry, instance, physical_device, device.handle(), extension) }
    });

    let mut info = hardware.describe(enabled.statistics, calibrator.as_ref().and(enabled.calibration));
    if let Some(Driver { name, release }) = layer.map(|layer| &layer.driver).filter(|driver| !driver.name.is_empty()) {
        info.driver = format!("{}, {}", format!("{name} {release}").trim(), info.driver);
    }
    for queue in &requested {
        let mut described = QueueInfo::default();
        described.family = hardware.families.get(queue.family as usize).copied().unwrap_or_default().name().into();
        described.family_index = queue.family;
        info.queues.push(described);
    }
    let id = session.recorder().add_device(info);
    let detail = layer.map_or(Detail::Dispatches, |layer| layer.detail);
    // A library's user may leave work between scopes.
    let sees_each_command = layer.is_some() && detail >= Detail::Dispatches;
    let mut context = Context::new(session, id, device, &hardware, enabled, detail);
    context.reset_on_host = reset_on_host;
    if let Some(selection) = layer.and_then(|layer| layer.performance.as_ref()) {
        // SAFETY: the layer has enabled what the selection needs.
        match unsafe { PerformanceLanes::open(instance, device, selection) } {
            Ok(lanes) => {
                context.note_intrusion();
                context.performance = Some(lanes);
            }
            Err(error) => context.note(
                NoteCode::NoCounters,
                &format!("The device's own counters could not be locked ({error:?}). Close any other profiler."),
            ),
        }
    }
    if sees_each_command {
        context.overlap = choose_overlap(&context);
    }
    let Quirks { overlaps_work, stamps, .. } = hardware.quirks;
    let traits = DeviceTraits {
        times_each_command: sees_each_command,
        times_all_work: sees_each_command,
        hides_overlap: overlaps_work && !stamps.stamps_stall && !sees_each_command,
        is_software: hardware.properties.device_type == vk::PhysicalDeviceType::CPU,
        ..DeviceTraits::default()
    };
    session.recorder().set_traits(id, traits);

    let mut widths: Vec<u32> = Vec::new();
    let mut clocks: Vec<ClockId> = Vec::new();
    let mut queues = Vec::new();
    for (number, queue) in (0..).zip(requested) {
        let bits = clock_width(&context, &hardware, queue.family);
        let clock = widths.iter().position(|known| *known == bits).unwrap_or(widths.len());
        if clock == widths.len() {
            widths.push(bits);
            clocks.push(session.recorder().add_clock(id, ClockSpec::new(hardware.period_ns(), bits)));
        }
        let own_buffers = OwnBuffers::new(queue.family, layer.map(|layer| layer.adopt_buffer.clone()));
        queues.push(Queue::new(queue.handle, number, clocks[clock], own_buffers));
    }
    let own_lanes = context.performance.as_ref().map_or(Vec::new(), PerformanceLanes::specs);
    let lanes = QueryKind::ALL.map(QueryKind::spec).into_iter().chain(own_lanes);
    let allocator = Arc::new(SlotAllocator::new(context, lanes));
    (id, DeviceQueues { allocator, queues, clocks, calibrator, pacer: PairPacer::default(), has_had_work: false })
}

/// A group has one time and one set of counters. So whoever asks for each dispatch, or for its counters, gets each alone.
fn choose_overlap(context: &Context) -> Overlap {
    if !context.quirks.overlaps_work || context.quirks.stamps.stamps_at_encoder_end {
        Overlap::Ignored
    } else if context.recorder().is_per_dispatch() || context.wants_statistics() || context.performance.is_some() {
        Overlap::Prevented
    } else {
        Overlap::Grouped
    }
}

/// A queue that cannot be timed goes with the widest clock, which its unmeasured spans do not use.
fn clock_width(context: &Context, hardware: &Hardware, family: u32) -> u32 {
    let family = context.family(family);
    if family.access != QueryAccess::None {
        return family.valid_bits;
    }
    let timed = hardware.families.iter().filter(|family| family.access != QueryAccess::None);
    timed.map(|family| family.valid_bits).max().unwrap_or(0)
}

/// # Safety
/// `device` was made with `info`.
unsafe fn requested_queues(device: &ash::Device, info: &vk::DeviceCreateInfo<'_>) -> Vec<RequestedQueue> {
    let mut queues = Vec::new();
    // SAFETY: a valid create info has that many requests.
    for request in unsafe { chain::slice(info.p_queue_create_infos, info.queue_create_info_count) } {
        let family = request.queue_family_index;
        for index in 0..request.queue_count {
            let handle = if request.flags.is_empty() {
                // SAFETY: the device was made with this queue.
                unsafe { device.get_device_queue(family, index) }
            } else {
                let info = vk::DeviceQueueInfo2::default().flags(request.flags);
                // SAFETY: the device was made with this queue; flags exist only from Vulkan 1.1, as does this call.
                unsafe { device.get_device_queue2(&info.queue_family_index(family).queue_index(index)) }
            };
            queues.push(RequestedQueue { handle, family });
        }
    }
    queues
}
