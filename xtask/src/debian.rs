//! A Debian 13 root, for what Debian 12 lacks.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::setup;
use crate::shell::{Run, command};

/// Wine, DXVK and a compiler for Windows.
pub const WINE: &str = "wine wine64 dxvk-wine64 gcc-mingw-w64-x86-64-win32 mesa-vulkan-drivers libvulkan1 xvfb xauth";
pub const SWIFT: &str = "swiftlang libc6-dev libstdc++-14-dev git";

/// Makes the root and installs the packages, unless that has been done. Returns its folder.
pub fn root(packages: &str) -> Result<PathBuf> {
    ensure!(
        command("id", "-u").text()?.trim() == "0",
        "this suite runs in a chroot, which needs root. Use a container"
    );
    let root = setup::tools().join("debian-13");
    let stamp = root.join("packages");
    let installed = std::fs::read_to_string(&stamp).unwrap_or_default();
    if installed.lines().any(|line| line == packages) {
        return Ok(root);
    }
    if !stamp.exists() {
        setup::packages("debootstrap")?;
        command("debootstrap", "--variant=minbase trixie").arg(&root).arg(mirror()?).run()?;
        std::fs::write(&stamp, "")?;
    }
    for file in ["etc/resolv.conf", "etc/hosts"] {
        std::fs::copy(format!("/{file}"), root.join(file))?;
    }
    let apt = |arguments: &str| -> Command {
        let mut apt = command("chroot", "");
        apt.arg(&root).args(["apt-get", "-qq"]).args(arguments.split(' ')).env("DEBIAN_FRONTEND", "noninteractive");
        apt
    };
    apt("update").run()?;
    apt(&format!("install -y --no-install-recommends {packages}")).run()?;
    std::fs::write(stamp, format!("{installed}{packages}\n"))?;
    Ok(root)
}

/// The one that this system's packages come from.
fn mirror() -> Result<String> {
    let sources = command("apt-get", "indextargets --format $(REPO_URI)").text()?;
    let debian = sources.lines().find(|address| address.ends_with("/debian/"));
    Ok(debian.context("apt has no Debian mirror. Run this suite on Debian, after `apt-get update`")?.into())
}
