//! The replaced methods, by the class that has them.

pub(crate) mod allocations;
pub(crate) mod buffer_hooks;
pub(crate) mod compute_hooks;
pub(crate) mod devices;
pub(crate) mod encoder_hooks;
pub(crate) mod metal4;
pub(crate) mod presents;
