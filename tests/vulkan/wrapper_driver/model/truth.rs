//! Writes what really happened to the file that `TRUTH_LOG` names, as lines of JSON. Times are on the CPU's clock.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::sync::LazyLock;

use serde_json::{Value, json};

use super::performance;
use super::pipe::Schedule;

static LOG: LazyLock<Option<File>> =
    LazyLock::new(|| Some(File::options().create(true).append(true).open(std::env::var_os("TRUTH_LOG")?).unwrap()));

fn add(line: &Value) {
    if let Some(mut log) = LOG.as_ref() {
        log.write_all(format!("{line}\n").as_bytes()).unwrap();
    }
}

/// Each command is a pass, a dispatch or a transfer, with its part of the GPU's time. A pass's counters lack its draws'.
pub fn add_batch(queue: usize, submitted: u64, ran: Range<u64>, schedule: &Schedule<'_>, slowdown: f64) {
    if ran.is_empty() {
        return;
    }
    let mut commands: Vec<(&str, f64, Vec<f64>)> = Vec::new();
    for launched in &schedule.launched {
        if let Some(name) = &launched.work.name {
            commands.push((name, 0.0, performance::true_values(launched.work)));
        }
        commands.last_mut().expect("a draw is in a pass").1 += launched.service_ns * slowdown;
    }
    let commands: Vec<Value> = commands
        .iter()
        .map(|(name, nanos, counters)| json!({ "name": name, "ns": nanos, "counters": counters }))
        .collect();
    add(&json!({ "queue": queue, "submitted": submitted, "start": ran.start, "end": ran.end, "commands": commands }));
}

pub fn add_acquire(times: Range<u64>) {
    add(&json!({ "acquire": true, "start": times.start, "end": times.end }));
}
