//! The C header is what cbindgen makes of the C interface's source.

use gpuscope_test_support::repository;

#[test]
fn the_header_is_not_stale() {
    let folder = repository().join("crates/gpuscope-c");
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let mut generator = cbindgen::Builder::new().with_config(config);
    // One by one: the crate's root is empty where there is no Metal, and this is the header's order.
    let root = std::fs::read_to_string(folder.join("src/lib.rs")).unwrap();
    for module in root.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')) {
        generator = generator.with_src(folder.join(format!("src/{module}.rs")));
    }
    let mut generated = Vec::new();
    generator.generate().unwrap().write(&mut generated);

    let path = repository().join("include/gpuscope.h");
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    let is_current = std::fs::read(&path).unwrap() == generated;
    assert!(is_current, "include/gpuscope.h is stale. Run `UPDATE_HEADER=1 cargo xtask test core -- header`");
}
