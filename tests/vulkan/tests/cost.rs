//! What recording costs, in counts; and whether `compare` can tell real runs apart.

use gpuscope_bench::cost::{Counting, allocations_per_scope};
use gpuscope_bench::vulkan::Frames;
use gpuscope_test_support::drivers::Driver::{Lavapipe, SwiftShader};
use gpuscope_test_support::{Scratch, built, run};
use gpuscope_vulkan_tests::{Through, play};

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
    assert_eq!(Frames::new().unwrap().with_contender(|library| allocations_per_scope(&library)), 0.0);
}

#[test]
fn new_command_buffers_in_a_loop_reuse_our_commands() {
    // 120 frames, each with a command buffer that is recorded for it.
    let outcome = play(SwiftShader, Through::Layer, &["frames"], Some("list-markers"));
    let recorded_anew = outcome.ran.stdout.lines().filter(|line| *line == "marker").count();
    assert!((1..60).contains(&recorded_anew), "{recorded_anew}");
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
    let base = record("1");
    let same = record("1");
    let tripled = record("3");
    let compare = |new| base.compare(new, &["--json", "--gate=counters"]);
    assert_eq!(compare(&same).exits(0).json()["base_runs"], 3);
    let worst = &compare(&tripled).exits(1).json()["counters"][0];
    assert_eq!((&worst["path"], worst["percent"].as_f64()), (&"varied".into(), Some(200.0)));
    run(base.record(&["--runs=3"]).arg("false")).exits(1).says("stopped after run 1 of 3");
}

#[test]
fn compare_records_two_commands_with_the_counters_that_its_gate_needs() {
    let mut compare = gpuscope_test_support::gpuscope();
    compare.args(["compare", "--json", "--gate=counters", "--runs=1", "--run", "\"$PAIR\" pair 1", "\"$PAIR\" pair 3"]);
    let worst = &run(Lavapipe.select(&mut compare).env("PAIR", built("scenario"))).exits(1).json()["counters"][0];
    assert_eq!((&worst["path"], worst["total"]["percent"].as_f64()), (&"varied".into(), Some(200.0)));
}
