//! Rewrites a submit, so that its queries are reset before the work and copied out after it.

pub(crate) mod open;
pub(crate) mod prepare;
pub(crate) mod submit;
pub(crate) mod surround;
