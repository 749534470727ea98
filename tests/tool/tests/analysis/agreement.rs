//! One report never contradicts itself or another output, and a filter changes no fact.

use gpuscope::backend::DeviceTraits;
use gpuscope_test_support::Scratch;
use gpuscope_test_support::made::{MS, Made, US, kernel};
use gpuscope_test_support::verdicts::Said;

#[test]
fn devices_that_are_used_one_after_another_are_busy_in_each_step() {
    let mut made = Made::default();
    let process = made.run("tests");
    let mut main = process.thread();
    for _ in 0..5 {
        let gpu = process.device("GPU");
        main.work(3 * MS);
        for _ in 0..20 {
            main.work(100 * US).run(&gpu, &[kernel("case", 5 * MS)]);
        }
    }
    let said = Said::of(&made.save());
    assert_eq!((said.step_count(), said.limit()), (100, "gpu"));
    assert_eq!(said.json["steps"]["gpu_busy_median_ns"], 5 * MS);
}

#[test]
fn a_works_time_for_a_step_is_divided_by_its_own_processs_steps() {
    let mut made = Made::default();
    for (process, work, steps) in [(made.run("trainer"), "train", 20), (made.process("viewer"), "draw", 200)] {
        let (gpu, mut main) = (process.device("GPU"), process.thread());
        for _ in 0..steps {
            main.work(10 * US).run(&gpu, &[kernel(work, if work == "train" { 40 * MS } else { MS })]).mark_step();
        }
    }
    let said = Said::of(&made.save());
    assert_eq!([&said.work("train")["per_step_ns"], &said.work("draw")["per_step_ns"]], [40 * MS, MS]);
    assert_eq!(said.finding("main_process")["program"], "trainer");
    assert_eq!(said.step_count(), 20);
}

#[test]
fn a_wait_inside_a_command_buffer_is_idle_in_both_report_and_compare() {
    let mut made = Made::default();
    let process = made.run("events");
    let gpu = process.device_with("GPU", DeviceTraits { buffers_hold_waits: true, ..DeviceTraits::default() });
    let mut main = process.thread();
    let after_event = kernel("second", 2 * MS).starting_at(main.now() + 50 * MS);
    main.run(&gpu, &[kernel("first", 3 * MS), after_event]);
    let scratch = made.save();
    let timing = &scratch.report()["devices"][0]["timing"];
    assert_eq!([&timing["busy_ns"], &timing["idle_ns"]], [5 * MS, 47 * MS]);
    assert_eq!(scratch.compare(&scratch, &["--json"]).json()["busy"]["base"].as_f64().unwrap().round(), 5e6);
}

/// 100 ms of GPU work, a stall of 800 ms on the host, and 100 ms more.
fn stalled() -> Scratch {
    let mut made = Made::default();
    let process = made.run("stall");
    let (gpu, mut main) = (process.device("GPU"), process.thread());
    for step in 0..20 {
        main.work(if step == 10 { 800 * MS } else { 0 }).run(&gpu, &[kernel("scene", 10 * MS)]);
    }
    made.save()
}

#[test]
fn a_stretch_keeps_the_idle_time_at_its_edges() {
    let said = Said::with(&stalled(), &["--from=50ms", "--to=550ms"]);
    let timing = &said.json["devices"][0]["timing"];
    assert_eq!([&timing["busy_ns"], &timing["idle_ns"]], [50 * MS, 450 * MS]);
    assert_eq!((said.limit(), &said.finding("limit")["busy_share"]), ("cpu", &0.1.into()));
}

#[test]
fn a_stretch_inside_a_stall_is_all_idle() {
    let said = Said::with(&stalled(), &["--from=200ms", "--to=300ms"]);
    assert_eq!((said.limit(), &said.json["diagnosis"]["idle"][0]["ns"]), ("cpu", &(100 * MS).into()));
    assert!(said.text.contains("The CPU is the limit") && !said.text.contains("no spans"));
}

#[test]
fn with_steps_in_flight_the_stutter_is_the_step_that_holds_the_slow_work() {
    for is_marked in [false, true] {
        let mut made = Made::default();
        let process = made.run("ahead");
        let (gpu, mut main) = (process.device("GPU"), process.thread());
        let mut in_flight = [0; 3];
        for step in 0..60 {
            let simulate = if step == 30 { kernel("simulate", 80 * MS).groups(80) } else { kernel("simulate", MS) };
            main.wait_for(in_flight[step % 3]).work(100 * US);
            in_flight[step % 3] = main.submit(&gpu, &[simulate, kernel("shade", MS)]);
            if is_marked {
                main.work(US).mark_step();
            }
        }
        let scratch = made.save();
        let said = Said::of(&scratch);
        let [stutter] = said.stutters() else { panic!() };
        assert_eq!((&stutter["step"], &stutter["cause"]), (&30.into(), &"gpu".into()));
        assert!(stutter["detail"].as_str().unwrap().contains("at the size 80x1x1"));
        let chosen = Said::with(&scratch, &["--steps=30..31"]);
        assert_eq!((&chosen.work("simulate")["total_ns"], chosen.stutters()), (&(80 * MS).into(), said.stutters()));
        assert!(Said::with(&scratch, &["--steps=31..40"]).stutters().is_empty());
    }
}

#[test]
fn a_name_chooses_rows_and_leaves_the_verdict() {
    let mut made = Made::default();
    let process = made.run("model");
    let (gpu, mut main) = (process.device("GPU"), process.thread());
    for _ in 0..20 {
        main.work(100 * US).run(&gpu, &[kernel("matmul", 9 * MS), kernel("norm", MS)]);
    }
    let scratch = made.save();
    let (all, named) = (Said::of(&scratch), Said::with(&scratch, &["--name=norm"]));
    assert_eq!((&named.json["diagnosis"], &named.json["steps"]), (&all.json["diagnosis"], &all.json["steps"]));
    assert_eq!(named.json["work"].as_array().unwrap().len(), 1);
    assert!(!named.text.contains("--detail"));
}

/// The benchmark `scale` has the time that this takes.
#[test]
fn twenty_thousand_submitting_threads_have_their_steps() {
    let mut made = Made::default();
    let process = made.run("server");
    let (gpu, mut now) = (process.device("GPU"), 0);
    for _ in 0..20_000 {
        now = process.thread().sleep_until(now).work(100 * US).run(&gpu, &[kernel("request", 2 * MS)]).now();
    }
    let said = Said::of(&made.save());
    assert_eq!((said.step_count(), said.limit()), (20_000, "gpu"));
    assert_eq!(said.json["steps"]["median_ns"], 2100 * US);
}

/// Four passes as an M5 Max timed them: all begin at once, and their work is in the ratio 1:2:4:8.
#[test]
fn render_passes_that_wait_for_each_other_have_times_of_their_own() {
    use gpuscope_test_support::made::{GpuWork, Made, US, pass};
    let mut made = Made::default();
    let process = made.run("renderer");
    let (gpu, mut thread) = (process.device("GPU"), process.thread());
    for _ in 0..10 {
        let start = Some(thread.now() + 50 * US);
        let passes = [("a", 234), ("b", 681), ("c", 1572), ("d", 3352)];
        thread.run(&gpu, &passes.map(|(name, micros)| GpuWork { start, ..pass(name, micros * US) }));
    }
    let scratch = made.save();
    let report = scratch.report();
    let column = |field: &str| {
        Vec::from_iter(report["work"].as_array().unwrap().iter().map(|row| row[field].as_u64().unwrap() / US))
    };
    assert_eq!((column("median_ns"), column("per_step_ns")), (vec![3352, 1572, 681, 234], vec![1780, 891, 447, 234]));
    scratch.run("report", &[]).prints("Look first at d, 53.1% of the busy time").prints("33.5 ms  17.8 ms  53.1%");
    assert_eq!(scratch.csv().iter().find(|row| row["name"] == "c").unwrap()["own_ns"], "891000");
}

#[test]
fn a_label_that_runs_on_two_devices_at_once_has_the_time_of_both() {
    let mut made = Made::default();
    let process = made.run("pair");
    let (first, second, mut main) = (process.device("GPU"), process.device("Other"), process.thread());
    for _ in 0..2 {
        main.run(&first, &[kernel("a", MS).under("model")]);
    }
    main.submit(&first, &[kernel("b", 4 * MS).under("tail")]);
    main.submit(&second, &[kernel("c", MS).under("side")]);
    let overlapping = kernel("a", MS).under("model").starting_at(main.now());
    main.submit(&first.queue(1), std::slice::from_ref(&overlapping));
    main.submit(&first.queue(1), &[kernel("b", MS).under("tail")]);
    main.run(&second.queue(1), &[overlapping]);
    let labels = made.save().report()["labels"].clone();
    let model = labels.as_array().unwrap().iter().find(|label| label["name"] == "model").unwrap();
    assert_eq!(model["total_ns"], 4 * MS);
}
