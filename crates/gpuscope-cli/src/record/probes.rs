//! Asks the GPU's driver something in a process of its own, so that no fault of a driver's can take the recording down.

use std::collections::BTreeSet;
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use gpuscope::backend::CopyRate;
use gpuscope::capture::Capture;

const PATIENCE: Duration = Duration::from_secs(20);

/// Runs one of this program's hidden commands, which print little.
fn ask(command: &str, arguments: &[&str]) -> Result<Output> {
    let mut probe = Command::new(std::env::current_exe()?);
    probe.args([command, "--"]).args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let (mut child, start) = (probe.spawn()?, Instant::now());
    while child.try_wait()?.is_none() {
        if start.elapsed() > PATIENCE {
            child.kill()?;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    Ok(child.wait_with_output()?)
}

/// Refuses counters that no device can read, before the program runs for nothing.
pub fn check_counters(names: &[&str]) -> Result<()> {
    if names.is_empty() {
        return Ok(());
    }
    let output = ask("check-counters", names).context("cannot ask the devices for their counters")?;
    let said = String::from_utf8_lossy(&output.stderr);
    match said.lines().find_map(|line| line.strip_prefix("gpuscope: error: ")) {
        Some(refusal) => bail!("{refusal}"),
        // If the driver has failed, the program's own device will tell.
        None => Ok(()),
    }
}

/// Of each device on which a dispatch with bindings was timed.
pub fn copy_rates(capture: &Capture) -> Vec<CopyRate> {
    let mut devices = BTreeSet::new();
    let _ = capture.for_each_span(|span| {
        if span.bindings().0 != 0 && span.duration_ns().is_some() {
            devices.extend(span.device().map(|index| &capture.devices()[index].info.name));
        }
    });
    let measure = |device: &String| {
        let bytes_per_second = String::from_utf8(ask("copy-rate", &[device]).ok()?.stdout).ok()?.trim().parse().ok()?;
        Some(CopyRate { device: device.clone(), bytes_per_second })
    };
    devices.into_iter().filter_map(measure).collect()
}
