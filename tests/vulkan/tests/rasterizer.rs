//! Lavapipe can free a fence that its rasterizer is still signalling. The profiler's queries must not lead it there.

use gpuscope::Kind;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::drivers::with_slow_rasterizer;
use gpuscope_test_support::{Scratch, built, measured, run};
use gpuscope_vulkan_tests::{Through, scenario};

#[test]
fn no_query_makes_lavapipe_free_a_fence_that_is_being_signalled() {
    for through in [Through::Layer, Through::Library] {
        let scratch = Scratch::default();
        let mut command = scenario(&scratch, Lavapipe, through, &["repeated-dispatches"]);
        run(with_slow_rasterizer(&mut command).env_remove("VK_INSTANCE_LAYERS")).exits(0);
        assert!(measured(&scratch.spans(), Kind::Compute).len() >= 20, "through the {through:?}");
    }
}

#[test]
fn a_program_that_resets_its_last_timestamp_at_once_is_caught() {
    let mut command = std::process::Command::new(built("scenario"));
    run(with_slow_rasterizer(Lavapipe.select(&mut command)).arg("hasty-resets")).exits(134).says("while it was held");
}
