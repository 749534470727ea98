//! Times each draw of a classic render encoder, on devices that sample between draws. The pass keeps its own span.

use gpuscope::Kind;
use gpuscope::backend::model::ScopeId;
use gpuscope::backend::{Label, Labels, NoteCode, Work};
use gpuscope::counters::SamplingPoint;
use gpuscope_metal::CommandScopes;
use objc2_metal::MTLRenderCommandEncoder;

use crate::Object;
use crate::profilers::note;
use crate::tracking::groups::{GroupId, Groups};
use crate::work::names::Name;

pub type RenderEncoder = Object<dyn MTLRenderCommandEncoder>;

pub const NOT_ON_APPLE_GPUS: &str = "Draws were not timed one by one: an Apple GPU shades all the draws of a pass \
    together, tile by tile. Each pass lists its pipelines and its number of draws.";
const NO_SAMPLES: &str = "Draws were not timed one by one: the device cannot sample between them. Each pass lists its \
    pipelines and its number of draws.";
const DISTURBANCE: &str = "Each draw was timed between barriers, so draws could not overlap. They and their passes \
    can take longer than in a plain run, small draws most of all.";

/// A draw or a dispatch that is timed alone.
pub struct Single {
    /// The encoder's label when it was encoded.
    pub label: Option<Name>,
    /// Its debug groups and its pipeline.
    pub path: Label,
    /// The command buffer's group.
    pub group: GroupId,
    pub work: Work,
}

struct Draw {
    scope: ScopeId,
    single: Single,
}

/// The draws of one encoder so far.
#[derive(Default)]
pub struct Draws(Vec<Draw>);

impl Draws {
    /// `None`, with a note, if the device cannot time them.
    pub fn if_supported(scopes: &CommandScopes) -> Option<Self> {
        if scopes.can_sample(SamplingPoint::Draw) {
            return Some(Self::default());
        }
        note(
            NoteCode::Unsupported,
            if scopes.can_sample(SamplingPoint::Stage) { NOT_ON_APPLE_GPUS } else { NO_SAMPLES },
        );
        None
    }

    /// Call before the draw is encoded.
    pub fn begin(&mut self, single: Single, encoder: &RenderEncoder, scopes: &mut CommandScopes) {
        let scope = scopes.add(Kind::Draw, single.path);
        scopes.set_work(scope, single.work);
        self.0.push(Draw { scope, single });
        scopes.sample_start(scope, encoder);
    }

    /// Call after the draw is encoded.
    pub fn end(&self, encoder: &RenderEncoder, scopes: &mut CommandScopes) {
        if let Some(draw) = self.0.last() {
            scopes.sample_end(draw.scope, encoder);
        }
    }

    /// Takes over a sub-encoder's draws. Its label becomes a part of their paths.
    pub fn include(&mut self, part: Self, labels: &Labels) {
        for mut draw in part.0 {
            if let Some(label) = draw.single.label.take() {
                draw.single.path = labels.join(labels.intern(Label::ROOT, &label), draw.single.path);
            }
            self.0.push(draw);
        }
    }

    /// Gives the draws their paths, once the encoder has ended. Returns whether there were any.
    pub fn finish(&self, label: Option<&Name>, scopes: &mut CommandScopes, groups: &Groups, labels: &Labels) -> bool {
        if self.0.is_empty() {
            return false;
        }
        for Draw { scope, single } in &self.0 {
            scopes.relabel(*scope, single.full_path(label, groups, labels));
        }
        note(NoteCode::Intrusive, DISTURBANCE);
        true
    }
}

impl Single {
    /// `whole_label` is the encoder's, if that stands for all of its work.
    pub fn full_path(&self, whole_label: Option<&Name>, groups: &Groups, labels: &Labels) -> Label {
        let mut outer = groups.label(self.group);
        if let Some(label) = whole_label.or(self.label.as_ref()) {
            outer = labels.intern(outer, label);
        }
        labels.join(outer, self.path)
    }
}
