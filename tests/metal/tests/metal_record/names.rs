//! Time goes under a name that stands for all of it, in the frame that it belongs to.

use gpuscope::Kind::{self, Blit, CommandBuffer, Compute, Render, Scope};
use gpuscope_metal_tests::recorded::*;
use gpuscope_test_support::{assert_census, measured};

/// The paths of one kind in the command buffer with this label, in order.
fn paths(recorded: &Recorded, kind: Kind, label: &str) -> Vec<String> {
    let buffer = measured(&recorded.spans, CommandBuffer).into_iter().find(|span| span.name == label).unwrap();
    let own = measured(&recorded.spans, kind).into_iter().filter(|span| span.submission == buffer.submission);
    own.map(|span| span.path.clone()).collect()
}

#[test]
fn a_whole_encoder_is_never_named_after_a_part_of_it() {
    for devices in ["apple", "apple+2", "intel"] {
        let recorded = record(devices, &[], &["names"]);
        for (case, name) in [
            ("relabelled", "compute pass (several kernels)"),
            ("first operation labelled", "gemv + rope_f32"),
            ("labelled midway", "argmax + gemv"),
            ("labelled twice at the start", "cull"),
            ("labelled at the end", "late"),
            ("a group for each node", "mul_mat"),
            ("work beside a group", "blur"),
            ("no names", "a + b"),
        ] {
            assert_eq!(paths(&recorded, Compute, case), [name], "{case}");
        }
        assert_eq!(paths(&recorded, Render, "command buffer"), ["render pass (several pipelines)"]);
        assert_eq!(paths(&recorded, Blit, "command buffer"), ["blit pass"]);
    }
}

#[test]
fn the_report_says_first_when_most_time_is_in_encoders_with_several_kernels() {
    let recorded = record("apple", &[], &["names"]);
    let report = recorded.scratch.run("report", &[]).exits(0).stdout;
    // 18 of the 25 dispatches, which all take the same time, beside two small passes.
    let lead = "71.5% of the passes' time is in encoders that hold several kernels. Record with --per-dispatch";
    assert!(report.lines().nth(1).unwrap().contains(lead), "{report}");
    assert!(recorded.scratch.report()["health"]["warnings"][0].as_str().unwrap().starts_with(lead));
    for (options, program) in [(&["--per-dispatch"][..], "names"), (&[], "renderer")] {
        assert!(!record("apple", options, &[program]).ran.stderr.contains("several kernels"));
    }
}

#[test]
fn each_dispatch_goes_under_the_label_and_groups_of_its_moment() {
    for devices in ["apple", "apple+1", "intel"] {
        let recorded = record(devices, &["--per-dispatch"], &["names"]);
        let relabelled = ["norm", "rope", "softmax", "silu"].map(|op| [format!("{op}/{op}_f32"), format!("{op}/gemv")]);
        assert_eq!(paths(&recorded, Compute, "relabelled"), relabelled.concat());
        assert_eq!(paths(&recorded, Compute, "labelled midway"), ["gemv", "sample/argmax"]);
        assert_eq!(paths(&recorded, Compute, "labelled at the end"), ["late/test", "late/compact"]);
        assert_eq!(paths(&recorded, Compute, "work beside a group"), ["sky/blur", "blur"]);
        assert_eq!(paths(&recorded, Compute, "a group for each node")[4], "node 4/mul_mat");
        assert_census(&recorded.spans, Scope, &[("cull", 1), ("late", 1)]);
        assert_same_work(&recorded, devices, &["names"]);
    }
}

#[test]
fn variants_of_one_function_have_the_same_distinct_names_in_every_run() {
    let expected = [
        "unary[1200=1]",
        "unary[1200=-2]",
        "unary[1200=3]",
        "unary[1200=4]",
        "unary[fast=true,gain=0.5]",
        "unary[#b340e227]",
        "unary[#2a49b39d]",
        "main0 #016cb322",
        "main0 #91d3aeb3",
    ];
    for (devices, program) in [("apple", &["constants"][..]), ("intel+2", &["constants", "reversed"])] {
        assert_eq!(paths(&record(devices, &["--per-dispatch"], program), Compute, "command buffer"), expected);
    }
}

#[test]
fn a_present_from_a_handler_ends_the_frame_at_its_command_buffer() {
    for devices in ["apple", "apple+2"] {
        let recorded = record(devices, &[], &["late_present"]);
        let buffers = measured(&recorded.spans, CommandBuffer);
        assert_eq!((buffers.len(), &recorded.scratch.report()["frames"]), (12, &6.into()));
        for span in buffers {
            assert_eq!(span.name, format!("frame {}", span.frame.unwrap()));
        }
    }
}

#[test]
fn a_command_buffers_groups_may_change_while_an_encoder_is_open() {
    for devices in ["apple", "intel+1"] {
        let whole = record(devices, &[], &["open_groups"]);
        assert_census(&whole.spans, Compute, &[("frame/cull", 1), ("frame/emit + move", 1)]);
        assert_census(&whole.spans, Render, &[("frame/shadows", 1)]);
        let shared = ["frame/particles [unsupported]", "frame/physics [unsupported]"];
        assert_census(
            &whole.spans,
            Scope,
            &["frame", "frame/cull", "frame/shadows", shared[0], shared[1]].map(|path| (path, 1)),
        );
        whole.ran.says("begin or end among the work of one encoder");

        let split = record(devices, &["--per-dispatch"], &["open_groups"]);
        let expected = [("frame/cull/test", 2), ("frame/particles/emit", 1), ("frame/physics/move", 1)];
        assert_census(&split.spans, Compute, &expected);
        let (scopes, dispatches) = (measured(&split.spans, Scope), measured(&split.spans, Compute));
        assert_eq!(scopes.len(), 5);
        let cull = scopes.iter().find(|scope| scope.name == "cull").unwrap();
        assert_eq!((cull.start_ns, cull.end_ns), (dispatches[0].start_ns, dispatches[1].end_ns));
    }
}

#[test]
fn a_program_may_change_how_it_presents() {
    let recorded = record("apple", &[], &["open_groups", "presents"]);
    assert_eq!(recorded.scratch.report()["frames"], 4);
}
