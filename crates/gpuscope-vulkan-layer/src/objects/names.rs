//! What is known of shader modules, pipelines, shader objects and render passes: chiefly what to call their work.

use std::sync::{Arc, OnceLock};

use ash::vk::{self, Handle, ObjectType};
use gpuscope::backend::{Label, Labels, PipelineName};
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::objects::dependencies::PassBarriers;
use crate::objects::text::label_of;

// What stands before the hash of shaders that have no name.
pub const COMPUTE: &str = "compute";
pub const RENDER: &str = "render";
pub const RAY_TRACING: &str = "ray tracing";

/// Names that say only what kind of shader a module holds. mpv gives these to all of its modules.
const STAGE_NAMES: [&str; 6] = ["vertex", "geometry", "fragment", "compute", "task", "mesh"];

/// How well a library's name stands for a pipeline that is linked from it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lead {
    /// It has no shaders, or only hit and miss shaders.
    #[default]
    None,
    /// It has the shaders before rasterization.
    Geometry,
    /// It has the fragment or ray generation shader.
    Main,
}

#[derive(Clone, Default)]
pub struct Object {
    /// Its debug name.
    pub name: Option<Arc<str>>,
    /// The name is that of a module or a library, which other pipelines can have too.
    pub is_name_borrowed: bool,
    /// For a pipeline.
    pub lead: Lead,
    /// Of its shaders. It is the same in every run.
    pub hash: Option<u32>,
    /// For a pipeline whose main stage has another than `main`.
    pub entry_point: Option<Arc<str>>,
    /// With `--shaders`: the id of a module's code, and the number of a pipeline's record or 0.
    pub code: Option<u64>,
    pub record: u32,
    /// For a render pass, each subpass's view mask.
    pub view_masks: Option<Arc<[u32]>>,
    /// For a render pass, the formats that it draws to.
    pub formats: Label,
    /// For a render pass.
    pub barriers: PassBarriers,
}

impl Object {
    pub fn with_hash(hash: u32) -> Self {
        Self { hash: Some(hash), ..Self::default() }
    }
}

#[derive(Default)]
struct Entry {
    object: Object,
    /// Made at its first use, since most programs name an object after they have made it.
    identity: OnceLock<Label>,
}

/// Tells the capture that this pipeline's spans go by `work`.
fn tell_name(object: &Object, work: &str) {
    if let Some(shaders) = gpuscope_inject::kept_shaders() {
        let entry_point = object.entry_point.as_deref().filter(|_| object.name.is_none()).unwrap_or_default().into();
        shaders.add_name(PipelineName { pipeline: object.record, work: work.into(), entry_point });
    }
}

pub struct Names {
    pub labels: &'static Labels,
    objects: RwLock<FxHashMap<(ObjectType, u64), Entry>>,
    /// For each borrowed name, the hash of the first pipeline that went by it.
    borrowers: Mutex<FxHashMap<Label, u32>>,
}

impl Names {
    pub fn new(labels: &'static Labels) -> Self {
        Self { labels, objects: RwLock::default(), borrowers: Mutex::default() }
    }

    pub fn label(&self, text: &str) -> Label {
        self.labels.intern(Label::ROOT, text)
    }

    pub fn get<H: Handle>(&self, handle: H) -> Object {
        self.objects.read().get(&(H::TYPE, handle.as_raw())).map(|entry| entry.object.clone()).unwrap_or_default()
    }

    /// Does nothing for a null handle, which stands for an object that could not be made.
    pub fn insert<H: Handle + Copy>(&self, handle: H, object: Object) {
        if !handle.is_null() {
            self.objects.write().insert((H::TYPE, handle.as_raw()), Entry { object, identity: OnceLock::new() });
        }
    }

    pub fn forget<H: Handle>(&self, handle: H) {
        self.objects.write().remove(&(H::TYPE, handle.as_raw()));
    }

    pub fn set_name(&self, kind: ObjectType, handle: u64, name: Option<&str>) {
        let named = [ObjectType::PIPELINE, ObjectType::SHADER_MODULE, ObjectType::SHADER_EXT, ObjectType::RENDER_PASS];
        if named.contains(&kind) {
            let mut objects = self.objects.write();
            let entry = objects.entry((kind, handle)).or_default();
            entry.object.name = name.map(Arc::from);
            entry.object.is_name_borrowed = false;
            entry.identity.take();
            if let Some(name) = name.filter(|_| entry.object.record != 0) {
                tell_name(&entry.object, name);
            }
        }
    }

    pub fn set_record<H: Handle>(&self, handle: H, record: u32) {
        if let Some(entry) = self.objects.write().get_mut(&(H::TYPE, handle.as_raw())) {
            entry.object.record = record;
            entry.identity.take();
        }
    }

    /// What it is called until it has a name.
    pub fn hashed_name(&self, handle: impl Handle, prefix: &str) -> String {
        format!("{prefix} {:08x}", self.get(handle).hash.unwrap_or(0))
    }

    /// A pipeline's or shader object's name, or else `prefix` and its hash.
    pub fn identity<H: Handle>(&self, handle: H, prefix: &str) -> Label {
        let objects = self.objects.read();
        let Some(entry) = objects.get(&(H::TYPE, handle.as_raw())) else { return self.label(prefix) };
        *entry.identity.get_or_init(|| {
            let (object, identity) = (&entry.object, self.choose_identity(&entry.object, prefix));
            if object.record != 0 || (object.name.is_none() && object.entry_point.is_some()) {
                tell_name(object, self.labels.name(identity));
            }
            identity
        })
    }

    fn choose_identity(&self, object: &Object, prefix: &str) -> Label {
        match object {
            Object { name: Some(name), is_name_borrowed: true, hash: Some(hash), .. } => self.borrow(name, *hash),
            Object { name: Some(name), .. } => self.label(name),
            Object { hash: Some(hash), .. } => label_of(self.labels, |text| write!(text, "{prefix} {hash:08x}")),
            _ => self.label(prefix),
        }
    }

    /// The name alone if that tells the pipeline from all others so far, and else with the pipeline's hash.
    fn borrow(&self, name: &str, hash: u32) -> Label {
        let alone = self.label(name);
        let is_stage = STAGE_NAMES.iter().any(|stage| stage.eq_ignore_ascii_case(name));
        if !is_stage && *self.borrowers.lock().entry(alone).or_insert(hash) == hash {
            return alone;
        }
        label_of(self.labels, |text| write!(text, "{name} {hash:08x}"))
    }

    pub fn view_masks(&self, pass: vk::RenderPass) -> Option<Arc<[u32]>> {
        self.get(pass).view_masks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn different_pipelines_never_share_a_name_that_is_not_their_own() {
        let session: &gpuscope::Session = Box::leak(Box::default());
        let names = Names::new(session.recorder().labels());
        let identity = |handle: u64| names.labels.path(names.identity(vk::Pipeline::from_raw(handle), RENDER));
        for (handle, name, hash) in [(1, "sky", 10), (2, "sky", 11), (3, "sky", 10), (4, "fragment", 12)] {
            let object = Object { name: Some(name.into()), is_name_borrowed: true, ..Object::with_hash(hash) };
            names.insert(vk::Pipeline::from_raw(handle), object);
        }
        assert_eq!([1, 2, 3, 4].map(identity), ["sky", "sky 0000000b", "sky", "fragment 0000000c"]);
        names.set_name(ObjectType::PIPELINE, 2, Some("sky"));
        assert_eq!(identity(2), "sky");
    }
}
