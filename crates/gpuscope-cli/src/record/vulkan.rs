//! Gets the Vulkan layer into a program, once, and nearer to it than any other layer.
//!
//! The loader puts implicit layers first, in the order in which it finds them. So ours is implicit, and its folder
//! leads each search list. It must not also be turned on by name: current loaders move a layer that is named in
//! `VK_INSTANCE_LAYERS` behind the other implicit ones, and 1.3.239 keeps the last of two with one name.
//!
//! For wrappers that replace those lists there is an explicit spare, reached through two meta-layers: [`FALLBACK`] holds
//! [`GATE`], which holds the spare. A component is the first layer found with its name, so while the implicit folder is
//! searched, a gate there that is never on hides the real one. The spare has the layer's own name, since the loader
//! would put two names for one library into the same chain.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

use gpuscope_inject::environment::LIBRARY_VARIABLE;
use gpuscope_vulkan_layer::{DISABLE_VARIABLE, ENTRY_POINT, NAME};
use serde_json::{Value, json};

use super::carried::{File, LIBRARY};
use super::environment::{prepend, prepend_with};

const LIBRARY_FILE: &str = "libgpuscope_layer.so";
const FALLBACK: &str = "VK_LAYER_GPUSCOPE_fallback";
const GATE: &str = "VK_LAYER_GPUSCOPE_gate";

pub const SEPARATORS: &[u8] = b":";
pub const NO_DEVICE: &str = "the layer was loaded, but the program created no Vulkan device. It may have fallen back to \
    another API or to the CPU; check its options, and that `gpuscope devices` lists a device.";
pub const NO_WORK: &str =
    "the program created a Vulkan device but submitted no command buffer to it, or ended abruptly just after.";

pub fn files() -> Vec<File> {
    let functions = json!({ "vkNegotiateLoaderLayerInterfaceVersion": ENTRY_POINT });
    // The loader skips an implicit layer that cannot be turned off.
    let off = json!({ DISABLE_VARIABLE: "1" });
    let library = format!("../../{LIBRARY_FILE}");
    let profiler = json!({ "name": NAME, "library_path": library, "functions": functions, "disable_environment": off });
    let closed_gate = json!({
        "name": GATE,
        "component_layers": [NAME],
        "enable_environment": { "GPUSCOPE_NEVER_SET": "1" },
        "disable_environment": off,
    });
    let spare = json!({ "name": NAME, "library_path": library, "functions": functions });
    vec![
        File { path: LIBRARY_FILE, contents: LIBRARY.into() },
        manifest("vulkan/implicit_layer.d/profiler.json", profiler),
        manifest("vulkan/implicit_layer.d/gate.json", closed_gate),
        manifest("vulkan/fallback/spare.json", spare),
        manifest("vulkan/fallback/gate.json", json!({ "name": GATE, "component_layers": [NAME] })),
        manifest("vulkan/fallback/fallback.json", json!({ "name": FALLBACK, "component_layers": [GATE] })),
    ]
}

fn manifest(path: &'static str, mut layer: Value) -> File {
    layer["type"] = "GLOBAL".into();
    layer["api_version"] = "1.4.0".into();
    layer["implementation_version"] = "1".into();
    layer["description"] = "gpuscope GPU profiler".into();
    let text = json!({ "file_format_version": "1.1.2", "layer": layer }).to_string();
    File { path, contents: text.into_bytes().into() }
}

/// The command for a line that a user gave.
pub fn command(words: Vec<OsString>) -> anyhow::Result<Command> {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]);
    Ok(command)
}

pub struct Loading;

impl Loading {
    pub fn arrange(command: &mut Command, folder: &Path) -> anyhow::Result<Self> {
        command.env(LIBRARY_VARIABLE, folder.join(LIBRARY_FILE));
        // Older loaders look for implicit layers only here. The first list is searched before most others.
        for (variable, default) in [("XDG_CONFIG_DIRS", "/etc/xdg"), ("XDG_DATA_DIRS", "/usr/local/share:/usr/share")] {
            let rest = std::env::var_os(variable).filter(|rest| !rest.is_empty()).unwrap_or(default.into());
            command.env(variable, [folder.as_os_str(), &rest].join(OsStr::new(":")));
        }
        for (replacing, adding, manifests) in [
            ("VK_IMPLICIT_LAYER_PATH", "VK_ADD_IMPLICIT_LAYER_PATH", "vulkan/implicit_layer.d"),
            ("VK_LAYER_PATH", "VK_ADD_LAYER_PATH", "vulkan/fallback"),
        ] {
            // The loader ignores the additive variable when the other one is set.
            let variable = if std::env::var_os(replacing).is_some() { replacing } else { adding };
            prepend(command, variable, folder.join(manifests));
        }
        // With every layer turned off the gate is too, and there is no order to keep.
        let disabled = std::env::var("VK_LOADER_LAYERS_DISABLE").unwrap_or_default();
        let all_are_off = disabled.split(',').any(|filter| ["~all~", "*", "**"].contains(&filter));
        prepend_with(command, "VK_LOADER_LAYERS_ENABLE", if all_are_off { NAME } else { FALLBACK }, ",");
        Ok(Self)
    }

    /// Nothing shows beforehand whether a program will load the layer.
    pub fn warn(&self) {}

    /// A child that cannot load the layer leaves no trace.
    pub fn note(&self) -> Option<gpuscope::backend::Note> {
        None
    }

    /// Why no process wrote to the capture.
    pub fn why_nothing(&self) -> Vec<String> {
        [
        "the Vulkan layer was never loaded, so nothing was recorded. Likely causes:",
        "- The program ended before it reached Vulkan, or did not use it. Many have an option to choose it.",
        "- It opened the driver without the Vulkan loader, as ncnn does if VK_ICD_FILENAMES is set, or the loader is older than 1.3.210.",
        "- It cleared its environment, runs setuid or in a sandbox, or handed the work to a process that was already running.",
        "- A wrapper turned all layers off, or replaced the search paths of both implicit and explicit layers.",
        "- It is built for another architecture than this gpuscope, such as 32-bit.",
        "VK_LOADER_DEBUG=layer shows what the loader did.",
    ]
    .map(String::from)
    .into()
    }
}
