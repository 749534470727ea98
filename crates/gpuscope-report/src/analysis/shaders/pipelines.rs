//! A capture's pipelines, with their parts joined and their code at hand.

use gpuscope::backend::{Language, PipelineRecord, ShaderCode, ShaderStage};
use gpuscope::capture::Capture;
use rustc_hash::FxHashMap;

use super::reflection::{Binding, Reflection};
use super::spirv_module::Malformed;

/// A record can name any number of libraries, and those again.
const MAX_STAGES: usize = 64;

pub struct Pipeline<'c> {
    pub process: usize,
    pub record: &'c PipelineRecord,
    /// With those of its libraries.
    pub stages: Vec<&'c ShaderStage>,
    /// Each name that its spans have had. The last is its own.
    pub names: Vec<&'c str>,
}

#[derive(Default)]
pub struct Pipelines<'c> {
    pub all: Vec<Pipeline<'c>>,
    /// By process and number.
    places: FxHashMap<(usize, u32), usize>,
    codes: FxHashMap<u64, &'c ShaderCode>,
}

impl<'c> Pipelines<'c> {
    pub fn of(capture: &'c Capture) -> Self {
        let mut found = Self::default();
        for (process, records) in capture.processes().iter().map(|process| &process.shaders).enumerate() {
            found.codes.extend(records.codes.iter().map(|code| (code.id, code)));
            for record in &records.pipelines {
                let libraries = record.libraries.iter().filter_map(|number| found.find(process, *number));
                let linked = libraries.flat_map(|library| library.stages.iter().copied());
                let stages = record.stages.iter().chain(linked).take(MAX_STAGES).collect();
                found.places.insert((process, record.number), found.all.len());
                found.all.push(Pipeline { process, record, stages, names: Vec::new() });
            }
            for name in &records.names {
                if let Some(place) = found.places.get(&(process, name.pipeline)) {
                    found.all[*place].names.push(&name.work);
                }
            }
        }
        for pipeline in found.all.iter_mut().filter(|pipeline| pipeline.names.is_empty()) {
            pipeline.names.push(&pipeline.record.work);
        }
        found
    }

    pub fn find(&self, process: usize, number: u32) -> Option<&Pipeline<'c>> {
        Some(&self.all[*self.places.get(&(process, number))?])
    }

    pub fn code(&self, id: Option<u64>) -> Option<&'c ShaderCode> {
        self.codes.get(&id?).copied()
    }

    /// `None` unless its code is there, and is SPIR-V.
    pub fn reflect(&self, stage: &ShaderStage) -> Option<Result<Reflection, Malformed>> {
        let code = self.code(stage.code).filter(|code| code.language() == Language::Spirv)?;
        Some(Reflection::of_spirv(&code.bytes, stage))
    }

    /// What a compute pipeline reads and writes, if that is known.
    pub fn reflect_kernel(&self, pipeline: &Pipeline<'_>) -> Option<Reflection> {
        if pipeline.record.has_arguments {
            return Some(Reflection {
                bindings: pipeline.record.arguments.iter().map(Binding::from).collect(),
                ..Reflection::default()
            });
        }
        self.reflect(pipeline.stages.first()?)?.ok()
    }
}

impl<'c> Pipeline<'c> {
    /// As the column `work` has it.
    pub fn work(&self) -> &'c str {
        self.names[self.names.len() - 1]
    }
}
