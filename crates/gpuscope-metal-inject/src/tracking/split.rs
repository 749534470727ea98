//! Gives each dispatch an encoder of its own, on devices that sample only at the ends of an encoder.
//!
//! The program's calls are held back until `endEncoding`, and then encoded by a [plan](crate::tracking::plan). Until then the
//! program's encoder is open and empty, so all the calls can still go to it as they came.

use gpuscope::Kind;
use gpuscope::backend::model::ScopeId;
use gpuscope::backend::{Label, NoteCode, guard};
use gpuscope_metal::{CommandScopes, PassDescriptor};
use objc2::Message;
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::AnyObject;
use objc2_foundation::NSString;
use objc2_metal::*;

use crate::Object;
use crate::intercept::runtime::{Id, id};
use crate::profilers::note;
use crate::tracking::plan::{Effect, Plan, plan};
use crate::work::names::Name;

pub type ComputeEncoder = Object<dyn MTLComputeCommandEncoder>;
pub type Fence = Retained<Object<dyn MTLFence>>;

pub const REST: &str = "(rest of encoder)";

/// Each piece declares all of the encoder's resources again. Past this many, that would stall the program.
const MAX_REPEATED_DECLARATIONS: usize = 2_000_000;

/// A call that has been held back.
pub struct Call {
    pub effect: Effect,
    /// Makes the call on an encoder.
    pub send: Box<dyn Fn(Id)>,
    /// Its arguments, which the program may let go of once it has made the call.
    pub objects: Vec<Retained<AnyObject>>,
}

/// All of an encoder's calls so far, and what is needed to make more encoders like it.
pub struct HeldCalls {
    pub calls: Vec<Call>,
    pub commands: Retained<Object<dyn MTLCommandBuffer>>,
    /// The pass descriptor, without a sample buffer.
    pub descriptor: Retained<MTLComputePassDescriptor>,
    /// Hooks a new encoder's class, which `Call::send` needs.
    pub hook: fn(Id),
}

/// The encoders that a split made.
pub struct Split {
    /// One scope for each encoder.
    pub scope_ids: Vec<ScopeId>,
    /// The last encoder, which the caller must end.
    pub open_encoder: Option<Retained<ComputeEncoder>>,
    /// Must outlive the command buffer, which may not retain it.
    pub chain: Option<Fence>,
}

impl HeldCalls {
    /// Makes all the calls on the program's own encoder.
    pub fn encode_unsplit(&self, own: Id) {
        for call in &self.calls {
            (call.send)(own);
        }
    }

    /// Makes the calls on `own`, which is sampled as `first`, and on further encoders. `labels` has each dispatch's.
    /// `None` if the encoder cannot be split; then no call has been made.
    pub fn encode_split(
        &self,
        own: &ComputeEncoder,
        first: ScopeId,
        labels: &[Option<&Name>],
        scopes: &mut CommandScopes,
    ) -> Option<Split> {
        let Plan { waits, declarations, pieces, updates } = guard(|| self.plan(labels.len()))??;
        // Metal orders encoders only through tracked resources, so each piece waits for the one before.
        let chain = if pieces.len() > 1 { Some(self.commands.device().newFence()?) } else { None };
        let mut scope_ids = vec![first];
        let mut encoder = own.retain();
        self.send(&waits, &encoder);
        for (index, (piece, label)) in pieces.iter().zip(labels).enumerate() {
            if index > 0
                && let Some(fence) = &chain
            {
                encoder.updateFence(fence);
                encoder.endEncoding();
                scope_ids.push(scopes.add(Kind::Compute, Label::ROOT));
                let Some(next) = autoreleasepool(|_| self.next_encoder(scopes, scope_ids[index])) else {
                    note(
                        NoteCode::InternalError,
                        "Metal made no encoder for a dispatch, so work is missing. Record without --per-dispatch.",
                    );
                    return Some(Split { scope_ids, open_encoder: None, chain });
                };
                encoder = next;
                encoder.waitForFence(fence);
            }
            if let Some(label) = label {
                encoder.setLabel(Some(&NSString::from_str(label)));
            }
            self.send(&declarations, &encoder);
            self.send(&piece.calls, &encoder);
            for _ in 0..piece.open_groups {
                encoder.popDebugGroup();
            }
        }
        self.send(&updates, &encoder);
        Some(Split { scope_ids, open_encoder: Some(encoder), chain })
    }

    fn plan(&self, dispatches: usize) -> Option<Plan> {
        let plan = plan(self.calls.iter().map(|call| &call.effect));
        let declared: usize = plan.declarations.iter().map(|call| self.calls[*call].objects.len()).sum();
        if declared.saturating_mul(plan.pieces.len()) > MAX_REPEATED_DECLARATIONS {
            note(
                NoteCode::TimedWhole,
                "Some encoders were timed whole: they use too many resources to declare again for each dispatch.",
            );
            return None;
        }
        if plan.pieces.last()?.is_rest && dispatches > plan.pieces.len() {
            note(
                NoteCode::TimedWhole,
                &format!(
                    "Indirect commands can change an encoder's state, so gpuscope stopped splitting at \
                 `executeCommandsInBuffer:`. What follows is timed together as \"{REST}\"."
                ),
            );
        }
        Some(plan)
    }

    fn send(&self, calls: &[usize], encoder: &ComputeEncoder) {
        for call in calls {
            (self.calls[*call].send)(id(encoder));
        }
    }

    fn next_encoder(&self, scopes: &mut CommandScopes, scope: ScopeId) -> Option<Retained<ComputeEncoder>> {
        // The program's work must be encoded even if the profiler's part fails.
        let attachments = guard(|| scopes.attach(scope, &*self.descriptor)).unwrap_or_default();
        let sampled = self.descriptor.encoder(&self.commands);
        attachments.remove_from(&*self.descriptor);
        let encoder =
            sampled.or_else(|| self.commands.computeCommandEncoderWithDispatchType(self.descriptor.dispatchType()))?;
        (self.hook)(id(&*encoder));
        Some(encoder)
    }
}
