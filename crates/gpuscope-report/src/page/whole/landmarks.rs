//! What every time axis marks: runs, pauses, and where a process's recording was cut off.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::{Value, json};

use crate::intervals::{Union, overlap};
use crate::page::frame::Frame;

pub(in crate::page) fn landmarks(frame: &Frame<'_>) -> Value {
    json!({ "runs": runs(frame), "pauses": pauses(frame), "cuts": cuts(frame) })
}

/// From the first call or work of each to its last.
fn runs(frame: &Frame<'_>) -> Vec<Value> {
    let mut runs = BTreeMap::<usize, Range<u64>>::new();
    for (process, activity) in frame.analysis.capture.processes().iter().zip(&frame.analysis.processes) {
        for times in activity.timeline.extent().into_iter().chain(activity.host.all().map(|call| call.times())) {
            let run = runs.entry(process.run).or_insert(times.clone());
            *run = run.start.min(times.start)..run.end.max(times.end);
        }
    }
    runs.iter().filter_map(|(run, times)| Some(json!({ "run": run, "times": frame.on_page(times)? }))).collect()
}

/// The times in which some process was paused and nothing is known of any device.
fn pauses(frame: &Frame<'_>) -> Vec<Value> {
    let (mut paused, mut recorded) = (Union::default(), Union::default());
    for pause in frame.analysis.processes.iter().flat_map(|process| &process.pauses) {
        paused.add(pause.start, pause.end);
    }
    // Work runs on after a pause begins, and another process or a later run can be recorded during it.
    for part in frame.analysis.processes.iter().flat_map(|process| process.timeline.recorded()) {
        recorded.add(part.start, part.end);
    }
    let on_page = paused.without(&mut recorded).into_iter().filter(|pause| overlap(pause, &frame.extent) > 0);
    on_page.filter_map(|pause| frame.on_page(&pause)).collect()
}

/// For each process that did not close its part of the capture, the end of its last work.
fn cuts(frame: &Frame<'_>) -> Vec<Value> {
    let mut cuts = Vec::new();
    for (index, _) in frame.analysis.capture.processes().iter().enumerate().filter(|(_, it)| !it.is_closed) {
        let Some(ran) = frame.analysis.processes[index].timeline.extent() else { continue };
        if (frame.extent.start..=frame.extent.end).contains(&ran.end) {
            cuts.push(json!({ "process": index, "time": frame.time(ran.end) }));
        }
    }
    cuts
}
