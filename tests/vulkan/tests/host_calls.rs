//! The calls of a program's threads, and its memory in use.

use std::collections::BTreeMap;

use gpuscope::backend::MarkKind;
use gpuscope::capture::Capture;
use gpuscope::{Kind, Size};
use gpuscope_test_support::drivers::DRIVERS;
use gpuscope_test_support::drivers::Driver::{Lavapipe, Mock};
use gpuscope_test_support::verdicts::Planted;
use gpuscope_test_support::{Running, Scratch, measured, programs, run, wait_until};
use gpuscope_vulkan_tests::Through::Layer;
use gpuscope_vulkan_tests::{FRAMES, LIMITS, STALLED_FRAME, STALLS};
use gpuscope_vulkan_tests::{play, play_limit, play_stall, record_scenario};

#[derive(Debug)]
struct Call {
    function: String,
    activity: String,
    pipeline: String,
    size: Option<Size>,
    polls: u32,
    thread: u64,
    frame: Option<u64>,
    start_ns: u64,
    duration_ns: u64,
    profiler_ns: u64,
}

/// In the order in which they began.
fn calls(scratch: &Scratch) -> Vec<Call> {
    let (capture, mut calls) = (scratch.capture(), Vec::new());
    let add = |span: &gpuscope::Span<'_>| {
        if span.kind() == Kind::Cpu {
            calls.push(Call {
                function: span.path().into(),
                activity: span.work().unwrap().into(),
                pipeline: capture.labels().path(span.host_call().unwrap().pipeline).into(),
                size: span.size(),
                polls: span.host_call().unwrap().polls,
                thread: span.thread(),
                frame: span.frame(),
                start_ns: span.start().unwrap().as_nanos(),
                duration_ns: span.duration_ns().unwrap(),
                profiler_ns: span.host_call().unwrap().profiler_ns,
            });
        }
    };
    capture.for_each_span(add).unwrap();
    calls.sort_by_key(|call| call.start_ns);
    calls
}

fn calls_of(scratch: &Scratch, activity: &str) -> Vec<Call> {
    calls(scratch).into_iter().filter(|call| call.activity == activity).collect()
}

#[test]
fn a_submit_is_the_drivers_call_with_the_profilers_time_before_it() {
    for driver in DRIVERS {
        let outcome = play(driver, Layer, &["submit2"], None);
        let submits = calls_of(&outcome.scratch, "submit");
        let functions = Vec::from_iter(submits.iter().map(|call| &call.function));
        assert_eq!(functions, ["vkQueueSubmit", "vkQueueSubmit2", "vkQueueSubmit"]);
        // The time of a submission is read while the profiler prepares it.
        for span in measured(&outcome.spans, Kind::CommandBuffer) {
            let is_its_own =
                |call: &&Call| (call.start_ns - call.profiler_ns..=call.start_ns).contains(&span.submit_ns.unwrap());
            assert_eq!(submits.iter().filter(is_its_own).count(), 1, "{span:#?} {submits:#?}");
        }
    }
}

#[test]
fn the_profilers_own_calls_are_not_the_programs() {
    let scratch = play(Lavapipe, Layer, &["steady", "30"], None).scratch;
    let count = |function| calls(&scratch).iter().filter(|call| call.function == function).count();
    assert_eq!(["vkQueueSubmit", "vkWaitForFences", "vkAllocateMemory", "vkGetFenceStatus"].map(count), [31, 31, 2, 0]);
}

#[test]
fn polls_are_merged_and_counted_and_waits_belong_to_their_thread() {
    for driver in DRIVERS {
        let waits = calls_of(&play(driver, Layer, &["waits"], None).scratch, "wait");
        let mut polls = BTreeMap::new();
        for call in waits.iter().filter(|call| call.polls > 0) {
            *polls.entry(&call.function[..]).or_insert(0) += call.polls;
        }
        let polled = [
            "vkGetEventStatus",
            "vkGetFenceStatus",
            "vkGetQueryPoolResults",
            "vkGetSemaphoreCounterValue",
            "vkWaitForFences",
            "vkWaitSemaphores",
        ];
        assert_eq!(polls, polled.map(|function| (function, 1000)).into());
        assert!(waits.len() < 600, "{} spans for 6,000 polls", waits.len());
        let elsewhere = waits.iter().filter(|call| call.thread != waits[0].thread);
        let expected = ["vkWaitSemaphores", "vkQueueWaitIdle", "vkDeviceWaitIdle", "vkGetQueryPoolResults"];
        assert_eq!(
            Vec::from_iter(elsewhere.map(|call| (&call.function[..], call.polls))),
            expected.map(|name| (name, 0))
        );
    }
}

#[test]
fn allocations_have_their_bytes_and_add_up_to_the_memory_in_use() {
    for driver in DRIVERS {
        let scratch = play(driver, Layer, &["allocations"], Some("slow-allocation")).scratch;
        // The scene allocates twice before, and frees twice after.
        let own = &calls_of(&scratch, "allocation")[2..6];
        let seen = Vec::from_iter(own.iter().map(|call| (&call.function[..], call.size)));
        let [first, second] = [20_001, 4096].map(|bytes| ("vkAllocateMemory", Some(Size::Bytes(bytes))));
        assert_eq!(seen, [first, second, ("vkFreeMemory", None), ("vkFreeMemory", None)]);
        assert!(own[0].duration_ns >= 20_001_000, "the span does not hold the next layer's sleep");

        let capture = scratch.capture();
        let marks = capture
            .processes()
            .iter()
            .flat_map(|process| &process.marks)
            .filter(|mark| mark.kind == MarkKind::MemoryInUse);
        let totals = Vec::from_iter(marks.map(|mark| mark.value));
        let (values, scene) = (totals[0], totals[1]);
        assert_eq!(totals[2..], [scene + 20_001, scene + 24_097, scene + 4096, scene, values, 0]);
    }
}

fn compiled(scratch: &Scratch) -> Vec<String> {
    calls_of(scratch, "compilation").iter().map(|call| format!("{} {}", call.function, call.pipeline)).collect()
}

const COMPILED: [&str; 7] = [
    "vkCreateShaderModule ",
    "vkCreateComputePipelines compute d84f5bc3",
    "vkCreateShaderModule ",
    "vkCreateShaderModule ",
    "vkCreateGraphicsPipelines render 94211fe3",
    "vkCreateShaderModule ",
    "vkCreateComputePipelines variant 0",
];

#[test]
fn a_compilation_has_the_name_that_its_pipeline_gets_afterwards() {
    for driver in DRIVERS {
        for next in ["submit", "destroy"] {
            assert_eq!(compiled(&play(driver, Layer, &["compilation", next], None).scratch), COMPILED, "{next}");
        }
    }
}

#[test]
fn a_compilation_is_written_though_the_program_exits_or_goes_idle() {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut record_scenario(&scratch, &[], &["compilation", "exit"]))).exits(0);
    assert_eq!(compiled(&scratch), COMPILED);

    let scratch = Scratch::default();
    let _running = Running::start(Lavapipe.select(&mut record_scenario(&scratch, &[], &["compilation", "idle"])));
    wait_until("the calls are written", || Capture::open(&scratch.path).is_ok() && compiled(&scratch) == COMPILED);
}

#[test]
fn a_ray_tracing_pipeline_is_compiled_under_the_name_of_its_work() {
    let scratch = Scratch::default();
    run(Mock.select(&mut record_scenario(&scratch, &[], &["ray-tracing"]))).exits(0);
    let traces = scratch.spans().into_iter().filter(|span| span.kind == Kind::Compute);
    let expected = Vec::from_iter(traces.map(|span| format!("vkCreateRayTracingPipelinesKHR {}", span.name)));
    let mut seen = compiled(&scratch);
    seen.retain(|call| call.contains("RayTracing"));
    assert_eq!((seen.len(), seen), (3, expected));
}

#[test]
fn calls_in_an_exit_handler_are_kept() {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut record_scenario(&scratch, &[], &["end", "late"]))).exits(0);
    let submissions = measured(&scratch.spans(), Kind::CommandBuffer).len();
    assert_eq!((calls_of(&scratch, "submit").len(), scratch.capture().health().dropped_spans), (submissions, 0));
}

#[test]
fn each_frame_of_vkcube_acquires_and_then_presents() {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut scratch.record(&[])).args(programs::on_display(programs::vkcube(20)))).exits(0);
    let seen =
        Vec::from_iter(calls_of(&scratch, "present").into_iter().map(|call| (call.frame.unwrap(), call.function)));
    let expected =
        (0..20).flat_map(|frame| ["vkAcquireNextImageKHR", "vkQueuePresentKHR"].map(|name| (frame, name.into())));
    assert_eq!(seen, Vec::from_iter(expected));
}

/// The program's own clock encloses the calls, so its sum is at least theirs.
#[track_caller]
fn assert_planted_in(calls: &[Call], planted_ns: u64) {
    let recorded_ns: u64 = calls.iter().map(|call| call.duration_ns).sum();
    println!("{} calls take {recorded_ns} ns of {planted_ns}", calls.len());
    assert!(planted_ns / 2 < recorded_ns && recorded_ns <= planted_ns, "{recorded_ns} ns of {planted_ns}");
}

#[test]
fn a_limit_in_the_hosts_calls_has_the_time_that_the_program_measured() {
    for driver in DRIVERS {
        for limit in LIMITS {
            let Planted { scratch, planted_ns, .. } = play_limit(driver, limit);
            assert!(scratch.capture().health().is_complete());
            let submits = calls_of(&scratch, "submit");
            println!("{driver:?} {limit}: {} submits, {planted_ns} ns", submits.len());
            if ["compilation", "allocation", "present"].contains(&limit) {
                let mut calls = calls_of(&scratch, limit);
                // The steps follow the submit that warms up. A scene has made one submit before that.
                let warm = &submits[usize::from(limit != "present")];
                calls.retain(|call| call.start_ns > warm.start_ns && call.function != "vkFreeMemory");
                assert_planted_in(&calls, planted_ns);
            }
        }
    }
}

#[test]
fn a_stall_lies_in_its_frame() {
    for driver in DRIVERS {
        for cause in STALLS {
            let Planted { scratch, planted_ns, .. } = play_stall(driver, cause);
            println!("{driver:?} {cause}: {planted_ns} ns");
            let spans = scratch.spans();
            let shadows = spans.iter().filter(|span| span.kind == Kind::Render && span.name == "shadows").skip(1);
            assert_eq!(Vec::from_iter(shadows.map(|span| span.frame.unwrap())), Vec::from_iter(0..FRAMES));
            if ["compilation", "allocation"].contains(&cause) {
                let mut calls = calls_of(&scratch, cause);
                calls.retain(|call| call.frame == Some(STALLED_FRAME));
                assert_planted_in(&calls, planted_ns);
            }
        }
    }
}
