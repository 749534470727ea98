//! What a GPU that overlaps its work would show, on the wrapper driver's model of one.

use gpuscope::Kind::{CommandBuffer, Compute, Render, Scope};
use gpuscope_test_support::drivers::Driver::Wrapper;
use gpuscope_test_support::drivers::assert_valid;
use gpuscope_test_support::{Scratch, assert_census, gpuscope, measured, programs, run};
use gpuscope_vulkan_tests::model::{MODELS, number, ordinary, record_on};
use gpuscope_vulkan_tests::record_scenario;
use serde_json::Value;

/// Makes the GPU's part of a small program far larger than the host's, even on a busy machine.
const SLOW: [(&str, &str); 1] = [("MODEL_SLOWDOWN", "20")];
const STALLING: [&str; 3] = ["nvk", "nvidia-old", "nvidia-new"];

#[track_caller]
fn assert_near(value: &Value, expected: f64) {
    assert!((number(value) / expected - 1.0).abs() < 0.02, "{value} is not {expected}");
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "npm has llama.cpp for Vulkan only on x86-64")]
fn llama_cpps_shares_and_limit_are_true_on_every_model() {
    let folder = Scratch::default();
    let model_file = folder.beside("tiny.gguf");
    programs::write_tiny_model(&model_file);
    let program = programs::llama_cpp(&model_file);
    for model in MODELS {
        let recorded = record_on(model, &[("MODEL_SLOWDOWN", "40"), ("GGML_VK_DEBUG_MARKERS", "1")], &[], &program);
        println!("{model}: off by {:.4}\n{}", recorded.assert_shares_are_true(), recorded.text);
        recorded.assert_limit_is_true("gpu");
        assert!(recorded.text.contains("so they run together and have one time"), "{}", recorded.text);
        assert!(number(&recorded.row("mul_mat_vec_p021_f16_f321")["share_in_groups"]) > 0.0, "{}", recorded.text);
        assert_eq!(recorded.report["steps"]["count"], 7, "{}", recorded.text);
    }
    let alone =
        record_on("radv", &[("MODEL_SLOWDOWN", "40"), ("GGML_VK_DEBUG_MARKERS", "1")], &["--per-dispatch"], &program);
    alone.assert_shares_are_true();
    assert!(alone.report["intrusive"] == true && !alone.text.contains("together and"), "{}", alone.text);
    record_on("radv", &[("STALL_MS", "100")], &[], &program).assert_limit_is_true("cpu");
}

#[test]
fn mpvs_shares_and_limit_are_true_on_every_model() {
    for model in MODELS {
        let program = programs::on_display(programs::mpv_on(Wrapper, &[("MODEL", model)]));
        let recorded = record_on(model, &[("MODEL_SLOWDOWN", "60")], &[], &program);
        println!("{model}: off by {:.4}\n{}", recorded.assert_shares_are_true(), recorded.text);
        recorded.assert_limit_is_true("gpu");
    }
}

#[test]
fn a_display_paces_vkcube_on_every_model() {
    for model in MODELS {
        let recorded = record_on(model, &[], &[], &programs::on_display(programs::vkcube(60)));
        recorded.assert_shares_are_true();
        recorded.assert_limit_is_true("present");
        assert_eq!(recorded.finding("paced_by_display").map(|paced| number(&paced["refresh_per_second"])), Some(60.0));
    }
}

#[test]
fn another_process_on_the_gpu_is_a_late_start() {
    let recorded = record_on("radv", &[("OTHER_PROCESS", "0.8"), ("MODEL_SLOWDOWN", "60")], &[], &ordinary(&["chain"]));
    recorded.assert_limit_is_true("dependency");
    assert!(recorded.text.contains("another user of the GPU"), "{}", recorded.text);
}

#[test]
fn products_that_run_together_have_one_time_and_keep_their_overlap() {
    for model in MODELS {
        let recorded = record_on(model, &SLOW, &[], &ordinary(&["attention", "plain"]));
        recorded.assert_shares_are_true();
        assert_eq!(recorded.row_names(), ["narrow + wide", "softmax"]);
        assert_near(&recorded.row("narrow + wide")["median_ns"], 20.0 * 1260e3);
        assert_near(&recorded.row("softmax")["median_ns"], 20.0 * 420e3);
        assert_eq!(
            (&recorded.row("narrow + wide")["sizes"][0]["together"], &recorded.report["intrusive"]),
            (&3.into(), &false.into())
        );
        let spans = recorded.scratch.spans();
        assert_census(&spans, Compute, &[("k + q + v", 12), ("mix", 12)]);
        assert_census(&spans, Scope, &[("mix", 12)]);
    }
}

#[test]
fn products_in_buffers_of_their_own_are_a_group_unless_the_stamps_between_them_stall() {
    for model in MODELS {
        let recorded = record_on(model, &SLOW, &[], &ordinary(&["attention", "buffers"]));
        recorded.assert_shares_are_true();
        let stalls = STALLING.contains(&model);
        let expected = if stalls { &["wide", "narrow", "softmax"][..] } else { &["narrow + wide", "softmax"] };
        assert_eq!((&recorded.row_names()[..], &recorded.report["intrusive"]), (expected, &stalls.into()), "{model}");
        if !stalls {
            assert_census(
                &recorded.scratch.spans(),
                CommandBuffer,
                &[("command buffer", 12), ("command buffer (together)", 12)],
            );
        }
    }
}

#[test]
fn a_dispatch_joins_only_the_passes_that_it_runs_beside() {
    for model in MODELS {
        let recorded = record_on(model, &[], &[], &ordinary(&["passes-after-a-dispatch", "1"]));
        recorded.assert_shares_are_true();
        assert_census(&recorded.scratch.spans(), Render, &[("cull + shadow", 12), ("light", 12), ("post", 12)]);
    }
    let recorded = record_on("radv", &[], &[], &ordinary(&["passes-after-a-dispatch", "60000"]));
    recorded.assert_shares_are_true();
    assert_census(&recorded.scratch.spans(), Render, &[("cull + light + post + shadow", 12)]);
    assert_census(&recorded.scratch.spans(), Scope, &[]);
    recorded.scratch.run("report", &[&"--by=label"]).prints("cull + light + post + shadow").prints("holds them all");
}

#[test]
fn per_dispatch_times_each_product_alone_and_is_intrusive() {
    for model in MODELS {
        let recorded = record_on(model, &SLOW, &["--per-dispatch"], &ordinary(&["attention", "plain"]));
        assert_near(&recorded.row("wide")["median_ns"], 20.0 * 820e3);
        assert_near(&recorded.row("narrow")["median_ns"], 20.0 * 220e3);
        assert_eq!(recorded.report["intrusive"], true);
        assert_census(&recorded.scratch.spans(), Scope, &[("k", 12), ("mix", 12), ("q", 12), ("v", 12)]);
    }
}

#[test]
fn a_coarser_detail_says_that_it_cannot_tell_what_ran_together() {
    let recorded = record_on("radv", &SLOW, &["--detail=passes"], &ordinary(&["attention", "plain"]));
    assert_eq!(recorded.report["health"]["notes"][0]["code"], "hidden_overlap", "{}", recorded.text);
    assert_eq!(recorded.timing()["between_commands_ns"], Value::Null);
}

#[test]
fn reordering_products_that_run_together_is_no_regression() {
    let [base, new] =
        ["plain", "reversed"].map(|form| record_on("radv", &[], &["--runs=4"], &ordinary(&["attention", form])));
    let compared = base.scratch.compare(&new.scratch, &["--gate=time,counts", "--json"]).exits(0).json();
    assert!(compared["work"].as_array().unwrap().iter().all(|work| work["presence"] == "both"), "{compared}");
}

#[test]
fn a_barrier_that_parts_a_group_is_not_more_work_and_a_slower_group_is_shown() {
    let record = |form, slowdown| {
        record_on("radv", &[("MODEL_SLOWDOWN", slowdown)], &["--runs=4"], &ordinary(&["attention", form]))
    };
    let (base, parted, slower) = (record("plain", "1"), record("parted", "1"), record("plain", "2"));
    base.scratch.compare(&parted.scratch, &["--gate=time,counts"]).exits(0).prints("ran together");
    let text = base.scratch.compare(&slower.scratch, &["--gate=time"]).exits(1).stdout;
    assert!(text.lines().any(|line| line.contains("narrow + wide") && line.contains("slower")), "{text}");
}

#[test]
fn barriers_have_a_row_and_the_stamps_are_not_blamed() {
    for model in MODELS {
        let recorded = record_on(model, &SLOW, &[], &ordinary(&["barriers"]));
        recorded.assert_shares_are_true();
        let between = recorded.finding("between_commands").unwrap_or_else(|| panic!("{}", recorded.text));
        assert!(
            (number(&between["share"]) - 15.4 / 35.5).abs() < 0.02 && number(&between["stamps_share"]) < 0.03,
            "{between}"
        );
        assert!(
            recorded.text.contains("(between commands)") && recorded.text.contains("Use fewer barriers"),
            "{}",
            recorded.text
        );
        assert!(recorded.finding("stamps_dominate").is_none(), "{}", recorded.text);
        assert!((number(&recorded.finding("leading_work").unwrap()["share"]) - 20.1 / 35.5).abs() < 0.02);
    }
}

#[test]
fn work_on_two_queues_is_said_to_count_twice() {
    let recorded = record_on("radv", &[], &[], &ordinary(&["two-queues"]));
    recorded.assert_shares_are_true();
    assert_near(&recorded.row("beside")["own_ns"], 12.0 * 20.02e6);
    assert!(recorded.text.contains("since some work ran side by side"), "{}", recorded.text);
}

#[test]
fn gpuscopes_own_commands_are_not_the_programs_dependency() {
    let recorded = record_on("radv", &[("MODEL_SLOWDOWN", "100")], &[], &ordinary(&["chain"]));
    // The chain never lets the GPU rest, so all that is not busy is gpuscope's.
    let (idle_ns, profiler_ns) = (number(&recorded.timing()["idle_ns"]), number(&recorded.timing()["profiler_ns"]));
    assert!(profiler_ns > 0.85 * idle_ns && recorded.text.contains("gpuscope's own resets"), "{}", recorded.text);
    assert!(!recorded.text.contains("cannot tell"), "{}", recorded.text);
    assert_ne!(recorded.report["diagnosis"]["limit"], "dependency", "{}", recorded.text);
}

#[test]
fn a_signalling_submit_is_doubled_only_if_another_queue_waits() {
    assert_eq!(record_on("radv", &[], &[], &ordinary(&["chain"])).batches.len(), 100);
    // The first two come before the other queue has waited.
    assert_eq!(record_on("radv", &[], &[], &ordinary(&["chain", "alternating"])).batches.len(), 198);
}

#[test]
fn two_threads_on_a_queue_that_synchronizes_itself_lose_no_span() {
    let scratch = Scratch::default();
    run(Wrapper.select(&mut record_scenario(&scratch, &[], &["ordinary", "race"])).env("SLOW_SUBMITS", "1")).exits(0);
    assert_eq!(measured(&scratch.spans(), Compute).len(), 2000, "{}", scratch.run("report", &[]).stdout);
}

/// On lavapipe itself, which runs the commands, and under the validation layer.
#[test]
fn the_stamps_and_barriers_for_hardware_are_valid_in_every_shape_of_command_buffer() {
    for options in [&[][..], &["--per-dispatch"]] {
        for shape in ["secondaries", "multiview", "suspend", "simultaneous", "regions", "around-passes", "signalled"] {
            let scratch = Scratch::default();
            let mut command = record_scenario(&scratch, options, &[shape]);
            // A pose hides lavapipe, and so turns off the workarounds that it needs.
            Wrapper.validate(&mut command).env("POSE_AS", "nvidia-new").env("LP_NUM_THREADS", "0");
            assert_valid(run(&mut command).exits(0));
            assert!(scratch.capture().health().is_complete(), "{shape} {options:?}");
        }
    }
}

/// The details of the checks that fail.
fn failures(model: &str, pose: &str) -> Vec<String> {
    let mut command = gpuscope();
    let result =
        run(Wrapper.select(&mut command).env("MODEL", model).env("POSE_AS", pose).args(["selftest", "--json"])).json();
    let checks =
        [&result["devices"][0]["checks"], &result["record"]].into_iter().flat_map(|list| list.as_array().unwrap());
    checks.filter(|check| check["outcome"] == "failed").map(|check| check["detail"].to_string()).collect()
}

#[test]
fn the_selftest_passes_on_every_model() {
    for model in MODELS {
        assert_eq!(failures(model, model), [""; 0], "{model}");
    }
}

#[test]
fn the_selftest_names_each_assumption_that_a_device_breaks() {
    for (model, pose, fault) in [
        ("nvk", "radv", "needs the quirk stamps_stall"),
        ("radv", "nvk", "The quirk stamps_stall is wrong"),
        ("nvidia-new", "radv", "needs the quirk late_stamps"),
        ("late-flushes", "radv", "takes a barrier's time to lie between spans"),
        ("radv", "swiftshader", "to run one command after another"),
        ("radv", "lavapipe", "ms reads"),
    ] {
        let failures = failures(model, pose);
        assert!(failures.iter().any(|detail| detail.contains(fault)), "{model} as {pose}: {failures:#?}");
    }
}
