//! What `gpuscope record --shaders` keeps: each pipeline's code and statistics, and what each dispatch binds.

pub(crate) mod bound_sets;
pub(crate) mod descriptors;
pub(crate) mod executables;
pub(crate) mod feedback;
pub(crate) mod inspector;
pub(crate) mod stages;
pub(crate) mod writes;
