//! The GPU's state, from files and a library that follow the kernel's and NVIDIA's documentation.

use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use gpuscope_test_support::{repository, run};
use gpuscope_vulkan_tests::model::{Modelled, number, ordinary, record_on};

const CARD: &str = "sys/class/drm/card0/device";

/// No reader may see half a file.
fn put(root: &Path, file: &str, text: &str) {
    let path = root.join(file);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(root.join("new"), format!("{text}\n")).unwrap();
    std::fs::rename(root.join("new"), path).unwrap();
}

fn add_process(root: &Path, id: u32, name: &str) {
    put(root, &format!("proc/{id}/comm"), name);
    put(root, &format!("proc/{id}/status"), "PPid:\t1");
    std::fs::create_dir(root.join(format!("proc/{id}/fd"))).unwrap();
    for descriptor in [5, 6] {
        symlink("/dev/dri/renderD128", root.join(format!("proc/{id}/fd/{descriptor}"))).unwrap();
    }
}

/// About two seconds, in which the GPU is the limit.
fn record(model: &str, root: &Path, more: &[(&str, &str)]) -> Modelled {
    let variables = [&[("GPUSCOPE_SYSTEM_ROOT", root.to_str().unwrap()), ("MODEL_SLOWDOWN", "120")], more].concat();
    record_on(model, &variables, &[], &ordinary(&["attention", "plain"]))
}

#[test]
fn amdgpus_falling_clock_and_another_process_are_in_the_verdict() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    for (file, text) in [
        ("uevent", "DRIVER=amdgpu\nPCI_SLOT_NAME=0000:03:00.0"),
        ("vendor", "0x1002"),
        ("device", "0x73bf"),
        ("pp_dpm_sclk", "0: 500Mhz\n1: 2475Mhz *"),
        ("hwmon/hwmon3/temp1_input", "88000"),
        ("hwmon/hwmon3/power1_average", "203000000"),
    ] {
        put(root, &format!("{CARD}/{file}"), text);
    }
    add_process(root, 4_000_000, "miner");
    let modelled = std::thread::scope(|scope| {
        let (recording, start) = (scope.spawn(|| record("radv", root, &[])), Instant::now());
        while !recording.is_finished() {
            let nanos = start.elapsed().as_nanos() as f64;
            put(
                root,
                &format!("{CARD}/hwmon/hwmon3/freq1_input"),
                &format!("{:.0}", 2.4e9 * 0.8_f64.powf(nanos / 1e9)),
            );
            let fdinfo = format!(
                "drm-driver:\tamdgpu\ndrm-pdev:\t0000:03:00.0\ndrm-client-id:\t9\ndrm-engine-gfx:\t{:.0} ns",
                0.3 * nanos
            );
            for descriptor in [5, 6] {
                put(root, &format!("proc/4000000/fdinfo/{descriptor}"), &fdinfo);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        recording.join().unwrap()
    });
    let (state, shared) = (&modelled.report["devices"][0]["state"], modelled.finding("shared_gpu").unwrap());
    assert_eq!(
        ["max_clock_mhz", "peak_temperature_c", "mean_power_w"].map(|field| number(&state[field])),
        [2475.0, 88.0, 203.0]
    );
    assert!(shared["program"] == "miner" && (0.25..0.35).contains(&number(&shared["share"])), "{shared}");
    assert!(modelled.finding("clock_fell").is_some() && modelled.finding("throttled").is_none(), "{}", modelled.text);
    modelled.scratch.run("export", &[&"--format=chrome", &"-o-"]).prints("GPU 0 clock (MHz)");

    let on_another_gpu = record("anv-gen12", root, &[]);
    assert!(on_another_gpu.report["devices"][0]["state"].is_null());
}

#[test]
fn nvml_tells_of_heat_and_compare_warns_of_different_clocks() {
    let folder = tempfile::tempdir().unwrap();
    let (root, source) = (folder.path(), repository().join("tests/vulkan/shaders/nvml.c"));
    run(Command::new("cc").args(["-shared", "-fPIC", "-o"]).arg(root.join("libnvidia-ml.so.1")).arg(source)).exits(0);
    put(root, "dev/nvidiactl", "");
    add_process(root, 4242, "trainer");
    let at = |clock| record("nvidia-new", root, &[("LD_LIBRARY_PATH", root.to_str().unwrap()), ("CLOCK", clock)]);

    // In a container, the program's own work would read as another's.
    let contained = at("1900");
    assert!(contained.finding("shared_gpu").is_none());
    std::fs::create_dir_all(root.join("proc/self/ns")).unwrap();
    symlink("pid:[4026531836]", root.join("proc/self/ns/pid")).unwrap();
    let hot = at("1200");
    for said in [
        "heat held the GPU back in 100.0% of the samples, with a median clock of 1,200 MHz of at most 2,100 and up to 91 °C.",
        "Other processes had work on this GPU for 40.0% of the time, most of all trainer.",
        "170 W on average",
    ] {
        assert!(hot.text.contains(said), "{}", hot.text);
    }
    contained
        .scratch
        .compare(&hot.scratch, &[])
        .prints("The GPU ran at 1,900 MHz on the base side and at 1,200 MHz on the new");
    assert!(!hot.scratch.compare(&hot.scratch, &[]).stdout.contains("MHz"));
}
