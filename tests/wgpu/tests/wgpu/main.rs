//! The same tests for each version of wgpu, on both drivers, above the validation layer.
#![allow(clippy::duplicate_mod, reason = "one source serves every version of wgpu")]

use std::process::Command;

use gpuscope::Session;
use gpuscope_bench::cost::{Contender, Counting, allocations_per_scope};
use gpuscope_test_support::drivers::{DRIVERS, Driver, assert_valid};
use gpuscope_test_support::{Scratch, built, run};
use gpuscope_wgpu_tests::Frames;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[path = "."]
mod v30 {
    use {gpuscope_wgpu::v30 as ours, wgpu30 as wgpu};

    macro_rules! texture_descriptor {
        ($($fields:tt)*) => { wgpu::TextureDescriptor { $($fields)* } };
    }
    use texture_descriptor;
    mod across_submits;
    mod cases;
    mod lost;
    mod overlap;
    mod quirks;
    mod rig;
}

#[path = "."]
mod v31 {
    use {gpuscope_wgpu::v31 as ours, wgpu31 as wgpu};

    macro_rules! texture_descriptor {
        ($($fields:tt)*) => { wgpu::TextureDescriptor { texture_binding_view_dimension: None, $($fields)* } };
    }
    use texture_descriptor;
    mod across_submits;
    mod cases;
    mod lost;
    mod overlap;
    mod quirks;
    mod rig;
}

/// The loader picks its driver from the environment, so the current test runs again in a process for each.
fn on_both_drivers(test: impl FnOnce(Driver)) {
    in_own_processes(|_| (), test);
}

fn in_own_processes(prepare: fn(&mut Command), test: impl FnOnce(Driver)) {
    if let Ok(name) = std::env::var("TEST_DRIVER") {
        return test(DRIVERS.into_iter().find(|driver| format!("{driver:?}") == name).unwrap());
    }
    for driver in DRIVERS {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command
            .args(["--exact", "--nocapture", std::thread::current().name().unwrap()])
            .env("TEST_DRIVER", format!("{driver:?}"));
        prepare(driver.validate(&mut command));
        print!("{}", assert_valid(run(&mut command).exits(0).prints("1 passed")).stdout);
    }
}

/// The same for two models of a GPU that overlaps its work.
fn on_models(test: impl FnOnce()) {
    if std::env::var_os("MODEL").is_some() {
        return test();
    }
    for model in ["radv", "anv-gen12"] {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", "--nocapture", std::thread::current().name().unwrap()]).env("MODEL", model);
        assert_valid(run(Driver::Wrapper.validate(&mut command)).exits(0).prints("1 passed"));
    }
}

#[test]
fn a_scope_with_a_known_name_allocates_nothing() {
    on_both_drivers(|_| {
        let (frames, session) = (Frames::new().unwrap(), Session::new());
        let profiler = frames.profiler(&session, Default::default());
        let frame = |threads, scopes| frames.profiled(&session, &profiler, threads, scopes);
        let contender = Contender {
            name: "",
            frame: &frame,
            floor: &|threads, scopes| frames.bare(frames.needs_waits(), threads, scopes),
        };
        for _ in 0..3 {
            frame(1, 1000);
        }
        assert_eq!(allocations_per_scope(&contender), 0.0);
        profiler.set_debug_groups(true);
        assert!(
            allocations_per_scope(&contender) >= 1.0,
            "wgpu copies each group's name, so the counter must see that"
        );
    });
}

#[test]
fn the_example_runs() {
    let scratch = Scratch::default();
    let ran =
        run(Driver::Lavapipe.select(&mut Command::new(built("examples/frames"))).current_dir(scratch.folder.path()));
    assert_eq!(ran.exits(0).prints("frame Some(2), simulate/large: ").stdout.matches("s\n").count(), 9);
    assert_eq!(gpuscope::capture::Capture::open(scratch.beside("frames.gpuscope")).unwrap().span_count(), 9);
}
