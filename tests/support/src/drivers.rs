//! The two software Vulkan drivers, and the Khronos validation layer.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;

use crate::Ran;

pub const VALIDATION: &str = "VK_LAYER_KHRONOS_validation";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    Lavapipe,
    SwiftShader,
}

pub const DRIVERS: [Driver; 2] = [Driver::Lavapipe, Driver::SwiftShader];

impl Driver {
    pub fn manifest(self) -> PathBuf {
        let (variable, places) = match self {
            Self::Lavapipe => {
                let folder = "/usr/share/vulkan/icd.d";
                (
                    "LAVAPIPE_ICD",
                    [format!("{folder}/lvp_icd.{}.json", std::env::consts::ARCH), format!("{folder}/lvp_icd.json")],
                )
            }
            Self::SwiftShader => (
                "SWIFTSHADER_ICD",
                ["/usr/lib/chromium", "/opt/google/chrome"].map(|f| format!("{f}/vk_swiftshader_icd.json")),
            ),
        };
        let found = std::env::var_os(variable)
            .map(PathBuf::from)
            .into_iter()
            .chain(places.map(PathBuf::from))
            .find(|path| path.is_file());
        found.unwrap_or_else(|| {
            panic!("{self:?} is not installed. Run `cargo xtask test`, or set {variable} to its manifest")
        })
    }

    pub fn select(self, command: &mut Command) -> &mut Command {
        command.env("VK_ICD_FILENAMES", self.manifest()).env_remove("VK_DRIVER_FILES")
    }

    pub fn validate(self, command: &mut Command) -> &mut Command {
        self.select(command).env("VK_INSTANCE_LAYERS", VALIDATION)
    }
}

/// The ids of the validation messages in a program's output.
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
