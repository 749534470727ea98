//! Where the reading commands find a capture, and how `export` chooses its format.

use std::io::Write;
use std::process::Command;

use flate2::Compression;
use flate2::write::GzEncoder;
use gpuscope_test_support::synthetic::Synthetic;
use gpuscope_test_support::{Ran, Scratch, built, run};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A folder with 20,000 spans as `run.gpuscope` and as `run.gpuscope.gz`.
fn folder() -> Scratch {
    let mut scratch = Scratch::default();
    scratch.path = scratch.beside("run.gpuscope");
    let mut device = Synthetic::to_file(&scratch.path);
    for _ in 0..10 {
        device.fill(2000);
        device.session.checkpoint().unwrap();
    }
    device.session.finish().unwrap();
    std::fs::write(scratch.beside("run.gpuscope.gz"), gzip(&std::fs::read(&scratch.path).unwrap())).unwrap();
    scratch
}

fn shell(scratch: &Scratch, line: &str) -> Ran {
    let script = format!("gpuscope() {{ \"$TOOL\" \"$@\"; }}; {line}");
    run(Command::new("sh").args(["-c", &script]).env("TOOL", built("gpuscope")).current_dir(scratch.folder.path()))
}

#[test]
fn the_default_capture_is_the_one_that_record_writes() {
    let scratch = folder();
    for line in ["gpuscope report", "gpuscope view --no-open", "gpuscope export -o out.csv"] {
        shell(&scratch, line).exits(2).says("there is no capture.gpuscope").says("gpuscope record --");
    }
    std::fs::copy(&scratch.path, scratch.beside("capture.gpuscope")).unwrap();
    assert_eq!(shell(&scratch, "gpuscope report --json").exits(0).json(), scratch.report());
    shell(&scratch, "gpuscope view --no-open && cat capture.html").exits(0).prints("20,000 spans");
    assert_eq!(shell(&scratch, "gpuscope export -o out.csv && cat out.csv").exits(0).stdout.lines().count(), 20_001);
}

#[test]
fn export_takes_its_format_from_the_name_unless_told() {
    let scratch = folder();
    for (name, format) in [("a.csv", "csv"), ("b.PFTRACE", "perfetto"), ("c.json", "chrome")] {
        let by_name = format!("gpuscope export run.gpuscope -o {name}");
        shell(&scratch, &format!("{by_name} && gpuscope export run.gpuscope --format {format} -o - | cmp - {name}"))
            .exits(0);
    }
    shell(&scratch, "gpuscope export run.gpuscope --format csv -o d.json && cmp a.csv d.json").exits(0);
    shell(&scratch, "gpuscope export run.gpuscope -o e.html && gpuscope view run.gpuscope -o - | cmp - e.html")
        .exits(0);
    for name in ["-", "trace", "trace.txt", "trace.json.gz"] {
        shell(&scratch, &format!("gpuscope export run.gpuscope -o {name}")).exits(2).says("Add --format");
        assert!(!scratch.beside(name).exists());
    }
}

#[test]
fn pipes_and_gzip_give_what_the_file_gives() {
    let scratch = folder();
    let plain = std::fs::read(&scratch.path).unwrap();
    std::fs::write(scratch.beside("in parts"), [gzip(&plain[..5]), gzip(&plain[5..])].concat()).unwrap();
    let expected = scratch.report();
    for line in [
        "gpuscope report --json run.gpuscope.gz",
        "gpuscope report --json 'in parts'",
        "gpuscope report --json - < run.gpuscope",
        "cat run.gpuscope | gpuscope report --json -",
        "cat run.gpuscope.gz | gpuscope report --json -",
    ] {
        assert_eq!(shell(&scratch, line).exits(0).json(), expected, "{line}");
    }
    shell(&scratch, "gpuscope view run.gpuscope.gz --no-open").exits(0).says("wrote run.html");
    shell(&scratch, "cat run.gpuscope | gpuscope view - --no-open").exits(0).says("wrote capture.html");
    let compared = shell(&scratch, "cat run.gpuscope | gpuscope compare --json --base - --new run.gpuscope.gz");
    assert_eq!(compared.exits(0).json(), scratch.compare(&scratch, &["--json"]).json());
}

#[test]
fn a_cut_gzip_file_gives_its_first_part_and_says_so() {
    let scratch = folder();
    let whole = std::fs::read(scratch.beside("run.gpuscope.gz")).unwrap();
    std::fs::write(scratch.beside("cut.gz"), &whole[..whole.len() / 2]).unwrap();
    let report = shell(&scratch, "gpuscope report --json cut.gz").exits(0).says("cut off or damaged").json();
    assert!((1..20_000).contains(&report["spans"].as_u64().unwrap()), "{}", report["spans"]);
    assert_eq!(report["health"]["complete"], false);
    std::fs::write(scratch.beside("stub.gz"), &whole[..6]).unwrap();
    shell(&scratch, "gpuscope report stub.gz").exits(2).says("stub.gz is cut off").says("again");
}

#[test]
fn bad_input_is_named_and_no_capture_is_replaced() {
    let scratch = folder();
    std::fs::write(scratch.beside("text.gz"), gzip(b"Some text that is long enough for a header")).unwrap();
    shell(&scratch, "gpuscope report text.gz").exits(2).says("text.gz is not a");
    shell(&scratch, "yes | gpuscope report -").exits(2).says("standard input is not a");
    shell(&scratch, "true | gpuscope report -").exits(2).says("standard input is empty");
    shell(&scratch, "gpuscope compare --base - --new - < run.gpuscope").exits(2).says("only once");
    shell(&scratch, "export TMPDIR=\"$PWD/none\"; gpuscope report run.gpuscope.gz").exits(2).says("Set TMPDIR");
    std::fs::copy(scratch.beside("run.gpuscope.gz"), scratch.beside("kept")).unwrap();
    for name in ["run.gpuscope.gz", "kept"] {
        shell(&scratch, &format!("gpuscope export run.gpuscope --format csv -o {name}")).exits(2).says("is a capture");
    }
}

#[test]
fn a_small_gzip_file_cannot_fill_the_disk() {
    let scratch = folder();
    let header = &std::fs::read(scratch.beside("run.gpuscope")).unwrap()[..16];
    std::fs::write(scratch.beside("endless.gz"), [gzip(header), gzip(&vec![0; 4 << 20]).repeat(500)].concat()).unwrap();
    shell(&scratch, "gpuscope report endless.gz").exits(2).says("unpacks to over 256 MiB and 50 times its size");
}
