//! What is known of the program's pipelines, render passes, buffers and images, to name and size its work.

pub(crate) mod binaries;
pub(crate) mod dependencies;
pub(crate) mod describe;
pub(crate) mod format_table;
pub(crate) mod formats;
pub(crate) mod names;
pub(crate) mod pipeline_info;
pub(crate) mod resources;
pub(crate) mod text;
