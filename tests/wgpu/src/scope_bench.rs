//! The cost of a scope through wgpu 30: bare calls, wgpu-profiler and gpuscope in turn.

use std::cell::RefCell;

use gpuscope::Session;
use gpuscope_bench::cost::{Contender, Cost, Counting, Outcome, measure, on_threads, race, tabulate};
use gpuscope_bench::publish;
use gpuscope_test_support::Scratch;
use gpuscope_wgpu::v30::Overrides;
use gpuscope_wgpu_tests::Frames;
use serde_json::json;
use wgpu_profiler::{GpuProfiler, GpuProfilerSettings};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const PEER: &str = "wgpu-profiler 0.28";
/// The peer hands results to the program and writes no file, so this is the row to set against it.
const SAME_JOB: &str = "gpuscope, read in-process";

fn peer_frame(frames: &Frames, profiler: &mut GpuProfiler, threads: usize, scopes: usize) -> Cost {
    let shared = &*profiler;
    let (mut encoders, recording_cost) = on_threads(threads, || {
        let mut encoder = frames.encoder();
        let ((), cost) = measure(|| {
            for name in &frames.names[..scopes] {
                drop(shared.scope(name, &mut encoder));
            }
        });
        (encoder, cost)
    });
    let ((), resolve_cost) = measure(|| profiler.resolve_queries(encoders.last_mut().unwrap()));
    frames.queue.submit(encoders.into_iter().map(|encoder| encoder.finish()));
    let ((), end_cost) = measure(|| profiler.end_frame().unwrap());
    frames.run([]);
    let (count, collect_cost) = measure(|| {
        let results = profiler.process_finished_frame(frames.queue.get_timestamp_period()).unwrap();
        results.iter().inspect(|result| _ = std::hint::black_box((&result.label, &result.time))).count()
    });
    assert_eq!(count, threads * scopes);
    recording_cost + resolve_cost + end_cost + collect_cost
}

fn main() -> anyhow::Result<()> {
    let (frames, scratch) = (Frames::new()?, Scratch::default());
    let peer = RefCell::new(GpuProfiler::new(
        &frames.device,
        GpuProfilerSettings { enable_debug_groups: false, ..Default::default() },
    )?);
    let ours = |session: Session, no_pairs| {
        let (frames, profiler) = (&frames, frames.profiler(&session, Overrides { no_pairs, ..Overrides::default() }));
        move |threads, scopes| frames.profiled(&session, &profiler, threads, scopes)
    };
    let disabled = Session::new();
    disabled.set_enabled(false);
    let (two_stamps, same_stamps) = (
        |threads, scopes| frames.bare(false, threads, scopes),
        |threads, scopes| frames.bare(frames.needs_waits(), threads, scopes),
    );
    let outcomes = race(
        &[
            Contender {
                name: PEER,
                frame: &|threads, scopes| peer_frame(&frames, &mut peer.borrow_mut(), threads, scopes),
                floor: &two_stamps,
            },
            Contender { name: SAME_JOB, frame: &ours(Session::new(), false), floor: &same_stamps },
            Contender {
                name: "gpuscope, to a capture",
                frame: &ours(Session::to_file(&scratch.path)?, false),
                floor: &same_stamps,
            },
            Contender {
                name: "gpuscope, read with a fitted clock",
                frame: &ours(Session::new(), true),
                floor: &same_stamps,
            },
            Contender { name: "gpuscope, disabled", frame: &ours(disabled, false), floor: &|_, _| Cost::default() },
        ],
        &[1, 2],
        25,
    );
    let peer_ns = |own: &Outcome| {
        outcomes.iter().find(|it| (it.name, it.threads) == (PEER, own.threads)).map_or(f64::NAN, |it| it.added_ns)
    };
    let (document, rows) =
        tabulate(&format!("One scope on {}", frames.device.adapter_info().name), &outcomes, "of the peer's", peer_ns);
    let own = outcomes.iter().find(|it| (it.name, it.threads) == (SAME_JOB, 1)).expect("it ran");
    let (ratio, allocations) = (own.added_ns / peer_ns(own), own.allocations_per_scope);
    publish(&json!({ "added_cost_ratio": ratio, "allocations_per_scope": allocations, "rows": rows }), &document)
}
