//! Checks `record --stacks` on a workload whose code is known.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use gpuscope::Kind;
use gpuscope::backend::{CodePlace, NoteCode, SampledState, StackId, StackRecords};
use gpuscope::capture::Capture;
use gpuscope_selftest::checks::{Check, Finding};

use super::recorded;

const LAUNCHES: &str = "record --stacks finds the code of each launch";
const SAMPLES: &str = "record --stacks samples a thread that works, and one that sleeps";
const PHASE: Duration = Duration::from_millis(150);

pub fn run_sampled_workload() -> Result<()> {
    gpuscope_selftest::platform::run_workload()?;
    let start = Instant::now();
    while start.elapsed() < PHASE {}
    std::thread::sleep(PHASE);
    Ok(())
}

pub fn checks() -> Vec<Check> {
    let recorded = match recorded::record(&["--stacks"], "sampled-workload") {
        Ok(recorded) => recorded,
        Err(error) => return vec![Check::failed(LAUNCHES, &error)],
    };
    let capture = &recorded.capture;
    let of_samples = match capture.notes().iter().find(|note| note.code == NoteCode::NoSampling) {
        Some(note) => Check::unsupported(SAMPLES, &note.text),
        None => Check::attempt(SAMPLES, || check_samples(capture)),
    };
    vec![Check::attempt(LAUNCHES, || check_launches(capture)), of_samples]
}

fn stacks_of(capture: &Capture) -> Result<&StackRecords> {
    Ok(&capture.processes().iter().find(|process| !process.is_launcher).context("nothing was recorded")?.stacks)
}

/// For each stack, whether it has a frame in the executable.
fn reaches_program(stacks: &StackRecords) -> BTreeMap<StackId, bool> {
    let main = stacks.modules.iter().find(|(_, module)| module.is_main).map(|(number, _)| *number);
    let mut reaches = BTreeMap::new();
    for node in &stacks.nodes {
        let is_in_main = matches!(node.place, CodePlace::Native { module, .. } if Some(module) == main);
        reaches.insert(node.id, is_in_main || reaches.get(&node.parent) == Some(&true));
    }
    reaches
}

fn check_launches(capture: &Capture) -> Result<Finding> {
    let reaches = reaches_program(stacks_of(capture)?);
    let (mut launches, mut found) = (0, 0);
    capture.for_each_span(|span| {
        if matches!(span.kind(), Kind::Render | Kind::Compute) {
            launches += 1;
            found += usize::from(reaches.get(&span.stack()) == Some(&true));
        }
    })?;
    Ok(Finding { passed: launches > 0 && found == launches, detail: format!("{found} of {launches}") })
}

fn check_samples(capture: &Capture) -> Result<Finding> {
    let stacks = stacks_of(capture)?;
    let reaches = reaches_program(stacks);
    let running = stacks.samples.iter().filter(|sample| sample.state == SampledState::Running);
    let working = running.filter(|sample| reaches.get(&sample.stack) == Some(&true)).count();
    let asleep = stacks.samples.iter().filter(|sample| sample.state == SampledState::Asleep);
    let sleeping = asleep.filter(|sample| sample.stack != StackId::NONE).count();
    Ok(Finding { passed: working > 0 && sleeping > 0, detail: format!("{working} and {sleeping} samples") })
}
