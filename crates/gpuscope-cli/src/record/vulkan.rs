//! Gets the Vulkan layer into a program.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

use gpuscope_vulkan_layer::{ENTRY_POINT, NAME};

use super::carried::{File, LIBRARY};
use super::prepend;

pub const SEPARATORS: &[u8] = b":";
pub const NO_DEVICE: &str = "the layer was loaded, but the program created no Vulkan device. It may have fallen back to \
    another API or to the CPU; check its options, and that `gpuscope devices` lists a device.";
pub const NO_WORK: &str =
    "the program created a Vulkan device but submitted no command buffer to it, or ended abruptly just after.";

pub fn files() -> Vec<File> {
    let manifest = serde_json::json!({
        "file_format_version": "1.1.2",
        "layer": {
            "name": NAME,
            "type": "GLOBAL",
            "library_path": "./libgpuscope_layer.so",
            "api_version": "1.4.0",
            "implementation_version": "1",
            "description": "gpuscope GPU profiler",
            "functions": { "vkNegotiateLoaderLayerInterfaceVersion": ENTRY_POINT },
        },
    });
    vec![("libgpuscope_layer.so", LIBRARY.into()), ("gpuscope_layer.json", manifest.to_string().into_bytes().into())]
}

pub fn executable(program: &OsStr) -> anyhow::Result<OsString> {
    Ok(program.into())
}

pub struct Loading;

impl Loading {
    pub fn arrange(command: &mut Command, folder: &Path, _capture: &Path) -> anyhow::Result<Self> {
        // The loader ignores the additive variable when the other one is set.
        let search = if std::env::var_os("VK_LAYER_PATH").is_some() { "VK_LAYER_PATH" } else { "VK_ADD_LAYER_PATH" };
        prepend(command, search, folder);
        // First is nearest to the program, so that a validation layer also checks what ours adds.
        prepend(command, "VK_INSTANCE_LAYERS", NAME);
        Ok(Self)
    }

    /// Why no process wrote to the capture.
    pub fn why_nothing(&self, _program: &OsStr) -> Vec<String> {
        [
        "the Vulkan layer was never loaded, so nothing was recorded. Likely causes:",
        "- The program ended before it reached Vulkan, or did not use it. Many have an option to choose it.",
        "- It opened the driver without the Vulkan loader, or the loader is older than 1.3.210.",
        "- It cleared its environment, runs setuid or in a sandbox, or handed the work to a process that was already running.",
        "- It is built for another architecture than this gpuscope, such as 32-bit.",
        "VK_LOADER_DEBUG=layer shows what the loader did.",
    ]
    .map(String::from)
    .into()
    }
}
