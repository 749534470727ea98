//! The command and the examples on each of the stand-in's devices.
#![cfg(gpuscope_standin)]

use std::process::Command;

use gpuscope_metal_tests::{NOT_SAMPLING, SAMPLING};
use gpuscope_test_support::{Scratch, built, gpuscope, run};

#[test]
fn devices_selftest_and_report_work_on_each_device() {
    for (kind, passed) in SAMPLING.into_iter().chain(NOT_SAMPLING).zip([13, 10, 12, 4, 4]) {
        let listed = run(gpuscope().args(["devices", "--json"]).env("STANDIN_DEVICES", kind)).exits(0).json();
        assert_eq!(listed["devices"][0]["api"], "metal");
        let result = run(gpuscope().args(["selftest", "--json"]).env("STANDIN_DEVICES", kind)).exits(0).json();
        let checks = result["devices"][0]["checks"].as_array().unwrap();
        assert_eq!(checks.iter().filter(|check| check["outcome"] == "passed").count(), passed, "{kind}: {result}");
        let splitting = if SAMPLING.contains(&kind) { "passed" } else { "unsupported" };
        assert!([2, 3].iter().all(|check| result["record"][check]["outcome"] == splitting), "{kind}: {result}");

        let scratch = Scratch::default();
        run(scratch.record(&[]).arg(built("gpuscope")).arg("workload").env("STANDIN_DEVICES", kind)).exits(0);
        let report = scratch.run("report", &[]).exits(0).prints("lighting").prints("Busy");
        assert_eq!(report.stdout.contains("Every span was measured"), SAMPLING.contains(&kind), "{}", report.stdout);
        let clock = &scratch.report()["devices"][0]["clocks"][0];
        let period = clock["measured_period_ns"].as_f64();
        match kind {
            "apple" => assert_eq!(clock["source"], "identical"),
            "intel" => assert!((period.unwrap() - 83.333).abs() < 0.09, "{clock}"),
            "discrete" => assert!((period.unwrap() - 0.9995).abs() < 0.001, "{clock}"),
            _ => assert_eq!(period, None),
        }
    }
}

#[test]
fn the_examples_run() {
    for kind in SAMPLING {
        let example =
            |name: &str| run(Command::new(built(&format!("examples/{name}"))).env("STANDIN_DEVICES", kind)).exits(0);
        example("compute").prints("compute large: 4.19");
        example("render").prints("pass: Some(26").prints(if kind == "apple" {
            "fragment: Some(26"
        } else {
            "fragment: not_written"
        });
    }
}
