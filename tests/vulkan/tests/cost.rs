//! What recording costs, in counts; and whether `compare` can tell real runs apart.

use gpuscope::Session;
use gpuscope_bench::cost::{Contender, Counting, allocations_per_scope};
use gpuscope_bench::vulkan::Frames;
use gpuscope_test_support::drivers::Driver::{Lavapipe, SwiftShader};
use gpuscope_test_support::{Scratch, built, gpuscope, run};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_scope_with_a_known_name_allocates_nothing() {
    if std::env::var_os("TEST_DRIVER").is_none() {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        return drop(
            run(SwiftShader.select(&mut again).env("TEST_DRIVER", "1").arg("allocates_nothing"))
                .exits(0)
                .prints("1 passed"),
        );
    }
    let (frames, session) = (Frames::new().unwrap(), Session::new());
    // SAFETY: each frame waits for its work, and the profiler is dropped first.
    let profiler = unsafe { frames.gpu.profiler(&session) };
    let (frame, floor) = (
        |threads, scopes| frames.profiled(&session, &profiler, threads, scopes),
        |threads, scopes| frames.bare(threads, scopes),
    );
    (0..20).for_each(|_| _ = frame(1, 1000));
    assert_eq!(allocations_per_scope(&Contender { name: "", frame: &frame, floor: &floor }), 0.0);
}

/// Times are the benchmark's to show (`cargo xtask bench compare`); counts are exact.
#[test]
fn repeated_runs_go_into_one_capture_and_tripled_work_fails_the_gate() {
    let record = |threads: &str| {
        let scratch = Scratch::default();
        run(Lavapipe
            .select(&mut scratch.record(&["--runs=3", "--counters=statistic"]))
            .arg(built("scenario"))
            .args(["pair", threads]))
        .exits(0)
        .says("3 runs");
        scratch
    };
    let (base, same, tripled) = (record("1"), record("1"), record("3"));
    let compare = |new: &Scratch| {
        run(gpuscope()
            .args(["compare", "--json", "--gate=counters", "--base"])
            .arg(&base.path)
            .arg("--new")
            .arg(&new.path))
    };
    assert_eq!(compare(&same).exits(0).json()["base_runs"], 3);
    let worst = &compare(&tripled).exits(1).json()["counters"][0];
    assert_eq!((&worst["path"], worst["percent"].as_f64()), (&"varied".into(), Some(200.0)));
    run(base.record(&["--runs=3"]).arg("false")).exits(1).says("stopped after run 1 of 3");
}
