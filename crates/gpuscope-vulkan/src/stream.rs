//! Follows a command stream that the profiler does not control: passes that are suspended and resumed, label regions,
//! and secondary command buffers.

use gpuscope::backend::Label;
use gpuscope::{Kind, Status};

use crate::glue::{copy_queries, reset_queries, wait_for_queries};
use crate::sample::{Edge, Fate, Op, Part, Recorded, Recording, Sample};

/// Where in a command buffer recording has got to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inside {
    /// Outside any pass.
    Nothing,
    /// In a subpass that takes commands.
    Subpass {
        /// Zero without multiview.
        view_mask: u32,
    },
    /// In a pass, where no timestamp may be written.
    ClosedSubpass,
    /// Between the parts of a suspended pass.
    Suspension,
}

/// How a command buffer may be used.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// It can be pending more than once.
    pub simultaneous: bool,
    /// It is executed by another.
    pub secondary: bool,
    /// It comes from a protected pool, where no query is allowed.
    pub protected: bool,
}

impl Recording {
    /// Calls `vkCmdExecuteCommands` for secondary command buffers, and adds their scopes to this recording.
    ///
    /// # Safety
    /// The call is valid here. A secondary that has scopes and runs twice in this buffer runs outside render passes.
    /// No open scope is taking statistics: see [`Self::set_statistics`].
    pub unsafe fn execute_commands(&mut self, secondaries: &[&Recorded]) {
        for secondary in secondaries {
            self.before_secondary(secondary);
            // SAFETY: the caller's promise.
            unsafe { self.contents.pools.device.cmd_execute_commands(self.contents.buffer, &[secondary.0.buffer]) };
        }
    }
}

#[doc(hidden)]
impl Recording {
    /// Starts to follow a buffer that begins at `inside`.
    pub(crate) fn follow(mut self, inside: Inside) -> Self {
        // Within a pass nothing can reset the slots between two runs.
        let repeats_in_pass = self.usage.simultaneous && inside != Inside::Nothing;
        self.inside = if repeats_in_pass { Inside::ClosedSubpass } else { inside };
        self.undecided = self.contents.pools.enabled.dynamic_rendering && inside == Inside::Nothing;
        if self.usage.secondary { self } else { self.bind_placeholders() }
    }

    /// Notes a command that cannot stand between the parts of a suspended pass.
    #[inline]
    pub fn note_action(&mut self) {
        if self.inside == Inside::Nothing {
            self.contents.leaves_suspended = Some(false);
        }
        if self.undecided {
            self.settle(Self::stamp);
        }
    }

    /// Gives their stamps to the regions that were waiting.
    fn settle(&mut self, mut stamp: impl FnMut(&mut Self, Edge) -> Sample) {
        self.undecided = false;
        for index in 0..self.contents.ops.len() {
            self.contents.ops[index] = match self.contents.ops[index] {
                Op::PushRegion { name, stamp: Sample::BufferEnd } => {
                    Op::PushRegion { name, stamp: stamp(self, Edge::Start) }
                }
                Op::PopRegion { stamp: Sample::BufferEnd } => Op::PopRegion { stamp: stamp(self, Edge::End) },
                other => other,
            };
        }
    }

    pub(crate) fn settle_at_end(&mut self) {
        if self.undecided && self.usage.secondary {
            self.settle(|_, _| Sample::Missing(Status::Unsupported));
        }
    }

    fn resume(&mut self) {
        if self.contents.leaves_suspended.is_none() {
            self.contents.resumes = true;
            self.inside = Inside::Suspension;
            self.settle(Self::stamp);
            self.resets_inline = self.usage.simultaneous;
        }
    }

    /// Call before a dispatch or a transfer, and [`Self::end_scope`] after it.
    pub fn begin_work(&mut self, kind: Kind, name: Label) {
        self.note_action();
        self.begin(kind, Label::ROOT, true);
        self.contents.ops.push(Op::Name(name));
    }

    /// Call before a pass, or a part of one, begins.
    pub fn begin_pass(&mut self, first_subpass: Inside, resuming: bool, with_statistics: bool) {
        if resuming {
            self.resume();
            self.adopt_open();
        } else {
            self.note_action();
            if !with_statistics && self.contents.pools.wants_statistics() {
                self.contents.pools.note(
                    "Passes that are suspended, have several subpasses or run secondary command buffers have no \
                     statistic counters.",
                );
            }
            self.begin(Kind::Render, Label::ROOT, with_statistics);
        }
        self.inside = first_subpass;
    }

    /// Call after the next subpass has begun.
    pub fn next_subpass(&mut self, subpass: Inside) {
        self.inside = subpass;
    }

    /// Call after a pass, or a part of one, has ended. `name` is for a pass that has no label, and may be `ROOT`.
    pub fn end_pass(&mut self, name: Label, suspending: bool) {
        self.contents.ops.push(Op::Name(name));
        self.contents.leaves_suspended = Some(suspending);
        if suspending {
            self.inside = Inside::Suspension;
            self.leave_open();
        } else {
            self.inside = Inside::Nothing;
            self.end_scope();
        }
    }

    /// Opens a debug-label region.
    pub fn push_region(&mut self, name: Label) {
        let stamp = if self.undecided { Sample::BufferEnd } else { self.stamp(Edge::Start) };
        self.contents.ops.push(Op::PushRegion { name, stamp });
        self.contents.span_count += 1;
    }

    /// Closes a debug-label region, which an earlier command buffer may have opened.
    pub fn pop_region(&mut self) {
        let mut stamp = if self.undecided { Sample::BufferEnd } else { self.stamp(Edge::End) };
        let waiting = self.undecided.then(|| {
            self.contents.ops.iter_mut().rev().find_map(|op| match op {
                Op::PushRegion { stamp: start @ Sample::BufferEnd, .. } => Some(start),
                _ => None,
            })
        });
        // Both ends would get the same stamp, and a region with no work has no time to report.
        if let Some(start) = waiting.flatten() {
            stamp = Sample::Missing(Status::NotWritten);
            *start = stamp;
        }
        self.contents.ops.push(Op::PopRegion { stamp });
    }

    /// Sets the name of the command buffer's own span.
    pub fn set_name(&mut self, name: Label) {
        self.contents.name = name;
    }

    /// Whether [`Self::before_secondary`] may add commands for `secondary`, so that it needs a call of its own.
    pub fn needs_own_call(secondary: &Recorded) -> bool {
        !secondary.0.parts.is_empty()
    }

    /// Call just before `secondary` is executed.
    pub fn before_secondary(&mut self, secondary: &Recorded) {
        let inner = &*secondary.0;
        if inner.resumes {
            self.resume();
        } else if inner.leaves_suspended.is_some() {
            self.note_action();
        }
        self.make_room_for(&inner.parts);
        let (first_part, labels) = (self.contents.parts.len() as u32, inner.pools.session.recorder().labels());
        let moved = |sample| match sample {
            Sample::At { part, slot } => Sample::At { part: first_part + part, slot },
            other => other,
        };
        let enclosing = self.current_label();
        self.contents.ops.extend(inner.ops.iter().map(|op| match *op {
            Op::Begin { kind, label, stamp, statistics } => {
                let label = if label == Label::ROOT { label } else { labels.join(enclosing, label) };
                Op::Begin { kind, label, stamp: moved(stamp), statistics: statistics.map(moved) }
            }
            Op::End { stamp } => Op::End { stamp: moved(stamp) },
            Op::PushRegion { name, stamp } => Op::PushRegion { name, stamp: moved(stamp) },
            Op::PopRegion { stamp } => Op::PopRegion { stamp: moved(stamp) },
            Op::Name(name) => Op::Name(name),
        }));
        // A nested secondary's spills are not ours to copy.
        let adopt = |part: &Part| Part {
            fate: if part.fate == Fate::InPool { part.fate } else { Fate::Lost(Status::Stale) },
            ..*part
        };
        self.contents.parts.extend(inner.parts.iter().map(adopt));
        self.contents.secondaries.push(secondary.clone());
        self.contents.span_count += inner.span_count;
        self.contents.simultaneous |= inner.simultaneous;
        if let Some(suspended) = inner.leaves_suspended {
            self.contents.leaves_suspended = Some(suspended);
            self.inside = if suspended { Inside::Suspension } else { Inside::Nothing };
        }
    }

    /// Saves and resets the results of an earlier run through the same blocks.
    fn make_room_for(&mut self, parts: &[Part]) {
        let contents = &mut self.contents;
        let (pools, buffer) = (&*contents.pools, contents.buffer);
        let repeated = |old: &&mut Part| old.fate == Fate::InPool && parts.iter().any(|new| new.same_block(old));
        for old in contents.parts.iter_mut().filter(repeated) {
            if self.inside != Inside::Nothing {
                old.fate = Fate::Lost(Status::Stale);
                continue;
            }
            let cell = pools.acquire_cell();
            // SAFETY: the buffer is recording outside a pass, and has written these slots before this point.
            unsafe {
                wait_for_queries(pools, buffer);
                cell.iter().for_each(|cell| copy_queries(pools, buffer, old, cell));
                reset_queries(pools, buffer, old);
            }
            old.fate = if cell.is_some() { Fate::Spilled(contents.spills.len()) } else { Fate::Lost(Status::NoSlot) };
            contents.spills.extend(cell);
        }
    }
}
