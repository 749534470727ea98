//! Installs the committed sources as a user would, from git, from packaged crates and as a wheel, and uses each result.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::setup;
use crate::shell::{Run, cargo, command, root};

const LIBRARIES: [&str; 4] = ["gpuscope", "gpuscope-metal", "gpuscope-vulkan", "gpuscope-wgpu"];

pub fn check() -> Result<()> {
    setup::packages(setup::VULKAN)?;
    // Outside the checkout, so that none of its settings apply.
    let folder = tempfile::tempdir()?;
    let work = folder.path();
    let url = format!("file://{}", root().display());

    install(work, "from-git", &["--locked", "--git", &url, "gpuscope-cli"])?;
    build_snippets(work, &LIBRARIES.map(|name| (name, format!("git = '{url}'"))), "")?;

    install_wheel(work)?;

    let target = work.join("packaged");
    let crates = work.join("crates");
    let names: Vec<String> =
        fs::read_dir("crates")?.flatten().map(|entry| entry.file_name().to_string_lossy().into()).collect();
    cargo("package --workspace --no-verify --target-dir").arg(&target).run()?;
    fs::create_dir(&crates)?;
    let source = |name: &str| crates.join(format!("{name}-{}", env!("CARGO_PKG_VERSION")));
    for name in &names {
        command("tar", "-xf")
            .arg(target.join(format!("package/{name}-{}.crate", env!("CARGO_PKG_VERSION"))))
            .arg("-C")
            .arg(&crates)
            .run()?;
    }
    // The packages ask a registry for each other, so until they are published a patch stands in for it.
    let patches: String =
        names.iter().map(|name| format!("{name} = {{ path = '{}' }}\n", source(name).display())).collect();
    let patches = format!("[patch.crates-io]\n{patches}");
    let config = work.join("patches.toml");
    fs::write(&config, &patches)?;
    install(
        work,
        "from-crates",
        &["--config", &config.to_string_lossy(), "--path", &source("gpuscope-cli").to_string_lossy()],
    )?;
    build_snippets(work, &LIBRARIES.map(|name| (name, format!("version = '{}'", env!("CARGO_PKG_VERSION")))), &patches)
}

/// Builds the wheel, and uses it in a new environment from which no Rust can be reached.
fn install_wheel(work: &Path) -> Result<()> {
    let folder = work.join("wheel");
    let clone = folder.join("clone");
    command("git", "clone --quiet").arg(root()).arg(&clone).run()?;
    if command("python3", "-c").arg("import ensurepip").text().is_err() {
        setup::packages("python3-venv")?;
    }
    command("python3", "-m venv").arg(folder.join("venv")).run()?;
    let programs = folder.join("venv/bin");
    let mut pip = command(programs.join("pip"), "wheel . --quiet --wheel-dir ..");
    pip.env_remove("GPUSCOPE_CARRIED_TARGET_DIR").env_remove("CARGO_TARGET_DIR").current_dir(&clone).run()?;
    prepare_release(&clone, &folder)?;
    fs::remove_dir_all(clone)?;

    let in_venv = |line: &str| {
        let mut command = command("/usr/bin/env", line);
        command.env("PATH", &programs).env("XDG_CACHE_HOME", folder.join("cache")).current_dir(&folder);
        command
    };
    in_venv("pip install --quiet --no-index --find-links . gpuscope").run()?;
    let requirements = fs::read_to_string("tests/requirements.txt")?;
    let wgpu = requirements.lines().find(|line| line.starts_with("wgpu==")).context("wgpu-py is not listed")?;
    in_venv("pip install --quiet").arg(wgpu).run()?;
    in_venv("gpuscope record -- python").arg(root().join("tests/vulkan/marks/generate.py")).run()?;
    let report: serde_json::Value = serde_json::from_str(&in_venv("gpuscope report --json").text()?)?;
    for scope in ["prompt", "generate"] {
        let mut labels = report["labels"].as_array().into_iter().flatten();
        let has_time = labels.any(|label| label["name"] == scope && label["total_ns"].as_u64() > Some(0));
        ensure!(has_time, "the wheel's report has no GPU time for the scope {scope}");
    }
    ensure!(report["steps"]["source"] == "program", "the wheel's report lacks the program's steps");
    Ok(())
}

/// Runs the release workflow's script on the wheel in `assets`, and the command that it packs.
fn prepare_release(clone: &Path, assets: &Path) -> Result<()> {
    setup::packages("unzip")?;
    let (version, checksum) = (env!("CARGO_PKG_VERSION"), "0123456789abcdef".repeat(4));
    fs::write(assets.join("Gpuscope.xcframework.zip.sha256"), &checksum)?;
    let prepare = |version: &str| {
        let arguments = format!(".github/prepare-release {version} https://example.org/gpuscope");
        command("bash", &arguments).arg(assets).current_dir(clone).text()
    };
    ensure!(prepare("0.0.0").is_err(), "a release was prepared from wheels of another version");
    prepare(version)?;
    let release = format!("/releases/download/{version}/Gpuscope.xcframework.zip\", \"{checksum}\")");
    ensure!(fs::read_to_string(clone.join("Package.swift"))?.contains(&release), "Package.swift names no release");
    let architecture = if cfg!(target_arch = "x86_64") { "x86_64" } else { "arm64" };
    command("tar", "-xf").arg(assets.join(format!("gpuscope-linux-{architecture}.tar.gz"))).current_dir(clone).run()?;
    command(clone.join("gpuscope"), "--version").run()
}

/// Installs, deletes the build folder, and records vkcube from another folder.
fn install(work: &Path, name: &str, source: &[&str]) -> Result<()> {
    let prefix = work.join(name);
    let build = work.join("build");
    let mut cargo = cargo("install --root");
    cargo
        .arg(&prefix)
        .arg("--target-dir")
        .arg(&build)
        .args(source)
        .env_remove("GPUSCOPE_CARRIED_TARGET_DIR")
        .current_dir(work)
        .run()?;
    fs::remove_dir_all(build)?;
    let binary = prefix.join("bin/gpuscope");
    let mut record = command("xvfb-run", "-a");
    record
        .arg(&binary)
        .args("record -- vkcube --c 300".split(' '))
        .env("XDG_CACHE_HOME", prefix.join("cache"))
        .current_dir(&prefix)
        .run()?;
    let rows = command(&binary, "export capture.gpuscope --format csv -o -").current_dir(&prefix).text()?;
    let passes = rows.lines().filter(|row| row.contains(",render,") && row.contains(",ok,")).count();
    ensure!(passes == 300, "the binary installed {name} measured {passes} of vkcube's 300 passes");
    Ok(())
}

/// Makes a new project of the README's Rust snippets. `sources` says where each library comes from.
fn build_snippets(work: &Path, sources: &[(&str, String)], patches: &str) -> Result<()> {
    let project = work.join("snippets");
    let readme = fs::read_to_string("README.md")?;
    let snippets: Vec<&str> = readme
        .split("```rust\n")
        .skip(1)
        .map(|rest| Some(rest.split_once("```")?.0))
        .collect::<Option<_>>()
        .context("an unclosed snippet")?;
    ensure!(!snippets.is_empty(), "the README has no Rust snippet");
    let features = |name: &str| if name == "gpuscope-wgpu" { ", features = ['wgpu31']" } else { "" };
    let ours: String =
        sources.iter().map(|(name, source)| format!("{name} = {{ {source}{} }}\n", features(name))).collect();
    fs::create_dir_all(project.join("src"))?;
    let _ = fs::remove_file(project.join("Cargo.lock"));
    fs::write(
        project.join("Cargo.toml"),
        format!("[package]\nname = 'snippets'\nedition = '2024'\n[dependencies]\nwgpu = '31'\n{ours}{patches}"),
    )?;
    fs::write(project.join("src/lib.rs"), format!("#![allow(dead_code)]\n{}", snippets.concat()))?;
    cargo("check").current_dir(project).run()
}
