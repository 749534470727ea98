//! Finds the program inside a macOS application bundle.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// The program to start: for a folder such as `Foo.app`, the executable that its `Info.plist` names.
pub fn executable(program: &OsStr) -> Result<OsString> {
    let bundle = Path::new(program);
    if !bundle.is_dir() || !bundle.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("app")) {
        return Ok(program.into());
    }
    let list = bundle.join("Contents/Info.plist");
    let programs = bundle.join("Contents/MacOS");
    let remedy = format!("Name the program itself, which is in {}", programs.display());
    let properties = plist::Value::from_file(&list)
        .map_err(|error| anyhow::anyhow!("cannot read {}: {error}. {remedy}", list.display()))?;
    let named = properties.as_dictionary().and_then(|all| all.get("CFBundleExecutable")?.as_string());
    // As macOS does, take the bundle's own name if the list gives none.
    let name = named.map(OsStr::new).or(bundle.file_stem()).with_context(|| remedy.clone())?;
    let executable = programs.join(name);
    ensure!(executable.is_file(), "the bundle's executable {} is missing. {remedy}", executable.display());
    Ok(executable.into())
}
