//! The Swift package, its examples and the docs' snippets, against the stand-in in a Debian 13 root.
#![cfg(gpuscope_standin)]

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Once;

use gpuscope::Kind;
use gpuscope::capture::Capture;
use gpuscope_metal_tests::{SAMPLING, assert_true_times, client, parse_truth};
use gpuscope_test_support::{Ran, Scratch, Seen, assert_census, built, debian, measured, repository, run};

/// These are paths in the root.
const LIBRARIES: &str = "/gpuscope/target/metal/swift/libraries";
const PACKAGE_BUILD: &str = "/gpuscope/target/metal/swift/package";
const DOCS_BUILD: &str = "/gpuscope/target/metal/swift/docs";

/// Those of the root's own system, which are newer.
const SYSTEM_LIBRARIES: [&str; 5] = ["libc.so", "libm.so", "libgcc_s.so", "libstdc++.so", "libz.so"];

/// Copies the command, the libraries and all that those need to where the root can load them.
fn copy_libraries() {
    let folder = repository().join(LIBRARIES.strip_prefix("/gpuscope/").unwrap());
    fs::create_dir_all(&folder).unwrap();
    let copy = |path: &Path| fs::copy(path, folder.join(path.file_name().unwrap())).unwrap();
    for own in [built("gpuscope"), built("libgpuscope_c.so"), client("libstandin.so")] {
        copy(&own);
    }
    for line in run(Command::new("ldd").arg(client("libstandin.so"))).exits(0).stdout.lines() {
        if let [name, "=>", path, _] = line.split_whitespace().collect::<Vec<_>>()[..]
            && !SYSTEM_LIBRARIES.iter().any(|system| name.starts_with(system))
        {
            copy(Path::new(path));
        }
    }
}

/// `swift build`, with the stand-in for Metal.
fn build(scratch: &Scratch, package: &str, output: &str, options: &[&str]) -> Ran {
    static COPIED: Once = Once::new();
    COPIED.call_once(copy_libraries);
    let mut swift = debian::in_root(scratch.folder.path());
    swift.args(["GPUSCOPE_STANDIN=1", "swift", "build", "--package-path", package, "--scratch-path", output]);
    swift.args(["-Xswiftc", "-warnings-as-errors"]).args(options);
    // Swift's own libdispatch must hide the stand-in's functions, and the stand-in those of the runtimes.
    let order = "--no-as-needed -ldispatch -lstandin -l:libobjc.so.4 --allow-shlib-undefined";
    for flag in format!("-L{LIBRARIES} {order}").split(' ') {
        swift.args(["-Xlinker", flag]);
    }
    run(&mut swift)
}

fn build_package(scratch: &Scratch) {
    build(scratch, "/gpuscope", PACKAGE_BUILD, &["--build-tests"]).exits(0);
}

/// Returns the truth log too.
fn run_on(scratch: &Scratch, device: &str, program: &[&str]) -> (Ran, String) {
    let _ = fs::remove_file(scratch.beside("truth"));
    let mut command = debian::in_root(scratch.folder.path());
    command.arg(format!("LD_LIBRARY_PATH={LIBRARIES}")).args(program);
    let ran = run(command.env("STANDIN_DEVICES", device).env("STANDIN_TRUTH", "truth")).exits(0);
    (ran, fs::read_to_string(scratch.beside("truth")).unwrap_or_default())
}

/// Each block of Swift in the README and the docs.
fn snippets() -> Vec<String> {
    let mut pages = vec![repository().join("README.md")];
    pages.extend(fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path()));
    let mut snippets = Vec::new();
    for page in pages.iter().filter(|page| page.extension().is_some_and(|extension| extension == "md")) {
        for rest in fs::read_to_string(page).unwrap().split("```swift\n").skip(1) {
            snippets.push(rest.split("```").next().unwrap().to_owned());
        }
    }
    snippets
}

/// Builds `program` in a package that has the docs' manifest.
fn build_as_a_user(scratch: &Scratch, program: &str) -> Ran {
    let manifest = snippets().into_iter().find(|snippet| snippet.starts_with("// swift-tools-version")).unwrap();
    fs::write(scratch.beside("Package.swift"), manifest).unwrap();
    fs::create_dir_all(scratch.beside("Sources/Blur")).unwrap();
    fs::write(scratch.beside("Sources/Blur/main.swift"), program).unwrap();
    build(scratch, "/mnt", DOCS_BUILD, &[])
}

fn spans_in(path: &Path) -> Vec<Seen> {
    let mut spans = Vec::new();
    Capture::open(path).unwrap().for_each_span(|span| spans.push(Seen::new(span))).unwrap();
    spans
}

#[test]
fn the_packages_own_tests_pass() {
    let scratch = Scratch::default();
    build_package(&scratch);
    let (ran, _) = run_on(&scratch, "apple", &[&format!("{PACKAGE_BUILD}/debug/gpuscopePackageTests.xctest")]);
    ran.prints("'ProfilerTests' passed").prints("'OwnSamplesTests' passed");
}

#[test]
fn the_examples_print_the_true_times() {
    let scratch = Scratch::default();
    build_package(&scratch);
    let examples = format!("{PACKAGE_BUILD}/debug/Examples");
    for device in SAMPLING {
        let (ran, log) = run_on(&scratch, device, &[&examples]);
        let ran = ran.prints("Statuses: [ok, ok, not_written]").prints("FragmentsPassed: false");
        let ran = ran.prints(&format!("FragmentInvocations: {}", device == "discrete"));
        let dispatch = &parse_truth(&log, "dispatch")[0];
        let true_ns = dispatch["end_ns"].as_f64().unwrap() - dispatch["start_ns"].as_f64().unwrap();
        for start in ["Through the profiler: ", "From my own samples: "] {
            let seconds = ran.stdout.lines().find_map(|line| line.strip_prefix(start)?.strip_suffix(" seconds"));
            let seen_ns = seconds.unwrap_or_else(|| panic!("{}", ran.stdout)).parse::<f64>().unwrap() * 1e9;
            assert!((seen_ns - true_ns).abs() < true_ns / 100.0, "{true_ns} ns on {device}:\n{}", ran.stdout);
        }
    }
    run_on(&scratch, "paravirtual", &[&examples]).0.prints("No timestamp");
}

#[test]
fn the_docs_snippets_make_one_program_that_does_what_they_say() {
    let scratch = Scratch::default();
    let program: String = snippets().into_iter().filter(|snippet| !snippet.starts_with("// swift-tools")).collect();
    build_as_a_user(&scratch, &program).exits(0);
    let program = format!("{DOCS_BUILD}/debug/Blur");

    let (ran, log) = run_on(&scratch, "apple", &[&program]);
    ran.prints("blur: 6.").prints("own: 6.");
    let spans = spans_in(&scratch.beside("run.gpuscope"));
    assert_census(&spans, Kind::Compute, &[("blur", 1)]);
    let encoders = parse_truth(&log, "encoder");
    let first_sampled = encoders.iter().find(|encoder| encoder["sampled"] == true).unwrap();
    assert_true_times(measured(&spans, Kind::Compute)[0], first_sampled);

    let (command, capture) = (format!("{LIBRARIES}/gpuscope"), scratch.path.file_name().unwrap().to_str().unwrap());
    run_on(&scratch, "apple", &[&command, "record", "-o", capture, "--", &program]);
    let marked = scratch.spans().into_iter().filter(|span| span.kind == Kind::Compute && span.path == "frames/blur");
    assert_eq!(marked.count(), 100);
    assert_eq!(scratch.spans().iter().filter(|span| span.kind == Kind::Compute).count(), 102, "the pause holds");
    scratch.run("report", &[]).exits(0).prints("100 steps");
}

#[test]
fn a_wrong_order_of_calls_does_not_compile() {
    let scratch = Scratch::default();
    let misuses = [
        ("try recording.computePass(\"a\") { _ in try recording.computePass(\"b\") { _ in } }", "overlapping accesses"),
        ("kept = recording", "is consuming"),
        ("later = { try recording.blitPass(\"a\") { _ in } }", "escaping closure captures 'inout'"),
    ];
    for (misuse, error) in misuses {
        let program = format!(
            "import GpuscopeMetal\nimport Metal\n\
             nonisolated(unsafe) var kept: Recording?\nnonisolated(unsafe) var later: () throws -> Void = {{}}\n\
             public func misuse(_ profiler: Profiler, _ commands: any MTLCommandBuffer) throws {{\n\
             try profiler.commit(commands) {{ recording in {misuse} }} }}\n"
        );
        build_as_a_user(&scratch, &program).exits(1).prints(error);
    }
}

#[test]
fn the_marks_build_with_no_library_and_the_profiler_says_what_it_lacks() {
    let scratch = Scratch::default();
    let manifest = snippets().into_iter().find(|snippet| snippet.starts_with("// swift-tools-version")).unwrap();
    fs::write(scratch.beside("Package.swift"), manifest).unwrap();
    fs::create_dir_all(scratch.beside("Sources/Blur")).unwrap();
    let run_program = |program: &str| {
        fs::write(scratch.beside("Sources/Blur/main.swift"), program).unwrap();
        run(debian::in_root(scratch.folder.path()).args(["sh", "-c", "swift run 2>&1"]))
    };
    run_program("import GpuscopeMarks\nprint(Marks.scope(\"sum\") { 40 + 2 }, \"it is\")").exits(0).prints("42 it is");
    run_program("import GpuscopeMetal\nvar profiler: Profiler?").exits(1).prints("cargo xtask libraries");
}

/// With interoperation, Linux's standard library can convert no pointer, so only the file with that branch is checked.
#[test]
fn the_branch_for_apple_systems_type_checks() {
    let scratch = Scratch::default();
    let probe = "internal import Gpuscope\nimport Metal\n\
        func asId(_ object: AnyObject) -> GpuscopeObject { object }\n\
        func adopt(_ recording: GpuscopeRecording, _ encoder: any MTLCommandEncoder) -> GpuscopeResult {\n\
        gpuscope_recording_adopt(recording: recording, encoder: bridged(encoder)) }\n";
    fs::write(scratch.beside("Probe.swift"), probe).unwrap();
    let swiftc = |arguments: &str| {
        let script = format!("swiftc -swift-version 6 -I /gpuscope/tests/metal/swift/StandIn {arguments}");
        run(debian::in_root(scratch.folder.path()).args(["sh", "-c", &script]))
    };
    swiftc("-emit-module -module-name Metal /gpuscope/tests/metal/swift/Metal/*.swift").exits(0);
    let check = "-typecheck -I . -I /gpuscope/include Probe.swift /gpuscope/swift/GpuscopeMetal/Bridge.swift";
    swiftc(&format!("{check} -Xfrontend -enable-objc-interop")).exits(0);
    swiftc(check).exits(1).says("Probe.swift:3");
}

#[test]
fn swift_format_finds_nothing() {
    let script = "cd /gpuscope && swift format lint --strict --recursive Package.swift swift tests/metal/swift";
    run(debian::in_root(&repository()).args(["sh", "-c", script])).exits(0);
}
