//! Links the binary and the library that it carries for macOS, and checks what dyld would read in them.
//!
//! It cannot show that dyld loads them.

mod checks;
mod image;
mod sdk;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::shell::{self, Run};
use crate::{cross, setup};
use image::Image;

pub fn check() -> Result<()> {
    setup::packages("llvm")?;
    let folder = shell::target().join("apple-link");
    let sdk = folder.join("MacOSX.sdk");
    sdk::write(&sdk)?;
    let mut failures = Vec::new();
    for target in ["aarch64-apple-darwin", "x86_64-apple-darwin"] {
        let linked = link(target, &sdk, &folder)?;
        for failure in checks::failures(&Image::read(&linked.binary)?, &Image::read(&linked.library)?) {
            failures.push(format!("{target}: {failure:#}"));
        }
    }
    ensure!(failures.is_empty(), "the linked files are wrong:\n{}", failures.join("\n"));
    Ok(())
}

struct Linked {
    binary: PathBuf,
    library: PathBuf,
}

fn link(target: &str, sdk: &Path, folder: &Path) -> Result<Linked> {
    let carried = folder.join("carried");
    let binary = folder.join(target).join("debug/gpuscope");
    let library = carried.join(target).join("release/libgpuscope_carried.dylib");
    // Cargo does not watch the stubs, and does not retry a library that failed to link. So both are linked afresh.
    shell::cargo("clean --quiet --package gpuscope-cli --target").arg(target).env("CARGO_TARGET_DIR", folder).run()?;
    if library.exists() {
        fs::remove_file(&library)?;
    }
    cross::cargo("build", target)?
        .args(["--package", "gpuscope-cli"])
        .env("CARGO_TARGET_DIR", folder)
        .env("GPUSCOPE_CARRIED_TARGET_DIR", &carried)
        .env(format!("CARGO_TARGET_{}_LINKER", target.to_uppercase().replace('-', "_")), cross::linker()?)
        .env("SDKROOT", sdk)
        .env_remove("MACOSX_DEPLOYMENT_TARGET")
        .run()?;
    let logs = folder.join(target).join("debug/build/gpuscope-cli-*/stderr");
    ensure!(library.exists(), "the library did not build for {target}. The reason is in {}", logs.display());
    Ok(Linked { binary, library })
}
