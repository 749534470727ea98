//! The Vulkan drivers that the tests run on, and the Khronos validation layer.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::{Ran, built};

pub const VALIDATION: &str = "VK_LAYER_KHRONOS_validation";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    Lavapipe,
    SwiftShader,
    /// `tests/vulkan/wrapper_driver` in front of lavapipe.
    Wrapper,
    /// Chromium's mock driver: Vulkan 1.4 with nearly every extension. It executes nothing.
    Mock,
}

/// The two independent drivers that execute work.
pub const DRIVERS: [Driver; 2] = [Driver::Lavapipe, Driver::SwiftShader];

impl Driver {
    pub fn manifest(self) -> PathBuf {
        match self {
            Self::Lavapipe => installed("LAVAPIPE_ICD", &system_lavapipe()),
            Self::SwiftShader => from_chromium("SWIFTSHADER_ICD", "vk_swiftshader_icd.json"),
            Self::Wrapper => driver_manifest("wrapper", &built("examples/libwrapper_driver.so"), "1.3.0"),
            Self::Mock => driver_manifest("mock", &from_chromium("MOCK_ICD_LIBRARY", "libVkICD_mock_icd.so"), "1.4.0"),
        }
    }

    pub fn select(self, command: &mut Command) -> &mut Command {
        if self == Self::Wrapper {
            // The model knows the commands that the system's lavapipe offers, and a later one offers more.
            let manifest = installed("WRAPPED_ICD", &system_lavapipe());
            let wrapped: Value = serde_json::from_slice(&std::fs::read(manifest).unwrap()).unwrap();
            command.env("WRAPPED_DRIVER", wrapped["ICD"]["library_path"].as_str().unwrap());
        }
        command.env("VK_ICD_FILENAMES", self.manifest()).env_remove("VK_DRIVER_FILES")
    }

    pub fn validate(self, command: &mut Command) -> &mut Command {
        if self == Self::Mock {
            // It gives this limit as 0.
            command
                .env("VK_KHRONOS_VALIDATION_MESSAGE_ID_FILTER", "UNASSIGNED-vkAllocateMemory-maxMemoryAllocationSize");
        }
        with_validation(self.select(command))
    }
}

/// Turns on Chromium's build of the validation layer, with synchronization validation. Debian's is years older.
///
/// The loader would prefer the system's layer of the same name, so all explicit layers but those given to
/// [`add_layer`] are hidden.
pub fn with_validation(command: &mut Command) -> &mut Command {
    command
        .env("VK_LAYER_PATH", add_layer(VALIDATION, &validation_library()))
        .env("VK_INSTANCE_LAYERS", VALIDATION)
        .env("VK_KHRONOS_VALIDATION_VALIDATE_SYNC", "true")
}

/// Makes lavapipe abort if it frees a fence that its rasterizer is still signalling. See `tests/vulkan/slow_rasterizer`.
pub fn with_slow_rasterizer(command: &mut Command) -> &mut Command {
    // With more threads, all but the last would be held before the fence counts as signalled.
    command.env("LD_PRELOAD", built("examples/libslow_rasterizer.so")).env("LP_NUM_THREADS", "1")
}

pub fn validation_library() -> PathBuf {
    from_chromium("VALIDATION_LIBRARY", "libVkLayer_khronos_validation.so")
}

fn system_lavapipe() -> [PathBuf; 2] {
    let folder = Path::new("/usr/share/vulkan/icd.d");
    [folder.join(format!("lvp_icd.{}.json", std::env::consts::ARCH)), folder.join("lvp_icd.json")]
}

/// The file that `variable` names, or else the first of `places` that exists.
fn installed(variable: &str, places: &[PathBuf]) -> PathBuf {
    let chosen = std::env::var_os(variable).map(PathBuf::from);
    let found = chosen.iter().chain(places).find(|path| path.is_file()).cloned();
    found.unwrap_or_else(|| panic!("{places:?} is missing. Run `cargo xtask test`, or set {variable} to that file"))
}

fn from_chromium(variable: &str, file: &str) -> PathBuf {
    installed(variable, &["/usr/lib/chromium", "/opt/google/chrome"].map(|folder| Path::new(folder).join(file)))
}

fn driver_manifest(name: &str, library: &Path, version: &str) -> PathBuf {
    let driver = json!({ "library_path": library, "api_version": version });
    write_manifest("test_drivers", name, &json!({ "file_format_version": "1.0.1", "ICD": driver }))
}

/// Writes a layer's manifest, and returns the folder that all such layers share.
pub fn add_layer(name: &str, library: &Path) -> PathBuf {
    let layer = json!({
        "name": name, "type": "GLOBAL", "library_path": library, "api_version": "1.4.0",
        "implementation_version": "1", "description": "a layer for gpuscope's tests",
    });
    let manifest = write_manifest("test_layers", name, &json!({ "file_format_version": "1.1.2", "layer": layer }));
    manifest.parent().unwrap().into()
}

fn write_manifest(folder: &str, name: &str, manifest: &Value) -> PathBuf {
    let folder = built("gpuscope").with_file_name(folder);
    std::fs::create_dir_all(&folder).unwrap();
    // Renamed into place, since another test's loader may be reading it.
    let draft = tempfile::NamedTempFile::new_in(&folder).unwrap();
    std::fs::write(&draft, manifest.to_string()).unwrap();
    let path = folder.join(format!("{name}.json"));
    draft.persist(&path).unwrap();
    path
}

/// The ids of the validation messages in a program's output, from lines such as `Validation Error: [ ID ] | ...`.
pub fn validation_messages(ran: &Ran) -> BTreeSet<String> {
    let lines = ran.stdout.lines().chain(ran.stderr.lines());
    let id = |line: &str| Some(line.split_once("Validation ")?.1.split_once(": [ ")?.1.split_once(" ]")?.0.to_owned());
    lines.filter_map(id).collect()
}

#[track_caller]
pub fn assert_valid(ran: Ran) -> Ran {
    assert!(validation_messages(&ran).is_empty(), "{}\n{}", ran.stdout, ran.stderr);
    ran
}
