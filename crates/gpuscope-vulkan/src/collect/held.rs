//! Holds a batch's newest commands back until it is known that no later one runs together with them. The next may be in
//! another command buffer, so this is decided when results are read.

use gpuscope::Kind;
use gpuscope::backend::Label;
use gpuscope::backend::model::Stamp;

use super::groups::Command;
use crate::device::context::Context;
use crate::device::ordering::Running;

/// Two stamps that wait for the same work are less than this apart.
const SAME_END_NS: f64 = 5_000.0;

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

    /// A stamp waits for all earlier work. So if a command's is clearly later than the one before, that work is over.
    pub fn add(&mut self, context: &Context, command: Command) {
        let last_end = self.commands().next_back().map(|last| last.end);
        if let (Some(Ok(before)), Ok(end), Some(period_ns)) = (last_end, command.end, context.period_ns)
            && end.saturating_sub(before) as f64 * period_ns > SAME_END_NS
        {
            self.running = Running::default();
        }
        self.running.add(command.kind);
        self.items.push(Item::Command(command));
    }

    fn commands(&self) -> impl DoubleEndedIterator<Item = &Command> {
        self.items.iter().filter_map(|item| if let Item::Command(command) = item { Some(command) } else { None })
    }

    /// `None` unless several commands are held.
    pub fn group(&self) -> Option<HeldGroup> {
        let mut commands = self.commands();
        let (start, end) = (commands.next()?.start, commands.next_back()?.end);
        // The labels inside a pass come after it.
        let is_inside = |item: &Item| match *item {
            Item::Command(_) => true,
            Item::Buffer { .. } => false,
            Item::BeginRegion { stamp, .. } | Item::EndRegion { stamp } => {
                matches!((stamp, end), (Ok(at), Ok(end)) if at < end)
            }
        };
        Some(HeldGroup { start, end, items: self.items.iter().rposition(is_inside)? + 1 })
    }
}

pub(super) struct HeldGroup {
    pub start: Stamp,
    pub end: Stamp,
    /// It holds the first this many items.
    pub items: usize,
}
