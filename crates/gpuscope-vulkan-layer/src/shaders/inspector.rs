//! Records each of a device's pipelines as it is made.

use ash::vk::{self, Handle};
use gpuscope::backend::{NoteCode, PipelineRecord, Recorder};
use gpuscope_inject::calls::time_driver_call;
use gpuscope_inject::shaders::Shaders;
use gpuscope_vulkan::chain;

use super::descriptors::Descriptors;
use super::executables::Executables;
use super::{feedback, stages};
use crate::objects::binaries;
use crate::objects::names::Names;
use crate::objects::pipeline_info::{Parts, PipelineInfo};

/// What a report calls the time that the second compilation takes.
const SECOND_COMPILATION: &str = "gpuscope's compilation for --shaders";

pub struct Inspector {
    pub recorder: &'static Recorder,
    pub shaders: &'static Shaders,
    /// Present if the driver has statistics.
    pub executables: Option<Executables>,
    /// Whether a create info may ask for feedback.
    pub has_feedback: bool,
    pub descriptors: Descriptors,
}

/// One pipeline of a call.
pub struct Made<I> {
    pub handle: vk::Pipeline,
    /// As the program gave it, and as the driver got it.
    pub asked: I,
    pub given: I,
    /// The time of the call, if it made only this one.
    pub call_ns: Option<u64>,
}

impl Inspector {
    /// # Safety
    /// Both create infos were valid for a call that has just returned.
    pub unsafe fn add_pipeline<I: PipelineInfo>(&self, names: &Names, mut made: Made<I>) {
        if made.handle.is_null() {
            return;
        }
        // SAFETY: the info is valid.
        let has_binaries = unsafe { chain::find::<binaries::List>(*made.asked.header().next) }.is_some();
        // SAFETY: the infos are valid, and their call has returned.
        let (Parts { stages, libraries, is_library }, feedback) =
            unsafe { (made.asked.parts(), feedback::read(made.given)) };
        let mut record = PipelineRecord {
            work: names.hashed_name(made.handle, I::PREFIX),
            // SAFETY: each stage is valid.
            stages: stages.iter().map(|stage| unsafe { stages::of_pipeline(self.shaders, names, stage) }).collect(),
            libraries: libraries.iter().map(|library| names.get(*library).record).collect(),
            is_library,
            compile_ns: made.call_ns.or(feedback.map(|feedback| feedback.duration_ns)),
            is_cache_hit: feedback.map(|feedback| feedback.is_cache_hit),
            ..PipelineRecord::default()
        };
        if let Some(executables) = self.executables.as_ref().filter(|_| !is_library) {
            let is_whole =
                libraries.is_empty() && !has_binaries && record.stages.iter().all(|stage| stage.code.is_some());
            // SAFETY: the info is valid, and has all its code.
            let compile = || is_whole.then(|| unsafe { executables.of(self.shaders, made.asked) }).flatten();
            match time_driver_call(self.recorder, SECOND_COMPILATION, compile) {
                Some(found) => {
                    record.executables = found;
                    let text = "For the driver's statistics, --shaders compiled pipelines a second time, which lengthens start-up and any step that compiles.";
                    self.recorder.note(NoteCode::Intrusive, text);
                }
                None => self.shaders.note_missing(
                    "Some pipelines have no statistics: those from libraries, binaries or identifiers, and those for ray tracing.",
                ),
            }
        }
        names.set_record(made.handle, self.shaders.add_pipeline(record));
    }

    /// # Safety
    /// `info` was valid for the call that has made `shader`.
    pub unsafe fn add_object(
        &self,
        names: &Names,
        shader: vk::ShaderEXT,
        prefix: &str,
        info: &vk::ShaderCreateInfoEXT<'_>,
    ) {
        if !shader.is_null() {
            // SAFETY: the info is valid.
            let stages = vec![unsafe { stages::of_object(self.shaders, info) }];
            let record =
                PipelineRecord { work: names.hashed_name(shader, prefix), stages, ..PipelineRecord::default() };
            names.set_record(shader, self.shaders.add_pipeline(record));
        }
    }
}
