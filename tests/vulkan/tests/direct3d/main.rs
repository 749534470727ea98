//! A Direct3D 11 program through Wine and DXVK, on the lavapipe of the Debian 13 root that `WINE_ROOT` names.

use std::path::PathBuf;
use std::process::Command;

use gpuscope_test_support::{Ran, Scratch, built, run};

/// The mounts are in a namespace of their own, and end with the command.
const ENTER: &str = r#"mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" && mount --rbind /sys "$0/sys" &&
    mount --bind "$PWD" "$0/mnt" && exec chroot "$0" env -C /mnt xvfb-run -a sh -ec "$1""#;

/// Xvfb gives a refresh rate of 0 through RandR, and DXVK divides by it.
const PREPARE: &str = r"x86_64-w64-mingw32-gcc -O1 -Wall -Werror game.c -o game.exe -ld3d11 -ldxgi
    wine reg add 'HKCU\Software\Wine\X11 Driver' /v UseXRandR /d N /f
    wineserver -w
    for name in d3d11 dxgi; do cp /usr/lib/dxvk/wine64/$name.dll.so ~/.wine/drive_c/windows/system32/$name.dll; done";

/// Runs a script in the root, from the scratch folder.
fn in_root(scratch: &Scratch, script: &str) -> Ran {
    let root = PathBuf::from(std::env::var_os("WINE_ROOT").expect("run `cargo xtask test direct3d`"));
    let mut command = Command::new("unshare");
    command.args(["-m", "sh", "-c", ENTER]).arg(root).arg(script).current_dir(scratch.folder.path()).env_clear();
    run(command.envs([
        ("PATH", "/usr/sbin:/usr/bin"),
        ("HOME", "/root"),
        ("XDG_RUNTIME_DIR", "/tmp"),
        ("VK_ICD_FILENAMES", "/usr/share/vulkan/icd.d/lvp_icd.json"),
        ("WINEDEBUG", "-all"),
        ("WINEDLLOVERRIDES", "d3d11,dxgi=n;mscoree,mshtml,winedbg.exe="),
        ("DXVK_LOG_LEVEL", "none"),
    ]))
}

#[test]
fn the_game_has_its_name_its_frames_and_rows_that_add_up() {
    let scratch = Scratch::default();
    std::fs::write(scratch.beside("game.c"), include_str!("game.c")).unwrap();
    std::fs::copy(built("gpuscope"), scratch.beside("gpuscope")).unwrap();
    in_root(&scratch, PREPARE).exits(0);
    let capture = scratch.path.file_name().unwrap().display();
    in_root(&scratch, &format!("./gpuscope record -o '{capture}' -- wine game.exe; wineserver -w"))
        .exits(0)
        .prints("200 frames");

    let (report, text) = (scratch.report(), scratch.run("report", &[]).stdout);
    println!("{text}");
    assert!(text.contains("game.exe") && !text.contains("wine64"), "{text}");
    assert!((190..=200).contains(&report["frames"].as_u64().unwrap()), "{text}");
    assert_eq!(report["diagnosis"]["limit"], "cpu", "{text}");
    let timing = report["devices"]
        .as_array()
        .unwrap()
        .iter()
        .map(|device| &device["timing"])
        .find(|timing| !timing.is_null())
        .unwrap();
    let in_rows_ns: u64 = report["work"].as_array().unwrap().iter().filter_map(|row| row["own_ns"].as_u64()).sum();
    assert_eq!(in_rows_ns + timing["between_commands_ns"].as_u64().unwrap(), timing["busy_ns"], "{text}");
}
