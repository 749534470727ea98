//! Finds the functions and lines of a run's stacks while its files are still there, so that the capture needs none.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::{Path, PathBuf};

use addr2line::Loader;
use cpp_demangle::DemangleOptions;
use gpuscope::backend::{CodePlace, Module, Note, NoteCode, SourceFrame, StackRecords, Symbol};
use gpuscope::capture::Capture;
use object::{Object, ReadCache};

use super::packages::Packages;

const MAX_INLINED: usize = 32;

#[derive(Default)]
pub struct Symbols {
    /// The instructions that earlier runs have had looked up.
    known: BTreeMap<Module, BTreeSet<u64>>,
    packages: Packages,
}

impl Symbols {
    /// Looks up those that are new in the capture.
    pub fn find(&mut self, capture: &Capture) -> (StackRecords, Vec<Note>) {
        let (mut records, mut notes) = (StackRecords::default(), Vec::new());
        for (number, (module, offsets)) in (0..).zip(self.new_offsets(capture)) {
            let path = Path::new(&module.path);
            // The kernel's own code has no file, nor have the libraries in macOS's shared cache.
            let Some(build_id) = build_id_of(path) else { continue };
            if build_id != module.build_id {
                let text = format!("{} changed after it was loaded, so its frames have no names.", module.path);
                notes.push(Note { code: NoteCode::PartialStacks, text });
                continue;
            }
            let loaders = [separate_debug_file(&build_id), Some(path.into())];
            let loaders: Vec<Loader> =
                loaders.into_iter().flatten().filter_map(|path| Loader::new(path).ok()).collect();
            for offset in offsets {
                let mut found = loaders.iter().map(|loader| frames_at(loader, offset));
                for frame in found.find(|frames| !frames.is_empty()).unwrap_or_default() {
                    records.symbols.push(Symbol { module: number, offset, frame });
                }
            }
            records.modules.push((number, module));
        }
        for stacks in capture.processes().iter().map(|process| &process.stacks) {
            let modules = stacks.modules.iter().map(|(_, module)| &module.path);
            for file in stacks.frames.iter().map(|numbered| &numbered.frame.file).chain(modules) {
                records.packages.extend(self.packages.new_package_of(file));
            }
        }
        (records, notes)
    }

    fn new_offsets(&mut self, capture: &Capture) -> BTreeMap<Module, Vec<u64>> {
        let mut new = BTreeMap::<Module, Vec<u64>>::new();
        for process in capture.processes() {
            let mut by_number = BTreeMap::<u32, Vec<u64>>::new();
            for node in &process.stacks.nodes {
                if let CodePlace::Native { module, offset } = node.place {
                    by_number.entry(module).or_default().push(offset);
                }
            }
            for (number, module) in &process.stacks.modules {
                let known = self.known.entry(module.clone()).or_default();
                let mut offsets = by_number.remove(number).unwrap_or_default();
                offsets.retain(|offset| known.insert(*offset));
                if !offsets.is_empty() {
                    new.entry(module.clone()).or_default().extend(offsets);
                }
            }
        }
        new
    }
}

/// `None` if there is no such module. It is empty for one that has none.
fn build_id_of(path: &Path) -> Option<Vec<u8>> {
    let cache = ReadCache::new(File::open(Some(path).filter(|path| path.is_file())?).ok()?);
    let file = object::File::parse(&cache).ok()?;
    let uuid = file.mach_uuid().ok().flatten().map(Vec::from);
    Some(uuid.or(file.build_id().ok().flatten().map(Vec::from)).unwrap_or_default())
}

/// Where distributions install the debugging information that they strip.
fn separate_debug_file(build_id: &[u8]) -> Option<PathBuf> {
    let (first, rest) = build_id.split_first()?;
    let rest: String = rest.iter().map(|byte| format!("{byte:02x}")).collect();
    Some(PathBuf::from(format!("/usr/lib/debug/.build-id/{first:02x}/{rest}.debug"))).filter(|path| path.is_file())
}

/// Outermost first. Empty if the module says nothing of that address.
fn frames_at(loader: &Loader, offset: u64) -> Vec<SourceFrame> {
    let mut frames = Vec::new();
    if let Ok(mut inlined) = loader.find_frames(offset) {
        while let Ok(Some(frame)) = inlined.next() {
            let name = frame.function.as_ref().and_then(|function| function.raw_name().ok());
            let (file, line) = frame.location.map_or((None, None), |location| (location.file, location.line));
            let function = name.map(|name| readable(&name)).unwrap_or_default();
            frames.push(SourceFrame { function, file: file.unwrap_or_default().into(), line: line.unwrap_or(0) });
        }
    }
    frames.reverse();
    frames.truncate(MAX_INLINED);
    let symbol = loader.find_symbol(offset).map(readable);
    match (frames.first_mut(), symbol) {
        (None, Some(function)) => frames.push(SourceFrame { function, ..SourceFrame::default() }),
        // Debugging information can lack a function's namespaces, which its symbol has.
        (Some(outermost), Some(symbol)) if symbol.ends_with(&outermost.function) => outermost.function = symbol,
        _ => {}
    }
    frames
}

/// Without parameters, hashes, and the endings that a compiler gives to its copies of a function.
fn readable(symbol: &str) -> String {
    // Mach-O puts an underscore before each symbol.
    let symbol = if cfg!(target_vendor = "apple") {
        symbol.strip_prefix('_').filter(|rest| !rest.starts_with(['Z', 'R'])).unwrap_or(symbol)
    } else {
        symbol
    };
    if let Ok(rust) = rustc_demangle::try_demangle(symbol) {
        return format!("{rust:#}");
    }
    let plain = symbol.split(['.', '@']).next().filter(|plain| !plain.is_empty()).unwrap_or(symbol);
    let options = DemangleOptions::new().no_params().no_return_type();
    let cpp = cpp_demangle::Symbol::new(plain).ok().filter(|_| plain.starts_with("_Z"));
    cpp.and_then(|symbol| symbol.demangle_with_options(&options).ok()).unwrap_or(plain.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_as_its_source_has_it() {
        for (symbol, name) in [
            ("update.constprop.0", "update"),
            ("f", "f"),
            ("_ZN4game5World6updateEf.cold", "game::World::update"),
            ("_Z8dispatchIiEvT_", "dispatch<int>"),
            ("_ZN4game6update17h0123456789abcdefE", "game::update"),
        ] {
            assert_eq!(readable(symbol), name);
        }
    }
}
