//! Times each dispatch of one compute encoder: in place where the device can, else in an encoder of its own.

use gpuscope::Kind;
use gpuscope::backend::{Injected, Label, LabelStack, Labels};
use gpuscope_metal::{Journal, Opened, PassDescriptor};
use objc2::Message;
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::AnyObject;
use objc2_foundation::NSString;
use objc2_metal::*;

use crate::bindings::{Bindings, hold};
use crate::buffers::Buffer;
use crate::runtime::{Id, id, typed};
use crate::{Object, pipelines};

type ComputeEncoder = Object<dyn MTLComputeCommandEncoder>;

const REST: &str = "(rest of encoder)";

/// The real encoders behind the one that the program holds.
struct Pieces {
    commands: Retained<Object<dyn MTLCommandBuffer>>,
    descriptor: Retained<MTLComputePassDescriptor>,
    current: Retained<ComputeEncoder>,
    /// Orders each piece after the one before, since Metal does that only for tracked resources.
    chain: Option<Retained<Object<dyn MTLFence>>>,
    /// Fences that the program updated in an earlier piece, and in this one.
    updated: [Vec<Retained<Object<dyn MTLFence>>>; 2],
    stopped: bool,
}

pub struct Dispatches {
    /// Absent where dispatches are sampled in place.
    pieces: Option<Pieces>,
    pub bindings: Bindings,
    groups: LabelStack<Option<Retained<NSString>>>,
    first: Opened,
    /// An item that no dispatch has taken yet.
    unused: Option<Opened>,
    /// Each with its path inside the encoder, whose own label is known only at its end.
    timed: Vec<(Opened, Label)>,
}

fn labels() -> Option<&'static Labels> {
    Some(Injected::session()?.recorder().labels())
}

impl Dispatches {
    pub fn in_place(first: Opened) -> Self {
        Self {
            pieces: None,
            bindings: Bindings::default(),
            groups: LabelStack::default(),
            first,
            unused: Some(first),
            timed: Vec::new(),
        }
    }

    pub fn by_splitting(first: Opened, commands: Id, encoder: Id, descriptor: Id) -> Option<Self> {
        // SAFETY: a compute encoder has just been made from this command buffer and descriptor.
        let (commands, current, descriptor) = unsafe {
            (
                typed::<Object<dyn MTLCommandBuffer>>(commands)?,
                typed::<ComputeEncoder>(encoder)?,
                typed::<MTLComputePassDescriptor>(descriptor)?,
            )
        };
        // The program's own samples must still span all: the first piece writes their start, and every piece their end.
        for at in 0..gpuscope_metal::Counters::of(&commands.device()).attachment_count() {
            // SAFETY: the device has this attachment.
            unsafe {
                descriptor
                    .sampleBufferAttachments()
                    .objectAtIndexedSubscript(at)
                    .setStartOfEncoderSampleIndex(MTLCounterDontSample)
            };
        }
        let (commands, current, descriptor) = (commands.retain(), current.retain(), descriptor.retain());
        let pieces = Pieces { commands, descriptor, current, chain: None, updated: Default::default(), stopped: false };
        Some(Self { pieces: Some(pieces), ..Self::in_place(first) })
    }

    /// The encoder that takes the program's calls, if it may not be the program's own.
    pub fn current(&self) -> Option<Retained<AnyObject>> {
        hold(self.target()?)
    }

    pub fn target(&self) -> Option<Id> {
        self.pieces.as_ref().map(|pieces| id(&*pieces.current))
    }

    /// Whether anything but the pipeline has to be remembered.
    pub fn carries_state(&self) -> bool {
        self.pieces.as_ref().is_some_and(|pieces| !pieces.stopped)
    }

    pub fn push_group(&mut self, name: Id) -> Option<bool> {
        // SAFETY: the argument of `pushDebugGroup:` is a string.
        let name = unsafe { typed::<NSString>(name) };
        let label = labels()?.intern(self.groups.current(), &name.map(NSString::to_string).unwrap_or_default());
        Some(self.groups.push(label, name.map(Message::retain)))
    }

    pub fn pop_group(&mut self) {
        self.groups.pop();
    }

    pub fn note_update(&mut self, fence: Id) {
        // SAFETY: the argument of `updateFence:` is a fence.
        if let (Some(pieces), Some(fence)) = (&mut self.pieces, unsafe { typed::<Object<dyn MTLFence>>(fence) }) {
            pieces.updated[0].retain(|earlier| !std::ptr::eq(&**earlier, fence));
            pieces.updated[1].push(fence.retain());
        }
    }

    /// Call before a dispatch; `name` is for one that does not run the bound pipeline. Returns the item to give to
    /// [`Self::end_dispatch`].
    pub fn begin_dispatch(&mut self, buffer: &mut Buffer, own: Id, name: Option<&str>) -> Option<Opened> {
        if self.pieces.as_ref().is_some_and(|pieces| pieces.stopped) {
            return None;
        }
        let pipeline = self.bindings.pipeline.as_deref().and_then(|pipeline| pipelines::name(id(pipeline)));
        let label = labels()?.intern(self.groups.current(), name.or(pipeline.as_deref()).unwrap_or("dispatch"));
        let opened = self.next_item(buffer, label)?;
        if self.pieces.is_none() {
            // SAFETY: the receiver is a compute encoder.
            buffer.journal.as_mut()?.sample_start(opened, unsafe { typed::<ComputeEncoder>(own) }?);
        }
        Some(opened)
    }

    pub fn end_dispatch(buffer: &mut Buffer, own: Id, opened: Opened) -> Option<()> {
        // SAFETY: the receiver is a compute encoder.
        buffer.journal.as_mut()?.sample_end(opened, unsafe { typed::<ComputeEncoder>(own) }?);
        Some(())
    }

    /// Call before something that a new encoder could not be given. All from here on shares one encoder and one span.
    pub fn stop_splitting(&mut self, buffer: &mut Buffer, call: &str) -> Option<()> {
        if self.carries_state() {
            self.next_item(buffer, labels()?.intern(Label::ROOT, REST));
            self.pieces.as_mut()?.stopped = true;
            Injected::session()?.recorder().note(&format!(
                "gpuscope cannot carry `{call}` over to another encoder, so it stopped splitting there. The later \
                 dispatches of those encoders are timed together as \"{REST}\"."
            ));
        }
        Some(())
    }

    fn next_item(&mut self, buffer: &mut Buffer, label: Label) -> Option<Opened> {
        let opened = match self.unused.take() {
            Some(unused) => unused,
            None => {
                let opened = buffer.journal.as_mut()?.open(Kind::Compute, label);
                autoreleasepool(|_| self.split(buffer, opened));
                opened
            }
        };
        self.timed.push((opened, label));
        Some(opened)
    }

    fn split(&mut self, buffer: &mut Buffer, opened: Opened) -> Option<()> {
        let pieces = self.pieces.as_mut()?;
        if pieces.chain.is_none() {
            pieces.chain = pieces.commands.device().newFence();
            buffer.kept.extend(pieces.chain.as_deref().and_then(|fence| hold(id(fence))));
        }
        let Some(chain) = &pieces.chain else {
            // The previous dispatch's span now holds the rest as well.
            pieces.stopped = true;
            self.timed.last_mut()?.1 = labels()?.intern(Label::ROOT, REST);
            return None;
        };
        let (old, label) = (&pieces.current, pieces.current.label());
        self.groups.data_mut().for_each(|_| old.popDebugGroup());
        old.updateFence(chain);
        old.endEncoding();

        let attachments =
            buffer.journal.as_mut().map(|journal| journal.attach(opened, &*pieces.descriptor)).unwrap_or_default();
        let new = pieces.descriptor.encoder(&pieces.commands);
        attachments.remove_from(&*pieces.descriptor);
        pieces.current =
            new.or_else(|| pieces.commands.computeCommandEncoderWithDispatchType(pieces.descriptor.dispatchType()))?;
        let new = &pieces.current;
        new.setLabel(label.as_deref());
        new.waitForFence(chain);
        self.groups.data_mut().flatten().for_each(|name| new.pushDebugGroup(name));
        // SAFETY: the encoder was just made, from the same command buffer.
        unsafe { self.bindings.replay(&*id(&**new)) };
        let [earlier, own] = &mut pieces.updated;
        earlier.append(own);
        Some(())
    }

    /// `labelled` is the encoder's label if it has its own; `label` is what it would be called as one span.
    pub fn finish(self, journal: &mut Journal, labels: &Labels, labelled: Option<Label>, label: Label) {
        // A fence update takes effect at the end of its encoder, wherever in it the program put it.
        self.pieces
            .iter()
            .for_each(|pieces| pieces.updated[0].iter().for_each(|fence| pieces.current.updateFence(fence)));
        if self.timed.is_empty() {
            return journal.relabel(self.first, label);
        }
        let outer = labelled.unwrap_or(journal.enclosing());
        self.timed.iter().for_each(|(opened, inner)| journal.relabel(*opened, labels.join(outer, *inner)));
        labelled.into_iter().for_each(|label| journal.add_scope(self.first, label));
    }
}
