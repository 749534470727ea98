//! What a capture's pipelines are, and what its dispatches bind.

mod bound;
mod pipelines;
mod reflection;
mod spirv_module;

pub use self::bound::{BoundId, BoundSet, BoundSets, Resource};
pub use self::pipelines::{Pipeline, Pipelines};
pub use self::reflection::{Access, Binding, BindingKind, Constant, Reflection};
pub use self::spirv_module::Malformed;
