//! What is known of shader modules, pipelines, shader objects and render passes: chiefly what to call their work.

use std::sync::{Arc, OnceLock};

use ash::vk::{self, Handle, ObjectType};
use gpuscope::backend::{Label, Labels};
use parking_lot::RwLock;
use rustc_hash::FxHashMap;

use crate::objects::dependencies::PassBarriers;
use crate::objects::text::label_of;

// What stands before the hash of shaders that have no name.
pub const COMPUTE: &str = "compute";
pub const RENDER: &str = "render";
pub const RAY_TRACING: &str = "ray tracing";

#[derive(Clone, Default)]
pub struct Object {
    /// Its debug name.
    pub name: Option<Arc<str>>,
    /// Of its shaders. It is the same in every run.
    pub hash: Option<u32>,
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

pub struct Names {
    pub labels: &'static Labels,
    objects: RwLock<FxHashMap<(ObjectType, u64), Entry>>,
}

impl Names {
    pub fn new(labels: &'static Labels) -> Self {
        Self { labels, objects: RwLock::default() }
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
            entry.identity.take();
        }
    }

    /// A pipeline's or shader object's name, or else `prefix` and its hash.
    pub fn identity<H: Handle>(&self, handle: H, prefix: &str) -> Label {
        let objects = self.objects.read();
        let Some(entry) = objects.get(&(H::TYPE, handle.as_raw())) else { return self.label(prefix) };
        *entry.identity.get_or_init(|| match &entry.object {
            Object { name: Some(name), .. } => self.label(name),
            Object { hash: Some(hash), .. } => label_of(self.labels, |text| write!(text, "{prefix} {hash:08x}")),
            _ => self.label(prefix),
        })
    }

    pub fn view_masks(&self, pass: vk::RenderPass) -> Option<Arc<[u32]>> {
        self.get(pass).view_masks
    }
}
