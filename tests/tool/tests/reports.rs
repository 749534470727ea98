//! `report`, `export` and the rest of the command line.

use std::process::Command;

use gpuscope::backend::RawSpan;
use gpuscope::clock::CpuTime;
use gpuscope::counters::Counter;
use gpuscope::{Kind, Status};
use gpuscope_test_support::runs::write_paused;
use gpuscope_test_support::synthetic::{HOSTILE_LABELS, Synthetic, write_hostile};
use gpuscope_test_support::{Scratch, built, gpuscope, repository, run};

/// Ten frames of 10 ms. The first shadow pass compiles its shaders, and the blur has no slot in one frame.
fn game() -> Scratch {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    for frame in 0..10 {
        let at = |micros: u64| 1_000_000_000 + frame * 10_000_000 + micros * 1000;
        device.add(&["scene", "shadows"], Kind::Render, at(100), at(if frame == 0 { 9100 } else { 600 }));
        device.add(&["scene", "lighting"], Kind::Render, at(500), at(2500 + 10 * frame));
        device.batch.set_counter(Counter::FragmentInvocations, 2_073_600);
        device.add(&["scene"], Kind::Scope, at(100), at(if frame == 0 { 9100 } else { 2600 }));
        if frame == 4 {
            device.batch.push(RawSpan::unmeasured(device.label(&["post", "blur"]), Kind::Compute, Status::NoSlot));
        } else {
            device.add(&["post", "blur"], Kind::Compute, at(9200), at(9450));
        }
        device.submit(at(0), at(9500));
        device.session.recorder().end_frame_at(CpuTime::from_nanos(at(9900)));
    }
    device.session.finish().unwrap();
    scratch
}

/// Without the first line, which names this test's own executable.
fn report(scratch: &Scratch, options: &[&dyn AsRef<std::ffi::OsStr>]) -> String {
    scratch.run("report", options).exits(0).stdout.split_once('\n').unwrap().1.into()
}

#[test]
fn the_report_as_text_tree_and_markdown() {
    let scratch = game();
    insta::assert_snapshot!("text", report(&scratch, &[]));
    insta::assert_snapshot!("tree", report(&scratch, &[&"--tree"]));
    insta::assert_snapshot!("markdown", report(&scratch, &[&"--markdown", &"--name", &"SHADOW"]));
}

#[test]
fn a_slow_first_use_leaves_median_and_share_alone() {
    let shadows = &game().report()["rows"][1];
    let facts = ["median_ns", "max_ns", "total_ns", "first_use_extra_ns"].map(|field| shadows[field].as_u64().unwrap());
    assert_eq!((&shadows["name"], facts), (&"shadows".into(), [500_000, 9_000_000, 13_500_000, 8_500_000]));
    assert_eq!(shadows["share"].as_f64(), Some(5.0 / (20.45 + 5.0 + 2.25)));
}

#[test]
fn filters_choose_by_name_and_time() {
    let scratch = game();
    let spans = |options: &[&dyn AsRef<std::ffi::OsStr>]| {
        scratch.run("report", &[options, &[&"--json"]].concat()).json()["spans"].as_u64().unwrap()
    };
    assert_eq!(
        [spans(&[&"--name=scene/"]), spans(&[&"--name=blur", &"--name=light"]), spans(&[&"--name=none"])],
        [20, 20, 0]
    );
    assert_eq!([spans(&[&"--from=20ms", &"--to=0.05s"]), spans(&[&"--to=200us"]), spans(&[&"--from=1s"])], [12, 2, 0]);
    scratch.run("report", &[&"--from=3"]).exits(2).says("one of the units");
    scratch.run("report", &[&"--from=3s", &"--to=1s"]).exits(2).says("not later");
}

#[test]
fn a_pause_is_neither_idle_nor_a_stutter_nor_start_up() {
    let scratch = Scratch::default();
    write_paused(&scratch.path);
    let report = scratch.report();
    let millis = |field: &str| report["devices"][0]["timing"][field].as_u64().unwrap() / 1_000_000;
    assert_eq!([millis("busy_ns"), millis("idle_ns"), millis("not_recorded_ns")], [320, 76, 402]);
    let steps = &report["steps"];
    assert_eq!((steps["count"].as_u64(), steps["p99_ns"].as_u64()), (Some(40), Some(10_000_000)));
    assert!(steps["stutters"].as_array().unwrap().is_empty() && report["diagnosis"]["start_up"].is_null(), "{report}");
    scratch.run("report", &[]).prints("Not recorded: 402 ms").prints("busy 80.8% of the time");
}

/// A capture with one frame for each duration.
fn frames_lasting(durations_ms: impl Iterator<Item = u64>) -> Scratch {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    let mut now = 1_000_000_000;
    for millis in durations_ms {
        let end = now + millis * 1_000_000;
        device.add(&["scene"], Kind::Render, now + 1000, end - 1000).submit(now + 500, end - 500);
        device.session.recorder().end_frame_at(CpuTime::from_nanos(end));
        now = end;
    }
    device.session.finish().unwrap();
    scratch
}

fn stuttering_steps(scratch: &Scratch) -> Vec<u64> {
    let report = scratch.report();
    report["steps"]["stutters"].as_array().unwrap().iter().map(|stutter| stutter["step"].as_u64().unwrap()).collect()
}

#[test]
fn stutters_are_listed_worst_first() {
    let scratch = frames_lasting((0..100).map(|frame| match frame {
        30 => 50,
        50 => 51,
        70 => 49,
        _ => 10,
    }));
    assert_eq!(stuttering_steps(&scratch), [50, 30, 70]);
    scratch.run("report", &[&"--all"]).prints("Stutters\n");
}

#[test]
fn of_very_many_stutters_the_worst_hundred_are_kept_and_the_report_says_so() {
    // Every tenth frame stutters, each worse than the one before.
    let scratch =
        frames_lasting((0..1505).map(|frame| if frame > 0 && frame % 10 == 0 { 30 + frame / 10 } else { 10 }));
    assert_eq!(stuttering_steps(&scratch), Vec::from_iter((510..=1500).rev().step_by(10)));
    scratch.run("report", &[&"--all"]).prints("Stutters, the worst 100\n");
}

#[test]
fn csv_has_the_promised_columns_and_empty_cells_for_the_unknown() {
    let scratch = game();
    let text = scratch.run("export", &[&"--format=csv", &"-o-"]).exits(0).stdout;
    assert!(text.starts_with(
        "process,device,queue,submission,frame,kind,name,path,status,start_ns,end_ns,duration_ns,bound_ns,submit_ns,"
    ));
    let cells = |line: usize| text.lines().nth(line).unwrap().split_once(',').unwrap().1;
    assert_eq!(
        cells(2),
        "0,0,0,0,render,lighting,scene/lighting,ok,1000500000,1002500000,2000000,0,1000000000,in_encoder,1,,,,,,,,2073600,,,,,0,,,,2000000,,,"
    );
    assert_eq!(cells(20), "0,0,4,4,compute,blur,post/blur,no_slot,,,,,1040000000,,1,,,,,,,,,,,,,4,,,,,,,");
}

#[test]
fn hostile_labels_stay_inert_in_every_output() {
    let scratch = Scratch::default();
    write_hostile(&scratch.path);
    let compare = |form: &[&str]| scratch.compare(&scratch, form);
    let export = |format: &str| scratch.run("export", &[&"--format", &format, &"-o-"]);
    let markdown = [scratch.run("report", &[&"--markdown"]), compare(&["--markdown", "--all"])];
    for line in markdown.iter().flat_map(|ran| ran.stdout.lines()) {
        let bare = line
            .replace("\\\\", "")
            .split('\\')
            .enumerate()
            .map(|(at, part)| part.chars().skip(usize::from(at > 0)).collect::<String>())
            .collect::<String>();
        assert!(!bare.contains(['<', '[', '*', '`']) && [0, 8, 9].contains(&bare.matches('|').count()), "{line}");
    }
    let page = scratch.run("view", &[&"-o-"]);
    assert_eq!((page.stdout.matches("</script>").count(), page.stdout.contains("<img")), (2, false));
    let text = scratch.run("report", &[]);
    assert_eq!(text.stdout.lines().filter(|line| line.contains("  render  ")).count(), HOSTILE_LABELS.len());
    let others = [
        text,
        page,
        scratch.run("report", &[&"--tree"]),
        scratch.run("report", &[&"--json"]),
        compare(&["--all"]),
        compare(&["--json"]),
        export("csv"),
        export("chrome"),
    ];
    for ran in markdown.into_iter().chain(others).map(|ran| ran.exits(0)) {
        assert!(!(ran.stdout + &ran.stderr).contains(['\u{1b}', '\u{7}', '\u{9b}', '\r', '\u{202e}']));
    }
    let names: Vec<String> = scratch.csv().into_iter().take(8).map(|row| row["name"].clone()).collect();
    assert_eq!([&names[0], &names[1], &names[4]], ["say \"hi\", 'all'", "two\nlines\\r", "'=SUM(A1:A9)"]);
    let report = scratch.report();
    assert!(
        HOSTILE_LABELS.iter().all(|label| report["rows"].as_array().unwrap().iter().any(|row| row["name"] == *label))
    );
}

#[test]
fn a_closed_pipe_is_no_error() {
    let scratch = Scratch::default();
    Synthetic::to_file(&scratch.path).fill(20_000);
    for command in [
        "export --format csv -o -",
        "export --format perfetto -o -",
        "export --format chrome -o -",
        "view -o -",
        "report --json",
    ] {
        let script = format!("(\"$0\" {command} \"$1\"; echo \"status $?\" >&2) | true");
        assert_eq!(
            run(Command::new("sh").args(["-c", &script]).arg(built("gpuscope")).arg(&scratch.path)).stderr,
            "status 0\n"
        );
    }
}

/// `script` gives the command a terminal.
#[test]
#[cfg(target_os = "linux")]
fn a_terminal_gets_colour_unless_refused_and_a_bar_for_long_work() {
    let scratch = Scratch::default();
    Synthetic::to_file(&scratch.path).fill(500_000);
    let on_terminal = |no_color: &str| {
        let mut command = Command::new("script");
        command
            .args(["-qec", "\"$TOOL\" report \"$CAPTURE\"", "/dev/null"])
            .env("TOOL", built("gpuscope"))
            .env("CAPTURE", &scratch.path);
        run(command.env("TERM", "xterm").env("SHELL", "/bin/sh").env("NO_COLOR", no_color)).exits(0)
    };
    on_terminal("").prints("\u{1b}[1mWork").prints(" of 500,000 spans");
    assert!(!on_terminal("1").stdout.contains("\u{1b}[1m"));
    assert_eq!(scratch.run("report", &[]).prints("190 more").stderr, "");
}

#[test]
fn a_bad_output_path_or_a_failed_start_loses_nothing() {
    let scratch = game();
    let marker = Scratch::default();
    let before = std::fs::read(&scratch.path).unwrap();
    run(scratch.record(&[]).arg("no such program")).exits(2).says("cannot start no such program");
    run(scratch.record(&["--counters=cycles"]).arg("true")).exits(2).says("timestamp, statistic, stageutilization");
    scratch.run("export", &[&"--format=csv", &"-o", &scratch.path]).exits(2).says("is a capture");
    let other = game();
    scratch.run("view", &[&"--no-open", &"-o", &other.path]).exits(2).says("is a capture");
    let script = other.beside("script.py");
    std::fs::write(&script, "print(1)").unwrap();
    run(gpuscope().arg("record").arg("-o").arg(&script).arg("true")).exits(2).says("is not a capture");
    assert_eq!(std::fs::read(script).unwrap(), b"print(1)");
    scratch.run("export", &[&"--format=csv", &"-o", &scratch.beside("none/out.csv")]).exits(2).says("cannot write");
    for output in [scratch.beside("none/out.gpuscope"), scratch.folder.path().into(), "/dev/null".into(), "-".into()] {
        run(gpuscope().arg("record").arg("-o").arg(output).args(["--", "touch"]).arg(&marker.path)).exits(2);
    }
    assert_eq!(
        (std::fs::read(&scratch.path).unwrap(), std::fs::read_dir(scratch.folder.path()).unwrap().count()),
        (before, 1)
    );
    assert!(!marker.path.exists(), "the program ran although its capture could not be written");
}

#[test]
fn a_recording_that_finds_nothing_keeps_the_earlier_capture() {
    let scratch = game();
    let before = std::fs::read(&scratch.path).unwrap();
    let ran = run(scratch.record(&[]).arg("false")).exits(1).says("false exited with status 1");
    let kept = ran.stderr.split_once("replaced is now ").unwrap().1.lines().next().unwrap();
    assert_eq!((std::fs::read(kept).unwrap(), scratch.capture().span_count()), (before, 0));
    assert!(!run(scratch.record(&[]).arg("true")).exits(0).stderr.contains("replaced is now"));
}

#[test]
fn a_filter_that_matches_nothing_says_so() {
    let scratch = game();
    assert_eq!(scratch.run("report", &[&"--json", &"--from=100s"]).exits(0).says("none of the").json()["frames"], 0);
    scratch.run("export", &[&"--format=csv", &"-o-", &"--name=zzz"]).exits(0).says("none of the");
    assert!(!scratch.run("report", &[&"--from=0"]).stderr.contains("none of the"));
}

#[test]
fn help_starts_from_examples_and_completions_exist() {
    for verb in ["", "record", "top", "report", "export", "view", "compare", "devices", "selftest", "completions"] {
        let help = run(gpuscope().args(verb.split_whitespace()).arg("--help")).exits(0).stdout;
        assert!(help.find("Examples:").unwrap() < help.find("Usage:").unwrap(), "{help}");
    }
    for shell in ["bash", "zsh", "fish"] {
        run(gpuscope().args(["completions", shell])).exits(0).prints("per-dispatch");
    }
}

/// Every capture that a release could write must open whole for good. Never change these files; add new ones.
#[test]
fn captures_of_every_format_version_open_whole() {
    for (version, api) in [(1, "vulkan"), (1, "metal"), (1, "wgpu"), (2, "metal")] {
        let path = repository().join(format!("tests/tool/captures/v{version}-{api}.gpuscope"));
        let report = run(gpuscope().args(["report", "--json"]).arg(&path)).exits(0).json();
        assert_eq!((&report["health"]["complete"], &report["devices"][0]["api"]), (&true.into(), &api.into()));
        let capture = gpuscope::capture::Capture::open(path).unwrap();
        // Raw samples, since a better clock fit may move converted times.
        let mut lines = String::new();
        let describe = |span: &gpuscope::Span<'_>| {
            let counters: Vec<u64> = span.counters().map(|(_, value)| value).collect();
            lines += &format!(
                "{} {} {} {:?} {:?} {counters:?}{}\n",
                span.kind(),
                span.path(),
                span.status(),
                span.frame(),
                span.samples(),
                if span.holds_several_kernels() { " several kernels" } else { "" }
            );
        };
        capture.for_each_span(describe).unwrap();
        insta::assert_snapshot!(format!("v{version}-{api}"), lines);
    }
}

/// The capture is of llama.cpp on lavapipe, generating eight tokens.
#[test]
fn a_kept_capture_has_its_work_sizes_and_host_calls() {
    let path = repository().join("tests/tool/captures/v2-vulkan.gpuscope");
    let mut counts = std::collections::BTreeMap::<String, u64>::new();
    let count = |span: &gpuscope::Span<'_>| {
        let size = span.size().map_or("-".into(), |size| size.to_string());
        let key = format!("{} | {} | {} | {size}", span.kind(), span.path(), span.work().unwrap_or("-"));
        *counts.entry(key).or_default() += 1;
    };
    gpuscope::capture::Capture::open(&path).unwrap().for_each_span(count).unwrap();
    assert_eq!(counts.values().sum::<u64>(), 773);
    let lines: Vec<String> = counts.iter().map(|(key, count)| format!("{key} | {count}")).collect();
    insta::assert_snapshot!("v2-vulkan", lines.join("\n"));

    let report = run(gpuscope().args(["report", "--json"]).arg(&path)).exits(0).json();
    assert_eq!(report["health"]["complete"], true);
    assert_eq!(report["diagnosis"]["limit"], "gpu");
}
