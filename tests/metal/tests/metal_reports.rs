//! Numbers captured on real Apple devices, replayed through the stand-in, the profiler and a capture file.
//!
//! M4: <https://github.com/ADevWithAnIdea/agx-re>, experiment EXP-0052. M5 Max: <https://github.com/caspark/wgpu>,
//! `examples/bug-repro/03_metal_timestamp_query`. iPad Pro: <https://github.com/water-rs/cherenkov/issues/39>. Where a
//! source gives no GPU window, the extent of the valid samples stands in for it.
#![cfg(gpuscope_standin)]

use gpuscope::{Kind, Session, Status};
use gpuscope_metal_tests::*;
use gpuscope_test_support::{Scratch, Seen};
use objc2::rc::autoreleasepool;

/// The samples of each pass in one command buffer, four for a render pass, and the buffer's window in seconds.
type Replay<'a> = (&'a [&'a [u64]], (f64, f64));

fn replay(pairs: &[u64], buffers: &[Replay<'_>]) -> (Scratch, Vec<Seen>) {
    let (scratch, device) = (Scratch::default(), new_device("apple"));
    script_pairs(&device, &pairs.iter().map(|both| [*both; 2]).collect::<Vec<_>>());
    autoreleasepool(|_| {
        let rig = Rig::on(device, Session::to_file(&scratch.path).unwrap());
        for (passes, window) in buffers {
            script(&rig.device, &passes.concat(), *window);
            let record = |recording: &mut gpuscope_metal::Recording| {
                for pass in passes.iter() {
                    if pass.len() == 4 {
                        rig.render(recording, "pass", 1)?;
                    } else {
                        rig.compute(recording, "pass", 64)?;
                    }
                }
                Some(())
            };
            rig.run(record).unwrap();
        }
        rig.session.finish().unwrap();
    });
    let spans = scratch.spans();
    (scratch, spans)
}

fn results(spans: &[Seen], kind: Kind) -> Vec<Result<u64, Status>> {
    spans.iter().filter(|span| span.kind == kind).map(|span| span.duration_ns.ok_or(span.status)).collect()
}

/// A source with only a pass's start and end gives no stage boundaries, so those slots are left unwritten.
fn ends(start: u64, end: u64) -> [u64; 4] {
    [start, SKIP_WRITE, SKIP_WRITE, end]
}

fn rising(from: u64) -> Vec<u64> {
    (0..100).map(|step| from + step * 1000).collect()
}

#[test]
fn m4_stages_overlap_and_the_last_sample_may_follow_the_window() {
    let pairs = [427790157003000, 427790157004333, 427790157005125, 427790157157166];
    let first = [427790306963791, 427790306970333, 427790306978625, 427790306985333];
    let second = [427790306984833, 427790306988750, 427790307008583, 427790307116541];
    let (_, spans) = replay(
        &pairs,
        &[
            (
                &[&[427790305540333, 427790305546333, 427790305552333, 427790305833875]],
                (427790.305540292, 427790.305833875),
            ),
            (
                &[&[427790306356291, 427790306360583, 427790306366125, 427790306474000]],
                (427790.30635625, 427790.306474),
            ),
            (&[&first, &second], (427790.30696375, 427790.3071165)),
            (
                &[&[427790307690833, 427790307695500, 427790307699708, 427790307705083]],
                (427790.307690792, 427790.307705042),
            ),
        ],
    );
    assert_eq!(results(&spans, Kind::Vertex), [6000, 4292, 6542, 3917, 4667].map(Ok));
    assert_eq!(results(&spans, Kind::Fragment), [281_542, 107_875, 6708, 107_958, 5375].map(Ok));
    assert_eq!(results(&spans, Kind::Render), [293_542, 117_709, 21_542, 131_708, 14_250].map(Ok));
    assert_eq!((spans[1].start_ns, spans[1].bound_ns), (Some(427790305540333), Some(0)));
}

const M5_A: (u64, u64) = (5959045594355875, 5959045596009250);
const M5_B: (u64, u64) = (5959045594417416, 5959045602823583);
const M5_WINDOW: (f64, f64) = (5959045.594355875, 5959045.602823583);

#[test]
fn m5_max_overlapping_passes_are_8_47_ms_busy_not_10_06() {
    let (scratch, _) =
        replay(&rising(M5_A.0 - 900_000), &[(&[&ends(M5_A.0, M5_A.1), &ends(M5_B.0, M5_B.1)], M5_WINDOW)]);
    let report = scratch.report();
    assert_eq!(report["rows"][0]["total_ns"], 10_059_542);
    assert!(report["devices"][0]["timing"]["busy_ns"].as_u64().unwrap().abs_diff(8_467_708) <= 2);
    // The replayed times are another machine's, so the waits before and after the work are not known.
    let timing = &report["devices"][0]["timing"];
    assert!(timing["submit_to_start"].is_null() && timing["end_to_seen"].is_null(), "{timing}");
    scratch.run("report", &[]).prints("Busy 8.47 ms").prints("Median (p95): start to end 8.47 ms (8.47 ms).");
    // The passes alone give the same, without their command buffer's span.
    let passes = scratch.run("report", &[&"--name=pass", &"--json"]).json();
    assert_eq!(passes["devices"][0]["timing"]["busy_ns"], 8_467_708);
}

#[test]
fn m5_max_the_raced_frame_is_stale() {
    let (a, window) = (ends(5959045609034916, 5959045609782916), (5959045.609034916, 5959045.617));
    let frame_0: Replay<'_> = (&[&ends(M5_A.0, M5_A.1), &ends(M5_B.0, M5_B.1)], M5_WINDOW);
    let (_, spans) =
        replay(&rising(M5_A.0 - 900_000), &[frame_0, (&[&a, &ends(5959045609055375, SKIP_WRITE)], window)]);
    assert_eq!(results(&spans, Kind::Render), [Ok(1_653_375), Ok(8_406_167), Ok(748_000), Err(Status::Stale)]);
    // With no earlier use of the slots to go by, the window alone shows it, even for a pair that is in order.
    let (_, spans) =
        replay(&rising(M5_A.0 - 900_000), &[(&[&a, &ends(5959045609055375, M5_B.1), &ends(M5_B.0, M5_B.1)], window)]);
    assert_eq!(results(&spans, Kind::Render), [Ok(748_000), Err(Status::Stale), Err(Status::Stale)]);
}

#[test]
fn m5_max_a_last_compute_pass_of_zeros_is_not_written() {
    let passes: [&[u64]; 4] = [
        &[5959674644823083, 5959674645305416],
        &[5959674645310083, 5959674645797416],
        &[5959674645801833, 5959674646284833],
        &[0, 0],
    ];
    let (_, spans) = replay(&rising(5959674644000000), &[(&passes, (5959674.644823083, 5959674.6468))]);
    assert_eq!(results(&spans, Kind::Compute), [Ok(482_333), Ok(487_333), Ok(483_000), Err(Status::NotWritten)]);
}

#[test]
fn ipad_pairs_are_never_swapped_or_clamped() {
    let raced: [&[u64]; 3] =
        [&ends(585114297833, 0), &ends(585115220000, 585115216750), &ends(585115979208, 585115975750)];
    let late: [&[u64]; 1] = [&ends(7419657812625, 7419659424375)];
    let (_, spans) = replay(
        &rising(585114000000),
        &[(&raced, (585.114297833, 585.115979208)), (&late, (7419.657812625, 7419.659424375))],
    );
    assert_eq!(
        results(&spans, Kind::Render),
        [Err(Status::NotWritten), Err(Status::Reversed), Err(Status::Reversed), Ok(1_611_750)]
    );
}

#[test]
fn times_on_another_clock_are_pointed_out() {
    let (scratch, spans) = replay(&rising(1000), &[(&[&[2000, 3000]], (0.000_002, 0.000_003))]);
    assert_eq!(results(&spans, Kind::CommandBuffer), [Err(Status::Stale)]);
    scratch.run("report", &[]).prints("before its commit or after its completion");
}
