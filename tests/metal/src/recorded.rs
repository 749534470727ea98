//! Runs a client under `gpuscope record`, and sets the capture against the truth log.

use std::collections::BTreeMap;
use std::process::Command;

use gpuscope::Kind::{Blit, CommandBuffer, Compute, Fragment, Render, Vertex};
use gpuscope_test_support::{Ran, Scratch, Seen, measured, run};
use serde_json::Value;

use crate::{assert_true_times, client, parse_truth};

pub struct Recorded {
    pub scratch: Scratch,
    pub ran: Ran,
    pub spans: Vec<Seen>,
    pub log: String,
}

/// `devices` may end in `+N` for that many debug wrappers.
pub fn run_client(scratch: &Scratch, command: &mut Command, devices: &str, program: &[&str]) -> (Ran, String) {
    let ((kinds, wrappers), log) = (devices.split_once('+').unwrap_or((devices, "0")), scratch.beside("truth"));
    eprintln!("{program:?} on {devices}");
    command.arg(client(program[0])).args(&program[1..]).env("STANDIN_TRUTH", &log);
    let ran = run(command.env("STANDIN_DEVICES", kinds).env("STANDIN_DEBUG_WRAPPER", wrappers)).exits(0);
    (ran, std::fs::read_to_string(log).unwrap())
}

pub fn record(devices: &str, options: &[&str], program: &[&str]) -> Recorded {
    let scratch = Scratch::default();
    let (ran, log) = run_client(&scratch, &mut scratch.record(options), devices, program);
    Recorded { spans: scratch.spans(), scratch, ran, log }
}

impl Recorded {
    /// Each truth entry with the measured spans of its command buffer, which must have a label of its own.
    pub fn by_buffer(&self, kind: &str) -> Vec<(Vec<Value>, Vec<&Seen>)> {
        let entries = parse_truth(&self.log, kind);
        let buffer = |buffer: &Seen| {
            let own = entries.iter().filter(|entry| entry["command_buffer_label"] == buffer.name).cloned().collect();
            (
                own,
                self.spans
                    .iter()
                    .filter(|span| (span.device, span.submission) == (buffer.device, buffer.submission))
                    .collect(),
            )
        };
        measured(&self.spans, CommandBuffer).into_iter().map(buffer).collect()
    }

    /// Requires a span at the true times of every `encoder` or `dispatch`, in order. Returns how many there were.
    pub fn assert_matches_truth(&self, kind: &str) -> usize {
        let mut count = 0;
        for (entries, spans) in self.by_buffer(kind) {
            let wanted: &[_] = if kind == "dispatch" { &[Compute] } else { &[Compute, Render, Blit] };
            let passes: Vec<_> = spans.iter().enumerate().filter(|(_, span)| wanted.contains(&span.kind)).collect();
            assert_eq!(passes.len(), entries.len());
            for ((index, span), entry) in passes.into_iter().zip(&entries) {
                assert_true_times(span, entry);
                for stage in spans[index + 1..].iter().take_while(|next| [Vertex, Fragment].contains(&next.kind)) {
                    assert_true_times(stage, entry);
                }
                count += 1;
            }
        }
        count
    }
}

/// What each dispatch saw, by command buffer and position.
fn states(log: &str) -> BTreeMap<String, [Value; 6]> {
    let fields = ["state", "function", "grid", "threadgroup", "groups", "dispatch_type"];
    let entry = |entry: Value| {
        (format!("{} {}", entry["command_buffer_label"], entry["dispatch"]), fields.map(|field| entry[field].clone()))
    };
    parse_truth(log, "dispatch").into_iter().map(entry).collect()
}

pub fn assert_same_work(recorded: &Recorded, devices: &str, program: &[&str]) {
    let (_, plain) = run_client(&Scratch::default(), &mut Command::new("env"), devices, program);
    let (plain, seen) = (states(&plain), states(&recorded.log));
    assert!(!plain.is_empty() && plain.len() == seen.len());
    for (dispatch, state) in &plain {
        assert_eq!(&seen[dispatch], state, "{dispatch}");
    }
}
