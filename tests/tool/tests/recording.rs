//! Sessions: validity, CPU spans, limits, and writing under strain.

use std::process::Command;

use gpuscope::backend::{Header, RawSpan};
use gpuscope::clock::{ClockSpec, CpuTime};
use gpuscope::counters::Counter;
use gpuscope::{Error, Kind, Method, Session, Status};
use gpuscope_test_support::synthetic::Synthetic;
use gpuscope_test_support::{Scratch, Seen, assert_census, run, wait_until};

/// What a script delivers, as the program sees it at once and as the capture gives it later. They must agree.
fn both_ways(script: impl FnOnce(&Session)) -> Vec<Seen> {
    let scratch = Scratch::default();
    let session = Session::builder().file(&scratch.path).build().unwrap();
    script(&session);
    let live = Seen::finished(&session);
    session.finish().unwrap();
    assert_eq!(format!("{live:?}"), format!("{:?}", scratch.spans()));
    live
}

#[test]
fn bad_samples_become_reasons_and_never_numbers() {
    let cases = [
        (1100, 1400, Status::Ok),
        (0, 0, Status::NotWritten),
        (1100, 0, Status::NotWritten),
        (1100, u64::MAX, Status::ErrorValue),
        (1100, 900, Status::Stale),
        (700, 900, Status::Stale),
        (1100, 2001, Status::Stale),
        (1400, 1100, Status::Reversed),
    ];
    let spans = both_ways(|session| {
        let mut device = Synthetic::new(session);
        for (start, end, _) in &cases {
            device.add(&["pass"], Kind::Render, *start, *end);
        }
        device.submit(1000, 2000);
    });
    assert_eq!(spans.iter().map(|span| span.status).collect::<Vec<_>>(), cases.map(|case| case.2));
    assert_eq!(
        (spans[0].start_ns, spans[0].end_ns, spans[0].duration_ns, spans[0].bound_ns),
        (Some(1100), Some(1400), Some(300), Some(0))
    );
    assert!(spans[1..].iter().all(|span| [span.start_ns, span.end_ns, span.duration_ns, span.bound_ns] == [None; 4]));
}

#[test]
fn a_span_across_the_wrap_of_a_narrow_counter_is_measured() {
    let wrap = 1 << 36;
    let second = 1_000_000_000;
    let spans = both_ways(|session| {
        let pairs = [(wrap - second, 100 * second), (second, 102 * second)];
        let mut device = Synthetic::with_clock(session, ClockSpec::new(Some(1.0), 36), &pairs);
        device.add(&["pass"], Kind::Render, wrap - 400, 600).submit(101 * second - 5000, 101 * second + 5000);
    });
    assert_eq!((spans[0].start_ns, spans[0].duration_ns), (Some(101 * second - 400), Some(1000)));
}

#[test]
fn counters_and_windows_survive_the_file() {
    let spans = both_ways(|session| {
        let mut device = Synthetic::new(session);
        device.add(&["plain"], Kind::Blit, 1300, 1400).add(&["counted"], Kind::Render, 1400, 1541);
        device.batch.set_counter(Counter::FragmentInvocations, u64::MAX - 1);
        device.batch.set_counter(Counter::VertexInvocations, 3);
        device.add(&["before its buffer"], Kind::Render, 1010, 1400);
        device.batch.push(RawSpan::sampled(
            device.label(&["buffer"]),
            Kind::CommandBuffer,
            Method::CommandBufferTime,
            1300,
            1500,
        ));
        let [submitted, start, end, seen] = [1000, 1300, 1500, 2000].map(CpuTime::from_nanos);
        let header =
            Header { clock: Some(device.clock), submitted, seen, gpu_window: Some((start, end)), ..Header::default() };
        session.recorder().deliver(&header, &mut device.batch);
    });
    assert_eq!(
        spans.iter().map(|span| span.status).collect::<Vec<_>>(),
        [Status::Ok, Status::Ok, Status::Stale, Status::Ok]
    );
    assert_eq!(spans[1].counters, [(Counter::VertexInvocations, 3), (Counter::FragmentInvocations, u64::MAX - 1)]);
    assert_eq!((spans[0].counters.len(), spans[3].method), (0, Some(Method::CommandBufferTime)));
}

#[test]
fn cpu_scopes_nest_on_each_thread_and_know_their_frame() {
    let spans = both_ways(|session| {
        for _ in 0..2 {
            let frame = session.cpu_scope("frame");
            drop(session.cpu_scope("physics"));
            drop(frame);
            session.end_frame();
        }
        std::thread::scope(|threads| _ = threads.spawn(|| drop(session.cpu_scope("worker"))));
        let outer = session.cpu_scope("outer");
        let inner = session.cpu_scope("inner");
        drop((outer, inner));
        drop(session.cpu_scope("last"));
        session.set_enabled(false);
        drop(session.cpu_scope("unseen"));
    });
    assert_census(
        &spans,
        Kind::Cpu,
        &[("frame", 2), ("frame/physics", 2), ("worker", 1), ("outer", 1), ("outer/inner", 1), ("last", 1)],
    );
    assert_eq!(spans[..4].iter().map(|span| span.frame.unwrap()).collect::<Vec<_>>(), [0, 0, 1, 1]);
    assert!(spans[0].lies_within(spans[1].start_ns.unwrap(), spans[1].end_ns.unwrap()) && spans[0].device.is_none());
}

#[test]
fn results_that_nobody_reads_are_bounded_and_counted() {
    let session = Session::new();
    Synthetic::new(&session).fill(500_000);
    let kept = Seen::finished(&session).len() as u64;
    assert!(kept < 140_000);
    assert_eq!(kept + session.health().unread_spans, 500_000);
    assert_eq!(session.devices().len(), 1);
    assert!(!session.health().is_complete());
}

#[test]
fn a_new_label_every_frame_ends_in_a_counted_merge() {
    let scratch = Scratch::default();
    let session = Session::to_file(&scratch.path).unwrap();
    for frame in 0..100_000 {
        drop(session.cpu_scope(&format!("frame {frame}")));
    }
    session.finish().unwrap();
    let merged = scratch.spans().iter().filter(|span| span.name == "(too many names)").count() as u64;
    assert_eq!(
        (scratch.capture().span_count(), scratch.capture().health().merged_labels, merged),
        (100_000, 34_466, 34_466)
    );
    scratch.run("report", &[]).exits(0).prints("too many distinct names: 34466");
}

#[test]
fn a_merged_label_leaves_its_siblings_their_names() {
    let session = Session::new();
    let nest = |names: &[&str]| {
        let _frame = session.cpu_scope("frame");
        for name in names {
            drop(session.cpu_scope(name));
        }
    };
    nest(&["known"]);
    for number in 0..70_000 {
        drop(session.cpu_scope(&number.to_string()));
    }
    session.for_each_finished(|_| ());
    nest(&["new", "known"]);
    assert_census(&Seen::finished(&session), Kind::Cpu, &[("frame", 1), ("(too many names)", 1), ("frame/known", 1)]);
}

#[test]
fn finishing_tells_of_spans_that_were_refused_during_a_stall() {
    let scratch = Scratch::default();
    run(Command::new("mkfifo").arg(&scratch.path)).exits(0);
    let mut pipe = std::fs::File::options().read(true).write(true).open(&scratch.path).unwrap();
    let session = Session::to_file(&scratch.path).unwrap();
    flood(&session);
    std::thread::spawn(move || std::io::copy(&mut pipe, &mut std::io::sink()));
    // An unoptimised writer may need more than one wait to catch up.
    wait_until("the queue is written", || !session.finish().unwrap_err().to_string().contains("stalled"));
    let dropped = session.health().dropped_spans;
    assert!(dropped > 0 && matches!(session.finish(), Err(Error::Write { lost_spans, .. }) if lost_spans == dropped));
}

/// Three million spans, at once.
fn flood(session: &Session) {
    let mut device = Synthetic::new(session);
    let span = RawSpan::sampled(device.label(&["pass"]), Kind::Render, Method::InEncoder, 1100, 1200);
    for _ in 0..3000 {
        for _ in 0..1000 {
            device.batch.push(span);
        }
        device.submit(1000, 2000);
    }
}

/// A pipe that is open and never read stands in for a disk that hangs.
#[test]
fn a_stalled_writer_drops_and_counts_but_never_blocks_recording() {
    let scratch = Scratch::default();
    run(Command::new("mkfifo").arg(&scratch.path)).exits(0);
    let _never_read = std::fs::File::options().read(true).write(true).open(&scratch.path).unwrap();
    let session = Session::to_file(&scratch.path).unwrap();
    flood(&session);
    assert!(session.health().dropped_spans > 800_000);
    let error = session.finish().unwrap_err();
    assert!(
        matches!(error, Error::Write { lost_spans: 2_950_000..=3_000_000, .. })
            && error.to_string().contains("stalled"),
        "{error}"
    );
}

#[test]
fn a_deleted_capture_and_an_impossible_path_are_errors() {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    device.fill(100);
    std::fs::remove_dir_all(scratch.folder.path()).unwrap();
    assert!(matches!(device.session.finish(), Err(Error::Write { lost_spans: 100, .. })));
    assert!(Session::to_file(&scratch.path).unwrap_err().to_string().contains("folder that exists"));
}
