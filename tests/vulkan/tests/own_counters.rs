//! A device's own counters, on the model.

use gpuscope_test_support::drivers::Driver::Wrapper;
use gpuscope_test_support::drivers::assert_valid;
use gpuscope_test_support::{Scratch, gpuscope, run};
use gpuscope_vulkan_tests::model::{ordinary, record_on};
use serde_json::{Value, json};

/// In the model's order.
const NAMES: [&str; 5] =
    ["timing.busy_cycles", "shader_cores.occupancy", "shader_cores.launches", "memory.bytes_read", "memory.credit"];

#[test]
fn every_dispatch_has_the_models_true_values_under_the_validation_layer() {
    for (asked, count) in [("Timing,shader_cores,bytes_read", 4), ("memory.credit", 1)] {
        let scratch = Scratch::default();
        let mut command = scratch.record(&["--counters", asked]);
        Wrapper.validate(&mut command).env("MODEL", "radv").env("TRUTH_LOG", scratch.beside("truth"));
        assert_valid(run(command.args(ordinary(&["attention", "buffers"]))).exits(0));
        let log = std::fs::read_to_string(scratch.beside("truth")).unwrap();
        let batches = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let truth = Vec::from_iter(batches.flat_map(|batch| batch["commands"].as_array().unwrap().clone()));
        let spans = Vec::from_iter(scratch.csv().into_iter().filter(|row| row["kind"] == "compute"));
        assert_eq!((spans.len(), truth.len()), (48, 48));
        for (span, command) in spans.iter().zip(&truth) {
            let recorded = NAMES
                .iter()
                .enumerate()
                .filter_map(|(place, name)| Some((place, span.get(*name)?.parse::<f64>().unwrap())));
            assert_eq!(
                recorded.filter(|(place, value)| command["counters"][place] == *value).count(),
                count,
                "{span:?} {command}"
            );
        }
    }
}

#[test]
fn they_are_listed_reported_and_gated_on() {
    let listed = run(Wrapper.select(gpuscope().args(["devices", "--json"])).env("MODEL", "radv")).exits(0).json();
    let sets = listed["devices"][0]["counter_sets"].as_array().unwrap();
    let occupancy = &sets.iter().find(|set| set["name"] == "shader_cores").unwrap()["counters"][0];
    assert_eq!([&occupancy["name"], &occupancy["unit"], &occupancy["type"]], [NAMES[1], "percent", "float"]);

    let record = |groups: &str| {
        let options = ["--counters=timing,shader_cores,bytes_read", "--runs=3"];
        record_on("radv", &[], &options, &ordinary(&["one-kernel", groups]))
    };
    let (base, new) = (record("256"), record("1024"));
    let row = base.report["work"].as_array().unwrap().iter().find(|row| row["kind"] == "compute").unwrap();
    assert_eq!((&row["counters"][NAMES[1]]["mean"], &row["counters"][NAMES[1]]["total"]), (&json!(25.0), &Value::Null));
    assert!(
        base.text.contains("shader_cores.occupancy (percent)") && base.text.contains("can count in memory.bytes_read.")
    );
    for format in ["chrome", "html"] {
        base.scratch.run("export", &[&"--format", &format, &"-o-"]).exits(0).prints(NAMES[0]);
    }
    base.scratch.compare(&base.scratch, &["--gate=counters"]).exits(0);
    base.scratch.compare(&new.scratch, &["--gate=counters"]).exits(1).prints(NAMES[0]).prints("occupancy (not gated)");
}

#[test]
fn what_cannot_be_read_is_refused_before_the_program_runs() {
    for (asked, said) in [
        (
            "timing,memory",
            "run 2 times for these counters, and gpuscope never runs it again. Record them in several runs, the first with --counters timing.busy_cycles,memory.bytes_read\n",
        ),
        ("power", "power.draw cannot count one pass or dispatch"),
        ("timing,nonsense", "no such counter set or counter as `nonsense`"),
    ] {
        let scratch = Scratch::default();
        run(Wrapper.select(&mut scratch.record(&["--counters", asked])).env("MODEL", "radv").arg("true"))
            .exits(2)
            .says(said);
        assert!(!scratch.path.exists());
    }
    let locked_out =
        record_on("radv", &[("OTHER_PROFILER", "1")], &["--counters=timing"], &ordinary(&["attention", "plain"]));
    assert!(locked_out.text.contains("Close any other profiler") && locked_out.report["counters"] == json!([]));
}
