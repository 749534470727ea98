//! A pass from its descriptor to its end, whose types are known only at run time.

use std::ffi::CStr;

use gpuscope::backend::model::ScopeId;
use gpuscope_metal::{CommandScopes, Edge, Encoder, PassDescriptor};
use objc2::rc::Retained;
use objc2::runtime::{AnyClass, NSObjectProtocol, ProtocolObject, Sel};
use objc2::{Message, sel};
use objc2_metal::*;

use crate::arguments::Unchecked;
use crate::failure::Failure;

/// What a descriptor is for.
#[derive(Clone, Copy)]
enum PassType {
    Render,
    Compute,
    Blit,
    /// No device samples inside its encoder.
    Other,
}

/// Takes the profiler's attachments off a descriptor when it is dropped.
struct Restore(Box<dyn Fn()>);

impl Drop for Restore {
    fn drop(&mut self) {
        (self.0)();
    }
}

/// The encoder of a pass, as far as it can take samples.
enum Adopted {
    Render(Retained<ProtocolObject<dyn MTLRenderCommandEncoder>>),
    Compute(Retained<ProtocolObject<dyn MTLComputeCommandEncoder>>),
    Blit(Retained<ProtocolObject<dyn MTLBlitCommandEncoder>>),
    Unsampled,
}

pub struct OpenPass {
    pass_type: PassType,
    /// Absent while the session is disabled.
    id: Option<ScopeId>,
    restore: Option<Restore>,
    encoder: Option<Adopted>,
}

impl OpenPass {
    pub fn attach(scopes: Option<&mut CommandScopes>, name: &str, descriptor: Unchecked<'_>) -> Result<Self, Failure> {
        // Some classes are missing on older systems, so they are looked up by name.
        let is_a = |name: &CStr| AnyClass::get(name).is_some_and(|class| descriptor.0.isKindOfClass(class));
        let (pass_type, attach): (PassType, unsafe fn(_, _, _) -> _) = if is_a(c"MTLRenderPassDescriptor") {
            (PassType::Render, attach_as::<MTLRenderPassDescriptor>)
        } else if is_a(c"MTLComputePassDescriptor") {
            (PassType::Compute, attach_as::<MTLComputePassDescriptor>)
        } else if is_a(c"MTLBlitPassDescriptor") {
            (PassType::Blit, attach_as::<MTLBlitPassDescriptor>)
        } else if is_a(c"MTLResourceStatePassDescriptor") {
            (PassType::Other, attach_as::<MTLResourceStatePassDescriptor>)
        } else if is_a(c"MTLAccelerationStructurePassDescriptor") {
            (PassType::Other, attach_as::<MTLAccelerationStructurePassDescriptor>)
        } else {
            return Err(descriptor.is_not("a pass descriptor, such as an MTLComputePassDescriptor"));
        };
        // SAFETY: `attach` was chosen by the descriptor's class.
        let (id, restore) = scopes.map(|scopes| unsafe { attach(scopes, name, descriptor) }).unzip();
        Ok(Self { pass_type, id, restore, encoder: None })
    }

    pub fn adopt(&mut self, scopes: Option<&mut CommandScopes>, encoder: Unchecked<'_>) -> Result<(), Failure> {
        if self.encoder.is_some() {
            return Err(Failure::out_of_order("the pass already has its encoder. End it, and attach the next"));
        }
        self.encoder = Some(Adopted::new(self.pass_type, encoder)?);
        self.restore = None;
        self.sample(scopes, Edge::Start);
        Ok(())
    }

    pub fn end(self, scopes: Option<&mut CommandScopes>) {
        self.sample(scopes, Edge::End);
    }

    fn sample(&self, scopes: Option<&mut CommandScopes>, edge: Edge) {
        let Some((scopes, id)) = scopes.zip(self.id) else { return };
        match &self.encoder {
            Some(Adopted::Render(encoder)) => sample_in(scopes, id, &**encoder, edge),
            Some(Adopted::Compute(encoder)) => sample_in(scopes, id, &**encoder, edge),
            Some(Adopted::Blit(encoder)) => sample_in(scopes, id, &**encoder, edge),
            Some(Adopted::Unsampled) | None => {}
        }
    }
}

/// # Safety
/// The descriptor is a `D`.
unsafe fn attach_as<D: PassDescriptor + 'static>(
    scopes: &mut CommandScopes,
    name: &str,
    descriptor: Unchecked<'_>,
) -> (ScopeId, Restore) {
    // SAFETY: the descriptor is a `D`, as this function requires.
    let descriptor = unsafe { descriptor.cast::<D>() }.retain();
    let id = scopes.add(D::KIND, scopes.label(name));
    let attachments = scopes.attach(id, &*descriptor);
    (id, Restore(Box::new(move || attachments.remove_from(&*descriptor))))
}

fn sample_in<E: Encoder>(scopes: &mut CommandScopes, id: ScopeId, encoder: &E, edge: Edge) {
    match edge {
        Edge::Start => scopes.sample_start(id, encoder),
        Edge::End => scopes.sample_end(id, encoder),
    }
}

impl Adopted {
    fn new(pass_type: PassType, encoder: Unchecked<'_>) -> Result<Self, Failure> {
        let is_encoder_with = |method: Sel| encoder.has(sel!(endEncoding)) && encoder.has(method);
        Ok(match pass_type {
            PassType::Render if is_encoder_with(sel!(setRenderPipelineState:)) => {
                // SAFETY: only a render encoder takes a render pipeline.
                Self::Render(unsafe { retained(encoder) })
            }
            // A parallel render encoder.
            PassType::Render if is_encoder_with(sel!(renderCommandEncoder)) => Self::Unsampled,
            PassType::Compute if is_encoder_with(sel!(dispatchThreadgroups:threadsPerThreadgroup:)) => {
                // SAFETY: only a compute encoder dispatches threadgroups.
                Self::Compute(unsafe { retained(encoder) })
            }
            PassType::Blit if is_encoder_with(sel!(fillBuffer:range:value:)) => {
                // SAFETY: of the encoders of a classic command buffer, only a blit encoder fills buffers.
                Self::Blit(unsafe { retained(encoder) })
            }
            PassType::Other if is_encoder_with(sel!(endEncoding)) => Self::Unsampled,
            _ => return Err(encoder.is_not("the encoder that was made from the attached descriptor")),
        })
    }
}

/// # Safety
/// The object is a `T`.
unsafe fn retained<T: Message>(object: Unchecked<'_>) -> Retained<T> {
    // SAFETY: the object is a `T`, as this function requires.
    unsafe { object.cast::<T>() }.retain()
}
