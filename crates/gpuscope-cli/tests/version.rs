//! Cargo builds a package's binary for `cargo test` only if it has a test like this one, and `tests/tool` needs it.

use std::process::Command;

#[test]
fn the_command_gives_its_version() {
    let output = Command::new(env!("CARGO_BIN_EXE_gpuscope")).arg("--version").output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), concat!("gpuscope ", env!("CARGO_PKG_VERSION")));
}
