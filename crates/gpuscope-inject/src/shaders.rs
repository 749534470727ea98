//! Puts a process's shaders, pipelines and bindings into its capture, each once and within bounds.
//!
//! No shader is parsed in the program, so a malformed one can do no harm here.

use std::hash::{DefaultHasher, Hasher};

use gpuscope::backend::{
    Bindings, BindingsId, Bound, Language, NoteCode, PipelineName, PipelineRecord, Recorder, ShaderCode, ShaderRecords,
};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

/// One must fit in a chunk.
const MAX_CODE_BYTES: usize = 15 << 20;
const MAX_TOTAL_CODE_BYTES: usize = 512 << 20;
const MAX_PIPELINES: u32 = 1 << 17;
const MAX_NAMES: usize = 1 << 17;
const MAX_BINDINGS: usize = 1 << 16;
/// With these, a pipeline has fewer fields than a chunk may.
const MAX_STAGES: usize = 32;
const MAX_IN_A_LIST: usize = 256;

#[derive(Default)]
struct Kept {
    codes: FxHashSet<u64>,
    code_bytes: usize,
    pipelines: u32,
    names: usize,
    bindings: FxHashMap<Bindings, BindingsId>,
}

/// What one process has written.
pub struct Shaders {
    recorder: &'static Recorder,
    kept: Mutex<Kept>,
}

impl Shaders {
    pub(crate) fn new(recorder: &'static Recorder) -> Self {
        Self { recorder, kept: Mutex::default() }
    }

    pub fn note_missing(&self, sentence: &str) {
        self.recorder.note(NoteCode::PartialShaders, sentence);
    }

    fn write(&self, records: ShaderRecords) -> bool {
        let has_room = self.recorder.add_shaders(records);
        if !has_room {
            self.note_missing("Some shaders were not kept, since they came faster than they could be written.");
        }
        has_room
    }

    /// Returns its id, or `None` if it was not kept.
    pub fn add_code(&self, language: Language, bytes: &[u8]) -> Option<u64> {
        let mut hasher = DefaultHasher::new();
        hasher.write(bytes);
        let id = hasher.finish();
        let mut kept = self.kept.lock();
        if kept.codes.contains(&id) {
            return Some(id);
        }
        if bytes.len() > MAX_CODE_BYTES || kept.code_bytes + bytes.len() > MAX_TOTAL_CODE_BYTES {
            self.note_missing("Some code was not kept: the limit is 15 MiB for one shader, and 512 MiB for a process.");
            return None;
        }
        let code = ShaderCode { id, language: language.into(), bytes: bytes.into() };
        self.write(ShaderRecords { codes: vec![code], ..Default::default() }).then_some(())?;
        kept.codes.insert(id);
        kept.code_bytes += bytes.len();
        Some(id)
    }

    /// Returns the number that it has got, or 0.
    pub fn add_pipeline(&self, mut pipeline: PipelineRecord) -> u32 {
        if pipeline.stages.len() > MAX_STAGES {
            self.note_missing(&format!("Only the first {MAX_STAGES} stages of a pipeline were kept."));
        }
        pipeline.stages.truncate(MAX_STAGES);
        pipeline.executables.truncate(MAX_STAGES);
        pipeline.arguments.truncate(MAX_IN_A_LIST);
        for stage in &mut pipeline.stages {
            stage.constants.truncate(MAX_IN_A_LIST);
        }
        for executable in &mut pipeline.executables {
            executable.statistics.truncate(MAX_IN_A_LIST);
        }
        let mut kept = self.kept.lock();
        if kept.pipelines == MAX_PIPELINES {
            self.note_missing(&format!("Only a process's first {MAX_PIPELINES} pipelines were kept."));
            return 0;
        }
        pipeline.number = kept.pipelines + 1;
        if !self.write(ShaderRecords { pipelines: vec![pipeline], ..Default::default() }) {
            return 0;
        }
        kept.pipelines += 1;
        kept.pipelines
    }

    pub fn add_name(&self, name: PipelineName) {
        let mut kept = self.kept.lock();
        if kept.names < MAX_NAMES {
            kept.names += 1;
            self.recorder.add_shaders(ShaderRecords { names: vec![name], ..Default::default() });
        }
    }

    /// `bindings` has no number yet.
    pub fn add_bindings(&self, bindings: Bindings) -> BindingsId {
        let mut kept = self.kept.lock();
        if let Some(known) = kept.bindings.get(&bindings) {
            return *known;
        }
        if kept.bindings.len() == MAX_BINDINGS || bindings.bound.len() > MAX_IN_A_LIST {
            self.note_missing(&format!(
                "Some dispatches lack their bindings: the limit is {MAX_IN_A_LIST} for each, and {MAX_BINDINGS} different sets."
            ));
            return BindingsId::NONE;
        }
        let number = kept.bindings.len() as u32 + 1;
        if !self.write(ShaderRecords { bindings: vec![Bindings { number, ..bindings.clone() }], ..Default::default() })
        {
            return BindingsId::NONE;
        }
        kept.bindings.insert(bindings, BindingsId(number));
        BindingsId(number)
    }
}

/// Lists what a dispatch binds, and marks the ranges that overlap.
#[derive(Default)]
pub struct BoundList {
    pub bound: Vec<Bound>,
    places: Vec<Option<Place>>,
}

/// Where some bound memory begins.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub object: u64,
    pub offset: u64,
}

impl BoundList {
    /// Without a `place`, it is taken to be unlike all the others.
    pub fn push(&mut self, bound: Bound, place: Option<Place>) {
        let overlapped = place.map_or(Vec::new(), |place| self.firsts_overlapped_by(&bound, place));
        let own = self.bound.len() as u32;
        self.bound.push(bound);
        self.places.push(place);
        let Some(first) = overlapped.iter().copied().min() else { return };
        let offset_of = |index: u32| self.places[index as usize].map_or(0, |place| place.offset);
        for (index, bound) in (0..).zip(&mut self.bound).filter(|(index, _)| *index != first) {
            if index == own || overlapped.contains(&bound.overlaps.unwrap_or(index)) {
                bound.overlaps = Some(first);
                bound.shift = offset_of(index).wrapping_sub(offset_of(first)).cast_signed();
            }
        }
    }

    fn firsts_overlapped_by(&self, bound: &Bound, place: Place) -> Vec<u32> {
        let end = |bound: &Bound, place: Place| place.offset.saturating_add(bound.bytes.unwrap_or(1));
        let mut firsts = Vec::new();
        for ((index, other), own) in (0..).zip(&self.bound).zip(&self.places) {
            let Some(own) = own.filter(|own| own.object == place.object && other.extent == bound.extent) else {
                continue;
            };
            if own.offset < end(bound, place) && place.offset < end(other, own) {
                firsts.push(other.overlaps.unwrap_or(index));
            }
        }
        firsts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_that_overlap_are_placed_against_the_first_of_them() {
        let mut list = BoundList::default();
        for (object, offset, bytes) in [(1, 64, 64), (1, 0, 64), (2, 64, 64), (1, 512, 64), (1, 512, 64), (1, 32, 64)] {
            list.push(Bound { bytes: Some(bytes), ..Bound::default() }, Some(Place { object, offset }));
        }
        assert_eq!(
            Vec::from_iter(list.bound.iter().map(|bound| bound.overlaps.map(|first| (first, bound.shift)))),
            [None, Some((0, -64)), None, None, Some((3, 0)), Some((0, -32))]
        );
    }
}
