//! Runs `gpuscope record` on one of this program's own workloads.

use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use gpuscope::capture::Capture;
use tempfile::TempDir;

pub struct Recorded {
    pub capture: Capture,
    _folder: TempDir,
}

/// `workload` is the hidden command that runs it.
pub fn record(options: &[&str], workload: &str) -> Result<Recorded> {
    let own = std::env::current_exe()?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("selftest.gpuscope");
    let mut command = Command::new(&own);
    command.arg("record").args(options).arg("-o").arg(&path).arg("--").arg(&own).arg(workload);
    let output = command.stdin(Stdio::null()).output()?;
    ensure!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr).trim());
    Ok(Recorded { capture: Capture::open(&path)?, _folder: folder })
}
