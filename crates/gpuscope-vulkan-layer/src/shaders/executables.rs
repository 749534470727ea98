//! Gets a pipeline's statistics and disassembly from the driver.
//!
//! Asking for them turns the driver's caches off. So the program's pipeline is made as it asked, and these come from a
//! second one that never runs.

use ash::vk::{self, PipelineCreateFlags as Flags, PipelineExecutableStatisticFormatKHR as Format};
use gpuscope::backend::{Executable, Language, Listing, Statistic, ValueType};
use gpuscope_inject::shaders::Shaders;
use gpuscope_vulkan::chain::{self, EditedChain};

use super::feedback::keeping_answers;
use crate::objects::pipeline_info::PipelineInfo;

const ADDED: Flags =
    Flags::from_raw(Flags::CAPTURE_STATISTICS_KHR.as_raw() | Flags::CAPTURE_INTERNAL_REPRESENTATIONS_KHR.as_raw());
/// The second pipeline is made alone and without a cache.
const REMOVED: Flags = Flags::from_raw(Flags::DERIVATIVE.as_raw() | Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED.as_raw());

pub struct Executables {
    pub device: ash::Device,
    /// Their extension and its feature are enabled.
    pub functions: ash::khr::pipeline_executable_properties::Device,
}

impl Executables {
    /// `None` if the driver does not give them.
    ///
    /// # Safety
    /// `info` is valid, has the code of all its stages, and is neither a library nor linked from any.
    pub unsafe fn of(&self, shaders: &Shaders, mut info: impl PipelineInfo) -> Option<Vec<Executable>> {
        let header = info.header();
        let own_chain = *header.next;
        let newer_flags;
        *header.flags = (*header.flags & !REMOVED) | ADDED;
        // SAFETY: the chain is valid.
        if unsafe { chain::find::<vk::PipelineCreateFlags2CreateInfoKHR>(own_chain) }.is_some() {
            // The older flags have the same bits here.
            let [added, removed] =
                [ADDED, REMOVED].map(|flags| vk::PipelineCreateFlags2KHR::from_raw(flags.as_raw().into()));
            let edit =
                |newer: &mut vk::PipelineCreateFlags2CreateInfoKHR| newer.flags = (newer.flags & !removed) | added;
            // SAFETY: the chain is valid, and outlives the copy.
            newer_flags = unsafe { EditedChain::new(own_chain, edit) }.ok()?;
            *header.next = newer_flags.head();
        }
        // SAFETY: the info is still valid, since the feature that the added flags need is enabled.
        let pipeline = unsafe { keeping_answers(own_chain, || info.create(&self.device)) }?;
        let executables = self.read(shaders, pipeline);
        // SAFETY: nothing has used it.
        unsafe { self.device.destroy_pipeline(pipeline, None) };
        executables
    }

    fn read(&self, shaders: &Shaders, pipeline: vk::Pipeline) -> Option<Vec<Executable>> {
        // SAFETY: the pipeline is alive.
        let all = unsafe {
            self.functions.get_pipeline_executable_properties(&vk::PipelineInfoKHR::default().pipeline(pipeline))
        }
        .ok()?;
        let mut executables = Vec::new();
        for (index, properties) in (0..).zip(all) {
            let which = vk::PipelineExecutableInfoKHR::default().pipeline(pipeline).executable_index(index);
            // SAFETY: the pipeline has this executable, and was made to keep its statistics.
            let statistics = unsafe { self.functions.get_pipeline_executable_statistics(&which) }.unwrap_or_default();
            executables.push(Executable {
                name: properties.name_as_c_str().unwrap_or_default().to_string_lossy().into(),
                statistics: statistics.iter().map(statistic).collect(),
                listings: self.listings(shaders, &which).unwrap_or_default(),
                subgroup_size: Some(properties.subgroup_size).filter(|size| *size > 0),
            });
        }
        Some(executables)
    }

    fn listings(&self, shaders: &Shaders, which: &vk::PipelineExecutableInfoKHR<'_>) -> Option<Vec<Listing>> {
        // SAFETY: the pipeline has this executable, and was made to keep its representations.
        let mut all = unsafe { self.functions.get_pipeline_executable_internal_representations(which) }.ok()?;
        let mut texts = Vec::from_iter(all.iter().map(|sized| vec![0u8; sized.data_size]));
        for (representation, text) in all.iter_mut().zip(&mut texts) {
            representation.p_data = text.as_mut_ptr().cast();
        }
        let fill = self.functions.fp().get_pipeline_executable_internal_representations_khr;
        // SAFETY: as above, and each has room for as many bytes as it says.
        unsafe { fill(self.device.handle(), which, &mut (all.len() as u32), all.as_mut_ptr()) }.result().ok()?;
        let mut listings = Vec::new();
        for (representation, text) in all.iter().zip(&texts).filter(|(representation, _)| representation.is_text != 0) {
            let text = text.split(|byte| *byte == 0).next().unwrap_or_default();
            if !text.is_empty()
                && let Some(code) = shaders.add_code(Language::Text, text)
            {
                listings.push(Listing {
                    name: representation.name_as_c_str().unwrap_or_default().to_string_lossy().into(),
                    code,
                });
            }
        }
        Some(listings)
    }
}

fn statistic(given: &vk::PipelineExecutableStatisticKHR<'_>) -> Statistic {
    // SAFETY: the union began as zeros, and any bits are a value of these fields.
    let (whole, flag) = unsafe { (given.value.u64, given.value.b32) };
    let (value_type, bits) = match given.format {
        Format::BOOL32 => (ValueType::Unsigned, flag.into()),
        Format::INT64 => (ValueType::Signed, whole),
        Format::FLOAT64 => (ValueType::Float, whole),
        _ => (ValueType::Unsigned, whole),
    };
    let [name, description] = [given.name_as_c_str(), given.description_as_c_str()]
        .map(|text| text.unwrap_or_default().to_string_lossy().into());
    Statistic { name, description, bits, value_type: value_type.into() }
}
