//! Kills a program that hangs, and checks what its capture says about that.

use std::process::Command;

use gpuscope::backend::HostActivity;
use gpuscope::capture::{Capture, Process};

use crate::verdicts::Said;
use crate::{Running, Scratch, run, wait_until};

/// Longer than the second after which a hang is first written, so the stream must go on writing.
const HANG_NS: u64 = 2_000_000_000;

/// The process that has been in one call for [`HANG_NS`].
fn hung(capture: &Capture) -> Option<&Process> {
    let time_in_call = |process: &Process| process.last_seen?.nanos_since(process.open_calls.first()?.start);
    capture.processes().iter().find(|process| time_in_call(process) >= Some(HANG_NS))
}

/// Starts `record`, whose program hangs in the function `wait`, and kills that program with `SIGKILL`. Returns the path
/// and the work of each unfinished pass or dispatch.
#[track_caller]
pub fn kill_in_wait(scratch: &Scratch, record: &mut Command, wait: &str) -> Vec<(String, String)> {
    let mut running = Running::start(record);
    wait_until("the hang is written", || Capture::open(&scratch.path).is_ok_and(|capture| hung(&capture).is_some()));
    let program = hung(&scratch.capture()).unwrap().id;
    run(Command::new("sh").args(["-c", &format!("kill -KILL {program}")])).exits(0);
    running.wait().exits(137);

    let capture = scratch.capture();
    let (process, labels) = (hung(&capture).unwrap(), capture.labels());
    let [call] = process.open_calls[..] else { panic!("{:?}", process.open_calls) };
    assert_eq!((labels.name(call.name), call.activity), (wait, HostActivity::Wait));
    assert_eq!(Said::of(scratch).finding("hang")["call"], wait);
    let mut names = Vec::new();
    for work in &process.unfinished {
        assert_eq!((work.thread, capture.devices()[work.device].process), (call.thread, program));
        assert!(work.submitted < call.start);
        names.push((labels.path(work.label).into(), labels.name(work.work).into()));
    }
    names
}
