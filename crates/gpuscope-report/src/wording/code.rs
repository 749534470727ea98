//! The words for where time comes from in a program's code.

use crate::analysis::Cause;
use crate::diagnosis::CodeShare;
use crate::tables::{Code, CodePart, Launchers};
use crate::units::{counted, percent};

/// Any but the first part needs this share to be named.
const LEAST_SHARE: f64 = 0.08;
/// A library's function is named beside its caller from this share on.
const MOSTLY: f64 = 0.5;

/// Such as "a", or "a 75.0%, b 25.0%".
pub fn parts(parts: &[CodePart]) -> String {
    if let Some(only) = parts.first().filter(|first| first.is_nearly_all()) {
        return only.name.clone();
    }
    let named = parts.iter().enumerate().filter(|(place, part)| *place == 0 || part.share >= LEAST_SHARE);
    Vec::from_iter(named.map(|(_, part)| format!("{} {}", part.name, percent(part.share)))).join(", ")
}

/// Such as "from attention (model.py:88)", and perhaps who calls that.
pub fn launchers(from: &Launchers) -> Vec<String> {
    let mut lines = Vec::new();
    if !from.callers.is_empty() {
        let call = from.encoded_in.as_ref().map_or(String::new(), |call| format!(", at its call of {call}"));
        lines.push(format!("from {}{call}", parts(&from.callers)));
    }
    if !from.called_from.is_empty() {
        lines.push(format!("called from {}", parts(&from.called_from)));
    }
    lines
}

/// What a row's name does not say of its code, one line each.
pub fn code_lines(code: &Code, with_calls: bool) -> Vec<String> {
    let mut lines = Vec::new();
    if code.lines.first().is_some_and(|line| !line.is_nearly_all()) {
        lines.push(format!("at {}", parts(&code.lines)));
    }
    if !code.called_from.is_empty() {
        lines.push(format!("called from {}", parts(&code.called_from)));
    }
    if with_calls && code.calls.first().is_some_and(|call| call.share >= LEAST_SHARE) {
        lines.push(format!("in {}", parts(&code.calls)));
    }
    lines
}

pub(super) fn idle_code(cause: Cause, samples: Option<u64>, code: &[CodeShare]) -> String {
    let mut named = Vec::new();
    for (place, CodeShare { code, share }) in code.iter().enumerate() {
        let mut text = format!("{} in {}", percent(*share), code.caller.as_deref().unwrap_or_default());
        if let Some(call) = code.calls.first().filter(|call| cause == Cause::Cpu && call.share >= MOSTLY) {
            text += &format!(", mostly calling {}", call.name);
        }
        if place == 0 && *share >= MOSTLY && !code.called_from.is_empty() {
            text += &format!(", called from {}", parts(&code.called_from));
        }
        named.push(text);
    }
    let basis = samples.map_or(String::new(), |samples| format!(", by {}", counted(samples, "sample")));
    format!("Of that idle time{basis}: {}.", named.join("; "))
}
