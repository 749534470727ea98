//! What grew in a stutter.

use crate::analysis::Cause;
use crate::diagnosis::{Growth, Stutter};
use crate::units::time;

/// The end of a sentence. `noun` is what the steps are called.
pub fn stutter(stutter: &Stutter, noun: &str) -> String {
    let grown = time(stutter.grown_ns as f64);
    let what = match (&stutter.growth, stutter.cause) {
        (Growth::Work { name, size: None }, _) => format!("{name} took {grown} more"),
        (Growth::Work { name, size: Some(size) }, _) => format!("{name} took {grown} more, at the size {size}"),
        (Growth::Sleep, _) => format!("the submitting thread was not running for {grown} more"),
        (Growth::DriverCall(function), _) => format!("driver calls took {grown} more, longest in {function}"),
        (_, Cause::Cpu) => format!("the submitting thread spent {grown} more outside the timed API calls"),
        (_, Cause::Gpu) => format!("the GPU was busy for {grown} more"),
        (_, Cause::Compilation) => format!("compiling took {grown} more"),
        (_, Cause::Allocation) => format!("allocating took {grown} more"),
        (_, Cause::Present) => format!("presenting took {grown} more"),
        (_, Cause::RoundTrips) => format!("round trips took {grown} more"),
        (_, Cause::Dependency) => format!("submitted work waited {grown} longer to start"),
        (_, Cause::Mixed) => "no one part grew most".into(),
        (_, Cause::Unknown) => format!("the GPU was idle for {grown} more, and the capture cannot tell why"),
    };
    let code = match &stutter.caller {
        Some(caller) if stutter.cause == Cause::Cpu => format!(", mostly in {caller}"),
        Some(caller) => format!(", from {caller}"),
        None => String::new(),
    };
    match (&stutter.growth, stutter.delayed_step) {
        (Growth::Call(pipeline), _) if stutter.cause == Cause::Compilation => {
            format!("{what}, longest for {pipeline}{code}")
        }
        (Growth::Call(function), _) => format!("{what}, longest in {function}{code}"),
        (_, Some(delayed)) => format!("{what}{code}, which delayed {noun} {delayed}"),
        _ => what + &code,
    }
}
