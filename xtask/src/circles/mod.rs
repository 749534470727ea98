//! Checks that no files of a crate import each other in a circle.
//!
//! A file imports another if it names an item that the other defines, through any number of re-exports. The re-exports
//! of a crate root or a `mod.rs` only pass items on, so they are no imports of their own. Test-only code and
//! documentation do not count.

mod modules;
mod resolve;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::shell::{Run, cargo, root};
use resolve::Imports;

/// Files that all reach each other, with the imports among them.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Circle(Imports);

impl fmt::Display for Circle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (file, imported) in &self.0 {
            for (other, names) in imported {
                let names: Vec<&str> = names.iter().map(String::as_str).collect();
                writeln!(formatter, "  {} takes {} from {}", file.display(), names.join(", "), other.display())?;
            }
        }
        Ok(())
    }
}

/// Checks every library, program, test and example of the workspace.
pub fn check() -> Result<()> {
    let mut circles = BTreeSet::new();
    for crate_root in crate_roots()? {
        circles.extend(find(&crate_root)?);
    }
    for circle in &circles {
        eprintln!("These files import each other in a circle:\n{circle}");
    }
    ensure!(circles.is_empty(), "import circles: {}. Move what both sides need into a file of its own", circles.len());
    Ok(())
}

fn crate_roots() -> Result<Vec<PathBuf>> {
    let metadata: serde_json::Value = serde_json::from_str(&cargo("metadata --no-deps --format-version 1").text()?)?;
    let mut roots = Vec::new();
    for package in metadata["packages"].as_array().context("Cargo listed no packages")? {
        for target in package["targets"].as_array().context("Cargo listed no targets")? {
            let path = Path::new(target["src_path"].as_str().context("a target has no source")?);
            roots.push(path.strip_prefix(root()).unwrap_or(path).to_owned());
        }
    }
    Ok(roots)
}

fn find(crate_root: &Path) -> Result<BTreeSet<Circle>> {
    let imports = resolve::imports(&modules::read(crate_root)?);
    let mut circles = BTreeSet::new();
    for file in imports.keys() {
        let mut members = reachable(&imports, file);
        members.retain(|other| reachable(&imports, other).contains(file));
        let mut among_members = imports.clone();
        among_members.retain(|importer, _| members.contains(importer));
        for imported in among_members.values_mut() {
            imported.retain(|other, _| members.contains(other));
        }
        if !among_members.is_empty() {
            circles.insert(Circle(among_members));
        }
    }
    Ok(circles)
}

/// The files that one or more imports lead to from `start`.
fn reachable<'a>(imports: &'a Imports, start: &'a PathBuf) -> BTreeSet<&'a PathBuf> {
    let mut reached = BTreeSet::new();
    let mut unvisited = vec![start];
    while let Some(file) = unvisited.pop() {
        let Some(imported) = imports.get(file) else { continue };
        for other in imported.keys() {
            if reached.insert(other) {
                unvisited.push(other);
            }
        }
    }
    reached
}
