//! Small crates with and without circles.

use super::find;

/// Writes the files, each a name and its text, and gives the file names of each circle, separated by spaces.
fn circles(files: &[(&str, &str)]) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        crate::shell::write_if_changed(&folder.path().join(name), text).unwrap();
    }
    let mut found = Vec::new();
    for circle in find(&folder.path().join("lib.rs")).unwrap() {
        let names = circle.0.keys().map(|file| file.strip_prefix(folder.path()).unwrap().to_str().unwrap());
        found.push(names.collect::<Vec<_>>().join(" "));
    }
    found
}

/// The circles of a crate in which `b.rs` imports `a.rs`, and `a.rs` also holds `code`.
fn circles_with(code: &str) -> Vec<String> {
    circles(&[
        ("lib.rs", "mod a; mod b; mod c; pub use b::{B, B as Renamed, Generated}; pub use c::*;"),
        ("a.rs", &format!("pub struct A; {code}")),
        ("b.rs", "use crate::a::A; pub struct B; pub struct Globbed; pub fn run() {} generate!(Generated);"),
        ("c/mod.rs", "pub struct C; pub use crate::b::Globbed;"),
    ])
}

#[test]
fn each_way_to_import_closes_a_circle() {
    for code in [
        "use crate::b::B;",
        "use super::b::B;",
        "use crate::b::*;",
        "use crate::b::B as _;",
        "pub use crate::b::B;",
        "use crate::{b, c}; fn f() { b::run() }",
        "use crate::{c::C, b::{self as other}}; fn f() { other::run() }",
        "use {std::fmt, crate::{c::{C}, b::{run, B}}};",
        "fn f() { use crate::b::B; }",
        "fn f(_: Vec<crate::b::B>) {}",
        "fn f() { println!(\"{:?}\", crate::b::run::<u8>()) }",
        "mod inner { use super::super::b::B; }",
        "#[cfg(not(test))] use crate::b::B;",
        "#[cfg(any(test, unix))] use crate::b::B;",
        "#[cfg(test)] mod tests {} use crate::b::B;",
        "use crate::B;",
        "use crate::Renamed;",
        "use crate::Generated;",
        "use crate::Globbed;",
        "use crate::*; fn f() { B::new() }",
    ] {
        assert_eq!(circles_with(code), ["a.rs b.rs"], "{code}");
    }
}

#[test]
fn tests_documentation_and_other_names_close_none() {
    for code in [
        "",
        "use crate::C;",
        "use other::b::B;",
        "#[cfg(test)] mod tests { use crate::b::B; }",
        "#[cfg(all(test, loom))] mod tests { use crate::b::B; }",
        "#[cfg(test)] mod in_a_file;",
        "impl A { #[cfg(test)] fn f(_: crate::B) {} }",
        "/// See [`crate::b::B`].\nfn f() {}",
        "const TEXT: &str = \"crate::b::B\";",
        "fn f(b: u8) -> u8 { b }",
    ] {
        assert_eq!(circles_with(code), [""; 0], "{code}");
    }
}

#[test]
fn a_long_circle_holds_only_its_members() {
    let found = circles(&[
        ("lib.rs", "mod a; mod folder; mod leaf; mod user; pub use folder::B;"),
        ("a.rs", "use crate::{B, leaf::Leaf}; pub struct A;"),
        ("folder/mod.rs", "mod b; mod c; pub use b::B; pub use self::c::C;"),
        ("folder/b.rs", "use super::C; pub struct B;"),
        ("folder/c.rs", "use super::super::a::A; pub struct C;"),
        ("leaf.rs", "pub struct Leaf;"),
        ("user.rs", "use crate::a::A;"),
    ]);
    assert_eq!(found, ["a.rs folder/b.rs folder/c.rs"]);
}

#[test]
fn a_parent_is_in_a_circle_only_if_it_uses_its_child() {
    let with_parent = |parent: &str| {
        circles(&[
            ("lib.rs", "mod folder;"),
            ("folder/mod.rs", &format!("mod child; pub use child::run; struct Shared; {parent}")),
            ("folder/child.rs", "use super::Shared; pub fn run() {}"),
        ])
    };
    assert_eq!(with_parent(""), [""; 0]);
    assert_eq!(with_parent("fn f() { child::run() }"), ["folder/child.rs folder/mod.rs"]);
    assert_eq!(with_parent("fn f() { run() }"), ["folder/child.rs folder/mod.rs"]);
}

#[test]
fn the_file_of_each_platform_is_checked() {
    let found = circles(&[
        ("lib.rs", r#"mod a; #[cfg(unix)] #[path = "one.rs"] mod os; #[cfg(not(unix))] #[path = "two.rs"] mod os;"#),
        ("a.rs", "use crate::os::Os; pub struct A;"),
        ("one.rs", "pub struct Os;"),
        ("two.rs", "use crate::a::A; pub struct Os;"),
    ]);
    assert_eq!(found, ["a.rs two.rs"]);
}

#[test]
fn modules_that_a_macro_declares_are_checked() {
    let root = r#"macro_rules! version { ($v:ident) => { #[path = "."] mod $v { mod a; mod b; pub use b::B; } } }"#;
    let found =
        circles(&[("lib.rs", root), ("a.rs", "use super::B; struct A;"), ("b.rs", "use super::a::A; struct B;")]);
    assert_eq!(found, ["a.rs b.rs"]);
}

#[test]
fn globs_that_lead_to_each_other_are_a_circle_and_no_endless_search() {
    let found = circles(&[
        ("lib.rs", "mod a; mod b;"),
        ("a.rs", "pub use crate::b::*; fn f(_: Unknown) {}"),
        ("b.rs", "pub use crate::a::*;"),
    ]);
    assert_eq!(found, ["a.rs b.rs"]);
}
