//! Gives the places in a process's stacks their frames.

use gpuscope::backend::{CodePlace, Module, SourceFrame, StackRecords};
use gpuscope::capture::Capture;
use rustc_hash::FxHashMap;

use super::frame::Frame;
use super::origin::Installed;

const MAX_INLINED: usize = 32;

fn modules_of(records: &StackRecords) -> FxHashMap<u32, &Module> {
    records.modules.iter().map(|(number, module)| (*number, module)).collect()
}

/// What `gpuscope record` has found out for all processes.
#[derive(Default)]
pub(super) struct FoundNames<'a> {
    symbols: FxHashMap<(&'a Module, u64), Vec<&'a SourceFrame>>,
    installed: Installed<'a>,
}

impl<'a> FoundNames<'a> {
    pub fn of(capture: &'a Capture) -> Self {
        let mut found = Self::default();
        for records in capture.processes().iter().map(|process| &process.stacks) {
            let modules = modules_of(records);
            for same in records.symbols.chunk_by(|a, b| (a.module, a.offset) == (b.module, b.offset)) {
                if let Some(module) = modules.get(&same[0].module) {
                    let inlined = same.iter().take(MAX_INLINED).map(|symbol| &symbol.frame);
                    found.symbols.insert((module, same[0].offset), inlined.collect());
                }
            }
            found.installed.0.extend(records.packages.iter().map(String::as_str));
        }
        found
    }
}

pub(super) struct ProcessNames<'a> {
    modules: FxHashMap<u32, &'a Module>,
    sources: FxHashMap<u32, &'a SourceFrame>,
    found: &'a FoundNames<'a>,
}

impl<'a> ProcessNames<'a> {
    pub fn new(records: &'a StackRecords, found: &'a FoundNames<'a>) -> Self {
        let sources = records.frames.iter().map(|numbered| (numbered.number, &numbered.frame)).collect();
        Self { modules: modules_of(records), sources, found }
    }

    /// Outermost first. `None` if the place is unread, or what it refers to was lost.
    pub fn frames_of(&self, place: CodePlace) -> Option<Vec<Frame>> {
        let installed = &self.found.installed;
        Some(match place {
            CodePlace::Thread(number) => vec![Frame::placeholder(&self.sources.get(&number)?.function)],
            CodePlace::Python(number) => vec![Frame::python(self.sources.get(&number)?, installed)],
            CodePlace::Native { module, offset } => {
                let module = *self.modules.get(&module)?;
                match self.found.symbols.get(&(module, offset)) {
                    Some(inlined) => {
                        inlined.iter().map(|source| Frame::native(module, offset, source, installed)).collect()
                    }
                    None => vec![Frame::native(module, offset, &SourceFrame::default(), installed)],
                }
            }
            CodePlace::Several => vec![Frame::placeholder("[several calls]")],
            CodePlace::Unread => return None,
        })
    }
}
