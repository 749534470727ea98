//! The hooks: each takes one of the program's calls, tells the tracker about it, and passes it to the next layer.

pub(crate) mod forward;
pub(crate) mod hook_macro;
pub(crate) mod hooks;
pub(crate) mod submit;
pub(crate) mod surfaces;
