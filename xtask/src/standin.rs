//! Builds the Metal code on Linux, against the stand-in in `tests/metal`.
//!
//! Two of the `objc2` crates need small changes for GCC's runtime, and a `[patch]` would change the lock file. So this
//! makes a second workspace under `target`, out of links to the real sources.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::patch::{self, Edit, Patch, Sources};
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

/// Builds the stand-in and writes the second workspace. Returns that workspace's folder.
pub fn prepare() -> Result<PathBuf> {
    setup::packages(setup::OBJECTIVE_C)?;
    let folder = root().join("target/metal");
    let library = folder.join("standin");
    command("make", "-s -C tests/metal/clients").arg(format!("OUT={}", library.display())).text()?;
    for name in ["benches", "crates", "tests", "xtask"].into_iter().filter(|name| !folder.join(name).exists()) {
        std::os::unix::fs::symlink(Path::new("../..").join(name), folder.join(name))?;
    }
    let manifest = fs::read_to_string("Cargo.toml")?.replacen("exclude = [", "exclude = [\"patched\", ", 1);
    write_if_changed(&folder.join("Cargo.toml"), &manifest)?;
    Sources::of(root())?.copy_and_patch(PATCHES, &folder.join("patched"))?;
    patch::copy_lock_file(root(), &folder)?;
    let library = library.display();
    let link = format!("'-L{library}', '-Clink-arg=-Wl,-rpath,{library}'");
    let flags = format!("['--cfg=gpuscope_standin', '-lstandin', {link}]");
    let doc_flags = format!("['--cfg=gpuscope_standin', '-Clink-arg=-lstandin', {link}]");
    let patches = patch::cargo_table(PATCHES);
    // Naming the target keeps the flags away from build scripts.
    let build = format!("[build]\ntarget = '{}'\nrustflags = {flags}\nrustdocflags = {doc_flags}\n", shell::host()?);
    write_if_changed(&folder.join(".cargo/config.toml"), &format!("{build}{patches}"))?;
    Ok(folder)
}

/// What lets the `objc2` crates work with GCC's runtime.
pub const PATCHES: &[Patch] = &[
    Patch {
        package: "objc2",
        edits: &[
            // GCC exports no class symbols.
            Edit::Replace {
                file: "Cargo.toml",
                old: "gnustep-1-7 = [\n    \"unstable-static-class\",",
                new: "gnustep-1-7 = [",
            },
            Edit::Replace { file: "Cargo.toml", old: "\nstd = [", new: "\nstd = [\"gnustep-1-7\"," },
            // Its type encodings differ from Apple's. The check that a method exists stays.
            Edit::Replace {
                file: "src/runtime/message_receiver.rs",
                old: "if let Err(err) = verify_method_signature(method, args, ret) {",
                new: "if let Err(err) = verify_method_signature(method, args, ret).or(Ok(())) {",
            },
        ],
    },
    Patch { package: "block2", edits: &[USE_GNUSTEP] },
    Patch { package: "objc2-foundation", edits: &[USE_GNUSTEP] },
    Patch {
        package: "objc2-metal",
        edits: &[Edit::Remove {
            file: "src/generated/mod.rs",
            text: "#[link(name = \"Metal\", kind = \"framework\")]",
        }],
    },
];

const USE_GNUSTEP: Edit = Edit::Replace { file: "Cargo.toml", old: "\nalloc = [", new: "\nalloc = [\"gnustep-1-7\"," };
