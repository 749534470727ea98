//! Builds the Metal code on Linux, against the stand-in in `tests/metal`.
//!
//! Two of the `objc2` crates need small changes for GCC's runtime, and a `[patch]` would change the lock file. So this
//! makes a second workspace under `target`, out of links to the real sources.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::setup;
use crate::shell::{self, Run, command, root, write_if_changed};

/// A Cargo command for the Metal code: in the second workspace, or on a Mac in the real one.
pub fn cargo(arguments: &str) -> Result<Command> {
    let mut cargo = shell::cargo(arguments);
    if cfg!(target_os = "linux") {
        let folder = prepare()?;
        cargo.current_dir(&folder).env("STANDIN_DIR", folder.join("standin"));
        for variable in ["RUSTFLAGS", "RUSTDOCFLAGS", "CARGO_TARGET_DIR"] {
            cargo.env_remove(variable);
        }
        cargo.env("GPUSCOPE_CARRIED_TARGET_DIR", folder.join("target/carried"));
    }
    Ok(cargo)
}

/// Runs the stand-in's checks of itself.
pub fn check() -> Result<()> {
    command("make", "-s -C tests/metal/standin check")
        .arg(format!("OUT={}", prepare()?.join("standin").display()))
        .run()
}

fn prepare() -> Result<PathBuf> {
    setup::packages(setup::OBJECTIVE_C)?;
    let folder = root().join("target/metal");
    let library = folder.join("standin");
    command("make", "-s -C tests/metal/clients").arg(format!("OUT={}", library.display())).text()?;
    for name in ["benches", "crates", "tests", "xtask"].into_iter().filter(|name| !folder.join(name).exists()) {
        std::os::unix::fs::symlink(Path::new("../..").join(name), folder.join(name))?;
    }
    let manifest = fs::read_to_string("Cargo.toml")?.replacen("exclude = [", "exclude = [\"patched\", ", 1);
    write_if_changed(&folder.join("Cargo.toml"), &manifest)?;
    let lock = fs::read_to_string("Cargo.lock")?;
    if fs::read_to_string(folder.join("original.lock")).ok().as_ref() != Some(&lock) {
        copy_and_patch(&folder.join("patched"))?;
        ["Cargo.lock", "original.lock"].into_iter().try_for_each(|name| fs::write(folder.join(name), &lock))?;
    }
    let library = library.display();
    let link = format!("'-L{library}', '-Clink-arg=-Wl,-rpath,{library}'");
    let flags = format!("['--cfg=gpuscope_standin', '-lstandin', {link}]");
    let doc_flags = format!("['--cfg=gpuscope_standin', '-Clink-arg=-lstandin', {link}]");
    let patches = PATCHES.map(|(name, _)| format!("{name} = {{ path = 'patched/{name}' }}\n")).concat();
    // Naming the target keeps the flags away from build scripts.
    let build = format!("[build]\ntarget = '{}'\nrustflags = {flags}\nrustdocflags = {doc_flags}\n", shell::host()?);
    write_if_changed(&folder.join(".cargo/config.toml"), &format!("{build}[patch.crates-io]\n{patches}"))?;
    Ok(folder)
}

/// For each crate: a file, some text in it, and what takes its place.
const PATCHES: [(&str, &[[&str; 3]]); 4] = [
    (
        "objc2",
        &[
            // GCC exports no class symbols, and its type encodings differ from Apple's.
            ["Cargo.toml", "gnustep-1-7 = [\n    \"unstable-static-class\",", "gnustep-1-7 = ["],
            ["Cargo.toml", "\nstd = [", "\nstd = [\"gnustep-1-7\", \"disable-encoding-assertions\","],
        ],
    ),
    ("block2", &[["Cargo.toml", "\nalloc = [", "\nalloc = [\"gnustep-1-7\","]]),
    ("objc2-foundation", &[["Cargo.toml", "\nalloc = [", "\nalloc = [\"gnustep-1-7\","]]),
    ("objc2-metal", &[["src/generated/mod.rs", "#[link(name = \"Metal\", kind = \"framework\")]", ""]]),
];

fn copy_and_patch(folder: &Path) -> Result<()> {
    let metadata = shell::cargo("metadata --format-version 1 --filter-platform aarch64-apple-darwin").text()?;
    let metadata: serde_json::Value = serde_json::from_str(&metadata)?;
    for (name, edits) in PATCHES {
        let package =
            metadata["packages"].as_array().and_then(|all| all.iter().rfind(|package| package["name"] == name));
        let source =
            package.and_then(|package| Path::new(package["manifest_path"].as_str()?).parent()).context(name)?;
        let (copy, stamp) = (folder.join(name), folder.join(name).join("copied-from"));
        if fs::read_to_string(&stamp).is_ok_and(|earlier| Path::new(&earlier) == source) {
            continue;
        }
        let _ = fs::remove_dir_all(&copy);
        fs::create_dir_all(folder)?;
        command("cp", "-r").arg(source).arg(&copy).text()?;
        for [file, old, new] in edits {
            let text = fs::read_to_string(copy.join(file))?;
            ensure!(
                text.contains(old),
                "{name} has changed: {file} no longer holds {old:?}. Update the patches in xtask"
            );
            fs::write(copy.join(file), text.replacen(old, new, 1))?;
        }
        fs::write(stamp, source.to_string_lossy().as_bytes())?;
    }
    Ok(())
}
