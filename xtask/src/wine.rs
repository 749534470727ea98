//! A Debian 13 root with Wine, DXVK and a compiler for Windows, which Debian 12 lacks.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::setup;
use crate::shell::{Run, command};

const PACKAGES: &str = "wine wine64 dxvk-wine64 gcc-mingw-w64-x86-64-win32 mesa-vulkan-drivers libvulkan1 xvfb xauth";

/// Makes the root, unless that has been done. Returns its folder.
pub fn root() -> Result<PathBuf> {
    let root = setup::tools().join("debian-13");
    let stamp = root.join("packages");
    if std::fs::read_to_string(&stamp).is_ok_and(|installed| installed == PACKAGES) {
        return Ok(root);
    }
    ensure!(
        command("id", "-u").text()?.trim() == "0",
        "this suite runs in a chroot, which needs root. Use a container"
    );
    setup::packages("debootstrap")?;
    if !root.join("etc/debian_version").exists() {
        command("debootstrap", "--variant=minbase trixie").arg(&root).arg(mirror()?).run()?;
    }
    for file in ["etc/resolv.conf", "etc/hosts"] {
        std::fs::copy(format!("/{file}"), root.join(file))?;
    }
    for arguments in ["update", &format!("install -y --no-install-recommends {PACKAGES}")] {
        let mut apt = command("chroot", "");
        apt.arg(&root)
            .args(["apt-get", "-qq"])
            .args(arguments.split(' '))
            .env("DEBIAN_FRONTEND", "noninteractive")
            .run()?;
    }
    std::fs::write(stamp, PACKAGES)?;
    Ok(root)
}

/// The one that this system's packages come from.
fn mirror() -> Result<String> {
    let sources = command("apt-get", "indextargets --format $(REPO_URI)").text()?;
    let debian = sources.lines().find(|address| address.ends_with("/debian/"));
    Ok(debian.context("apt has no Debian mirror. Run this suite on Debian, after `apt-get update`")?.into())
}
