//! What `record --stacks` adds to `record`: for a launch, to a run that the CPU limits, and in memory.

use std::process::Command;

use anyhow::Result;
use gpuscope_bench::{median, median_interval, publish};
use gpuscope_report::document::{Document, Table};
use gpuscope_test_support::drivers::Driver;
use gpuscope_test_support::{Scratch, repository, run};
use serde_json::json;

const LAUNCH_PAIRS: usize = 5;
const RUN_PAIRS: usize = 21;

fn build(scratch: &Scratch) {
    let shared = repository().join("tests/vulkan/stacks");
    for (source, options) in [
        (shared.join("planted.c"), "-shared -fPIC -lvulkan -o libplanted.so"),
        (repository().join("benches/stacks/cost.c"), "-L. -lplanted -lvulkan -Wl,-rpath,$ORIGIN -o cost"),
    ] {
        let mut compiler = Command::new("cc");
        compiler.args(["-O2", "-fomit-frame-pointer", "-I"]).arg(&shared).arg(source).args(options.split(' '));
        run(compiler.current_dir(scratch.folder.path())).exits(0);
    }
}

/// The numbers that the program prints. The mock driver does no work, so the program's own time is all that counts.
fn measure(scratch: &Scratch, options: &[&str], program: &[&str]) -> Vec<f64> {
    let mut command = scratch.record(options);
    let ran = run(Driver::Mock.select(&mut command).args(program).current_dir(scratch.folder.path())).exits(0);
    ran.stdout.lines().filter_map(|line| line.parse().ok()).collect()
}

/// Without stacks and with them, in turns.
fn pairs(scratch: &Scratch, count: usize, program: &[&str]) -> Vec<[f64; 2]> {
    (0..count).map(|_| [&[][..], &["--stacks"]].map(|options| measure(scratch, options, program)[0])).collect()
}

fn main() -> Result<()> {
    let scratch = Scratch::default();
    build(&scratch);
    let script = repository().join("benches/stacks/cost.py").display().to_string();
    let mut table = Table::new(1, ["program", "a launch adds", "a run takes", "95% interval", "samples a second"]);
    let mut results = Vec::new();
    for (name, program) in [("C", &["./cost"][..]), ("Python", &["python3", &script])] {
        let launches = pairs(&scratch, LAUNCH_PAIRS, &[program, &["launch"]].concat());
        let added_ns = median(launches.iter().map(|[without, with]| with - without));
        let runs = pairs(&scratch, RUN_PAIRS, &[program, &["run"]].concat());
        let ratios = || runs.iter().map(|[without, with]| with / without);
        let (ratio, interval) = (median(ratios()), median_interval(ratios()));
        let samples: usize = scratch.capture().processes().iter().map(|process| process.stacks.samples.len()).sum();
        let per_second = samples as f64 * 1e9 / runs[RUN_PAIRS - 1][1];
        table.rows.push(vec![
            name.into(),
            format!("{:.2} µs", added_ns / 1000.0),
            format!("{ratio:.3}×"),
            format!("{:.3} to {:.3}", interval.start(), interval.end()),
            format!("{per_second:.0}"),
        ]);
        results.push(
            json!({ "program": name, "launch_ns": added_ns, "run_ratio": ratio, "samples_per_second": per_second }),
        );
    }
    let resident = measure(&scratch, &["--stacks"], &["./cost", "memory"]);
    std::fs::remove_file(&scratch.path)?;
    let mut document = Document::default();
    document.table(table);
    document
        .line(format!("Resident memory: {} kB after one million launches, {} kB after ten.", resident[0], resident[1]));
    publish(&json!({ "programs": results, "resident_kb": resident }), &document)
}
