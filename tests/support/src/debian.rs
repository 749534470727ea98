//! Commands in the Debian 13 root that `DEBIAN_ROOT` names.

use std::path::Path;
use std::process::Command;

use crate::repository;

/// The mounts are in a namespace of their own, and end with the command.
const ENTER: &str = r#"mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" && mount --rbind /sys "$0/sys" &&
    mkdir -p "$0/gpuscope" && mount --bind "$1" "$0/gpuscope" && mount --bind "$PWD" "$0/mnt" &&
    shift && exec chroot "$0" env -C /mnt "$@""#;

/// Still without its program, before which it takes `NAME=VALUE`. It runs in `folder`, which is `/mnt` there. The
/// repository is `/gpuscope`.
pub fn in_root(folder: &Path) -> Command {
    let root = std::env::var_os("DEBIAN_ROOT").expect("run this suite with `cargo xtask test`");
    let mut command = Command::new("unshare");
    command.args(["-m", "sh", "-c", ENTER]).arg(root).arg(repository()).current_dir(folder);
    command.env_clear().env("PATH", "/usr/sbin:/usr/bin").env("HOME", "/root").env("LANG", "C.UTF-8");
    command
}
