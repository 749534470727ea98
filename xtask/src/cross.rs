//! Cargo for other systems' targets, and the suite that checks the libraries wherever wgpu builds.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::setup;
use crate::shell::{self, Run, command};

const BROWSER: &str = "wasm32-unknown-unknown";

pub fn check() -> Result<()> {
    let libraries = "-p gpuscope -p gpuscope-wgpu --all-features";
    for (target, more) in [
        ("x86_64-pc-windows-gnu", "-p gpuscope-vulkan"),
        ("aarch64-linux-android", "-p gpuscope-vulkan"),
        (BROWSER, "-p gpuscope-browser-tests"),
    ] {
        cargo("clippy", target)?.args(format!("{libraries} {more} -- -D warnings").split(' ')).run()?;
    }
    let folder = shell::target().join("browser");
    cargo("build", BROWSER)?
        .args(["-p", "gpuscope-browser-tests"])
        .env("CARGO_TARGET_DIR", &folder)
        .env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker()?)
        .run()?;
    setup::node()?;
    command("node", "tests/browser/run.cjs").arg(folder.join(BROWSER).join("debug/gpuscope_browser_tests.wasm")).run()
}

/// The LLD of the usual toolchain, which links for any target.
pub fn linker() -> Result<PathBuf> {
    Ok(Path::new(command("rustc", "--print target-libdir").text()?.trim()).with_file_name("bin/rust-lld"))
}

/// `cargo VERB --target TARGET`, with a compiler that has that target's standard library or can build it.
pub fn cargo(verb: &str, target: &str) -> Result<Command> {
    let has_target = command("rustc", "--print target-libdir --target")
        .arg(target)
        .text()
        .is_ok_and(|path| Path::new(path.trim()).exists());
    let by_rustup = has_target || command("rustup", "target add").arg(target).text().is_ok();
    let mut cargo = if by_rustup { shell::cargo(verb) } else { debian_cargo(verb)? };
    cargo.args(["--target", target]);
    Ok(cargo)
}

/// Where rustup cannot download a target, Debian's packages have a compiler with its library's source. They are
/// unpacked under `target`, not installed.
fn debian_cargo(verb: &str) -> Result<Command> {
    let folder = setup::tools().join("rustc-web");
    if !folder.join("ready").exists() {
        fs::create_dir_all(&folder)?;
        setup::apt("update")?.run()?;
        let dependency = |package: &str, prefix: &str| {
            let listing = command("apt-cache", "depends").arg(package).text()?;
            let mut names = listing.lines().filter_map(|line| line.trim().strip_prefix("Depends: "));
            names
                .find(|name| name.starts_with(prefix))
                .map(String::from)
                .with_context(|| format!("{package} needs no {prefix}"))
        };
        let library = dependency("rust-web-clippy", "libstd-rust-web-1")?;
        let llvm = dependency(&library, "libllvm")?;
        command("apt-get", "-qq download rustc-web rust-web-src rust-web-clippy libstd-rust-web-dev")
            .args([library, llvm])
            .current_dir(&folder)
            .text()?;
        for package in fs::read_dir(&folder)?
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| path.extension().is_some_and(|end| end == "deb"))
        {
            command("dpkg", "-x").arg(&package).arg(&folder).text()?;
            fs::remove_file(package)?;
        }
        fs::write(folder.join("ready"), "")?;
    }
    let programs = folder.join("usr/bin");
    let libraries = folder.join("usr/lib");
    let path = std::env::join_paths(
        [programs.clone()].into_iter().chain(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())),
    )?;
    let mut cargo = if verb == "clippy" { command(programs.join("cargo-clippy"), verb) } else { shell::cargo(verb) };
    cargo
        .env("PATH", path)
        .env("RUSTC", programs.join("rustc"))
        .env("RUSTC_BOOTSTRAP", "1")
        // Unlike the flag, this also reaches a Cargo that a build script runs.
        .env("CARGO_UNSTABLE_BUILD_STD", "std,panic_abort")
        .env("CARGO_TARGET_DIR", shell::target().join("cross"));
    cargo.env(
        "LD_LIBRARY_PATH",
        std::env::join_paths([libraries.join(format!("{}-linux-gnu", std::env::consts::ARCH)), libraries])?,
    );
    Ok(cargo)
}
