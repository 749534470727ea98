//! A program's own marks under `gpuscope record`, from the Python module and from the C header.

use std::process::Command;

use gpuscope::Kind::{Compute, Cpu};
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::drivers::validation_messages;
use gpuscope_test_support::{Scratch, assert_census, census, measured, programs, repository, run};

fn plain(program: &[String]) -> Command {
    let mut command = Command::new(&program[0]);
    command.args(&program[1..]);
    command
}

#[test]
fn work_belongs_to_the_scope_that_submitted_it_and_steps_are_the_programs() {
    let program = programs::python("tests/vulkan/marks/generate.py");
    let unrecorded = run(Lavapipe.validate(&mut plain(&program))).exits(0);
    for options in [&[][..], &["--paused"]] {
        let scratch = Scratch::default();
        let recorded = run(Lavapipe.validate(&mut scratch.record(options)).args(&program)).exits(0);
        assert!(validation_messages(&recorded).is_subset(&validation_messages(&unrecorded)), "{}", recorded.stdout);
        let spans = scratch.spans();
        let paths = [
            ("prompt/matmul", 1),
            ("prompt/norm", 1),
            ("generate/matmul", 20),
            ("generate/sample/matmul", 20),
            ("outside", 1),
        ];
        assert_census(&spans, Compute, &paths);

        let report = scratch.report();
        assert_eq!((&report["steps"]["source"], &report["health"]["complete"]), (&"program".into(), &true.into()));
        recorded.says("a thread that had no scopes");
        let label =
            |scope: &str| report["labels"].as_array().unwrap().iter().find(|label| label["name"] == scope).unwrap();
        let time_of = |scope: &str| label(scope)["total_ns"].as_u64().unwrap();
        assert_eq!(label("generate")["count"], 1);
        for scope in ["prompt", "generate"] {
            let dispatches = measured(&spans, Compute).into_iter().filter(|span| span.path.starts_with(scope));
            assert!(time_of(scope) >= dispatches.map(|span| span.duration_ns.unwrap()).sum(), "{scope}");
        }
        let busy = report["devices"][0]["timing"]["busy_ns"].as_u64().unwrap();
        assert!(time_of("prompt") + time_of("generate") < busy);
        let rows = scratch.csv();
        let steps = rows.iter().filter(|row| row["path"] == "generate/sample/matmul" && row["kind"] == "compute");
        assert!(steps.map(|row| row["step"].parse::<u64>().unwrap()).eq(0..20));
    }
}

fn record_owners(which: &str) -> Scratch {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut scratch.record(&[])).args(programs::python("tests/vulkan/marks/owners.py")).arg(which))
        .exits(0);
    scratch
}

#[test]
fn python_scopes_follow_their_tasks_into_threads() {
    let scratch = record_owners("tasks");
    assert_census(&scratch.spans(), Compute, &[("first", 1), ("request a/a", 15), ("request b/b", 15), ("c", 15)]);
    assert_eq!(scratch.capture().health().warnings(), [""; 0]);
}

#[test]
fn a_worker_with_a_scope_of_its_own_keeps_its_callers() {
    for (which, is_known) in [("pool", true), ("thread", false)] {
        let scratch = record_owners(which);
        assert_census(
            &scratch.spans(),
            Compute,
            &[("first", 1), ("train/backward/k", 10), ("train/backward/layer/k", 10)],
        );
        assert_eq!(scratch.capture().health().warnings().is_empty(), is_known);
    }
}

#[test]
fn a_child_that_does_the_work_has_its_parents_scopes_and_steps() {
    let scratch = record_owners("spawn");
    assert_census(&scratch.spans(), Compute, &[("first", 1), ("warm-up", 1), ("decode/k", 30)]);
    let steps = &scratch.report()["steps"];
    assert_eq!((&steps["source"], &steps["count"]), (&"program".into(), &30.into()));
    let rows = scratch.csv();
    let kernels = rows.iter().filter(|row| row["path"] == "decode/k" && row["kind"] == "compute");
    assert!(kernels.map(|row| row["step"].parse::<u64>().unwrap()).eq(1..=30));
    scratch.run("report", &[]).prints("marks no scopes goes by those of the process that started it");
}

#[test]
fn a_python_scope_is_open_exactly_while_its_code_runs() {
    let program = programs::python("tests/vulkan/marks/scopes.py");
    run(&mut plain(&program)).exits(0).prints("a scope needs a name");
    let scratch = Scratch::default();
    run(scratch.record(&[]).args(&program)).exits(0).says("no GPU work was recorded");
    let expected = [
        ("function", 1),
        ("fail Kept.", 1),
        ("generator", 4),
        ("generator/first", 1),
        ("generator/caught", 1),
        ("between", 1),
        ("stream", 3),
        ("stream/decode", 3),
        ("stream/decode/token", 2),
        ("consumer", 2),
        ("coroutine", 2),
        ("coroutine/a", 1),
        ("coroutine/b", 1),
        ("early", 1),
        ("late", 1),
        ("late/after", 1),
        ("größe \\x00 \\udc80", 1),
        ("parent", 1),
        ("child", 1),
    ];
    assert_census(&scratch.spans(), Cpu, &expected);
    assert_eq!(scratch.capture().health().warnings(), [""; 0]);
    let rows = scratch.csv();
    assert!(rows.iter().all(|row| row["thread"] == row["process"]), "{rows:?}");
}

#[test]
fn the_c_header_needs_no_library_and_survives_misuse() {
    let scratch = Scratch::default();
    let program = scratch.beside("no_gpu");
    let mut compile = Command::new("cc");
    compile.args(["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Iinclude", "tests/vulkan/marks/no_gpu.c"]);
    run(compile.arg("-o").arg(&program).current_dir(repository())).exits(0);
    run(&mut Command::new(&program)).exits(0);
    run(Command::new(&program).env("GPUSCOPE_LIBRARY", scratch.beside("missing.so"))).exits(0);

    run(scratch.record(&[]).arg(&program)).exits(0).says("a thread that had none open");
    assert_census(&scratch.spans(), Cpu, &[("outer", 1), ("outer/bad \\xff byte", 1), ("outer/(unnamed)", 1)]);

    run(scratch.record(&[]).env("GPUSCOPE_DISABLE_LAYER", "1").arg(&program)).exits(0);
    assert!(census(&scratch.spans(), Cpu).is_empty());
}
