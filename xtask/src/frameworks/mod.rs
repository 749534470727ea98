//! Builds the programs in `tests/metal/frameworks`, which run candle, ggml and wgpu on the stand-in.

mod candle;
mod ggml;
mod objc2;
mod wgpu;

use std::fs;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::patch::{self, Sources};
use crate::shell::{self, Run, command, root, write_if_changed};
use crate::{setup, standin};

const PROGRAMS: &str = "tests/metal/frameworks";

/// Returns the folder that holds the programs.
pub fn build() -> Result<PathBuf> {
    setup::packages("clang g++")?;
    setup::component("clippy", "clippy --version")?;
    let standin_workspace = standin::prepare()?;
    // Inside the stand-in's workspace, so that its flags apply; and as deep as `PROGRAMS`, so that paths still hold.
    let workspace = standin_workspace.join("frameworks");
    let programs = workspace.join("programs");
    fs::create_dir_all(&programs)?;
    let sources = Sources::of(&root().join(PROGRAMS))?;
    build_ggml(&sources, &workspace, &standin_workspace.join("standin"))?;

    write_workspace(&sources, &workspace)?;
    let target = standin_workspace.join("target");
    // Linting while building spares a second pass over the frameworks.
    standin::cargo("build --target-dir")?
        .arg(&target)
        .current_dir(&workspace)
        .env("RUSTC_WORKSPACE_WRAPPER", "clippy-driver")
        .run()?;
    for name in ["candle", "wgpu"] {
        link(&target.join(shell::host()?).join("debug").join(name), &programs.join(name))?;
    }
    Ok(programs)
}

fn build_ggml(sources: &Sources, workspace: &Path, standin: &Path) -> Result<()> {
    let patched = workspace.join("patched");
    sources.copy_and_patch(&[ggml::PATCH], &patched)?;
    let jobs = std::thread::available_parallelism().map_or(1, NonZero::get);
    command("make", &format!("-s -j{jobs} -C {PROGRAMS}/ggml"))
        .arg(format!("GGML={}", patched.join(ggml::PATCH.package).join("llama.cpp/ggml").display()))
        .arg(format!("STANDIN={}", standin.display()))
        .arg(format!("OUT={}", workspace.join("programs").display()))
        .run()
}

fn write_workspace(sources: &Sources, workspace: &Path) -> Result<()> {
    let original = root().join(PROGRAMS);
    let patches = [standin::PATCHES, objc2::PATCHES, candle::PATCHES, wgpu::PATCHES].concat();
    sources.copy_and_patch(&patches, &workspace.join("patched"))?;
    write_if_changed(&workspace.join(".cargo/config.toml"), &patch::cargo_table(&patches))?;
    write_if_changed(&workspace.join("Cargo.toml"), &fs::read_to_string(original.join("Cargo.toml"))?)?;
    patch::copy_lock_file(&original, workspace)?;
    for name in ["candle", "wgpu"] {
        link(&original.join(name), &workspace.join(name))?;
    }
    Ok(())
}

fn link(original: &Path, link: &Path) -> Result<()> {
    command("ln", "-sfn").arg(original).arg(link).text().map(drop)
}
