//! How the time of `gpuscope report` grows with ten times the threads, devices, processes, kernels or sizes.

use gpuscope_bench::{median, publish, timed};
use gpuscope_report::document::{Document, Table};
use gpuscope_report::units::{count, time};
use gpuscope_test_support::made::{Made, US, kernel};
use gpuscope_test_support::{Scratch, gpuscope};
use serde_json::json;

/// Every thread, device, process, kernel or size has this many submits, so the spans grow tenfold too.
const SUBMITS: u32 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Many {
    Threads,
    Devices,
    Processes,
    Kernels,
    Sizes,
}

fn capture(many: Many, number: u32) -> Scratch {
    let mut made = Made::default();
    let mut process = made.run("program");
    let (mut gpu, mut thread) = (process.device("GPU"), process.thread());
    let mut works = Vec::new();
    for index in 0..number {
        let name = if many == Many::Kernels { format!("kernel {index}") } else { "kernel".into() };
        works.push(kernel(&name, 100 * US).groups(if many == Many::Sizes { index + 1 } else { 1 }));
    }
    for submit in 0..number * SUBMITS {
        let now = thread.now();
        if submit > 0 && submit % SUBMITS == 0 {
            if many == Many::Processes {
                process = made.process("program");
            }
            if matches!(many, Many::Processes | Many::Devices) {
                gpu = process.device("GPU");
            }
            if matches!(many, Many::Processes | Many::Threads) {
                thread = process.thread();
            }
        }
        thread.sleep_until(now).work(20 * US).run(&gpu, std::slice::from_ref(&works[(submit % number) as usize]));
    }
    made.save()
}

fn report(scratch: &Scratch) {
    assert!(gpuscope().arg("report").arg(&scratch.path).output().unwrap().status.success());
}

fn main() -> anyhow::Result<()> {
    let mut table = Table::new(1, ["of", "few", "time", "many", "time", "ratio"]);
    let mut json = json!({});
    let cases = [
        (Many::Threads, 2000),
        (Many::Devices, 1000),
        (Many::Processes, 1000),
        (Many::Kernels, 2000),
        (Many::Sizes, 2000),
    ];
    for (many, few) in cases {
        let captures = [capture(many, few), capture(many, 10 * few)];
        let round = || captures.each_ref().map(|scratch| timed(|| report(scratch)).1);
        let rounds: Vec<[f64; 2]> = (0..9).map(|_| round()).collect();
        let [small, large] = [0, 1].map(|side| median(rounds.iter().map(|round| round[side])));
        let name = format!("{many:?}").to_lowercase();
        json[&name] = json!(large / small);
        let [few, many] = [few, 10 * few].map(|number| count(number.into()));
        table.rows.push(vec![name, few, time(small), many, time(large), format!("{:.1}x", large / small)]);
    }
    let mut document = Document::default();
    document.heading("gpuscope report: medians of 9 alternating rounds");
    document.table(table);
    publish(&json, &document)
}
