//! Adds what the profiler needs to the program's request for a device.

use std::ffi::{CStr, c_char, c_void};

use ash::vk::{self, TaggedStructure};
use gpuscope::Session;
use gpuscope::backend::NoteCode;
use gpuscope::counters::CounterSet;
use gpuscope_vulkan::calibration_extension;
use gpuscope_vulkan::chain::{self, EditedChain};
use gpuscope_vulkan::layer::{first_listed, needs_host_reset};

/// A changed create info, with the memory that it points to. The program's own memory is never written.
pub struct Request<'a> {
    pub info: vk::DeviceCreateInfo<'a>,
    /// Whether the `hostQueryReset` feature is enabled.
    pub has_host_reset: bool,
    session: &'a Session,
    extensions: Vec<*const c_char>,
    features: Box<vk::PhysicalDeviceFeatures>,
    host_reset: Box<vk::PhysicalDeviceHostQueryResetFeatures<'a>>,
    chains: Vec<EditedChain>,
}

impl<'a> Request<'a> {
    /// # Safety
    /// `asked` is valid for `physical`, which belongs to `instance`.
    pub unsafe fn new(
        session: &'a Session,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        asked: &vk::DeviceCreateInfo<'a>,
    ) -> Self {
        // SAFETY: a valid create info has that many extensions and queue requests.
        let (extensions, queues) = unsafe {
            (
                chain::slice(asked.pp_enabled_extension_names, asked.enabled_extension_count),
                chain::slice(asked.p_queue_create_infos, asked.queue_create_info_count),
            )
        };
        // SAFETY: the physical device belongs to the instance.
        let (calibration, host_reset, supported, families) = unsafe {
            (
                calibration_extension(instance, physical),
                first_listed(instance, physical, &[ash::ext::host_query_reset::NAME]),
                instance.get_physical_device_features(physical),
                instance.get_physical_device_queue_family_properties(physical),
            )
        };
        let mut request = Self {
            info: *asked,
            has_host_reset: false,
            session,
            extensions: extensions.to_vec(),
            features: Box::default(),
            host_reset: Box::default(),
            chains: Vec::new(),
        };
        if let Some(name) = calibration {
            request.enable_extension(name);
        }
        if session.recorder().wants(CounterSet::Statistic) && supported.pipeline_statistics_query != 0 {
            request.enable_statistics();
        }
        let mut used = queues.iter().filter_map(|queue| families.get(queue.queue_family_index as usize));
        if let Some(name) = host_reset.filter(|_| used.any(needs_host_reset)) {
            request.enable_extension(name);
            request.has_host_reset = request.enable_host_reset();
        }
        request
    }

    fn enable_extension(&mut self, name: &'static CStr) {
        // SAFETY: the list has that many terminated names.
        if !unsafe { chain::has_name(self.extensions.as_ptr(), self.extensions.len() as u32, name) } {
            self.extensions.push(name.as_ptr());
        }
        self.info.pp_enabled_extension_names = self.extensions.as_ptr();
        self.info.enabled_extension_count = self.extensions.len() as u32;
    }

    fn enable_statistics(&mut self) {
        if self.has::<vk::PhysicalDeviceFeatures2>() {
            let enable = |all: &mut vk::PhysicalDeviceFeatures2| all.features.pipeline_statistics_query = vk::TRUE;
            self.edit("statistic counters", enable);
        } else {
            // SAFETY: a valid create info's features are null or readable.
            let asked = unsafe { self.info.p_enabled_features.as_ref() }.copied().unwrap_or_default();
            *self.features = asked.pipeline_statistics_query(true);
            self.info.p_enabled_features = &*self.features;
        }
    }

    /// Returns whether it could.
    fn enable_host_reset(&mut self) -> bool {
        const PURPOSE: &str = "times on transfer-only queues";
        if self.has::<vk::PhysicalDeviceVulkan12Features>() {
            return self.edit(PURPOSE, |all: &mut vk::PhysicalDeviceVulkan12Features| all.host_query_reset = vk::TRUE);
        }
        if self.has::<vk::PhysicalDeviceHostQueryResetFeatures>() {
            let enable = |own: &mut vk::PhysicalDeviceHostQueryResetFeatures| own.host_query_reset = vk::TRUE;
            return self.edit(PURPOSE, enable);
        }
        self.host_reset.host_query_reset = vk::TRUE;
        self.host_reset.p_next = self.info.p_next.cast_mut();
        self.info.p_next = std::ptr::from_ref(&*self.host_reset).cast::<c_void>();
        true
    }

    fn has<T: TaggedStructure>(&self) -> bool {
        // SAFETY: the chain was valid, and each edit keeps it so.
        unsafe { chain::find::<T>(self.info.p_next) }.is_some()
    }

    /// Changes a copy of the chain's `T`. Returns whether it could.
    fn edit<T: TaggedStructure>(&mut self, purpose: &str, change: impl FnOnce(&mut T)) -> bool {
        // SAFETY: the chain is valid, and outlives `self`.
        match unsafe { EditedChain::new(self.info.p_next, change) } {
            Ok(edited) => {
                self.info.p_next = edited.head();
                self.chains.push(edited);
                true
            }
            Err(unknown) => {
                self.session.recorder().note(NoteCode::UnknownApi, &format!(
                    "No {purpose}: gpuscope could not turn on the feature, because it does not know Vulkan's structure \
                     type {}. Update gpuscope.",
                    unknown.as_raw()
                ));
                false
            }
        }
    }
}
