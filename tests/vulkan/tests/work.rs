//! What each span ran, and the levels of `record --detail`.

use std::process::Command;

use gpuscope::Kind::{self, Blit, CommandBuffer, Compute, Draw, Render, Scope};
use gpuscope::backend::PassRecord;
use gpuscope::clock::CpuTime;
use gpuscope::counters::Counter;
use gpuscope_selftest::checks::{self, Round};
use gpuscope_test_support::drivers::Driver::{self, Lavapipe, Mock, Wrapper};
use gpuscope_test_support::drivers::{DRIVERS, assert_valid};
use gpuscope_test_support::{Scratch, assert_census, census, measured, programs, repository, run};
use gpuscope_vulkan_tests::Through::{Layer, Library};
use gpuscope_vulkan_tests::{assert_one_after_another, play, record_scenario, with_faults};

/// The path, work and size of each span of this kind, and for a pass its draws, pipelines and formats.
fn described(scratch: &Scratch, kind: Kind) -> Vec<String> {
    let (capture, mut lines) = (scratch.capture(), Vec::new());
    let describe = |span: &gpuscope::Span<'_>| {
        if span.kind() != kind {
            return;
        }
        let size = span.size().map_or("-".into(), |size| size.to_string());
        let mut line = format!("{}: {}, {size}", span.path(), span.work().unwrap_or("-"));
        if kind == Render {
            let PassRecord { commands: count, pipelines, formats, .. } = span.pass().unwrap_or_default();
            line += &format!(", {count} [{}], {}", capture.labels().path(pipelines), capture.labels().path(formats));
        }
        lines.push(line);
    };
    capture.for_each_span(describe).unwrap();
    lines
}

/// Records at this level, above the layers that check for stamps where none may stand.
fn record_at(driver: Driver, detail: &str, arguments: &[&str]) -> Scratch {
    let scratch = Scratch::default();
    let mut command = record_scenario(&scratch, &["--counters=statistic", "--detail", detail], arguments);
    assert_valid(run(with_faults(driver.select(&mut command), "")).exits(0));
    scratch
}

fn notes_with(scratch: &Scratch, words: &str) -> usize {
    scratch.capture().health().notes.iter().filter(|note| note.contains(words)).count()
}

#[test]
fn a_dispatch_has_its_pipeline_and_grid_under_any_label() {
    for driver in DRIVERS {
        let expected = [
            "all: compute d84f5bc3, 2x1x1",
            "all: spin, 1x1x1",
            "all: spin, 5x3x2",
            "all: spin, 7x1x4",
            "all: spin, indirect",
        ];
        assert_eq!(described(&play(driver, Layer, &["dispatches"], None).scratch, Compute), expected);
    }
}

#[test]
fn a_ray_trace_has_its_pipeline_and_grid() {
    let scratch = Scratch::default();
    run(Mock.select(&mut record_scenario(&scratch, &[], &["ray-tracing"]))).exits(0);
    let name = scratch.spans().into_iter().find(|span| span.kind == Compute).unwrap().name;
    assert_eq!(described(&scratch, Compute)[0], format!("{name}: {name}, 1x1x1"));
}

#[test]
fn a_transfer_has_its_command_and_its_exact_bytes_or_none() {
    let expected = [
        "all: fill buffer, 8176",
        "all: fill buffer, 64",
        "all: update buffer, 12",
        "all: copy buffer, 111",
        "all: copy buffer to image, 40",
        "all: copy image to buffer, 80",
        "all: copy image, 120",
        "all: copy buffer, 222",
        "all: copy buffer to image, 160",
        "all: copy image to buffer, 200",
        "all: copy image, 240",
        "all: clear image, -",
    ];
    for driver in DRIVERS {
        assert_eq!(described(&play(driver, Layer, &["transfers"], None).scratch, Blit), expected);
    }
}

const PASSES: [&str; 4] = [
    "all: sky, 128x128, 3 [], R8G8B8A8_UNORM",
    "all: 2 pipelines, 128x128, 4 [trees/sky], R8G8B8A8_UNORM",
    "sky: 2 pipelines, 128x128, 2 [sky/trees], R8G8B8A8_UNORM",
    "trees: 2 pipelines, 128x128, 2 [trees/sky], R8G8B8A8_UNORM",
];

#[test]
fn a_pass_adds_up_the_draws_of_its_secondaries_and_parts() {
    for driver in DRIVERS {
        let scratch = play(driver, Layer, &["pass-contents"], Some("")).scratch;
        assert_eq!(described(&scratch, Render), PASSES);
        assert_eq!((described(&scratch, Draw).len(), &scratch.report()["intrusive"]), (0, &false.into()));
    }
}

#[test]
fn a_pass_has_its_render_area_and_its_formats_with_colour_first() {
    for driver in DRIVERS {
        let passes = described(&play(driver, Layer, &["attachments"], None).scratch, Render);
        assert_eq!(passes, ["all: clear, 32x24, 0 [], B8G8R8A8_UNORM + D32_SFLOAT"; 2]);
    }
}

#[test]
fn each_draw_has_a_span_within_its_pass() {
    let first = ["all: sky, 3x1", "all: sky, 6x5", "all: sky, indirect"];
    let second = ["all: trees, 3x1", "all: sky, 3x1", "all: trees, 3x1", "all: trees, 3x1"];
    let others = ["sky: sky, 3x1", "trees: trees, 3x1", "trees: trees, 3x1", "sky: sky, 3x1"];
    for driver in DRIVERS {
        let scratch = record_at(driver, "draws", &["pass-contents"]);
        assert_eq!(described(&scratch, Draw), [&first[..], &second, &others].concat());
        assert_eq!(described(&scratch, Render), PASSES);
        let spans = scratch.spans();
        let (draws, passes) = (measured(&spans, Draw), measured(&spans, Render));
        assert_eq!(draws.len(), 11);
        assert_one_after_another(&draws);
        for draw in draws {
            assert!(
                passes.iter().any(|pass| pass.start_ns <= draw.start_ns && draw.end_ns <= pass.end_ns),
                "{draw:#?}"
            );
        }
        if driver == Lavapipe {
            assert_eq!(passes[1].counter(Counter::VertexInvocations), Some(12), "a draw ended its pass's query");
        }
        assert_eq!((&scratch.report()["intrusive"], notes_with(&scratch, "from overlapping")), (&true.into(), 1));
    }
}

#[test]
fn draws_are_timed_in_multiview_passes_and_unsupported_where_no_stamp_may_stand() {
    for driver in DRIVERS {
        assert_census(&record_at(driver, "draws", &["multiview"]).spans(), Draw, &[("stereo/eyes", 40)]);
        let scratch = record_at(driver, "draws", &["suspend"]);
        let expected = [("across", 3), ("across [unsupported]", 3), ("across/middle [unsupported]", 3), ("within", 6)];
        assert_census(&scratch.spans(), Draw, &expected);
        assert_eq!(notes_with(&scratch, "Draws are unsupported"), 1);
    }
}

#[test]
fn a_tiler_has_no_draw_spans_and_says_why() {
    let scratch = Scratch::default();
    let mut command = record_scenario(&scratch, &["--detail=draws"], &["pass-contents"]);
    assert_valid(run(Wrapper.validate(&mut command).env("POSE_AS", "panvk").env("LP_NUM_THREADS", "0")).exits(0));
    assert_eq!(described(&scratch, Render), PASSES);
    assert_eq!((described(&scratch, Draw).len(), notes_with(&scratch, "tile by tile")), (0, 1));
    assert_eq!(notes_with(&scratch, "Each draw has a timestamp"), 0);
}

#[track_caller]
fn assert_1_4_2(driver: Driver, option: &str, scenario: &str, kind: Kind) {
    let checks::Finding { passed, detail: seen } = checks::proportions(kind, &mut Vec::new(), |unit| {
        let scratch = Scratch::default();
        let mut command = record_scenario(&scratch, &[option], &[scenario, &(16 * unit).to_string()]);
        // With more threads, a busy machine gives short work more cores than long work.
        let output = run(driver.select(&mut command).env("LP_NUM_THREADS", "1")).exits(0).stdout;
        let times: Vec<_> = output.split_whitespace().map(|time| CpuTime::from_nanos(time.parse().unwrap())).collect();
        let mut spans = scratch.spans();
        let last = spans.iter().filter_map(|span| span.submission).max();
        spans.retain(|span| span.submission == last);
        Ok(Round { spans, before: times[0], after: times[1] })
    })
    .unwrap();
    println!("{kind} spans of {scenario} on {driver:?}: {seen}");
    assert!(passed, "{seen}");
}

#[test]
fn three_draws_in_one_pass_read_1_4_2() {
    assert_1_4_2(Lavapipe, "--detail=draws", "sized-draws", Draw);
}

#[test]
fn labels_and_buffers_read_1_4_2_around_dispatches_that_have_no_stamps() {
    assert_1_4_2(Lavapipe, "--detail=passes", "sized", Scope);
    assert_1_4_2(Lavapipe, "--detail=passes", "sized-buffers", Scope);
    assert_1_4_2(Lavapipe, "--detail=buffers", "sized-buffers", CommandBuffer);
}

#[test]
fn buffers_that_are_timed_only_as_a_whole_read_1_4_2() {
    assert_1_4_2(Lavapipe, "--frames=60..", "sized-and-held", CommandBuffer);
}

#[test]
fn at_passes_only_dispatches_and_transfers_lose_their_spans() {
    for driver in DRIVERS {
        for scenario in ["around-passes", "suspend"] {
            let [coarse, fine] = ["passes", "dispatches"].map(|detail| record_at(driver, detail, &[scenario]).spans());
            for kind in [Render, Scope, CommandBuffer] {
                assert_eq!(census(&coarse, kind), census(&fine, kind), "{scenario}");
            }
            assert!(!coarse.iter().any(|span| [Compute, Blit].contains(&span.kind)), "{coarse:#?}");
        }
    }
}

#[test]
fn at_buffers_nothing_else_has_a_span_and_a_suspended_pass_stays_whole() {
    for driver in DRIVERS {
        for scenario in ["around-passes", "secondaries", "suspend"] {
            let [coarse, fine] = ["buffers", "dispatches"].map(|detail| record_at(driver, detail, &[scenario]).spans());
            assert!(coarse.iter().all(|span| [CommandBuffer, Kind::Cpu].contains(&span.kind)), "{coarse:#?}");
            assert_eq!(measured(&coarse, CommandBuffer).len(), measured(&fine, CommandBuffer).len(), "{scenario}");
        }
    }
}

#[test]
fn at_buffers_no_command_is_added_to_the_programs_buffers() {
    let added = |detail: &str| {
        let scratch = Scratch::default();
        let mut command = record_scenario(&scratch, &["--counters=statistic", "--detail", detail], &["pass-contents"]);
        let output = run(with_faults(Lavapipe.select(&mut command), "list-draw-buffers")).exits(0).stdout;
        output.lines().map(String::from).collect::<Vec<_>>()
    };
    let scenario = gpuscope_test_support::built("scenario");
    let plain =
        run(with_faults(Lavapipe.select(&mut Command::new(scenario)), "list-draw-buffers").arg("pass-contents"));
    let plain = Vec::from_iter(plain.exits(0).stdout.lines().map(String::from));
    assert_eq!((added("buffers"), plain.len()), (plain.clone(), 5));
    assert_ne!(added("passes"), plain);
}

#[test]
fn the_library_describes_the_innermost_open_scope() {
    let scratch = play(Lavapipe, Library, &["described"], None).scratch;
    assert_eq!(described(&scratch, Compute), ["outer/inner: spin, 2x1x1", "outer/plain: -, -"]);
    assert_eq!(described(&scratch, Scope), ["outer: layer, -"]);
}

#[test]
fn the_table_of_formats_is_the_registrys() {
    let python = programs::python("tests/vulkan/tests/formats.py");
    let table =
        std::fs::read_to_string(repository().join("crates/gpuscope-vulkan-layer/src/objects/format_table.rs")).unwrap();
    assert_eq!(run(Command::new(&python[0]).args(&python[1..])).exits(0).stdout, table, "print the table again");
}
