//! `record --shaders`, and the GPU's state.

use std::os::unix::fs::PermissionsExt;

use gpuscope_metal_tests::recorded::{record, run_client};
use gpuscope_test_support::Scratch;
use serde_json::json;

#[test]
fn a_kernel_has_its_source_constants_limits_and_the_sizes_that_it_uses() {
    for options in [&["--shaders"][..], &["--shaders", "--per-dispatch"]] {
        let scratch = record("apple", options, &["shaders"]).scratch;
        let shown = scratch.run("show", &[&"--json", &"--save", &scratch.beside("code")]).exits(0).json();
        let [scale, unused] = [0, 1].map(|place| &shown["pipelines"][place]);
        assert_eq!([&scale["work"], &unused["work"], &scale["entry_points"][0]], ["scale[4=7]", "never_run", "scale"]);
        assert_eq!(
            scale["stages"][0]["constants"],
            json!([{ "id": 4, "name": null, "value": "7", "is_default": false }])
        );
        assert_eq!(scale["dispatched_with"], json!([{ "size": [64, 1, 1], "memory_bytes": 128 }]));
        assert_eq!(scale["statistics"]["maxTotalThreadsPerThreadgroup"], 1024);
        assert_eq!((&scale["bindings"][3]["name"], &scale["bindings"][3]["is_used"]), (&"spare".into(), &false.into()));
        let source =
            std::fs::read_to_string(scratch.beside("code").join(scale["stages"][0]["file"].as_str().unwrap())).unwrap();
        assert!(source.starts_with("kernel void scale("));

        let spans = scratch.csv();
        let bound = spans
            .iter()
            .filter(|row| row["kind"] == "compute")
            .map(|row| format!("{} {}", row["binds"], row["bytes_bound"]));
        assert_eq!(Vec::from_iter(bound), ["256+4+8x8x1 516", "4096+4+8x8x1 4356", "?+?+4+8x8x1 "]);
        scratch.run("report", &[&"--all"]).prints("; a copy moves ");
    }
}

/// It prints what `ioreg -a` does, with a window server that has the GPU for a quarter of the time.
const IOREG: &str = r#"#!/bin/sh
cat <<END
<plist version="1.0"><array><dict>
<key>PerformanceStatistics</key><dict><key>Core Clock(MHz)</key><integer>1250</integer></dict>
<key>IORegistryEntryChildren</key><array><dict>
<key>IOUserClientCreator</key><string>pid 412, WindowServer</string>
<key>AppUsage</key><array><dict><key>accumulatedGPUTime</key><integer>$(($(date +%s%N) / 4))</integer></dict></array>
</dict></array></dict></array></plist>
END
"#;

#[test]
fn another_process_and_the_clock_come_from_ioreg() {
    let scratch = Scratch::default();
    std::fs::create_dir_all(scratch.beside("usr/sbin")).unwrap();
    std::fs::write(scratch.beside("usr/sbin/ioreg"), IOREG).unwrap();
    std::fs::set_permissions(scratch.beside("usr/sbin/ioreg"), PermissionsExt::from_mode(0o755)).unwrap();
    let mut command = scratch.record(&[]);
    run_client(&scratch, command.env("GPUSCOPE_SYSTEM_ROOT", scratch.folder.path()), "apple", &["shaders", "twice"]);
    let state = &scratch.report()["devices"][0]["state"];
    assert_eq!((&state["median_clock_mhz"], &state["leading_other"]), (&1250.into(), &"WindowServer".into()));
    assert!((0.15..0.35).contains(&state["others_share"].as_f64().unwrap()), "{state}");
}
