//! On a Mac: the self-test on its real devices.
#![cfg(target_os = "macos")]

use gpuscope_test_support::{gpuscope, run};

#[test]
fn the_selftest_passes() {
    println!("{}", run(gpuscope().arg("selftest")).exits(0).prints(" 0 failed").stdout);
}
