//! What keeps macOS from putting the library into a program.

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

use gpuscope_metal_inject::architecture::{Architecture, foreign_architecture};

/// macOS takes the variable away from programs in these folders, and so from all that they start.
const PROTECTED: [&str; 6] = ["/bin", "/sbin", "/usr/bin", "/usr/sbin", "/usr/libexec", "/System"];
const SANDBOX_ENTITLEMENT: &str = "com.apple.security.app-sandbox";
const INSERTION_ENTITLEMENTS: [&str; 2] =
    ["com.apple.security.cs.allow-dyld-environment-variables", "com.apple.security.cs.disable-library-validation"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    Hardened,
    Protected,
    Foreign(Architecture),
}

impl Obstacle {
    pub fn of(program: &Path) -> Option<Self> {
        let is_hardened = |word: &str| word.starts_with("flags=") && word.contains("runtime");
        if signature(program, &["--verbose"]).split_whitespace().any(is_hardened)
            && !has_entitlements(program, &INSERTION_ENTITLEMENTS)
        {
            Some(Self::Hardened)
        } else if PROTECTED.iter().any(|folder| program.starts_with(folder)) {
            Some(Self::Protected)
        } else {
            architecture_if_foreign(program).map(Self::Foreign)
        }
    }

    /// The cause and the remedy.
    pub fn explain(self, program: &Path) -> String {
        let name = program.display();
        match self {
            Self::Hardened => format!(
                "{name} has the hardened runtime, which ignores DYLD_INSERT_LIBRARIES. Its owner can sign it with the \
                 entitlements {}, or profile a build that is signed without --options runtime.",
                INSERTION_ENTITLEMENTS.join(" and ")
            ),
            Self::Protected => format!(
                "{name} is protected by the system, which takes DYLD_INSERT_LIBRARIES away from it and from all that it \
                 starts. Record the real program directly; for a script, name an interpreter that you installed, as in \
                 `gpuscope record -- .venv/bin/python script.py`."
            ),
            Self::Foreign(architecture) => format!(
                "{name} is built for {}, and cannot load this gpuscope's {} library. Use builds of both for one architecture.",
                architecture.name(),
                Architecture::OWN.name()
            ),
        }
    }
}

pub fn architecture_if_foreign(program: &Path) -> Option<Architecture> {
    foreign_architecture(&CString::new(program.as_os_str().as_bytes()).ok()?)
}

/// Why a program that has no obstacle left no trace.
pub fn explain_silence(program: &Path) -> String {
    let name = program.display();
    if has_entitlements(program, &[SANDBOX_ENTITLEMENT]) {
        return format!(
            "{name} runs in the App Sandbox, where gpuscope can write only through the descriptors that the program \
             inherits, and those did not reach it. Record it directly, or a build without the entitlement \
             {SANDBOX_ENTITLEMENT}."
        );
    }
    format!(
        "{name} may be setuid, have a restricted segment, or have closed its descriptors before entering a sandbox."
    )
}

fn has_entitlements(program: &Path, wanted: &[&str]) -> bool {
    let listed = signature(program, &["--entitlements", "-"]);
    wanted.iter().all(|entitlement| listed.contains(entitlement))
}

/// All that `codesign` says.
fn signature(program: &Path, options: &[&str]) -> String {
    let output = Command::new("codesign").arg("--display").args(options).arg(program).output();
    output.map_or(String::new(), |output| String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into())
}
