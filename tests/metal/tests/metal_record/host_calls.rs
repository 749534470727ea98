//! The program's calls that submit, wait, present, compile and allocate are recorded, and gpuscope's own are not.

use gpuscope::Kind::{CommandBuffer, Compute, Cpu};
use gpuscope::backend::MarkKind;
use gpuscope_metal_tests::limits::*;
use gpuscope_metal_tests::recorded::*;
use gpuscope_test_support::{Seen, measured};

/// For each host call: name, work, bytes and pipeline. Polls that a pause has split are listed once.
fn calls(recorded: &Recorded) -> Vec<String> {
    let capture = recorded.scratch.capture();
    let mut lines = Vec::new();
    for span in measured(&recorded.spans, Cpu) {
        let size = span.size.map(|size| size.to_string()).unwrap_or_default();
        let pipeline = capture.labels().path(span.host_call.unwrap().pipeline);
        let line = format!("{}|{}|{size}|{pipeline}", span.name, span.work.as_ref().unwrap());
        if span.host_call.unwrap().polls == 0 || !lines.contains(&line) {
            lines.push(line);
        }
    }
    lines
}

fn named<'a>(spans: &'a [Seen], name: &str) -> Vec<&'a Seen> {
    measured(spans, Cpu).into_iter().filter(|span| span.name == name).collect()
}

#[test]
fn each_call_of_the_program_is_recorded_once_and_none_of_ours() {
    let expected = [
        "newLibraryWithSource:options:error:|compilation||",
        "newFunctionWithName:constantValues:error:|compilation||scan[mode=7]",
        "newLibraryWithSource:options:error:|compilation||",
        "newRenderPipelineStateWithDescriptor:error:|compilation||mesh",
        "newComputePipelineStateWithFunction:error:|compilation||scan[mode=7]",
        "newBufferWithLength:options:|allocation|16|",
        "newTextureWithDescriptor:|allocation|4096|",
        "newHeapWithDescriptor:|allocation|65536|",
        "newBufferWithLength:options:|allocation|512|",
        "newBufferWithLength:options:|allocation||",
        "newBufferWithLength:options:|allocation|1000000|",
        "commit|submit||",
        "waitUntilScheduled|wait||",
        "status|wait||",
        "signaledValue|wait||",
        "commandBuffer|wait||",
        "nextDrawable|present||",
        "presentDrawable:|present||",
        "commit|submit||",
        "waitUntilCompleted|wait||",
        "nextDrawable|present||",
        "present|present||",
    ];
    // On `discrete`, gpuscope allocates and commits in a completion handler.
    for (devices, detail) in
        [("apple", "passes"), ("apple+2", "dispatches"), ("discrete", "draws"), ("intel+1", "buffers")]
    {
        let recorded = record(devices, &["--detail", detail], &["host_calls"]);
        assert_eq!(calls(&recorded), expected);
        for poll in ["status", "signaledValue"] {
            let loops = named(&recorded.spans, poll);
            assert_eq!(loops.iter().map(|span| span.host_call.unwrap().polls).sum::<u32>(), 1000);
            assert!(loops.len() < 100);
        }
    }
}

#[test]
fn a_commit_has_its_buffers_frame_and_none_of_our_time() {
    let recorded = record("apple", &[], &["renderer"]);
    let buffers = measured(&recorded.spans, CommandBuffer);
    let mut commits = 0;
    let check = |span: &gpuscope::Span<'_>| {
        if span.name() == "commit" {
            let start = span.start().unwrap().as_nanos();
            // Our own work before the commit is where the time of the submission is read.
            assert!(
                (start - span.host_call().unwrap().profiler_ns..=start).contains(&buffers[commits].submit_ns.unwrap())
            );
            assert_eq!(span.frame(), Some(commits as u64));
            commits += 1;
        }
    };
    recorded.scratch.capture().for_each_span(check).unwrap();
    assert_eq!(commits, 10);
    assert!(named(&recorded.spans, "commandBuffer").is_empty(), "its queue is never full");
}

#[test]
fn metal4_commits_waits_and_compilations_are_recorded() {
    let calls_of = |program| calls(&record("apple", &[], &[program]));
    let commits = ["commit:count:options:|submit||", "commit:count:|submit||", "commit:count:|submit||"];
    let expected = [&commits[..], &["waitUntilSignaledValue:timeoutMS:|wait||"]].concat();
    let calls = calls_of("metal4");
    assert_eq!(calls[calls.len() - 4..], expected);
    let compiled = "newComputePipelineStateWithDescriptor:compilerTaskOptions:error:|compilation||unnamed pipeline 2";
    assert!(calls_of("work").contains(&compiled.into()));
}

#[test]
fn memory_in_use_is_noted_when_it_has_changed() {
    for devices in ["apple", "intel+2"] {
        let capture = record(devices, &[], &["host_calls"]).scratch.capture();
        let marks = capture.processes().iter().flat_map(|process| &process.marks);
        let bytes: Vec<u64> = marks.filter(|mark| mark.kind == MarkKind::MemoryInUse).map(|mark| mark.value).collect();
        let kept = 16 + 4096 + 65_536;
        assert_eq!(bytes, [16, 16 + 4096, kept, kept + 1_000_000, kept, kept + 1024]);
    }
}

#[test]
fn a_slow_call_lies_within_the_time_that_the_program_measured() {
    for cause in ["compilation", "allocation", "present"] {
        let planted = record_limit("apple", &[], &[cause]);
        let spans = planted.scratch.spans();
        let mut slow = measured(&spans, Cpu);
        slow.retain(|span| span.work.as_deref() == Some(cause) && span.name != "presentDrawable:");
        // Those before are the program's start.
        let slow = &slow[slow.len() - 200..];
        assert!(slow.iter().all(|span| span.duration_ns >= Some(5_000_000)));
        assert!(slow.iter().map(|span| span.duration_ns.unwrap()).sum::<u64>() <= planted.planted_ns);
    }
}

#[test]
fn the_other_limits_and_a_stall_are_planted() {
    for limit in ["gpu", "cpu", "round-trips", "dependency"] {
        let planted = record_limit("apple", &[], &[limit]);
        let spans = planted.scratch.spans();
        assert_eq!(named(&spans, "commit").len(), measured(&spans, Compute).len());
        assert!(planted.planted_ns > 0 && planted.scratch.capture().health().is_complete());
    }
    let planted = record_limit("apple", &[], &["one-stall", "compilation"]);
    let spans = planted.scratch.spans();
    let stall = *named(&spans, "newComputePipelineStateWithFunction:error:").last().unwrap();
    assert_eq!((stall.frame, named(&spans, "present").len()), (Some(STALLED_FRAME), 300));
    assert_eq!(planted.scratch.capture().labels().path(stall.host_call.unwrap().pipeline), LATE_PIPELINE);
    assert!((36_000_000..=planted.planted_ns).contains(&stall.duration_ns.unwrap()));
}
