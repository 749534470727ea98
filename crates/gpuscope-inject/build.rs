//! Tells `gpuscope-cli` where this source is, so that it can build the library that it carries.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::metadata=sources={}", env!("CARGO_MANIFEST_DIR"));
}
