//! Adds what the profiler needs to the program's request for a device.

use std::ffi::{CStr, c_char, c_void};

use ash::vk::{self, TaggedStructure};
use gpuscope::Session;
use gpuscope::backend::{Detail, NoteCode};
use gpuscope::counters::CounterSet;
use gpuscope_inject::environment;
use gpuscope_vulkan::calibration_extension;
use gpuscope_vulkan::chain::{self, EditedChain};
use gpuscope_vulkan::layer::{PerformanceCounters, Refusal, Selection, first_listed, needs_host_reset};

use crate::registered::Instance;
use crate::tracker::detail;

/// What a device has got for the profiler's sake.
#[derive(Clone, Default)]
pub struct Added {
    /// The `hostQueryReset` feature.
    pub has_host_reset: bool,
    /// These two are for `--shaders`: pipelines' statistics, and their compile times.
    pub has_statistics: bool,
    pub has_feedback: bool,
    /// The device's own counters.
    pub performance: Option<Selection>,
}

/// A changed create info, with the memory that it points to. The program's own memory is never written.
pub struct Request<'a> {
    pub info: vk::DeviceCreateInfo<'a>,
    pub added: Added,
    session: &'a Session,
    extensions: Vec<*const c_char>,
    features: Box<vk::PhysicalDeviceFeatures>,
    chains: Vec<EditedChain>,
}

impl<'a> Request<'a> {
    /// # Safety
    /// `asked` is valid for `physical`, which belongs to `instance`.
    pub unsafe fn new(
        session: &'a Session,
        Instance { entry, raw: instance, .. }: &Instance,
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
            added: Added::default(),
            session,
            extensions: extensions.to_vec(),
            features: Box::default(),
            chains: Vec::new(),
        };
        if let Some(name) = calibration {
            request.enable_extension(name);
        }
        if session.recorder().wants(CounterSet::Statistic) && supported.pipeline_statistics_query != 0 {
            request.enable_statistics();
        }
        let mut used = queues.iter().filter_map(|queue| families.get(queue.queue_family_index as usize));
        let names = environment::own_counters();
        if let Some(name) = host_reset.filter(|_| used.any(needs_host_reset) || !names.is_empty()) {
            request.enable_extension(name);
            request.added.has_host_reset = request.enable_host_reset();
        }
        if environment::wants_shaders() {
            // SAFETY: the physical device belongs to the instance.
            request.enable_inspection(|name| unsafe { first_listed(instance, physical, &[name]) });
        }
        if !names.is_empty() {
            let mut families = Vec::from_iter(queues.iter().map(|queue| queue.queue_family_index));
            families.dedup();
            // SAFETY: the physical device belongs to the instance.
            let counters = unsafe { PerformanceCounters::of(entry, instance, physical) };
            let selection =
                counters.map_or(Err(Refusal::Unknown(names[0].clone())), |own| own.select(&families, &names));
            if let Err(reason) = request.enable_performance(selection) {
                session.recorder().note(NoteCode::NoCounters, &format!("A device lacks its own counters: {reason}."));
            }
        }
        request
    }

    fn enable_inspection(&mut self, listed: impl Fn(&'static CStr) -> Option<&'static CStr>) {
        if let Some(name) = listed(ash::ext::pipeline_creation_feedback::NAME) {
            self.enable_extension(name);
            self.added.has_feedback = true;
        }
        if let Some(name) = listed(ash::khr::pipeline_executable_properties::NAME) {
            self.enable_extension(name);
            let enable = |own: &mut vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR| {
                own.pipeline_executable_info = vk::TRUE
            };
            self.added.has_statistics = self.enable_feature("statistics of pipelines", enable);
        }
    }

    /// The error says why not.
    fn enable_performance(&mut self, selection: Result<Selection, Refusal>) -> Result<(), String> {
        let selection = selection.map_err(|refusal| refusal.to_string())?;
        if detail() == Detail::Buffers {
            return Err("`--detail buffers` puts no query in a command buffer".into());
        }
        if self.has::<vk::PhysicalDevicePerformanceQueryFeaturesKHR>()
            && self.has_extension(ash::khr::performance_query::NAME)
        {
            return Err("the program reads them itself, and only one may".into());
        }
        self.enable_extension(ash::khr::performance_query::NAME);
        let enable =
            |own: &mut vk::PhysicalDevicePerformanceQueryFeaturesKHR| own.performance_counter_query_pools = vk::TRUE;
        self.added.performance = self.enable_feature("counters of the device's own", enable).then_some(selection);
        Ok(())
    }

    fn has_extension(&self, name: &CStr) -> bool {
        // SAFETY: the list has that many terminated names.
        unsafe { chain::has_name(self.extensions.as_ptr(), self.extensions.len() as u32, name) }
    }

    fn enable_extension(&mut self, name: &'static CStr) {
        if !self.has_extension(name) {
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
        self.enable_feature(PURPOSE, |own: &mut vk::PhysicalDeviceHostQueryResetFeatures| {
            own.host_query_reset = vk::TRUE
        })
    }

    /// Changes the chain's `T`, or puts a new one first. Returns whether it could.
    fn enable_feature<T: TaggedStructure + Default>(&mut self, purpose: &str, change: impl FnOnce(&mut T)) -> bool {
        if self.has::<T>() {
            return self.edit(purpose, change);
        }
        let (mut first, rest) = (T::default(), self.info.p_next);
        // SAFETY: a tagged structure begins with this header.
        unsafe { (*std::ptr::from_mut(&mut first).cast::<vk::BaseInStructure<'_>>()).p_next = rest.cast() };
        // The edit copies it, so the chain does not point here for long.
        self.info.p_next = std::ptr::from_ref(&first).cast::<c_void>();
        self.edit(purpose, change)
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
