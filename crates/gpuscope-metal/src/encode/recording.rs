//! The library's way to measure the passes of a classic command buffer.

use std::ops::Deref;

use gpuscope::Size;
use gpuscope::backend::model::ScopeId;
use gpuscope::backend::{Label, Work};
use objc2::rc::Retained;
use objc2::runtime::NSObjectProtocol;
use objc2::{Message, msg_send, sel};
use objc2_metal::*;

use crate::basics::completion::is_committed;
use crate::basics::object::Object;
use crate::encode::pass::Attachments;
use crate::encode::scopes::CommandScopes;
use crate::steps::sample::{Encoder, PassDescriptor};

/// Measures the passes of one command buffer, from [`Profiler::record`](crate::Profiler::record).
///
/// End it with [`Self::commit`], or drop it just before you commit. The command buffer gets a span under its label.
pub struct Recording {
    commands: Retained<Object<dyn MTLCommandBuffer>>,
    /// For an `MPSCommandBuffer`, the command buffer that `scopes` are of. `commitAndContinue` puts another in its place.
    root: Option<Retained<Object<dyn MTLCommandBuffer>>>,
    /// Absent while the session is disabled.
    scopes: Option<CommandScopes>,
}

fn root_of(commands: &Object<dyn MTLCommandBuffer>) -> Option<Retained<Object<dyn MTLCommandBuffer>>> {
    if !commands.respondsToSelector(sel!(rootCommandBuffer)) {
        return None;
    }
    // SAFETY: MPS's property of this name holds a command buffer.
    unsafe { msg_send![commands, rootCommandBuffer] }
}

fn finish(scopes: CommandScopes, commands: &Object<dyn MTLCommandBuffer>) {
    let label = commands.label().map(|label| label.to_string()).filter(|label| !label.is_empty());
    if is_committed(commands) {
        scopes.finish_after_commit(label.as_deref());
    } else {
        scopes.finish(label.as_deref());
    }
}

impl Recording {
    #[inline]
    pub(crate) fn new(
        commands: &Object<dyn MTLCommandBuffer>,
        follow: impl FnOnce(&Object<dyn MTLCommandBuffer>) -> Option<CommandScopes>,
    ) -> Self {
        let root = root_of(commands);
        Self { commands: commands.retain(), scopes: follow(root.as_deref().unwrap_or(commands)), root }
    }

    /// Hands over the scopes of a root that MPS has committed, and goes on in the new one.
    #[inline]
    fn follow_root(&mut self) {
        let Some(known) = &mut self.root else { return };
        let Some(root) = root_of(&self.commands).filter(|root| !std::ptr::eq(&**root, &**known)) else { return };
        if let Some(mut scopes) = self.scopes.take() {
            self.scopes = if is_committed(&root) { None } else { scopes.continue_in(&root) };
            finish(scopes, known);
        }
        *known = root;
    }

    /// Makes a measured encoder from your descriptor, which is left as it was. `None` if Metal makes none.
    pub fn pass<D: PassDescriptor>(&mut self, name: &str, descriptor: &D) -> Option<Pass<'_, D::Encoder>> {
        let commands = self.commands.clone();
        let attached = self.attach(name, descriptor);
        Some(attached.adopt(descriptor.encoder(&commands)?))
    }

    /// Makes a measured compute encoder with this dispatch type.
    pub fn compute_pass(
        &mut self,
        name: &str,
        dispatch_type: MTLDispatchType,
    ) -> Option<Pass<'_, Object<dyn MTLComputeCommandEncoder>>> {
        if self.scopes.is_none() {
            return Some(Pass {
                encoder: self.commands.computeCommandEncoderWithDispatchType(dispatch_type)?,
                open: None,
            });
        }
        let descriptor = MTLComputePassDescriptor::new();
        descriptor.setDispatchType(dispatch_type);
        self.pass(name, &*descriptor)
    }

    /// Makes a measured blit encoder.
    pub fn blit_pass(&mut self, name: &str) -> Option<Pass<'_, Object<dyn MTLBlitCommandEncoder>>> {
        if self.scopes.is_none() {
            return Some(Pass { encoder: self.commands.blitCommandEncoder()?, open: None });
        }
        self.pass(name, &*MTLBlitPassDescriptor::new())
    }

    /// Prepares your descriptor for an encoder that you make yourself, while the result lives. Attachments of your own
    /// are left alone. An Apple GPU takes no second one, so there the pass is timed from your samples if they are in a
    /// shared [`SampleBuffer`](crate::SampleBuffer), and is `sampled_by_program` if not.
    pub fn attach<'r, 'd, D: PassDescriptor>(&'r mut self, name: &str, descriptor: &'d D) -> Attached<'r, 'd, D> {
        let mut attachments = Attachments::default();
        let mut open = None;
        if let Some(scopes) = self.scopes() {
            let id = scopes.add(D::KIND, scopes.label(name));
            attachments = scopes.attach(id, descriptor);
            open = Some(OpenPass { scopes, id });
        }
        Attached { descriptor, attachments, open }
    }

    /// Gives the passes that `record` adds a common span, from the first start to the last end, and a common path.
    pub fn scope<T>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> T) -> T {
        self.begin_scope(name);
        let result = record(self);
        self.end_scope();
        result
    }

    /// Opens a scope inside any that are open.
    #[inline]
    pub fn begin_scope(&mut self, name: &str) {
        if let Some(scopes) = self.scopes() {
            scopes.begin_group(name);
        }
    }

    /// Closes the innermost scope, if there is one.
    #[inline]
    pub fn end_scope(&mut self) {
        if let Some(scopes) = &mut self.scopes {
            scopes.end_group();
        }
    }

    /// For the C interface, whose passes cannot borrow the recording. `None` while the session is disabled.
    #[doc(hidden)]
    pub fn scopes(&mut self) -> Option<&mut CommandScopes> {
        self.follow_root();
        self.scopes.as_mut()
    }

    /// Ends the recording and commits the command buffer.
    pub fn commit(self) {
        let commands = self.commands.clone();
        drop(self);
        commands.commit();
    }
}

impl Drop for Recording {
    #[inline]
    fn drop(&mut self) {
        self.follow_root();
        if let Some(scopes) = self.scopes.take() {
            finish(scopes, self.root.as_ref().unwrap_or(&self.commands));
        }
    }
}

/// A pass that has been listed and has not ended.
struct OpenPass<'r> {
    scopes: &'r mut CommandScopes,
    id: ScopeId,
}

/// A descriptor that will have its pass measured, from [`Recording::attach`]. Dropping this restores the descriptor.
#[must_use = "make the encoder while this lives"]
pub struct Attached<'r, 'd, D: PassDescriptor> {
    descriptor: &'d D,
    attachments: Attachments,
    open: Option<OpenPass<'r>>,
}

impl<'r, D: PassDescriptor> Attached<'r, '_, D> {
    /// Takes over the ending of the encoder that you made. Without this, a device that samples only inside encoders
    /// cannot measure the pass.
    pub fn adopt<E: Encoder>(mut self, encoder: Retained<E>) -> Pass<'r, E> {
        let mut open = self.open.take();
        if let Some(pass) = &mut open {
            pass.scopes.sample_start(pass.id, &*encoder);
        }
        Pass { encoder, open }
    }
}

impl<D: PassDescriptor> Drop for Attached<'_, '_, D> {
    fn drop(&mut self) {
        self.attachments.remove_from(self.descriptor);
    }
}

/// An encoder that is being measured. Use it as the encoder; it ends with [`Self::end`] or when it is dropped.
#[must_use = "the encoder ends when this is dropped"]
pub struct Pass<'r, E: Encoder> {
    encoder: Retained<E>,
    open: Option<OpenPass<'r>>,
}

impl<E: Encoder> Pass<'_, E> {
    /// Says what the pass runs, such as a kernel's name, and how much of it. Its spans carry that beside their name, as
    /// [`Span::work`](gpuscope::Span::work) and [`Span::size`](gpuscope::Span::size). The last call counts.
    pub fn describe(&mut self, work: &str, size: Option<Size>) {
        let Some(pass) = &mut self.open else { return };
        let labels = pass.scopes.recorder().labels();
        let name = if work.is_empty() { Label::ROOT } else { labels.intern(Label::ROOT, work) };
        pass.scopes.set_work(pass.id, Work::new(name, size));
    }

    /// Ends the encoder.
    pub fn end(self) {}

    /// The same as [`Self::end`], so that code which already ends its encoder does not end it twice.
    #[allow(non_snake_case, reason = "it stands in front of Metal's method")]
    pub fn endEncoding(self) {}
}

impl<E: Encoder> Deref for Pass<'_, E> {
    type Target = E;

    fn deref(&self) -> &E {
        &self.encoder
    }
}

impl<E: Encoder> Drop for Pass<'_, E> {
    fn drop(&mut self) {
        if let Some(pass) = &mut self.open {
            pass.scopes.sample_end(pass.id, &*self.encoder);
        }
        self.encoder.endEncoding();
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Recording").finish_non_exhaustive()
    }
}

impl<D: PassDescriptor> std::fmt::Debug for Attached<'_, '_, D> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Attached").finish_non_exhaustive()
    }
}

impl<E: Encoder> std::fmt::Debug for Pass<'_, E> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Pass").finish_non_exhaustive()
    }
}
