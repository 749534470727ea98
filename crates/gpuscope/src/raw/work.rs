//! What a span ran, whatever labels surround it.

use std::io::Write;

use super::labels::{Label, Labels};
use super::shaders::BindingsId;
use super::stack::StackId;
use crate::Size;

/// A pass lists this many of its pipelines.
pub(crate) const LISTED_PIPELINES: usize = 4;

/// Each text is a label under the root, or `ROOT` if it is not known. Sizes are numbers, so they use up no names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Work {
    /// A pipeline, a command, or how many pipelines a pass used.
    pub name: Label,
    /// How much it was asked to do.
    pub size: Option<Size>,
    /// The formats of a pass's attachments.
    pub formats: Label,
    /// The first pipelines of a pass that used several, or the works in a mixed group, as the parts of one path.
    pub pipelines: Label,
    /// The draws or dispatches in a pass, or the members of a group.
    pub commands: u32,
    /// How many pipelines a pass used. A session has no names for more than fit here.
    pub pipeline_count: u16,
    /// The span is a group: commands with no barrier between them, which a GPU runs together.
    pub is_group: bool,
    /// The code that encoded it.
    pub stack: StackId,
    /// What it had bound, if it is one dispatch.
    pub bindings: BindingsId,
}

/// What a pass held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PassRecord {
    /// The formats of its attachments, or `ROOT`.
    pub formats: Label,
    /// Its first pipelines, as the parts of one path. `ROOT` if the span's work is the name of its only pipeline, and
    /// if the session was running out of names.
    pub pipelines: Label,
    /// How many pipelines it used, listed or not.
    pub pipeline_count: u32,
    /// Its draws or dispatches; 0 if there were none or their number is not known.
    pub commands: u32,
}

impl Work {
    /// One command.
    #[inline]
    pub fn new(name: Label, size: Option<Size>) -> Self {
        Self { name, size, ..Self::default() }
    }

    /// One command, as a library's user describes it. An empty name is none.
    #[inline]
    pub fn named(labels: &Labels, name: &str, size: Option<Size>) -> Self {
        Self::new(if name.is_empty() { Label::ROOT } else { labels.intern(Label::ROOT, name) }, size)
    }
}

/// Adds up what a pass runs. Keep one and clear it, so that a pass allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct PassContents {
    /// In the order of their first use.
    pipelines: Vec<Label>,
    latest: Label,
    count: u32,
}

impl PassContents {
    /// Forgets the last pass.
    pub fn clear(&mut self) {
        self.pipelines.clear();
        self.latest = Label::ROOT;
        self.count = 0;
    }

    /// Notes `count` draws or dispatches with this pipeline, whose name is a label under the root.
    #[inline]
    pub fn add(&mut self, pipeline: Label, count: u32) {
        self.count = self.count.saturating_add(count);
        if pipeline != self.latest && !self.pipelines.contains(&pipeline) {
            self.pipelines.push(pipeline);
        }
        self.latest = pipeline;
    }

    /// Adds the contents of a secondary command buffer, or of another part of the pass.
    pub fn include(&mut self, other: &Self) {
        for pipeline in &other.pipelines {
            self.add(*pipeline, 0);
        }
        self.count = self.count.saturating_add(other.count);
    }

    /// Each pipeline once, in the order of their first use.
    pub fn pipelines(&self) -> &[Label] {
        &self.pipelines
    }

    /// The number of draws or dispatches.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// The pipeline that was used first.
    pub fn first(&self) -> Option<Label> {
        self.pipelines.first().copied()
    }

    /// The pass's work, without its size and formats. With no pipeline it is `clear`.
    pub fn work(&self, labels: &Labels) -> Work {
        let pipeline_count = self.pipelines.len().try_into().unwrap_or(u16::MAX);
        let mut work = Work { commands: self.count, pipeline_count, ..Work::default() };
        match self.pipelines[..] {
            [] => work.name = labels.intern(Label::ROOT, "clear"),
            [only] => work.name = only,
            _ => {
                work.name = counted(labels, self.pipelines.len());
                // Lists that change with every frame must leave room for the program's own names.
                if labels.is_under_half_full() {
                    let listed = self.pipelines.iter().take(LISTED_PIPELINES);
                    work.pipelines = listed.fold(Label::ROOT, |path, pipeline| labels.join(path, *pipeline));
                }
            }
        }
        work
    }
}

fn counted(labels: &Labels, pipelines: usize) -> Label {
    let mut text = std::io::Cursor::new([0; 32]);
    let _ = write!(text, "{pipelines} pipelines");
    let length = text.position() as usize;
    labels.intern(Label::ROOT, std::str::from_utf8(&text.get_ref()[..length]).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_is_its_one_pipeline_or_says_how_many_it_used() {
        let labels = Labels::new(256);
        for (draws, name, pipelines) in [
            ("", "clear", ""),
            ("a a", "a", ""),
            ("b a b", "2 pipelines", "b/a"),
            ("a b c d e", "5 pipelines", "a/b/c/d"),
        ] {
            let mut secondary = PassContents::default();
            let mut pass = PassContents::default();
            for pipeline in draws.split_whitespace() {
                secondary.add(labels.intern(Label::ROOT, pipeline), 1);
            }
            pass.include(&secondary);
            let work = pass.work(&labels);
            assert_eq!((labels.path(work.name), labels.path(work.pipelines)), (name, pipelines));
            assert_eq!(work.commands as usize, draws.split_whitespace().count());
        }
    }

    #[test]
    fn lists_that_keep_changing_leave_room_for_names() {
        let labels = Labels::new(256);
        let pipelines: Vec<Label> = (0..40).map(|number| labels.intern(Label::ROOT, &number.to_string())).collect();
        for first in &pipelines {
            for second in &pipelines {
                let mut pass = PassContents::default();
                pass.add(*first, 1);
                pass.add(*second, 1);
                pass.work(&labels);
            }
        }
        assert_ne!(labels.intern(Label::ROOT, "late"), Label::OVERFLOW);
    }
}
