//! Builds the library that `gpuscope record` loads into programs, so that the binary can carry it.
//!
//! Stable Cargo cannot depend on another package's shared library. So this script writes a small project around the
//! very sources that the binary is being built from, which their build scripts name, and runs Cargo on that.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

const CRATES: [&str; 6] = [
    "gpuscope",
    "gpuscope-inject",
    "gpuscope-vulkan",
    "gpuscope-metal",
    "gpuscope-vulkan-layer",
    "gpuscope-metal-inject",
];

/// The first macOS with counter sampling. For x86_64, rustc would declare an older one.
const OLDEST_MACOS: u32 = 11;

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("Cargo sets {name}"))
}

fn main() -> io::Result<()> {
    let out = PathBuf::from(variable("OUT_DIR"));
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=RUSTC_WORKSPACE_WRAPPER");
    println!("cargo::rerun-if-env-changed=MACOSX_DEPLOYMENT_TARGET");
    if let Some(version) = minimum_macos() {
        println!("cargo::rustc-env=MACOSX_DEPLOYMENT_TARGET={version}");
    }
    // Clippy never runs the binary, and may be checking a target that cannot be linked here.
    if env::var("RUSTC_WORKSPACE_WRAPPER").is_ok_and(|wrapper| wrapper.contains("clippy"))
        || env::var_os("DOCS_RS").is_some()
    {
        return fs::write(out.join("carried"), []);
    }
    let project = out.join("project");
    write_project(&project)?;
    match build(&project)? {
        Ok(library) => fs::copy(library, out.join("carried")).map(drop),
        Err(log) if variable("HOST") != variable("TARGET") => {
            println!(
                "cargo::warning=the library for `gpuscope record` did not build for this target, so that command will refuse"
            );
            eprintln!("{log}");
            fs::write(out.join("carried"), [])
        }
        Err(log) => panic!("the library for `gpuscope record` did not build:\n{log}"),
    }
}

/// The system that the binary and the library declare as their minimum: the user's choice, unless that is too old.
fn minimum_macos() -> Option<String> {
    if variable("CARGO_CFG_TARGET_OS") != "macos" {
        return None;
    }
    let chosen = env::var("MACOSX_DEPLOYMENT_TARGET").unwrap_or_default();
    let major = chosen.split('.').next().and_then(|major| major.parse::<u32>().ok());
    Some(if major.is_some_and(|major| major >= OLDEST_MACOS) { chosen } else { format!("{OLDEST_MACOS}.0") })
}

fn write_project(project: &Path) -> io::Result<()> {
    let source = |name: &'static str| {
        Some((name, env::var(format!("DEP_{}_SOURCES", name.to_uppercase().replace('-', "_"))).ok()?))
    };
    let sources: Vec<(&str, String)> = CRATES.into_iter().filter_map(source).collect();
    for (_, folder) in &sources {
        println!("cargo::rerun-if-changed={folder}/src");
    }
    let quoted = |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    let ((name, folder), others) = sources.split_last().expect("the binary depends on the library's crate");
    let patches: String =
        others.iter().map(|(name, folder)| format!("{name} = {{ path = {} }}\n", quoted(folder))).collect();
    // Stripping can misalign a Mach-O string table, and dyld ends a program whose inserted library does not load.
    let strip = if variable("CARGO_CFG_TARGET_VENDOR") == "apple" { "none" } else { "debuginfo" };
    let manifest = format!(
        "[package]\nname = \"gpuscope-carried\"\nversion = \"0.0.0\"\nedition = \"2024\"\n\
         [lib]\ncrate-type = [\"cdylib\"]\npath = \"lib.rs\"\n\
         [dependencies]\ncarried = {{ package = \"{name}\", path = {} }}\n\
         [profile.release]\nstrip = \"{strip}\"\n\
         [workspace]\n[patch.crates-io]\n{patches}",
        quoted(folder)
    );
    fs::create_dir_all(project)?;
    fs::write(project.join("Cargo.toml"), manifest)?;
    fs::write(project.join("lib.rs"), "carried::export!();\n")?;
    // The same versions as the binary's, which are already downloaded.
    let own = PathBuf::from(variable("CARGO_MANIFEST_DIR"));
    match own.ancestors().take(3).map(|folder| folder.join("Cargo.lock")).find(|lock| lock.is_file()) {
        Some(lock) => fs::write(project.join("Cargo.lock"), fs::read(lock)?),
        None => Ok(()),
    }
}

/// The library's path, or Cargo's complaint.
fn build(project: &Path) -> io::Result<Result<PathBuf, String>> {
    let target = variable("TARGET");
    let is_apple = variable("CARGO_CFG_TARGET_VENDOR") == "apple";
    let target_dir = env::var_os("GPUSCOPE_CARRIED_TARGET_DIR").map_or(project.join("target"), PathBuf::from);
    let mut log = String::new();
    for offline in [true, false] {
        let mut cargo = Command::new(variable("CARGO"));
        cargo
            .current_dir(project)
            .args(["rustc", "--release", "--target", &target])
            .arg("--target-dir")
            .arg(&target_dir);
        // Panics are caught at the library's edge, which needs unwinding whatever the user's own settings say.
        cargo.env("CARGO_PROFILE_RELEASE_PANIC", "unwind").env("CARGO_BUILD_BUILD_DIR", &target_dir);
        if let Some(version) = minimum_macos() {
            cargo.env("MACOSX_DEPLOYMENT_TARGET", version);
        }
        cargo.args(offline.then_some("--offline"));
        if !is_apple {
            // The Vulkan loader closes layers, and ours has a thread and an exit handler that must outlive that.
            cargo.args(["--", "-Clink-arg=-Wl,-z,nodelete"]);
        }
        let output = cargo.output()?;
        if output.status.success() {
            let file = if is_apple { "libgpuscope_carried.dylib" } else { "libgpuscope_carried.so" };
            return Ok(Ok(target_dir.join(&target).join("release").join(file)));
        }
        log = String::from_utf8_lossy(&output.stderr).into();
    }
    Ok(Err(log))
}
