//! One frame of a stack, with the best name that the capture has for it.

use gpuscope::backend::{Module, SourceFrame};

use super::origin::{CodeOrigin, Installed, file_name};

/// A library that encodes later than it was asked to does so in a call whose name ends in one of these.
const HANDING_OVER: [&str; 5] = ["finish", "submit", "flush", "eval", "synchronize"];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Frame {
    pub source: SourceFrame,
    /// Its module's file name. Empty for Python.
    pub module: String,
    pub origin: CodeOrigin,
}

impl Frame {
    pub(super) fn python(source: &SourceFrame, installed: &Installed<'_>) -> Self {
        Self { source: source.clone(), module: String::new(), origin: CodeOrigin::of_python(source, installed) }
    }

    /// Without a function, it goes by its module and its offset.
    pub(super) fn native(module: &Module, offset: u64, source: &SourceFrame, installed: &Installed<'_>) -> Self {
        let (name, origin) = (file_name(&module.path), CodeOrigin::of_native(module, source, installed));
        let mut source = source.clone();
        if source.function.is_empty() {
            source.function = format!("{name}+{offset:#x}");
        }
        Self { source, module: name.into(), origin }
    }

    /// It stands for other frames.
    pub(super) fn placeholder(name: &str) -> Self {
        let source = SourceFrame { function: name.into(), ..SourceFrame::default() };
        Self { source, module: String::new(), origin: CodeOrigin::Runtime }
    }

    /// `function (file:line)`, as far as those are known.
    pub fn name(&self) -> String {
        let SourceFrame { function, file, line } = &self.source;
        if *line == 0 || file.is_empty() {
            self.function_name()
        } else {
            format!("{function} ({}:{line})", file_name(file))
        }
    }

    /// The same without its line, so that it holds from one build to the next.
    pub fn function_name(&self) -> String {
        let SourceFrame { function, file, .. } = &self.source;
        let place = if file.is_empty() { &self.module } else { file_name(file) };
        let is_offset = function.strip_prefix(place).is_some_and(|rest| rest.starts_with("+0x"));
        if place.is_empty() || is_offset { function.clone() } else { format!("{function} ({place})") }
    }

    /// The ending of its name, if it may be a call in which a library encodes work.
    pub(super) fn handing_over(&self) -> Option<&'static str> {
        let function = self.source.function.to_ascii_lowercase();
        let is_of_a_library = matches!(self.origin, CodeOrigin::Library | CodeOrigin::Package(_));
        HANDING_OVER.into_iter().find(|ending| is_of_a_library && function.ends_with(ending))
    }
}
