//! How often `gpuscope compare` is right about real runs on lavapipe: six a side in turns, of equal programs, with one
//! pass tripled, and with a stall on the host in every fifth step.

use std::time::Duration;

use gpuscope_bench::{has_flag, publish};
use gpuscope_report::document::Document;
use gpuscope_selftest::checks::THREADS;
use gpuscope_selftest::vulkan::{Gpu, Instance, Purpose, Scene};
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::{gpuscope, run};

const TRIALS: usize = 20;
const PROGRAMS: [&str; 3] = ["--plain", "--tripled", "--hitching"];
const STALL: Duration = Duration::from_millis(80);

fn workload() -> anyhow::Result<()> {
    let factor = if has_flag("--tripled") { 3 } else { 1 };
    let gpu = Gpu::new(Instance::new()?, 0, Purpose::UnawareProgram)?;
    let scene = Scene::new(&gpu)?;
    let buffer = gpu.begin(Default::default())?;
    for (name, steps) in [("varied", 40 * factor), ("fixed", 40)] {
        gpu.labelled(buffer, name.as_bytes(), || scene.dispatch(buffer, THREADS, steps));
        scene.barrier(buffer);
    }
    gpu.labelled(buffer, b"draw", || scene.render_pass(buffer, 40));
    gpu.end(buffer)?;
    for step in 1..=20 {
        gpu.run(&[buffer])?;
        if step % 5 == 0 && has_flag("--hitching") {
            std::thread::sleep(STALL);
        }
    }
    Ok(())
}

fn main() -> anyhow::Result<()> {
    if PROGRAMS.into_iter().any(has_flag) {
        return workload();
    }
    let own = std::env::current_exe()?;
    let mut failures = [0; PROGRAMS.len()];
    for _ in 0..TRIALS {
        for (failures, flag) in failures.iter_mut().zip(PROGRAMS) {
            let mut compare = gpuscope();
            compare.args(["compare", "--run", "\"$BENCH\" --plain", &format!("\"$BENCH\" {flag}")]).env("BENCH", &own);
            let ran = run(Lavapipe.select(&mut compare));
            anyhow::ensure!(ran.code < 2, "{}", ran.stderr);
            *failures += ran.code;
        }
    }
    let [equal, tripled, hitching] = failures;
    let mut document = Document::default();
    document.heading(format!("gpuscope compare --run, {TRIALS} trials"));
    document.line(format!(
        "Equal programs failed the gate {equal} times, tripled work {tripled} times, and hitches {hitching} times."
    ));
    let figures =
        serde_json::json!({ "trials": TRIALS, "false_alarms": equal, "caught": tripled, "hitches_caught": hitching });
    publish(&figures, &document)
}
