//! Names and sizes the program's work: its pipelines, commands and targets.

pub(crate) mod commands;
pub(crate) mod constants;
pub(crate) mod contents;
pub(crate) mod functions;
pub(crate) mod inspection;
pub(crate) mod names;
pub(crate) mod pipelines;
pub(crate) mod targets;
