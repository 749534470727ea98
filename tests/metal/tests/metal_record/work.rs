//! Every span says what it ran, whatever labels surround it, at each level of detail.

use gpuscope::Kind::{self, Blit, CommandBuffer, Compute, Cpu, Draw, Fragment, Render};
use gpuscope::Size;
use gpuscope_metal_tests::recorded::*;
use gpuscope_metal_tests::*;
use gpuscope_test_support::{assert_census, measured};

/// For each span of these kinds: path, work, size, count, pipelines and formats.
fn described(recorded: &Recorded, kinds: &[Kind]) -> Vec<String> {
    let capture = recorded.scratch.capture();
    let mut lines = Vec::new();
    for span in recorded.spans.iter().filter(|span| kinds.contains(&span.kind)) {
        let work = span.work.as_deref().unwrap_or_default();
        let size = span.size.map(|size| size.to_string()).unwrap_or_default();
        let pipelines = capture.labels().path(span.pass.pipelines);
        let formats = capture.labels().path(span.pass.formats);
        lines.push(format!("{}|{work}|{size}|{}|{pipelines}|{formats}", span.path, span.pass.commands));
    }
    lines
}

const RENDER_PASSES: [&str; 3] = [
    "all/three draws|2 pipelines|1024x512|3|sky/mesh|BGRA8Unorm + Depth32Float",
    "all/parallel|2 pipelines|1024x512|2|mesh/sky|BGRA8Unorm + Depth32Float",
    "all/no draw|clear|64x32|0||BGRA8Unorm + Depth32Float_Stencil8",
];

#[test]
fn a_whole_encoder_says_what_it_holds() {
    let compute =
        ["all/one dispatch|scan|40x2x1|1||", "all/two kernels|2 pipelines||3|scan/blur|", "all/no dispatch|||0||"];
    let blits = [
        "all/copies|copy buffer|1024|0||",
        "all/fill and copy|2 commands|300|0||",
        "all/copy and mipmaps|2 commands||0||",
    ];
    let metal4 = [
        "kernel and copy|2 commands||1|reduce|",
        "unlabelled|2 pipelines||2|unnamed pipeline 1/unnamed pipeline 2|",
        "one draw|quad|320x200|1||BGRA8Unorm",
    ];
    for devices in ["apple", "apple+2", "intel", "discrete", "paravirtual"] {
        let recorded = record(devices, &[], &["work"]);
        let expected = [&compute[..], &RENDER_PASSES, &blits, if devices == "apple" { &metal4 } else { &[] }].concat();
        assert_eq!(described(&recorded, &[Compute, Render, Blit]), expected);
        if devices.starts_with("apple") {
            assert_eq!(described(&recorded, &[Fragment]), RENDER_PASSES);
        }
    }
}

#[test]
fn a_dispatch_has_its_pipeline_and_the_grid_of_its_call() {
    let classic = [
        "all/one dispatch/scan|scan|40x2x1|0||",
        "all/two kernels/scan|scan|100x3x2|0||",
        "all/two kernels/blur|blur|640x1x1|0||",
        "all/two kernels/blur|blur|indirect|0||",
        "all/no dispatch|||0||",
    ];
    for devices in ["apple+1", "intel"] {
        assert_eq!(described(&record(devices, &["--detail=dispatches"], &["work"]), &[Compute]), classic);
    }
    let recorded = record("apple", &["--per-dispatch"], &["work"]);
    let metal4 = [
        "kernel and copy/reduce|reduce|5x6x7|0||",
        "unlabelled/dispatch|unnamed pipeline 1|64x1x1|0||",
        "unlabelled/dispatch|unnamed pipeline 2|64x1x1|0||",
    ];
    assert_eq!(described(&recorded, &[Compute]), [&classic[..], &metal4].concat());
    assert_eq!(described(&recorded, &[Blit])[3], "kernel and copy/transfer|copy buffer|512|0||");
    assert!(recorded.scratch.capture().processes().iter().any(|process| process.is_per_dispatch));
}

#[test]
fn the_rest_of_an_encoder_is_not_taken_for_its_first_command() {
    let spans = record("apple", &["--per-dispatch"], &["inference", "indirect"]).spans;
    let rest = spans.iter().find(|span| span.name == "(rest of encoder)").unwrap();
    assert_eq!((rest.work.as_deref(), rest.size, rest.pass.commands), (Some("26 commands"), None, 0));
}

#[test]
fn draws_are_timed_where_the_device_samples_between_them() {
    for devices in ["intel", "discrete", "intel+2"] {
        let recorded = record(devices, &["--detail=draws"], &["work"]);
        let expected = [
            "all/three draws/sky|sky|3x1|0||",
            "all/three draws/trees/mesh|mesh|36x4|0||",
            "all/three draws/mesh|mesh|6x2|0||",
            "all/parallel/left/mesh|mesh|30x1|0||",
            "all/parallel/sky|sky|60x1|0||",
        ];
        assert_eq!(described(&recorded, &[Draw]), expected);
        assert_eq!(described(&recorded, &[Render]), RENDER_PASSES);
        let draws = measured(&recorded.spans, Draw);
        assert_eq!(draws.len(), expected.len());
        for draw in &draws {
            let Some(Size::Draw { vertices, instances }) = draw.size else { panic!("{draw:?}") };
            // The stand-in's cost, which makes the first three 1:3.9:1.9.
            let true_ns = 2000 + 10 * u64::from(vertices) + 1024 * 512 / 16 * u64::from(instances);
            assert!(draw.duration_ns.unwrap().abs_diff(true_ns) <= true_ns / 100, "{draw:?}");
        }
        let pass = measured(&recorded.spans, Render)[0];
        assert!(draws[..3].iter().all(|draw| draw.lies_within(pass.start_ns.unwrap(), pass.end_ns.unwrap())));
        let capture = recorded.scratch.capture();
        assert!(capture.processes().iter().any(|process| process.is_intrusive));
        assert!(capture.health().notes.iter().any(|note| note.contains("draws could not overlap")));
        assert_same_work(&recorded, devices, &["work"]);
    }
}

#[test]
fn where_draws_cannot_be_timed_one_note_says_why() {
    for (devices, why) in [("apple", "tile by tile"), ("paravirtual", "cannot sample between them")] {
        let recorded = record(devices, &["--detail=draws"], &["work"]);
        assert_census(&recorded.spans, Draw, &[]);
        assert_eq!(described(&recorded, &[Render])[..3], RENDER_PASSES);
        let capture = recorded.scratch.capture();
        let notes: Vec<_> = capture.health().notes.iter().filter(|note| note.contains("Draws were not")).collect();
        assert!(notes.len() == 1 && notes[0].contains(why), "{notes:?}");
    }
}

#[test]
fn buffers_alone_leave_every_encoder_untouched() {
    for (devices, program, buffers) in [("apple", "work", 2), ("discrete+1", "renderer", 10)] {
        let recorded = record(devices, &["--detail=buffers"], &[program]);
        assert!(recorded.spans.iter().all(|span| [CommandBuffer, Cpu].contains(&span.kind)));
        assert!(parse_truth(&recorded.log, "encoder").iter().all(|encoder| encoder["sampled"] == false));
        let entries = parse_truth(&recorded.log, "command_buffer");
        let spans = measured(&recorded.spans, CommandBuffer);
        assert_eq!(spans.len(), buffers);
        for span in spans {
            assert_true_times(span, entries.iter().find(|entry| entry["label"] == span.name).unwrap());
        }
    }
}

#[test]
fn without_passes_a_shared_metal4_commit_is_one_span() {
    let recorded = record("apple", &["--detail=buffers"], &["metal4_commits"]);
    let spans: Vec<_> = recorded.spans.iter().filter(|span| span.kind != Cpu).collect();
    let entries = parse_truth(&recorded.log, "command_buffer");
    assert_eq!((spans.len(), measured(&recorded.spans, CommandBuffer).len()), (7, 7));
    assert_true_times(
        spans[0],
        &serde_json::json!({"start_ns": entries[0]["start_ns"], "end_ns": entries[1]["end_ns"]}),
    );
}
