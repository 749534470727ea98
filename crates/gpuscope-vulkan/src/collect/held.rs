//! Holds a batch's newest commands back until it is known that no later one runs together with them. The next may be in
//! another command buffer, so this is decided when results are read.

use gpuscope::Kind;
use gpuscope::backend::Label;
use gpuscope::backend::model::Stamp;

use super::groups::Command;
use crate::device::context::Context;
use crate::device::ordering::Running;

/// What a batch did, in the order of its commands.
#[derive(Clone, Copy)]
pub(super) enum Item {
    Command(Command),
    Buffer { name: Label, start: Stamp, end: Stamp },
    BeginRegion { name: Label, stamp: Stamp },
    EndRegion { stamp: Stamp },
}

#[derive(Default)]
pub(super) struct Held {
    /// Empty, or from a command on.
    pub items: Vec<Item>,
    pub running: Running,
}

impl Held {
    /// Whether the next command runs together with those that are held. If it `has_stamp`, that stands between them.
    pub fn is_joined_by(&self, context: &Context, kind: Kind, has_stamp: bool) -> bool {
        if !has_stamp {
            return true;
        }
        if context.quirks.stamps.stamps_stall {
            if !self.running.is_empty() {
                context.note_intrusion();
            }
            return false;
        }
        self.running.can_join(kind)
    }

    /// With the place of the last.
    pub fn first_and_last_command(&self) -> Option<(Command, Command, usize)> {
        let place = self.items.iter().rposition(|item| matches!(item, Item::Command(_)))?;
        match (self.items[0], self.items[place]) {
            (Item::Command(first), Item::Command(last)) => Some((first, last, place)),
            _ => None,
        }
    }
}
