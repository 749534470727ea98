//! Changed copies of crates from the registry. They are made under `target`, and never committed.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::shell::{self, Run, command};

/// Changes to one crate. Several patches may name the same crate, and then apply in order.
#[derive(Clone, Copy)]
pub struct Patch {
    pub package: &'static str,
    pub edits: &'static [Edit],
}

/// A change to a file. Text is replaced or removed wherever it occurs, and it is an error if it occurs nowhere.
#[derive(Debug)]
pub enum Edit {
    Replace { file: &'static str, old: &'static str, new: &'static str },
    Remove { file: &'static str, text: &'static str },
    Overwrite { file: &'static str, contents: &'static str },
    Prepend { file: &'static str, text: &'static str },
}

/// Cargo shows the warnings of a patched crate as if they were ours.
pub const HIDE_WARNINGS: Edit = Edit::Prepend { file: "src/lib.rs", text: "#![allow(warnings)]\n" };

impl Edit {
    fn apply(&self, folder: &Path) -> Result<()> {
        let (Self::Replace { file, .. }
        | Self::Remove { file, .. }
        | Self::Overwrite { file, .. }
        | Self::Prepend { file, .. }) = *self;
        let before = fs::read_to_string(folder.join(file)).with_context(|| format!("reading {file}"))?;
        let replace = |old: &str, new: &str| {
            ensure!(before.contains(old), "{file} no longer holds {old:?}");
            Ok(before.replace(old, new))
        };
        let after = match *self {
            Self::Replace { old, new, .. } => replace(old, new)?,
            Self::Remove { text, .. } => replace(text, "")?,
            Self::Overwrite { contents, .. } => contents.into(),
            Self::Prepend { text, .. } => format!("{text}{before}"),
        };
        Ok(fs::write(folder.join(file), after)?)
    }
}

/// Where Cargo has unpacked each crate that a workspace would use on a Mac.
pub struct Sources {
    folders: BTreeMap<String, PathBuf>,
}

impl Sources {
    /// Downloads what is missing. Of several versions of a crate, the newest is taken.
    pub fn of(workspace: &Path) -> Result<Self> {
        let mut cargo =
            shell::cargo("metadata --format-version 1 --all-features --filter-platform aarch64-apple-darwin");
        let metadata: serde_json::Value = serde_json::from_str(&cargo.current_dir(workspace).text()?)?;
        let mut folders = BTreeMap::new();
        for package in metadata["packages"].as_array().context("Cargo listed no packages")? {
            let name = package["name"].as_str().context("a package has no name")?;
            let manifest = package["manifest_path"].as_str().context("a package has no manifest")?;
            folders.insert(name.into(), Path::new(manifest).with_file_name(""));
        }
        Ok(Self { folders })
    }

    pub fn folder(&self, package: &str) -> Result<&Path> {
        Ok(self.folders.get(package).with_context(|| format!("{package} is no longer a dependency"))?)
    }

    /// Makes `folder/PACKAGE` for each patched crate. A copy that is up to date is left alone, so nothing rebuilds.
    pub fn copy_and_patch(&self, patches: &[Patch], folder: &Path) -> Result<()> {
        fs::create_dir_all(folder)?;
        for package in packages(patches) {
            let source = self.folder(package)?;
            let edits: Vec<&Edit> =
                patches.iter().filter(|patch| patch.package == package).flat_map(|patch| patch.edits).collect();
            let copy = folder.join(package);
            let stamp = copy.join("made-from");
            let recipe = format!("{}\n{edits:#?}\n", source.display());
            if fs::read_to_string(&stamp).is_ok_and(|earlier| earlier == recipe) {
                continue;
            }
            if copy.exists() {
                fs::remove_dir_all(&copy)?;
            }
            command("cp", "-r").arg(source).arg(&copy).text()?;
            for edit in edits {
                edit.apply(&copy).with_context(|| format!("{package} has changed. Update its patch in xtask"))?;
            }
            fs::write(stamp, recipe)?;
        }
        Ok(())
    }
}

fn packages(patches: &[Patch]) -> BTreeSet<&'static str> {
    patches.iter().map(|patch| patch.package).collect()
}

/// The part of a workspace's `.cargo/config.toml` that makes it use the copies in its folder `patched`.
pub fn cargo_table(patches: &[Patch]) -> String {
    let mut table = String::from("[patch.crates-io]\n");
    for package in packages(patches) {
        table += &format!("{package} = {{ path = 'patched/{package}' }}\n");
    }
    table
}

/// A `[patch]` changes the lock file, so Cargo works on a copy. It is renewed only when the original changes.
pub fn copy_lock_file(original: &Path, workspace: &Path) -> Result<()> {
    let lock = fs::read_to_string(original.join("Cargo.lock"))?;
    if !fs::read_to_string(workspace.join("original.lock")).is_ok_and(|earlier| earlier == lock) {
        fs::write(workspace.join("Cargo.lock"), &lock)?;
        fs::write(workspace.join("original.lock"), &lock)?;
    }
    Ok(())
}
