//! Checks the code for Apple targets, and builds the C libraries for them.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::cross::cargo;
use crate::shell::{self, Run, command};

/// All that builds on a Mac.
pub const MAC_CRATES: &str = "--workspace --all-features --exclude gpuscope-bench --exclude gpuscope-vulkan-tests";

const STATIC_LIBRARY: &str = "libgpuscope_c.a";
const SHARED_LIBRARY: &str = "libgpuscope_c.dylib";

/// One slice of the XCFramework.
struct Platform {
    name: &'static str,
    targets: &'static [&'static str],
}

const PLATFORMS: [Platform; 3] = [
    Platform { name: "macos", targets: &["aarch64-apple-darwin", "x86_64-apple-darwin"] },
    Platform { name: "ios", targets: &["aarch64-apple-ios"] },
    Platform { name: "ios-simulator", targets: &["aarch64-apple-ios-sim"] },
];

pub fn clippy() -> Result<()> {
    let on_a_mac = format!("{MAC_CRATES} --all-targets");
    for (target, crates) in [("aarch64-apple-darwin", &on_a_mac[..]), ("aarch64-apple-ios", "-p gpuscope-c")] {
        cargo("clippy", target)?.args(crates.split_whitespace()).args(["--", "-D", "warnings"]).run()?;
    }
    Ok(())
}

/// Without Apple's SDK and tools, only the static library of each target can be made.
pub fn libraries() -> Result<()> {
    let is_mac = cfg!(target_os = "macos");
    let output = shell::target().join("libraries");
    if output.exists() {
        fs::remove_dir_all(&output)?;
    }
    // In a folder of their own, since Xcode puts the headers of all XCFrameworks together.
    let headers = output.join("include");
    fs::create_dir_all(headers.join("Gpuscope"))?;
    for entry in fs::read_dir("include")? {
        let entry = entry?;
        fs::copy(entry.path(), headers.join("Gpuscope").join(entry.file_name()))?;
    }
    let mut xcframework = command("xcodebuild", "-create-xcframework -output");
    xcframework.arg(output.join("Gpuscope.xcframework"));
    for Platform { name, targets } in PLATFORMS {
        let mut built = Vec::new();
        for target in targets {
            built.push(build_library(target, if is_mac { "staticlib,cdylib" } else { "staticlib" })?);
        }
        if is_mac {
            join_architectures(&built, &output.join(name))?;
            xcframework.arg("-library").arg(output.join(name).join(STATIC_LIBRARY)).arg("-headers").arg(&headers);
        } else {
            for (target, folder) in targets.iter().zip(built) {
                fs::create_dir_all(output.join(target))?;
                fs::copy(folder.join(STATIC_LIBRARY), output.join(target).join(STATIC_LIBRARY))?;
            }
        }
    }
    if is_mac {
        xcframework.run()?;
    } else {
        eprintln!("The shared libraries and the XCFramework need a Mac, and were left out.");
    }
    eprintln!("The libraries and their headers are in {}", output.display());
    Ok(())
}

/// Returns the folder that holds the result.
fn build_library(target: &str, crate_types: &str) -> Result<PathBuf> {
    let folder = shell::target().join("libraries-build");
    cargo("rustc", target)?
        .args(["--release", "--locked", "--package", "gpuscope-c", "--crate-type", crate_types, "--"])
        .arg(format!("-Clink-arg=-Wl,-install_name,@rpath/{SHARED_LIBRARY}"))
        .env("CARGO_TARGET_DIR", &folder)
        // Panics are caught at the library's edge, whatever the user's own settings say.
        .env("CARGO_PROFILE_RELEASE_PANIC", "unwind")
        // The first systems with counter sampling.
        .env("MACOSX_DEPLOYMENT_TARGET", "11.0")
        .env("IPHONEOS_DEPLOYMENT_TARGET", "14.0")
        .run()?;
    Ok(folder.join(target).join("release"))
}

fn join_architectures(built: &[PathBuf], output: &Path) -> Result<()> {
    fs::create_dir_all(output)?;
    for library in [STATIC_LIBRARY, SHARED_LIBRARY] {
        let inputs = built.iter().map(|folder| folder.join(library));
        command("lipo", "-create -output").arg(output.join(library)).args(inputs).run()?;
    }
    Ok(())
}
