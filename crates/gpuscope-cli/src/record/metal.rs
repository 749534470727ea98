//! Gets the Metal hooks into a program.

use std::ffi::OsStr;
use std::fs::OpenOptions;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use gpuscope_inject::environment::LIBRARY_VARIABLE;
use gpuscope_inject::inherited;
use gpuscope_metal_inject::{LOADED_DESCRIPTOR_VARIABLE, LOADED_VARIABLE};
use tempfile::NamedTempFile;

pub use super::bundle::executable;
use super::carried::{File, LIBRARY};
use super::environment::prepend;

const NAME: &str = "libgpuscope_inject.dylib";
const INSERT_VARIABLE: &str = if cfg!(gpuscope_standin) { "LD_PRELOAD" } else { "DYLD_INSERT_LIBRARIES" };
pub const SEPARATORS: &[u8] = if cfg!(gpuscope_standin) { b": " } else { b":" };
/// macOS takes the variable away from programs in these folders, and so from all that they start.
const PROTECTED: [&str; 6] = ["/bin", "/sbin", "/usr/bin", "/usr/sbin", "/usr/libexec", "/System"];
const SANDBOX_ENTITLEMENT: &str = "com.apple.security.app-sandbox";

pub const NO_DEVICE: &str = "the program asked for a Metal device but made no command queue. It may have fallen back to the CPU; check its options.";
pub const NO_WORK: &str =
    "the program made a Metal command queue but committed nothing to it, or ended abruptly just after.";

pub fn files() -> Vec<File> {
    vec![File { path: NAME, contents: LIBRARY.into() }]
}

pub struct Loading {
    /// The library writes to it when it is loaded.
    mark: NamedTempFile,
    /// Open for the program to inherit, since a sandbox would not let it open the file.
    _inherited: std::fs::File,
}

impl Loading {
    pub fn arrange(command: &mut Command, folder: &Path) -> Result<Self> {
        let mark = NamedTempFile::new().context("cannot make a temporary file. Set TMPDIR to a folder of your own")?;
        prepend(command, INSERT_VARIABLE, folder.join(NAME));
        command.env(LOADED_VARIABLE, mark.path()).env(LIBRARY_VARIABLE, folder.join(NAME));
        let passed = OpenOptions::new().append(true).open(mark.path());
        let inherited = passed.and_then(|file| inherited::pass(&file, command, LOADED_DESCRIPTOR_VARIABLE));
        let inherited = inherited.context("cannot pass a file to the program. Raise `ulimit -n`")?;
        Ok(Self { mark, _inherited: inherited })
    }

    /// Why no process wrote to the capture.
    pub fn why_nothing(&self, program: &OsStr) -> Vec<String> {
        if self.mark.path().metadata().is_ok_and(|mark| mark.len() > 0) {
            return vec![
                "no GPU work was recorded: the library was loaded, but nothing asked for a Metal device.".into(),
                "If the work is done by a child process, record that directly: a system shell or a hardened program in \
                 between keeps the library out."
                    .into(),
            ];
        }
        let program = locate(program);
        let runner = interpreter(&program).unwrap_or(program);
        let name = runner.display();
        let cause = if is_hardened(&runner) {
            format!(
                "{name} has the hardened runtime, which ignores DYLD_INSERT_LIBRARIES. Its owner can sign it with the \
                 entitlements com.apple.security.cs.allow-dyld-environment-variables and \
                 com.apple.security.cs.disable-library-validation, or profile a build that is signed without --options runtime."
            )
        } else if is_sandboxed(&runner) {
            return vec![format!(
                "nothing was recorded. {name} runs in the App Sandbox, where gpuscope can write only through the \
                 descriptors that the program inherits, and those did not reach it. Record it directly, or a build \
                 without the entitlement {SANDBOX_ENTITLEMENT}."
            )];
        } else if PROTECTED.iter().any(|folder| runner.starts_with(folder)) {
            format!(
                "{name} is protected by the system, which takes DYLD_INSERT_LIBRARIES away from it and from all that it \
                 starts. Record the real program directly; for a script, name an interpreter that you installed, as in \
                 `gpuscope record -- .venv/bin/python script.py`."
            )
        } else {
            format!(
                "{name} may be setuid, have a restricted segment, be built for another architecture than this gpuscope, \
                 or have closed its descriptors before entering a sandbox."
            )
        };
        vec!["the library was never loaded, so nothing was recorded. The likely cause:".into(), cause]
    }
}

fn locate(program: &OsStr) -> PathBuf {
    let search = std::env::var_os("PATH").filter(|_| !program.as_encoded_bytes().contains(&b'/')).unwrap_or_default();
    std::env::split_paths(&search)
        .map(|folder| folder.join(program))
        .find(|path| path.is_file())
        .unwrap_or(program.into())
}

/// The program that a script's first line names.
fn interpreter(script: &Path) -> Option<PathBuf> {
    let mut start = Vec::new();
    std::fs::File::open(script).ok()?.take(512).read_to_end(&mut start).ok()?;
    Some(String::from_utf8_lossy(start.strip_prefix(b"#!")?).split_whitespace().next()?.into())
}

fn is_hardened(program: &Path) -> bool {
    let Ok(output) = Command::new("codesign").args(["--display", "--verbose"]).arg(program).output() else {
        return false;
    };
    let report = String::from_utf8_lossy(&output.stderr);
    report.split_whitespace().any(|word| word.starts_with("flags=") && word.contains("runtime"))
}

fn is_sandboxed(program: &Path) -> bool {
    let output = Command::new("codesign").args(["--display", "--entitlements", "-"]).arg(program).output();
    output.is_ok_and(|output| String::from_utf8_lossy(&output.stdout).contains(SANDBOX_ENTITLEMENT))
}
