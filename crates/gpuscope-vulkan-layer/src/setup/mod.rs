//! Joins each instance and device as the program creates it, and answers the look-up of their functions.

pub(crate) mod additions;
mod debug_marker;
pub(crate) mod device;
pub(crate) mod identity;
pub(crate) mod instance;
pub(crate) mod lower_layers;
