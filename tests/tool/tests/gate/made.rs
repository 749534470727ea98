//! Each gate on programs whose change is known.

use gpuscope::counters::Counter;
use gpuscope_test_support::Scratch;
use gpuscope_test_support::made::{Device, GpuWork, MS, Made, Thread, US, copy, kernel};
use gpuscope_test_support::synthetic::HOSTILE_LABELS;

/// One run in the making.
struct Run {
    main: Thread,
    gpu: Device,
    /// In thousandths.
    slowness: u64,
}

impl Run {
    /// Submits and waits.
    fn gpu(&mut self, work: &[GpuWork]) -> &mut Thread {
        let slowed = work.iter().map(|work| GpuWork { nanos: work.nanos * self.slowness / 1000, ..work.clone() });
        self.main.work(50 * US).run(&self.gpu, &Vec::from_iter(slowed))
    }
}

/// Up to six runs, which differ by about 1%.
fn record(runs: usize, program: impl Fn(&mut Run)) -> Scratch {
    record_tagged(runs, &[], program)
}

fn record_tagged(runs: usize, tags: &[(&str, &str)], program: impl Fn(&mut Run)) -> Scratch {
    let mut made = Made::default();
    for slowness in &[1000, 1008, 994, 1004, 991, 1006][..runs] {
        let process = made.tagged_run("model", tags);
        program(&mut Run { main: process.thread(), gpu: process.device("Made GPU"), slowness: *slowness });
    }
    made.save()
}

/// Marked steps of 10 ms on the GPU. Every `nth` also stalls on the host.
fn stalling(steps: u64, nth: u64, stall_ns: u64) -> impl Fn(&mut Run) {
    move |run| {
        run.gpu(&[kernel("warm", MS)]).mark_step();
        for step in 1..=steps {
            run.gpu(&[kernel("spin", 10 * MS)]).sleep(if step % nth == 0 { stall_ns } else { 0 }).mark_step();
        }
    }
}

#[test]
fn hitches_fail_the_default_gate_although_the_gpu_does_the_same() {
    let (smooth, hitching) = (record(6, stalling(60, 5, 0)), record(6, stalling(60, 5, 80 * MS)));
    let found = smooth.compare(&hitching, &["--json"]).exits(1).json();
    let steps = &found["step_time"];
    assert_eq!([&steps["median"]["verdict"], &found["busy"]["verdict"]], ["unchanged"; 2]);
    assert_eq!([&steps["p95"]["verdict"], &steps["mean"]["verdict"]], ["slower"; 2]);
    assert_eq!((steps["p95"]["new"].as_f64().unwrap() / 1e6).round(), 90.0);
    assert_eq!([&found["base"]["limit"], &found["new"]["limit"]], ["gpu", "cpu"]);
    insta::assert_snapshot!("hitches", smooth.compare(&hitching, &[]).stdout);
    smooth.compare(&hitching, &["--gate=steps"]).exits(1);
    hitching.compare(&smooth, &["--strict"]).exits(0).prints("Faster: 6 base runs").prints("from the host to the GPU");
    let same = smooth.compare(&smooth, &["--strict"]).exits(0).prints("No regression found");
    assert!(!same.stdout.contains("limit"), "{}", same.stdout);
}

#[test]
fn a_hitch_too_rare_for_the_quantile_fails_by_the_mean() {
    let (smooth, hitching) = (record(6, stalling(100, 50, 0)), record(6, stalling(100, 50, 100 * MS)));
    let steps = &smooth.compare(&hitching, &["--json"]).exits(1).json()["step_time"];
    assert_eq!([&steps["p95"]["verdict"], &steps["mean"]["verdict"]], ["unchanged", "slower"]);
}

#[test]
fn a_gate_that_passes_says_what_rose_outside_it() {
    let (quick, slow) = (record(6, stalling(20, 1, 0)), record(6, stalling(20, 1, 17 * MS)));
    for options in [&["--gate=time", "--strict"][..], &["--gate=counts", "--strict"], &["--name=spin", "--strict"]] {
        let text = quick.compare(&slow, options).exits(0).prints("A rise outside the gate: ");
        text.prints("The median step rose by 169%, which only --gate steps judges.");
        let found = quick.compare(&slow, &[options, &["--json"]].concat()).json();
        assert_eq!([&found["outcome"], &found["headline"]], ["no_regression", "rise_outside_gate"]);
    }
    quick.compare(&slow, &["--name=spin", "--gate=time,steps"]).exits(1);
}

#[test]
fn a_large_rise_that_the_runs_cannot_prove_is_inconclusive() {
    let program = |factors: [u64; 6]| {
        let runs = std::cell::Cell::new(0);
        record(6, move |run| {
            let factor = factors[runs.replace(runs.get() + 1)];
            for _ in 0..20 {
                run.gpu(&[kernel("scene", 10 * MS), kernel("particles", factor * 100 * US)]).mark_step();
            }
        })
    };
    let (base, new) = (program([1, 4, 1, 1, 3, 1]), program([9, 1, 8, 2, 9, 3]));
    base.compare(&new, &[]).exits(0).prints("Inconclusive: ").prints("The time of particles rose by 162%");
    base.compare(&new, &["--strict"]).exits(1);
}

fn layers() -> Vec<GpuWork> {
    let counted = |name, nanos| kernel(name, nanos).counter(Counter::ComputeInvocations, 4096);
    vec![counted("matmul", 2 * MS), counted("softmax", MS), counted("matmul", 2 * MS), copy(1536, 10 * US)]
}

/// Marked steps, each of which runs `work` this many times.
fn model(steps: u32, times: u32, work: &[GpuWork]) -> Scratch {
    record(1, |run| {
        for _ in 0..steps {
            for _ in 0..times {
                run.gpu(work);
            }
            run.main.mark_step();
        }
    })
}

#[test]
fn a_model_that_runs_twice_in_a_step_fails_on_counts_and_counters_with_one_run_a_side() {
    let (once, twice) = (model(8, 1, &layers()), model(8, 2, &layers()));
    let found = once.compare(&twice, &["--gate=counts", "--json"]).exits(1).json();
    let figures = |row: &serde_json::Value| {
        ["work", "of", "per", "base", "new", "verdict"].map(|field| row[field].to_string().replace('"', "")).join(" ")
    };
    let counts = Vec::from_iter(found["counts"].as_array().unwrap().iter().map(figures));
    let expected = [
        "matmul spans step 2.0 4.0 slower",
        "vkCmdCopyBuffer spans step 1.0 2.0 slower",
        "softmax spans step 1.0 2.0 slower",
        "vkCmdCopyBuffer bytes step 1536.0 3072.0 slower",
    ];
    assert_eq!(counts.len(), expected.len());
    assert!(expected.iter().all(|row| counts.iter().any(|found| found == row)), "{counts:?}");

    let counter = &once.compare(&twice, &["--gate=counters", "--json"]).exits(1).json()["counters"][0];
    assert_eq!((&counter["base"], &counter["verdict"]), (&4096.0.into(), &"unchanged".into()));
    assert_eq!((&counter["total"]["base"], &counter["total"]["new"]), (&8192.0.into(), &16384.0.into()));
    for gate in ["--gate=counts", "--gate=counters"] {
        twice.compare(&once, &[gate, "--strict"]).exits(0);
        once.compare(&model(24, 1, &layers()), &[gate, "--strict", "--threshold=0"]).exits(0);
    }
}

#[test]
fn added_work_fails_on_counts_and_counters_unless_it_replaces_other_work() {
    let base = model(8, 1, &layers());
    let mut renamed = layers();
    renamed[1].name = "edited softmax".into();
    let added = [layers(), vec![renamed[1].clone()]].concat();
    for gate in ["--gate=counts", "--gate=counters"] {
        base.compare(&model(8, 1, &added), &[gate]).exits(1);
        base.compare(&model(8, 1, &renamed), &[gate, "--strict"]).exits(0);
    }
}

#[test]
fn larger_transfers_fail_on_bytes_and_merged_dispatches_pass_on_counters() {
    let base = model(8, 1, &layers());
    let mut larger = layers();
    larger[3] = copy(3_000_000, 10 * US);
    base.compare(&model(8, 1, &larger), &["--gate=counts"]).exits(1).prints("1.54 kB a step  3.00 MB a step");
    let mut merged = layers()[1..].to_vec();
    merged[1] = kernel("matmul", 4 * MS).counter(Counter::ComputeInvocations, 8192);
    base.compare(&model(8, 1, &merged), &["--gate=counters,counts", "--strict"]).exits(0);
}

#[test]
fn a_longer_prompt_fails_although_it_shares_its_kernel_with_the_steps() {
    let server = |prompt: usize| {
        let matmul = kernel("matmul", MS).counter(Counter::ComputeInvocations, 64);
        record(6, move |run| {
            run.gpu(&vec![matmul.clone(); prompt]).mark_step();
            for _ in 0..200 {
                run.gpu(&vec![matmul.clone(); 4]).mark_step();
            }
        })
    };
    let (short, long) = (server(10), server(20));
    let found = short.compare(&long, &["--json", "--gate=time"]).exits(1).json();
    assert_eq!([&found["busy"]["verdict"], &found["busy"]["outside"]["verdict"]], ["unchanged", "slower"]);
    short.compare(&long, &[]).exits(1).prints("GPU busy time outside the steps went from 10.0 ms to 20.0 ms");
    short.compare(&long, &["--gate=counts"]).exits(1).prints("10 outside the steps").prints("20 outside the steps");
    short.compare(&long, &["--gate=counters"]).exits(1).prints("640 outside the steps  1,280 outside the steps");
}

#[test]
fn added_work_fails_behind_any_number_of_uploads() {
    for uploads in [0, 300] {
        let program = |extra: usize| {
            record(6, move |run| {
                for _ in 0..uploads {
                    run.gpu(&[copy(64, 10 * US)]);
                }
                let mut work = Vec::from_iter((1..=4).map(|groups| kernel("spin", MS).groups(groups)));
                work.extend(vec![kernel("extra", 12 * MS); extra]);
                for _ in 0..20 {
                    run.gpu(&work);
                }
            })
        };
        let (base, new) = (program(0), program(1));
        for gate in ["--gate=time,steps", "--gate=time", "--gate=counts"] {
            base.compare(&new, &[gate]).exits(1).prints("extra");
        }
    }
}

#[test]
fn without_steps_the_whole_run_is_judged_and_steps_alone_are_no_gate() {
    let once = |pause_ns| {
        record(6, move |run| {
            run.gpu(&[kernel("sort", 10 * MS)]).sleep(pause_ns);
            run.gpu(&[kernel("scan", 10 * MS)]);
        })
    };
    let (quick, slow) = (once(0), once(20 * MS));
    let found = quick.compare(&slow, &["--json"]).exits(1).json();
    assert!(found["step_time"].is_null() && found["run_time"]["verdict"] == "slower", "{found}");
    quick.compare(&quick, &["--strict"]).exits(0).prints("The runs have no steps");
    quick.compare(&slow, &["--gate=steps"]).exits(2).says("share no steps");
}

#[test]
fn the_markdown_says_what_was_compared_and_keeps_tags_inert() {
    let program = |times| {
        move |run: &mut Run| {
            for _ in 0..8 {
                run.gpu(&vec![layers(); times].concat()).mark_step();
            }
        }
    };
    let base = record_tagged(6, &[("commit", "4f2a9c1")], program(1));
    let new = record_tagged(6, &[("commit", "77d0e3b"), ("title", HOSTILE_LABELS[5])], program(2));
    let markdown = base.compare(&new, &["--markdown", "--gate=time,steps,counts"]).exits(1).stdout;
    let undated = markdown.lines().map(|line| match line.split_once(", recorded 2") {
        Some((facts, date)) if date.ends_with(" UTC.") => facts,
        _ => line,
    });
    insta::assert_snapshot!("markdown", Vec::from_iter(undated).join("\n"));
}

#[test]
fn a_warning_that_several_captures_have_is_said_once() {
    let killed = || {
        let mut made = Made::default();
        let process = made.run("model");
        let end = process.thread().run(&process.device("Made GPU"), &layers()).now();
        process.kill_at(end);
        made.save()
    };
    let (base, new) = (killed(), killed());
    let ran = base.compare(&new, &["--gate=counts", "--strict"]).exits(1).prints("Inconclusive: ");
    assert_eq!(ran.stderr.lines().count(), 1, "{}", ran.stderr);
    ran.says(base.path.to_str().unwrap()).says(new.path.to_str().unwrap());
}
