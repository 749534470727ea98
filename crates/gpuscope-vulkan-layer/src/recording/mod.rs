//! Follows command buffers while the program records them.

pub(crate) mod buffers;
pub(crate) mod commands;
pub(crate) mod constants;
