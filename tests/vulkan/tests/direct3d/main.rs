//! A Direct3D 11 program through Wine and DXVK, on the lavapipe of a Debian 13 root.

use gpuscope_test_support::{Ran, Scratch, built, debian, run};

/// Xvfb gives a refresh rate of 0 through RandR, and DXVK divides by it.
const PREPARE: &str = r"x86_64-w64-mingw32-gcc -O1 -Wall -Werror game.c -o game.exe -ld3d11 -ldxgi
    wine reg add 'HKCU\Software\Wine\X11 Driver' /v UseXRandR /d N /f
    wineserver -w
    for name in d3d11 dxgi; do cp /usr/lib/dxvk/wine64/$name.dll.so ~/.wine/drive_c/windows/system32/$name.dll; done";

/// Runs a script in the root, from the scratch folder.
fn in_root(scratch: &Scratch, script: &str) -> Ran {
    run(debian::in_root(scratch.folder.path()).args(["xvfb-run", "-a", "sh", "-ec", script]).envs([
        ("XDG_RUNTIME_DIR", "/tmp"),
        ("VK_ICD_FILENAMES", "/usr/share/vulkan/icd.d/lvp_icd.json"),
        ("WINEDEBUG", "-all"),
        ("WINEDLLOVERRIDES", "d3d11,dxgi=n;mscoree,mshtml,winedbg.exe="),
        ("DXVK_LOG_LEVEL", "none"),
    ]))
}

fn prepared() -> Scratch {
    let scratch = Scratch::default();
    std::fs::write(scratch.beside("game.c"), include_str!("game.c")).unwrap();
    std::fs::copy(built("gpuscope"), scratch.beside("gpuscope")).unwrap();
    in_root(&scratch, PREPARE).exits(0);
    scratch
}

/// Wine ends the game's threads wherever they are, also inside hooks.
#[test]
fn fifty_recordings_end_as_the_game_does() {
    let scratch = prepared();
    for _ in 0..50 {
        let ran = in_root(&scratch, "./gpuscope record -o run.gpuscope -- wine game.exe; wineserver -w");
        let ran = ran.exits(0).prints("200 frames");
        assert!(!["panic", "abort", "FATAL"].iter().any(|word| ran.stderr.contains(word)), "{}", ran.stderr);
    }
}

#[test]
fn the_game_has_its_name_its_frames_and_rows_that_add_up() {
    let scratch = prepared();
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
