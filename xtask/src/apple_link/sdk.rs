//! In place of Apple's SDK: stub libraries, which only list their symbols.
//!
//! The lists come from other projects, so a function that gpuscope misspells does not link.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::patch::Sources;
use crate::setup;
use crate::shell::{Run, root, write_if_changed};

/// It ships a stub of libSystem.
const ZIG_VERSION: &str = "0.15.2";

pub fn write(sdk: &Path) -> Result<()> {
    let zig = setup::tools().join(format!("zig-{ZIG_VERSION}"));
    let system = zig.join("ziglang/lib/libc/darwin/libSystem.tbd");
    if !system.exists() {
        setup::pip(&zig)?.arg(format!("ziglang=={ZIG_VERSION}")).run()?;
    }
    let system = fs::read_to_string(system)?;
    for name in ["System", "c", "m", "pthread"] {
        write_if_changed(&sdk.join(format!("usr/lib/lib{name}.tbd")), &system)?;
    }

    let sources = Sources::of(root())?;
    let declared = |package: &str, folder: &str| declared_in(&sources.folder(package)?.join(folder));
    write_library(sdk, "objc", &declared("objc2", "src/ffi")?)?;
    // The standard library links it, and calls nothing in it.
    write_library(sdk, "iconv", &BTreeSet::new())?;
    write_framework(sdk, "Foundation", &declared("objc2-foundation", "src/generated")?)?;
    write_framework(sdk, "Metal", &declared("objc2-metal", "src")?)?;
    // parquet turns on chrono's clock, whose time zones link this. Nothing calls it, and Foundation loads it anyway.
    write_framework(sdk, "CoreFoundation", &declared("core-foundation-sys", "src")?)?;
    // No dependency has bindings for this one.
    write_framework(sdk, "CoreGraphics", &BTreeSet::from(["CGDirectDisplayCopyCurrentMetalDevice".into()]))
}

/// The functions and statics that Rust bindings declare. Their methods come along, which does no harm.
fn declared_in(folder: &Path) -> Result<BTreeSet<String>> {
    let mut names = BTreeSet::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            names.extend(declared_in(&path)?);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            names.extend(fs::read_to_string(path)?.lines().filter_map(declared_name));
        }
    }
    Ok(names)
}

fn declared_name(line: &str) -> Option<String> {
    let item = line.trim_start().trim_start_matches("pub ");
    let rest = item.strip_prefix("fn ").or_else(|| item.strip_prefix("static "))?;
    let name = rest.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').next()?;
    Some(name.to_owned()).filter(|name| !name.is_empty())
}

fn write_library(sdk: &Path, name: &str, symbols: &BTreeSet<String>) -> Result<()> {
    write_if_changed(&sdk.join(format!("usr/lib/lib{name}.tbd")), &stub(&format!("/usr/lib/lib{name}.dylib"), symbols))
}

fn write_framework(sdk: &Path, name: &str, symbols: &BTreeSet<String>) -> Result<()> {
    let path = format!("System/Library/Frameworks/{name}.framework/{name}");
    write_if_changed(&sdk.join(format!("{path}.tbd")), &stub(&format!("/{path}"), symbols))
}

fn stub(install_name: &str, symbols: &BTreeSet<String>) -> String {
    let targets = "targets: [ arm64-macos, x86_64-macos ]";
    let symbols: Vec<String> = symbols.iter().map(|name| format!("_{name}")).collect();
    format!(
        "--- !tapi-tbd\ntbd-version: 4\n{targets}\ninstall-name: '{install_name}'\n\
         exports:\n  - {targets}\n    symbols: [ {} ]\n...\n",
        symbols.join(", ")
    )
}
