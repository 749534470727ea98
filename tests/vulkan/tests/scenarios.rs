//! Our own programs, on both drivers, through the layer and through the library, above the validation layer.

use gpuscope::Kind::{Blit, CommandBuffer, Compute, Render, Scope};
use gpuscope::clock::CpuTime;
use gpuscope::counters::Counter;
use gpuscope_selftest::checks::{self, Outcome::Passed, Round};
use gpuscope_test_support::drivers::Driver::{Lavapipe, SwiftShader};
use gpuscope_test_support::drivers::{DRIVERS, VALIDATION, assert_valid, validation_library, validation_messages};
use gpuscope_test_support::{Scratch, assert_census, built, census, gpuscope, measured, run};
use gpuscope_vulkan_tests::Through::{Layer, Library};
use gpuscope_vulkan_tests::{assert_one_after_another, play, play_everywhere, scenario, with_faults};

#[test]
fn dispatches_after_a_pass_read_1_4_2_between_submit_and_fence() {
    for (driver, through) in DRIVERS.into_iter().flat_map(|driver| [(driver, Layer), (driver, Library)]) {
        let mut rounds = Vec::new();
        let checks::Finding { passed, detail } = checks::proportions(Compute, &mut rounds, |unit| {
            let outcome = play(driver, through, &["sized", &(16 * unit).to_string()], None);
            let times: Vec<u64> = outcome.ran.stdout.split_whitespace().map(|time| time.parse().unwrap()).collect();
            let last = outcome.spans.iter().filter_map(|span| span.submission).max();
            let spans = outcome.spans.into_iter().filter(|span| span.submission == last).collect();
            Ok(Round { spans, before: CpuTime::from_nanos(times[0]), after: CpuTime::from_nanos(times[1]) })
        })
        .unwrap();
        let causality = checks::causality(&rounds);
        println!("{driver:?}, {through:?}: {detail}; {}", causality.detail);
        assert!(passed && causality.outcome == Passed);
    }
}

#[test]
fn the_true_time_is_within_the_bound_without_clock_pairs() {
    for through in [Layer, Library] {
        let capture = play(SwiftShader, through, &["steady", "30"], None).scratch;
        let mut checked = 0;
        let check = |span: &gpuscope::Span<'_>| {
            if span.kind() == gpuscope::Kind::Cpu {
                return;
            }
            // Both drivers count on the CPU's clock, so a raw sample is the truth.
            let (start, end) = span.samples();
            let bound = span.bound_ns().unwrap();
            assert!(
                span.start().unwrap().as_nanos().abs_diff(start) <= bound
                    && span.end().unwrap().as_nanos().abs_diff(end) <= bound
            );
            checked += 1;
        };
        capture.capture().for_each_span(check).unwrap();
        assert!(checked >= 30);
        assert_eq!(capture.report()["devices"][0]["clocks"][0]["source"], "causality");
    }
}

#[test]
fn invocations_are_exact_or_empty_with_a_reason() {
    for outcome in play_everywhere("counted") {
        let rows = outcome.scratch.csv();
        let row = |kind: &str| rows.iter().find(|row| row["kind"] == kind).unwrap();
        assert!(row("compute")["duration_ns"].parse::<u64>().unwrap() > 0);
        assert_eq!(row("compute")["frame"], "");
        let counts = [
            &row("compute")["compute_invocations"],
            &row("render")["vertex_invocations"],
            &row("render")["compute_invocations"],
        ];
        let report = outcome.scratch.run("report", &[]).stdout;
        let reasons: Vec<&str> = report.lines().filter(|line| line.contains("No statistic counters")).collect();
        if outcome.driver == Lavapipe {
            assert_eq!((counts.map(String::as_str), reasons.len()), (["65536", "3", ""], 0));
        } else {
            assert_eq!((counts.map(String::as_str), reasons.len()), (["", "", ""], 1));
            assert!(reasons[0].contains("pipelineStatisticsQuery"));
        }
    }
}

#[test]
fn secondaries_are_measured_each_time_they_run() {
    for outcome in play_everywhere("secondaries") {
        assert_census(&outcome.spans, Compute, &[("outer/repeated", 4), ("repeated", 2)]);
        assert_census(&outcome.spans, Render, &[("pass", 2)]);
        assert!(census(&outcome.spans, Scope).contains(&("pass/draws".into(), 2)));
        let dispatches = measured(&outcome.spans, Compute);
        assert_one_after_another(&dispatches);
        let expected = (outcome.driver == Lavapipe).then_some(65_536);
        assert!(dispatches.iter().all(|span| span.counter(Counter::ComputeInvocations) == expected));
    }
}

#[test]
fn regions_inside_a_multiview_pass_take_a_slot_for_each_view() {
    for outcome in play_everywhere("multiview") {
        assert_census(&outcome.spans, Render, &[("stereo", 1)]);
        assert!(
            census(&outcome.spans, Scope).contains(&("stereo/eyes".into(), 40)),
            "{:?}",
            census(&outcome.spans, Scope)
        );
    }
}

#[test]
fn a_suspended_pass_is_one_span_and_nothing_is_put_between_its_parts() {
    for driver in DRIVERS {
        let spans = play(driver, Layer, &["suspend"], Some("")).spans;
        assert_census(&spans, Render, &[("across", 3), ("within", 3)]);
        assert_census(&spans, Compute, &[("after", 3)]);
        assert_census(&spans, Scope, &[("across", 3), ("across/middle [unsupported]", 3), ("after", 3), ("within", 3)]);
        let spans = play(driver, Library, &["suspend"], Some("")).spans;
        assert_census(&spans, Scope, &[("within", 3)]);
        assert_census(&spans, Compute, &[("after", 3)]);
    }
    let scratch = Scratch::default();
    run(with_faults(&mut scenario(&scratch, Lavapipe, Layer, &["suspend", "invalid"]), ""))
        .exits(134)
        .says("between the parts");
}

#[test]
fn each_run_of_a_simultaneous_buffer_has_its_own_times() {
    for outcome in play_everywhere("simultaneous") {
        assert_census(&outcome.spans, Compute, &[("again", 30)]);
        assert_one_after_another(&measured(&outcome.spans, Compute));
    }
}

#[test]
fn submit2_and_device_masks() {
    for outcome in play_everywhere("submit2") {
        assert_census(&outcome.spans, Compute, &[("first", 2), ("second", 2)]);
        assert_one_after_another(&measured(&outcome.spans, Compute));
    }
}

#[test]
fn the_library_takes_submit2_from_the_extension_on_vulkan_1_1() {
    for driver in DRIVERS {
        assert_census(&play(driver, Library, &["submit2-khr"], None).spans, Compute, &[("work", 3)]);
    }
}

#[test]
fn threads_record_at_the_same_time() {
    for outcome in play_everywhere("threads") {
        assert_census(
            &outcome.spans,
            Compute,
            &[("thread 0", 100), ("thread 1", 100), ("thread 2", 100), ("thread 3", 100)],
        );
        assert_one_after_another(&measured(&outcome.spans, Compute));
    }
}

#[test]
fn work_that_waits_for_the_host_does_not_block_it() {
    for outcome in play_everywhere("timeline") {
        assert_census(&outcome.spans, Compute, &[("gated", 1), ("later", 20)]);
        let signalled = outcome.ran.stdout.trim().parse().unwrap();
        assert!(measured(&outcome.spans, Compute).iter().all(|span| span.lies_within(signalled, u64::MAX)));
    }
}

#[test]
fn the_programs_own_queries_come_first() {
    let outcome = play(Lavapipe, Layer, &["own-queries"], None);
    assert_census(&outcome.spans, Compute, &[("own", 1)]);
    outcome.ran.says("statistics queries of its own");
}

#[test]
fn regions_span_submits_and_queues() {
    for driver in DRIVERS {
        let spans = play(driver, Layer, &["regions"], None).spans;
        assert_census(&spans, Compute, &[("queue/long/first", 1), ("queue/long/second", 1)]);
        let inner = [("queue/long/first", 1), ("queue/long/second", 1)];
        let outer = [("queue", 1), ("queue/long", 1), ("queue/empty [not_written]", 1), ("open [incomplete]", 1)];
        assert_census(&spans, Scope, &[&inner[..], &outer].concat());
        for region in spans.iter().filter(|span| span.kind == Scope && ["queue", "long"].contains(&&span.name[..])) {
            assert!(
                measured(&spans, Compute)
                    .iter()
                    .all(|span| region.start_ns <= span.start_ns && span.end_ns <= region.end_ns)
            );
        }
    }
}

#[test]
fn unlabelled_work_has_the_same_name_on_every_run_and_driver() {
    for driver in DRIVERS {
        let spans = play(driver, Layer, &["names"], None).spans;
        let dispatches = [(r"bad \xff byte", 1), (r"bad \xfe byte", 1), ("compute d84f5bc3", 1), ("spin", 1)];
        assert_census(&spans, Compute, &dispatches);
        assert_census(&spans, Render, &[("render 94211fe3", 1)]);
        assert_census(&spans, Blit, &[("fill buffer", 1)]);
        assert_census(&spans, CommandBuffer, &[("command buffer", 3)]);
    }
}

#[test]
fn devices_are_kept_apart() {
    for outcome in play_everywhere("two-devices") {
        let mut devices: Vec<_> = measured(&outcome.spans, Compute).iter().map(|span| span.device.unwrap()).collect();
        devices.sort_unstable();
        assert_eq!(devices, [0, 1]);
    }
}

#[test]
fn the_validation_layer_is_below_ours_and_its_messages_are_seen() {
    let scratch = Scratch::default();
    let log = run(scenario(&scratch, Lavapipe, Layer, &["counted"]).env("VK_LOADER_DEBUG", "layer")).stderr;
    let order = log.split_once("vkCreateDevice layer callstack").unwrap().1;
    assert!(order.find("VK_LAYER_GPUSCOPE_profiler").unwrap() < order.find(VALIDATION).unwrap(), "{order}");
    assert!(order.contains(validation_library().to_str().unwrap()), "{order}");
    // SwiftShader has no statistics queries, so this scenario is invalid there.
    let invalid = run(SwiftShader.validate(&mut std::process::Command::new(built("scenario"))).arg("own-queries"));
    assert!(validation_messages(&invalid).contains("VUID-VkQueryPoolCreateInfo-queryType-00791"));
}

#[test]
fn synchronization_validation_sees_a_planted_hazard() {
    for driver in DRIVERS {
        let ran = run(driver.validate(&mut std::process::Command::new(built("scenario"))).arg("hazard")).exits(0);
        assert_eq!(Vec::from_iter(validation_messages(&ran)), ["SYNC-HAZARD-WRITE-AFTER-WRITE"]);
    }
}

#[test]
fn selftest_and_devices_on_both_drivers() {
    for driver in DRIVERS {
        // Without any other layer, ours talks to the loader's own end of the chain.
        let result = run(driver.select(&mut gpuscope()).args(["selftest", "--json"])).exits(0).json();
        assert_eq!((&result["ok"], &result["record"][0]["outcome"]), (&true.into(), &"passed".into()));
        let listed = assert_valid(run(driver.validate(&mut gpuscope()).args(["devices", "--json"])).exits(0)).json();
        let device = &listed["devices"][0];
        let facts = (
            device["counter_sets"].as_array().unwrap().len(),
            device["quirks"].to_string().contains("deferred_stamps"),
            device["period_ns"].as_f64(),
        );
        assert_eq!(facts, if driver == Lavapipe { (2, true, Some(1.0)) } else { (1, false, Some(1.0)) });
    }
    run(gpuscope().arg("devices").env("VK_ICD_FILENAMES", "/none.json")).exits(2).says("Install a Vulkan driver");
}

#[test]
fn selftest_fails_on_a_driver_that_cannot_make_query_pools() {
    run(with_faults(Lavapipe.select(&mut gpuscope()), "no-pools").arg("selftest"))
        .exits(1)
        .prints("FAIL  dispatches sized 1:4:2: `size 1` is no_slot");
}
