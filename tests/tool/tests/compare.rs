//! `compare`: its error rates in a simulation, and its behaviour as a command.

use gpuscope::backend::{self, RawSpan};
use gpuscope::clock::CpuTime;
use gpuscope::counters::Counter;
use gpuscope::{Kind, Method, Size};
use gpuscope_report::compare::{Amount, Change, Comparison, Gate, PathTotals, Totals, Verdict, WorkTotals};
use gpuscope_test_support::synthetic::{HOSTILE_LABELS, Synthetic, write_hostile};
use gpuscope_test_support::{Ran, Scratch, gpuscope, run};

const TRIALS: usize = 1000;
const TIME_GATE: Gate =
    Gate { threshold_percent: 5.0, on_time: true, on_steps: false, on_counts: false, on_counters: false };

/// Six runs with 5% noise in the busy time, in the totals and medians of 20 works, and in 20 paths. `shared` is the
/// share of variance that a whole run has in common. `factor` slows the busy time and the first of each of the others.
fn side(random: &mut fastrand::Rng, shared: f64, factor: f64) -> Vec<Totals> {
    let mut normal = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos();
    let run = |_| {
        let common = normal() * shared.sqrt();
        let mut nanos = |index: u32| {
            let usual = 1e5 * f64::from(index + 1) * if index == 0 { factor } else { 1.0 };
            (usual * (1.0 + 0.05 * (common + normal() * (1.0 - shared).sqrt()))) as u64
        };
        let mut run = Totals { is_complete: true, ..Totals::default() };
        run.busy.run = nanos(0);
        for index in 0..20 {
            let key = (Kind::Render, index.to_string());
            run.paths
                .insert(key.clone(), PathTotals { median_ns: Some(nanos(index)), spans: 100, ..PathTotals::default() });
            let time = Amount { run: nanos(index), ..Amount::default() };
            run.work.insert(key, WorkTotals { time, median_ns: Some(nanos(index)), ..WorkTotals::default() });
        }
        run
    };
    (0..6).map(run).collect()
}

#[test]
fn false_alarms_are_rare_and_slowdowns_are_caught() {
    let mut random = fastrand::Rng::with_seed(5);
    for shared in [0.0, 0.5, 1.0] {
        let mut alarms = 0;
        let mut alarms_at_zero = 0;
        let mut caught = [0; 4];
        for _ in 0..TRIALS {
            let [base, same, slowed] = [1.0, 1.0, 1.3].map(|factor| side(&mut random, shared, factor));
            alarms += usize::from(Comparison::of(&base, &same, TIME_GATE).regression);
            let any_rise = Gate { threshold_percent: 0.0, ..TIME_GATE };
            alarms_at_zero += usize::from(Comparison::of(&base, &same, any_rise).regression);
            let found = Comparison::of(&base, &slowed, TIME_GATE);
            let work = found.work.iter().find(|work| work.work == "0").unwrap();
            let pass = found.passes.iter().find(|pass| pass.name.path == "0").unwrap();
            let changes = [found.busy.change, work.total.change, work.median.unwrap(), pass.change];
            for (caught, change) in caught.iter_mut().zip(changes) {
                *caught += usize::from(change.verdict == Verdict::Slower);
            }
        }
        println!(
            "shared noise {shared}, {TRIALS} trials: {alarms} false alarms, {alarms_at_zero} with no threshold; \
             caught in busy time, total, median and path: {caught:?}"
        );
        assert!(alarms * 100 <= TRIALS);
        // 1 in 40 is expected, and four times that if each family spent the whole budget.
        assert!(alarms_at_zero * 25 <= TRIALS);
        assert!(caught.iter().all(|caught| caught * 10 >= TRIALS * 9));
    }
}

#[test]
fn many_paths_widen_only_their_own_intervals() {
    let mut random = fastrand::Rng::with_seed(6);
    let [mut base, mut new] = [1.0, 1.3].map(|factor| side(&mut random, 0.0, factor));
    let few = Comparison::of(&base, &new, TIME_GATE);
    for run in base.iter_mut().chain(&mut new) {
        for index in 20..500 {
            run.paths
                .insert((Kind::Scope, index.to_string()), PathTotals { median_ns: Some(1), ..PathTotals::default() });
        }
    }
    let many = Comparison::of(&base, &new, TIME_GATE);
    let low = |change: Change| change.interval_percent.unwrap()[0];
    assert_eq!(low(many.busy.change), low(few.busy.change));
    assert_eq!(low(many.work[0].total.change), low(few.work[0].total.change));
    let first_path = |found: &Comparison| found.passes.iter().find(|pass| pass.name.path == "0").unwrap().change;
    assert!(low(first_path(&many)) < low(first_path(&few)));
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
    insta::assert_snapshot!("compare", compare(&base, &new, &["--all"]).exits(1).stdout);
    let result = compare(&base, &new, &["--json", "--threshold=25"]).exits(0).json();
    assert_eq!(
        (&result["regression"], &result["added"][0]["path"], &result["removed"][0]["path"]),
        (&false.into(), &"fresh".into(), &"old".into())
    );
    compare(&base, &new, &["--markdown", "--all"])
        .exits(1)
        .prints("| blur | compute | slower | 1.00 ms | 1.20 ms | +20.0% |");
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
        .prints("Inconclusive: ")
        .prints("differ in their modes");
    assert_eq!(compare(&base, &new, &["--strict", "--json"]).exits(1).json()["regression"], false);
    compare(&new, &base, &["--gate=counters", "--strict"]).exits(0).prints("No regression found");
    compare(&base, &new, &["--gate=counters"]).exits(1).prints("compute_invocations  slower");
    compare(&new, &base, &["--gate=time,counters"]).exits(0).prints("compute_invocations  faster");
}

#[test]
fn programs_that_share_only_command_buffers_get_a_warning() {
    let side = |pass: &str| {
        let keys = [(Kind::Render, pass.to_owned()), (Kind::CommandBuffer, "command buffer".to_owned())];
        let passes = keys.map(|key| (key, PathTotals { median_ns: Some(1000), spans: 1, ..PathTotals::default() }));
        [Totals { paths: passes.into(), is_complete: true, ..Totals::default() }]
    };
    let warns = |new| {
        Comparison::of(&side("blur"), &side(new), TIME_GATE)
            .warnings
            .iter()
            .any(|text| text.sentence().contains("only command buffers"))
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

#[derive(Clone)]
struct Dispatch {
    label: String,
    kernel: &'static str,
    groups: u32,
    micros: u64,
}

fn dispatch(label: &str, kernel: &'static str, groups: u32, micros: u64) -> Dispatch {
    Dispatch { label: label.into(), kernel, groups, micros }
}

/// A program that runs `start_up` once, then `frame` in each frame.
#[derive(Clone, Default)]
struct Program {
    start_up: Vec<Dispatch>,
    frame: Vec<Dispatch>,
    frames: u64,
}

impl Program {
    fn repeating(frame: &[Dispatch]) -> Self {
        Self { frame: frame.into(), frames: 10, ..Self::default() }
    }

    /// Four runs, each `noise` thousandths slower than the last.
    fn runs(&self, noise: u64) -> [Scratch; 4] {
        [0, 1, 2, 3].map(|run| self.record(1000 + run * noise))
    }

    fn record(&self, nanos_in_a_micro: u64) -> Scratch {
        let scratch = Scratch::default();
        let mut device = Synthetic::to_file(&scratch.path);
        for frame in 0..=self.frames {
            let submitted = (frame + 1) << 30;
            let mut start = submitted;
            for dispatch in if frame == 0 { &self.start_up } else { &self.frame } {
                let end = start + dispatch.micros * nanos_in_a_micro;
                let mut span =
                    RawSpan::sampled(device.label(&[&dispatch.label]), Kind::Compute, Method::InEncoder, start, end);
                span.set_work(backend::Work::new(
                    device.label(&[dispatch.kernel]),
                    Some(Size::Grid([dispatch.groups, 1, 1])),
                ));
                device.batch.push(span);
                start = end;
            }
            if !device.batch.is_empty() {
                device.submit(submitted, start + 1000);
            }
            if self.frames > 0 {
                device.session.recorder().end_frame_at(CpuTime::from_nanos(submitted + (1 << 29)));
            }
        }
        device.session.finish().unwrap();
        scratch
    }
}

#[test]
fn a_total_that_rose_behind_a_still_median_fails_in_a_few_lines() {
    let model = |groups, micros| {
        let mut frame: Vec<_> = (0..200).map(|layer| dispatch(&format!("layer {layer}"), "matmul", 64, 1)).collect();
        frame.push(dispatch(&format!("feed forward {groups}"), "matmul", groups, micros));
        frame.push(dispatch("norm", "norm", 1, 100));
        Program::repeating(&frame).runs(2)
    };
    let base = model(256, 400);
    let new = model(768, 1200);
    insta::assert_snapshot!("compare_total", compare(&base, &new, &[]).exits(1).stdout);
    let found = compare(&base, &new, &["--json"]).exits(1).json();
    assert_eq!(found["outcome"], "regression");
    assert_eq!(found["work"][0]["total"]["verdict"], "slower");
    assert_eq!(found["work"][0]["median"]["verdict"], "unchanged");
    let chosen = compare(&base, &new, &["--json", "--name=norm", "--strict"]).exits(0).json();
    assert_eq!(chosen["outcome"], "no_regression");
    assert_eq!(chosen["busy"]["verdict"], "unchanged");
}

#[test]
fn added_work_fails_by_the_busy_time() {
    let blur = dispatch("blur", "blur", 1, 1000);
    let base = Program::repeating(std::slice::from_ref(&blur)).runs(2);
    let new = Program::repeating(&[blur, dispatch("bloom", "bloom", 1, 500)]).runs(2);
    compare(&base, &new, &[]).exits(1).prints("+50.0%").prints("bloom  a step  added");
    compare(&new, &base, &[]).exits(0).prints("bloom  a step  removed");
}

#[test]
fn more_frames_are_no_regression_but_more_work_without_steps_is() {
    let short = Program::repeating(&[dispatch("blur", "blur", 1, 1000)]);
    let long = Program { frames: 30, ..short.clone() };
    compare(&short.runs(2), &long.runs(2), &["--strict"]).exits(0).prints("from 11 to 31 steps");
    let once = |times| Program { start_up: vec![short.frame[0].clone(); times], ..Program::default() }.runs(2);
    compare(&once(1), &once(2), &[]).exits(1).prints("blur  a run  slower");
}

#[test]
fn work_outside_the_steps_is_judged_for_the_run() {
    let program = |times| Program {
        start_up: vec![dispatch("prompt", "prompt", 1, 1000); times],
        ..Program::repeating(&[dispatch("token", "token", 1, 1000)])
    };
    compare(&program(1).runs(2), &program(2).runs(2), &[]).exits(1).prints("prompt  a run  slower");
}

#[test]
fn a_slower_label_fails_although_its_work_is_unchanged() {
    let program = |micros| {
        let large = dispatch("scene", "blur", 64, 10_000);
        Program::repeating(&[large.clone(), large, dispatch("cursor", "blur", 1, micros)]).runs(2)
    };
    compare(&program(10), &program(20), &[]).exits(1).prints("cursor  path median  slower");
}

#[test]
fn runs_too_noisy_to_show_a_gross_rise_are_inconclusive() {
    let program = Program::repeating(&[dispatch("blur", "blur", 1, 1000)]);
    let noisy = program.runs(300);
    compare(&noisy, &noisy, &[]).exits(0).prints("Inconclusive: ").prints("50% or more could hide");
    assert_eq!(compare(&noisy, &noisy, &["--strict", "--json"]).exits(1).json()["outcome"], "inconclusive");
    let calmer = program.runs(50);
    compare(&calmer, &calmer, &["--strict"]).exits(0).prints("No regression found");
}

#[test]
fn hostile_names_stay_inert_in_the_full_list() {
    let side = [Scratch::default()];
    write_hostile(&side[0].path);
    let text = compare(&side, &side, &["--all"]).exits(0).stdout;
    assert_eq!(text.lines().filter(|line| line.contains("  median  ")).count(), HOSTILE_LABELS.len());
    assert!(!text.contains(['\u{1b}', '\u{7}', '\u{9b}', '\r', '\u{202e}']));
}
