//! `compare`: its error rates in a simulation, and its behaviour as a command.

use gpuscope::Kind;
use gpuscope::counters::Counter;
use gpuscope_report::compare::{Comparison, Gate, Pass, Run, Verdict};
use gpuscope_test_support::synthetic::Synthetic;
use gpuscope_test_support::{Ran, Scratch, gpuscope, run};

const TRIALS: usize = 1000;

/// Six runs of 20 passes with 5% noise, of which `shared` is the share of variance that a whole run has in common.
fn side(random: &mut fastrand::Rng, shared: f64, first_pass_factor: f64) -> Vec<Run> {
    let mut normal = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos();
    let run = |_| {
        let common = normal() * shared.sqrt();
        let passes = (0..20).map(|index| {
            let nanos = 1e5 * f64::from(index + 1) * (1.0 + 0.05 * (common + normal() * (1.0 - shared).sqrt()));
            let median_ns = Some((nanos * if index == 0 { first_pass_factor } else { 1.0 }) as u64);
            ((Kind::Render, format!("pass {index}")), Pass { median_ns, spans: 100, ..Pass::default() })
        });
        Run { passes: passes.collect(), is_complete: true, ..Run::default() }
    };
    (0..6).map(run).collect()
}

#[test]
fn false_alarms_are_rare_and_slowdowns_are_caught() {
    let mut random = fastrand::Rng::with_seed(5);
    let gate = Gate { threshold_percent: 5.0, on_time: true, on_counters: false };
    for shared in [0.0, 0.5, 1.0] {
        let mut trial =
            |factor| Comparison::of(&side(&mut random, shared, 1.0), &side(&mut random, shared, factor), gate);
        let alarms = (0..TRIALS).filter(|_| trial(1.0).regression).count();
        let found = |comparison: Comparison| {
            comparison.passes.iter().any(|it| it.name.path == "pass 0" && it.change.verdict == Verdict::Slower)
        };
        let caught = (0..TRIALS).filter(|_| found(trial(1.3))).count();
        println!("shared noise {shared}: {alarms} false alarms and {caught} catches in {TRIALS}");
        assert!(alarms * 20 <= TRIALS && caught * 20 >= TRIALS * 19);
    }
}

#[derive(PartialEq, Eq)]
enum Sampling {
    Passive,
    Intrusive,
}

/// One run with 20 spans of each pass: its name, its microseconds and its invocations. The first is very slow.
fn capture(passes: &[(&str, u64, u64)], sampling: Sampling) -> Scratch {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    for frame in 1..=20 {
        for (name, micros, invocations) in passes {
            device.add(
                &[name],
                Kind::Compute,
                frame << 30,
                (frame << 30) + micros * if frame == 1 { 90_000 } else { 1000 },
            );
            device.batch.set_counter(Counter::ComputeInvocations, *invocations);
        }
        device.submit(frame << 30, (frame + 1) << 30);
    }
    if sampling == Sampling::Intrusive {
        device.session.recorder().mark_intrusive();
    }
    device.session.finish().unwrap();
    scratch
}

fn compare(base: &[Scratch], new: &[Scratch], options: &[&str]) -> Ran {
    let paths = |side: &[Scratch]| side.iter().map(|scratch| scratch.path.clone()).collect::<Vec<_>>();
    run(gpuscope().arg("compare").args(options).arg("--base").args(paths(base)).arg("--new").args(paths(new)))
}

#[test]
fn each_verdict_and_the_exit_status() {
    let runs = |passes: [(&'static str, u64); 5]| {
        let noisy = |jitter: u64, (name, micros): (&'static str, u64)| {
            (name, micros + jitter * if name == "noisy" { 200 } else { 1 }, 64)
        };
        [0, 1, 2, 3].map(|jitter| capture(&passes.map(|pass| noisy(jitter, pass)), Sampling::Passive))
    };
    let base = runs([("blur", 1000), ("sort", 1000), ("cull", 1000), ("noisy", 1000), ("old", 10)]);
    let new = runs([("blur", 1200), ("sort", 700), ("cull", 1010), ("noisy", 1100), ("fresh", 10)]);
    insta::assert_snapshot!("compare", compare(&base, &new, &[]).exits(1).stdout);
    let result = compare(&base, &new, &["--json", "--threshold=25"]).exits(0).json();
    assert_eq!(
        (&result["regression"], &result["added"][0]["path"], &result["removed"][0]["path"]),
        (&false.into(), &"fresh".into(), &"old".into())
    );
    compare(&base, &new, &["--markdown"]).exits(1).prints("| blur | compute | slower | 1.00 ms | 1.20 ms | +20.0% |");
    compare(&base, &new, &["--name=sort"]).exits(0);
    compare(&base, &base, &[]).exits(0);
}

#[test]
fn a_sure_change_that_may_be_within_the_threshold_passes() {
    let runs = |micros: u64| [0, 10, 20, 30].map(|jitter| capture(&[("blur", micros + jitter, 64)], Sampling::Passive));
    let base = runs(1000);
    let new = runs(1060);
    compare(&base, &new, &[]).exits(0).prints("inconclusive");
    compare(&base, &new, &["--threshold=2"]).exits(1).prints("slower");
}

#[test]
fn one_run_a_side_can_gate_only_on_counters() {
    let base = [capture(&[("blur", 1000, 640)], Sampling::Passive)];
    let new = [capture(&[("blur", 3000, 1920)], Sampling::Intrusive)];
    compare(&base, &new, &[])
        .exits(0)
        .prints("run-to-run noise is unknown")
        .prints("inconclusive")
        .prints("differ in their modes");
    compare(&base, &new, &["--gate=counters"]).exits(1).prints("compute_invocations  slower");
    compare(&new, &base, &["--gate=time,counters"]).exits(0).prints("compute_invocations  faster");
}

#[test]
fn programs_that_share_only_command_buffers_get_a_warning() {
    let side = |pass: &str| {
        let keys = [(Kind::Render, pass.to_owned()), (Kind::CommandBuffer, "command buffer".to_owned())];
        let passes = keys.map(|key| (key, Pass { median_ns: Some(1000), spans: 1, ..Pass::default() }));
        [Run { passes: passes.into(), is_complete: true, ..Run::default() }]
    };
    let warns = |new| {
        let gate = Gate { threshold_percent: 5.0, on_time: true, on_counters: false };
        Comparison::of(&side("blur"), &side(new), gate)
            .warnings
            .iter()
            .any(|text| text.contains("only command buffers"))
    };
    assert_eq!((warns("sort"), warns("blur")), (true, false));
}

#[test]
fn a_gate_with_nothing_to_check_is_an_error() {
    let base = [capture(&[("blur", 1000, 1)], Sampling::Passive)];
    let other = [capture(&[("sort", 1000, 1)], Sampling::Passive)];
    compare(&base, &other, &[]).exits(2).says("share no measured pass");
    compare(&base, &[capture(&[], Sampling::Passive)], &[]).exits(2).says("no GPU work");
    run(gpuscope().args(["compare", "--base"]).args([&base[0].path; 2]).arg("--new").arg(&base[0].path))
        .exits(2)
        .says("named twice");
}
