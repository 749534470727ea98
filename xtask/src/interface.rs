//! Checks the public items of the stable crates against the lists in `tests/interface`, so that nothing becomes public or
//! disappears by accident. With `UPDATE_INTERFACE=1` it writes those lists.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::shell::{self, Run, root, write_if_changed};
use crate::{setup, standin};

/// Rustdoc's JSON is unstable. Unlocking it for rustdoc alone keeps Cargo from building everything again.
const RUSTDOC: &str = "#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc -Z unstable-options --output-format json \"$@\"\n";

/// The crates that build on Linux as they are.
pub fn check_portable() -> Result<()> {
    // With the whole workspace's features, the dependencies have been checked already.
    let cargo = shell::cargo("doc --workspace --all-features --no-deps --lib");
    check(cargo, &shell::target().join("doc"), &["gpuscope", "gpuscope_vulkan", "gpuscope_wgpu"])
}

pub fn check_metal() -> Result<()> {
    let folder = standin::prepare()?.join("target").join(shell::host()?).join("doc");
    check(standin::cargo("doc -p gpuscope-metal --no-deps")?, &folder, &["gpuscope_metal"])
}

/// `cargo` documents the crates into `folder`.
fn check(mut cargo: Command, folder: &Path, crates: &[&str]) -> Result<()> {
    let rustdoc = setup::tools().join("rustdoc-json");
    write_if_changed(&rustdoc, RUSTDOC)?;
    std::fs::set_permissions(&rustdoc, std::fs::Permissions::from_mode(0o755))?;
    // Cargo takes a crate as documented while its page is there.
    for name in crates {
        let _ = std::fs::remove_dir_all(folder.join(name));
    }
    cargo.env("RUSTDOC", rustdoc).run()?;

    for name in crates {
        let items = public_items(&folder.join(format!("{name}.json")))?;
        let list = root().join(format!("tests/interface/{name}.txt"));
        if std::env::var_os("UPDATE_INTERFACE").is_some() {
            write_if_changed(&list, &items.iter().map(|item| format!("{item}\n")).collect::<String>())?;
        }
        let listed = std::fs::read_to_string(&list)?.lines().map(String::from).collect();
        let changes = changes(&listed, &items);
        ensure!(
            changes.is_empty(),
            "the public items of {name} differ from {}:\n{}\nA released item must stay, and a new one stays for good. \
             If this is meant, run again with UPDATE_INTERFACE=1",
            list.display(),
            changes.join("\n")
        );
    }
    Ok(())
}

/// `Send` and `Sync` are promises too. The other automatic traits only make noise.
fn public_items(json: &Path) -> Result<BTreeSet<String>> {
    let items = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true).build();
    let items = items.context("the crate public-api cannot read this Rust version's JSON. Update it in xtask")?;
    let noise = ["::Freeze for", "::Unpin for", "::UnsafeUnpin for", "UnwindSafe for", "::StructuralPartialEq for"];
    let lines = items.items().map(ToString::to_string);
    Ok(lines.filter(|line| !noise.iter().any(|name| line.contains(name))).collect())
}

fn changes(listed: &BTreeSet<String>, found: &BTreeSet<String>) -> Vec<String> {
    let gone = listed.difference(found).map(|item| format!("- {item}"));
    gone.chain(found.difference(listed).map(|item| format!("+ {item}"))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_a_lost_and_a_new_item_are_changes() {
        let [listed, found] = [["kept", "lost"], ["kept", "new"]].map(|items| items.map(String::from).into());
        assert_eq!(changes(&listed, &found), ["- lost", "+ new"]);
    }
}
