//! Waits for the processes that outlive the program, as when it is only a launcher.

use std::time::{Duration, Instant};

use gpuscope_inject::locks;

use super::family::{Family, name_of};
use super::output::Output;
use super::signals;
use crate::terminal::say;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How long other processes get to start using the GPU, while the run has recorded nothing and once it has.
const FIRST_GRACE: Duration = Duration::from_secs(10);
const LATER_GRACE: Duration = Duration::from_secs(3);
/// A helper that follows its program this closely is not worth a message.
const QUIET_TIME: Duration = Duration::from_millis(200);
/// Time for processes to end from the signal that ended the program, and again for them to close the capture.
const PATIENCE: Duration = Duration::from_secs(2);
const MAX_NAMED: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// No process is using the GPU any more.
    Finished,
    /// A signal ended the wait, and the processes that are left were told to stop recording.
    Stopped,
}

/// `run_start` is the capture's size before this run.
pub fn wait(family: &Family, output: &Output, run_start: u64) -> Ending {
    if signals::was_interrupted() {
        wait_for_writers(output);
        let is_over = writers(output).is_empty() && !family.remains();
        return if is_over { Ending::Finished } else { stop(output) };
    }
    let mut announced = Vec::new();
    let mut announced_helpers = false;
    let mut size = output.size();
    let mut last_activity = Instant::now();
    let mut known_grace = None;
    loop {
        let writers = writers(output);
        if !family.remains() && writers.is_empty() {
            return Ending::Finished;
        }
        if signals::was_interrupted() {
            return stop(output);
        }
        for writer in &writers {
            if !announced.contains(writer) {
                say(format!("waiting for {}, which is using the GPU. Ctrl-C ends the wait.", list(&[*writer])));
                announced.push(*writer);
            }
        }
        // Growth shows the work of a process that came and went between two looks, or that could take no lock.
        if !writers.is_empty() || output.size() != size {
            size = output.size();
            last_activity = Instant::now();
            known_grace = None;
        } else if last_activity.elapsed() >= QUIET_TIME {
            let grace = *known_grace
                .get_or_insert_with(|| if output.has_spans_after(run_start) { LATER_GRACE } else { FIRST_GRACE });
            if last_activity.elapsed() >= grace {
                say(format!("stopped waiting for {}: no GPU work in {} s.", list(&family.members()), grace.as_secs()));
                return Ending::Finished;
            }
            if !announced_helpers {
                let helpers = list(&family.members());
                let seconds = grace.as_secs();
                say(format!("waiting up to {seconds} s for {helpers} to use the GPU. Ctrl-C ends the wait."));
                announced_helpers = true;
            }
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

fn stop(output: &Output) -> Ending {
    if let Some(file) = output.file.descriptor() {
        locks::ask_to_stop(file);
    }
    // A process with no device holds no lock, and must see the request too.
    std::thread::sleep(QUIET_TIME);
    wait_for_writers(output);
    let stuck = writers(output);
    if !stuck.is_empty() {
        say(format!("{} did not close the capture in time, and may be suspended.", list(&stuck)));
    }
    Ending::Stopped
}

fn wait_for_writers(output: &Output) {
    let start = Instant::now();
    while !writers(output).is_empty() && start.elapsed() < PATIENCE {
        std::thread::sleep(POLL_INTERVAL);
    }
}

fn list(processes: &[u32]) -> String {
    let mut names = Vec::new();
    for process in processes.iter().take(MAX_NAMED) {
        names.push(format!("{} (pid {process})", name_of(*process).as_deref().unwrap_or("a process")));
    }
    match processes.len() {
        0 => "what the program left running".into(),
        1..=MAX_NAMED => names.join(", "),
        count => format!("{} and {} more", names.join(", "), count - MAX_NAMED),
    }
}

/// The ids of the processes that have yet to close their part of the capture.
fn writers(output: &Output) -> Vec<u32> {
    output.file.descriptor().map(locks::writers).unwrap_or_default()
}
