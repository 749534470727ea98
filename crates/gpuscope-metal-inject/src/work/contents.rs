//! Adds up the commands of an encoder, or of a part of one, into the work of one span.

use gpuscope::Size;
use gpuscope::backend::{BindingsId, Label, Labels, PassContents, StackId, Work};
use gpuscope_inject::stacks;
use parking_lot::Mutex;
use std::io::{Cursor, Write};

use crate::work::commands::Action;

/// The emptied lists of earlier encoders, so that an encoder allocates none. There are as many as were open at once.
static SPARES: Mutex<Vec<PassContents>> = Mutex::new(Vec::new());

/// The commands that run no pipeline.
#[derive(Clone, Copy)]
struct Others {
    count: u32,
    /// The commands' name, if all have the same.
    name: Option<Label>,
    /// The commands' bytes, if all are known exactly.
    bytes: Option<u64>,
    /// Some are indirect commands, which stand for any number of draws or dispatches.
    has_indirect: bool,
}

pub struct EncoderContents {
    pipelines: PassContents,
    /// The size of the latest draw or dispatch.
    latest_size: Option<Size>,
    latest_bindings: BindingsId,
    others: Option<Others>,
    /// What the stacks of all commands share.
    stack: Option<StackId>,
}

impl Default for EncoderContents {
    fn default() -> Self {
        Self {
            pipelines: SPARES.lock().pop().unwrap_or_default(),
            latest_size: None,
            latest_bindings: BindingsId::NONE,
            others: None,
            stack: None,
        }
    }
}

impl Drop for EncoderContents {
    fn drop(&mut self) {
        self.pipelines.clear();
        SPARES.lock().push(std::mem::take(&mut self.pipelines));
    }
}

impl EncoderContents {
    /// Notes one command.
    pub fn add(&mut self, action: Action, work: Work) {
        self.stack = Some(self.stack.map_or(work.stack, |known| stacks::common(known, work.stack)));
        if action == Action::Pipeline {
            self.pipelines.add(work.name, 1);
            self.latest_size = work.size;
            self.latest_bindings = work.bindings;
            return;
        }
        let bytes = if let Some(Size::Bytes(bytes)) = work.size { Some(bytes) } else { None };
        let has_indirect = action == Action::IndirectCommands;
        self.add_others(Others { count: 1, name: Some(work.name), bytes, has_indirect });
    }

    /// Adds a sub-encoder's commands.
    pub fn include(&mut self, part: &Self) {
        self.pipelines.include(&part.pipelines);
        if let Some(others) = part.others {
            self.add_others(others);
        }
    }

    fn add_others(&mut self, more: Others) {
        self.others = Some(match self.others {
            None => more,
            Some(known) => Others {
                count: known.count.saturating_add(more.count),
                name: known.name.filter(|_| known.name == more.name),
                bytes: known.bytes.zip(more.bytes).and_then(|(known, more)| known.checked_add(more)),
                has_indirect: known.has_indirect || more.has_indirect,
            },
        });
    }

    /// `None` if there were no commands.
    pub fn work(&self, labels: &Labels) -> Option<Work> {
        let stack = self.stack.unwrap_or_default();
        let Some(first_pipeline) = self.pipelines.first() else {
            return Some(Work { stack, ..self.others?.work(labels) });
        };
        let mut work = Work { stack, ..self.pipelines.work(labels) };
        match self.others {
            None if work.commands == 1 => {
                work = Work { size: self.latest_size, bindings: self.latest_bindings, ..work }
            }
            None => {}
            // The span's time includes the other commands, so no pipeline may name it.
            Some(others) => {
                if work.name == first_pipeline {
                    work.pipelines = first_pipeline;
                }
                work.name = counted(labels, work.commands.saturating_add(others.count));
                if others.has_indirect {
                    work.commands = 0;
                }
            }
        }
        Some(work)
    }

    /// The work of a render pass, which without commands still loads and stores its target.
    pub fn work_on(&self, target: Work, labels: &Labels) -> Work {
        let work = self.work(labels).unwrap_or_else(|| self.pipelines.work(labels));
        Work { size: target.size, formats: target.formats, stack: target.stack, ..work }
    }
}

impl Others {
    fn work(self, labels: &Labels) -> Work {
        match self.name {
            Some(name) if self.has_indirect => Work::new(name, Some(Size::Indirect)),
            Some(name) => Work::new(name, self.bytes.map(Size::Bytes)),
            None => Work::new(counted(labels, self.count), self.bytes.map(Size::Bytes)),
        }
    }
}

fn counted(labels: &Labels, commands: u32) -> Label {
    let mut text = Cursor::new([0; 32]);
    let _ = write!(text, "{commands} commands");
    let length = text.position() as usize;
    labels.intern(Label::ROOT, std::str::from_utf8(&text.get_ref()[..length]).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::work::commands::{COPY_BUFFER, Command, FILL_BUFFER};

    #[test]
    fn work_stands_for_all_of_the_commands() {
        let session = gpuscope::Session::new();
        let labels = session.recorder().labels();
        let kernel = Command { action: Action::Pipeline, size: Some(Size::Grid([4, 2, 1])) };
        let copy = Command::transfer(COPY_BUFFER, 100);
        let fill = Command::transfer(FILL_BUFFER, 20);
        let mipmaps = Command::of_selector(b"generateMipmapsForTexture:").unwrap();
        let indirect = Command::INDIRECT_COMMANDS;
        for (commands, name, size, pipelines, count) in [
            (&[kernel][..], "scan", kernel.size, "", 1),
            (&[kernel, kernel], "scan", None, "", 2),
            (&[copy, copy], "copy buffer", Some(Size::Bytes(200)), "", 0),
            (&[copy, fill, copy], "3 commands", Some(Size::Bytes(220)), "", 0),
            (&[mipmaps, copy], "2 commands", None, "", 0),
            (&[copy, kernel], "2 commands", None, "scan", 1),
            (&[indirect], "indirect commands", Some(Size::Indirect), "", 0),
            (&[kernel, indirect], "2 commands", None, "scan", 0),
        ] {
            let mut contents = EncoderContents::default();
            assert_eq!(contents.work(labels), None);
            for command in commands {
                let name = labels.intern(Label::ROOT, command.action.work().unwrap_or("scan"));
                contents.add(command.action, Work::new(name, command.size));
            }
            let work = contents.work(labels).unwrap();
            let seen = (labels.path(work.name), work.size, labels.path(work.pipelines), work.commands);
            assert_eq!(seen, (name, size, pipelines, count));
        }
    }
}
