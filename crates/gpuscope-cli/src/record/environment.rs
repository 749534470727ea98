//! Changes to the program's environment that keep what the user put there.

use std::ffi::OsString;
use std::process::Command;

/// Puts `first` at the head of a list of paths.
pub fn prepend(command: &mut Command, variable: &str, first: impl Into<OsString>) {
    prepend_with(command, variable, first, ":");
}

pub fn prepend_with(command: &mut Command, variable: &str, first: impl Into<OsString>, separator: &str) {
    let mut value = first.into();
    if let Some(rest) = std::env::var_os(variable).filter(|rest| !rest.is_empty()) {
        value.push(separator);
        value.push(rest);
    }
    command.env(variable, value);
}
