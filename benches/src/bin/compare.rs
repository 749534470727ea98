//! How often `gpuscope compare` is right about real runs on lavapipe: six a side, equal or with one pass tripled.

use gpuscope_bench::{has_flag, publish};
use gpuscope_report::document::Document;
use gpuscope_selftest::checks::THREADS;
use gpuscope_selftest::vulkan::{Gpu, Instance, Purpose, Scene};
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::{Scratch, run};

const TRIALS: usize = 20;

fn workload(factor: u32) -> anyhow::Result<()> {
    let gpu = Gpu::new(Instance::new()?, 0, Purpose::UnawareProgram)?;
    let scene = Scene::new(&gpu)?;
    let buffer = gpu.begin(Default::default())?;
    for (name, steps) in [("varied", 40 * factor), ("fixed", 40)] {
        gpu.labelled(buffer, name.as_bytes(), || scene.dispatch(buffer, THREADS, steps));
        scene.barrier(buffer);
    }
    gpu.labelled(buffer, b"draw", || scene.render_pass(buffer, 40));
    gpu.end(buffer)?;
    for _ in 0..20 {
        gpu.run(&[buffer])?;
    }
    Ok(())
}

fn main() -> anyhow::Result<()> {
    if let Some((_, factor)) = [("--plain", 1), ("--tripled", 3)].into_iter().find(|(flag, _)| has_flag(flag)) {
        return workload(factor);
    }
    let own = std::env::current_exe()?;
    let mut failures = [0; 2];
    for _ in 0..TRIALS {
        let [base, others @ ..] = ["--plain", "--plain", "--tripled"].map(|flag| {
            let scratch = Scratch::default();
            run(Lavapipe.select(&mut scratch.record(&["--runs=6"])).arg(&own).arg(flag)).exits(0);
            scratch
        });
        for (failures, new) in failures.iter_mut().zip(others) {
            let ran = base.compare(&new, &[]);
            anyhow::ensure!(ran.code < 2, "{}", ran.stderr);
            *failures += ran.code;
        }
    }
    let mut document = Document::default();
    document.heading(format!("gpuscope compare, {TRIALS} trials"));
    document.line(format!(
        "Equal programs failed the gate {} times; tripled work failed it {} times.",
        failures[0], failures[1]
    ));
    publish(&serde_json::json!({ "trials": TRIALS, "false_alarms": failures[0], "caught": failures[1] }), &document)
}
