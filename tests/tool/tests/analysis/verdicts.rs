//! What sets a program's pace.

use gpuscope::Kind;
use gpuscope::backend::PresentMode::{Fifo, Immediate};
use gpuscope::backend::{Executable, HostActivity, PipelineRecord, ShaderRecords, ShaderStage, Statistic};
use gpuscope_test_support::made::{GpuWork, MS, Made, SECOND, START, US, Window, kernel, pass};
use gpuscope_test_support::verdicts::Said;

use crate::steps::record;

const REFRESH_NS: u64 = 16_666_667;

fn next_refresh(now: u64) -> u64 {
    START + ((now - START) / REFRESH_NS + 1) * REFRESH_NS
}

#[test]
fn every_way_to_wait_for_the_display_is_paced_by_it() {
    for style in ["acquire", "present", "wait", "thread"] {
        for busy_ns in [2 * MS, 13 * MS] {
            let mut made = Made::default();
            let process = made.run("game");
            let (gpu, mut main, mut waiter) = (process.device("GPU"), process.thread(), process.thread());
            for _ in 0..60 {
                let shown = next_refresh(main.now());
                main.work(500 * US).run(&gpu, &[pass("scene", busy_ns)]);
                main.present_until(&[Window::new(0, Fifo)], if style == "present" { shown } else { 0 });
                let left_ns = shown - main.now();
                if style == "acquire" {
                    main.acquire(shown);
                } else if style == "wait" {
                    main.call("vkWaitForPresentKHR", HostActivity::Present, left_ns);
                } else if style == "thread" {
                    waiter.sleep_until(main.now()).call("vkWaitForPresentKHR", HostActivity::Present, left_ns);
                    main.sleep_until(shown);
                }
            }
            let said = Said::of(&made.save());
            let paced = said.finding("paced_by_display");
            assert_eq!((said.limit(), &paced["refresh_per_second"]), ("present", &60.0.into()), "{style}");
            assert_eq!([&paced["busy_ns"], &paced["room_ns"]], [busy_ns, REFRESH_NS - busy_ns - 500 * US], "{style}");
            assert!(!said.has("leading_work"));
        }
    }
}

#[test]
fn a_slow_present_without_vertical_sync_is_not_blamed_on_it() {
    let said = Said::of(&record(|main, gpu| {
        for _ in 0..60 {
            let shown = next_refresh(main.now());
            main.run(gpu, &[pass("scene", 2 * MS)]).present_until(&[Window::new(0, Immediate)], shown);
        }
    }));
    assert_eq!((said.limit(), &said.finding("presenting")["sync"]), ("present", &"off".into()));
}

#[test]
fn a_limiter_and_real_work_at_the_same_rate_get_different_verdicts() {
    let verdict = |sleep_ns, work_ns| {
        Said::of(&record(|main, gpu| {
            for _ in 0..60 {
                main.work(work_ns).submit(gpu, &[pass("scene", MS)]);
                main.present(&[Window::new(0, Immediate)]).sleep(sleep_ns);
            }
        }))
    };
    let (capped, working) = (verdict(19 * MS, MS), verdict(0, 20 * MS));
    assert_eq!([capped.limit(), working.limit()], ["cpu"; 2]);
    assert_eq!(capped.finding("capped")["per_second"], 50.0);
    assert!(!capped.has("own_code") && !working.has("capped"));
    assert_eq!(working.finding("own_code")["share"], 1.0);
}

#[test]
fn waiting_for_a_worker_is_what_that_worker_does() {
    for (compiles, limit, code) in [(true, "compilation", "compiling"), (false, "cpu", "awaits_thread")] {
        let mut made = Made::default();
        let process = made.run("game");
        let (gpu, mut main, mut worker) = (process.device("GPU"), process.thread(), process.thread());
        for _ in 0..30 {
            worker.sleep_until(main.now());
            if compiles {
                worker.compile("material", 20 * MS);
            } else {
                worker.work(20 * MS);
            }
            main.sleep_until(worker.now()).work(100 * US).run(&gpu, &[pass("scene", 2 * MS)]).end_frame();
        }
        let said = Said::of(&made.save());
        assert!(said.limit() == limit && said.has(code) && !said.has("capped"));
    }
}

#[test]
fn a_host_that_waits_before_it_prepares_is_told_what_overlap_would_gain() {
    let verdict = |in_flight: usize| {
        Said::of(&record(|main, gpu| {
            let mut ends = [0; 2];
            for step in 0..50 {
                main.wait_for(ends[step % in_flight]).work(8 * MS);
                ends[step % in_flight] = main.submit(gpu, &[kernel("scene", 10 * MS)]);
            }
        }))
    };
    let (serial, overlapped) = (verdict(1), verdict(2));
    let turns = serial.finding("taking_turns");
    assert_eq!([&turns["step_ns"], &turns["gain_ns"]], [18 * MS, 8 * MS]);
    assert_eq!((overlapped.limit(), &overlapped.json["steps"]["median_ns"]), ("gpu", &(10 * MS).into()));
    assert!(!overlapped.has("taking_turns"));
}

#[test]
fn a_hang_opens_the_verdict_with_its_work_and_its_wait() {
    let mut made = Made::default();
    let process = made.run("model");
    let (gpu, mut main) = (process.device("GPU"), process.thread());
    for _ in 0..20 {
        main.run(&gpu, &[kernel("scene", 2 * MS)]);
    }
    main.submit_unfinished(&gpu, &[kernel("stuck", 0)]).hang_in("vkWaitForFences", HostActivity::Wait);
    process.kill_at(main.now() + 600 * SECOND);
    let scratch = made.save();
    let said = Said::of(&scratch);
    let hang = said.finding("hang");
    assert_eq!((said.codes()[0], &hang["duration_ns"]), ("hang", &(600 * SECOND).into()));
    assert_eq!([&hang["work"][0], &hang["call"]], ["stuck", "vkWaitForFences"]);
    for format in ["chrome", "html"] {
        scratch.run("export", &[&"--format", &format, &"-o-"]).exits(0).prints("stuck");
    }
    scratch.run("export", &[&"--format=csv", &"-o-"]).exits(0).says("still unfinished: stuck");
}

#[test]
fn a_thread_that_works_between_its_polls_is_not_waiting() {
    let said = Said::of(&record(|main, gpu| {
        for _ in 0..40 {
            main.poll(20 * MS, 20, 20 * MS).run(gpu, &[kernel("scene", 200 * US)]);
        }
    }));
    assert!(said.limit() == "cpu" && said.has("own_code"));
}

#[test]
fn time_in_the_driver_is_named_in_the_verdict_or_in_a_stutter() {
    let verdict = |interval| {
        Said::of(&record(|main, gpu| {
            for frame in 1..=100 {
                if frame % interval == 0 {
                    main.driver_call("vkCreateSwapchainKHR", 15 * MS);
                }
                main.work(200 * US).run(gpu, &[pass("scene", 3 * MS)]).present(&[Window::new(0, Immediate)]);
            }
        }))
    };
    let always = verdict(1);
    assert_eq!(always.finding("driver_calls")["function"], "vkCreateSwapchainKHR");
    assert!(!always.has("own_code"));
    let now_and_then = verdict(25);
    let details = now_and_then.stutters().iter().map(|stutter| stutter["detail"].as_str().unwrap());
    assert_eq!(details.filter(|detail| detail.contains("vkCreateSwapchainKHR")).count(), 4);
}

#[test]
fn the_leading_draw_is_named_where_draws_were_timed() {
    let said = Said::of(&record(|main, gpu| {
        for _ in 0..20 {
            let draw = |name, nanos| GpuWork::new(Kind::Draw, name, nanos);
            let sky = draw("sky", MS).starting_at(main.now());
            let trees = draw("trees", 9 * MS).starting_at(main.now() + MS);
            main.run(gpu, &[pass("world", 10 * MS).pipelines(&["sky", "trees"]), sky, trees]).end_frame();
        }
    }));
    let leading = said.finding("leading_work");
    assert_eq!((&leading["work"], &leading["draw"]["work"]), (&"world".into(), &"trees".into()));
}

#[test]
fn a_host_that_never_has_to_wait_is_the_limit_although_the_gpu_is_mostly_busy() {
    let said = Said::of(&record(|main, gpu| {
        for _ in 0..50 {
            main.work(10 * MS).submit(gpu, &[kernel("scene", 8 * MS)]);
        }
    }));
    assert_eq!((said.limit(), &said.finding("limit")["busy_share"]), ("cpu", &0.8.into()));
    assert!(!said.has("leading_work") && !said.has("taking_turns"));
}

#[test]
fn spills_are_told_only_for_costly_work_that_spills_to_memory() {
    let spilling = |work: &str, statistic: &str| {
        let mut made = Made::default();
        let process = made.run("net");
        let statistics = vec![Statistic { name: statistic.into(), bits: 37, ..Default::default() }];
        let executables = vec![Executable { statistics, ..Default::default() }];
        let pipelines = vec![PipelineRecord { number: 1, work: work.into(), executables, ..Default::default() }];
        assert!(process.recorder.add_shaders(ShaderRecords { pipelines, ..Default::default() }));
        let (gpu, mut main) = (process.device("GPU"), process.thread());
        for _ in 0..30 {
            main.run(&gpu, &[kernel("attention", 10 * MS), kernel("norm", 100 * US)]).mark_step();
        }
        Said::of(&made.save())
    };
    let said = spilling("attention", "Spilled VGPRs");
    assert!(said.finding("spills")["text"].as_str().unwrap().contains("by the driver, Spilled VGPRs is 37."));
    assert!(!spilling("norm", "Spilled VGPRs").has("spills") && !spilling("attention", "Spilled SGPRs").has("spills"));
}

#[test]
fn a_label_leads_a_hash_only_if_it_tells_that_work_from_the_others() {
    let mut made = Made::default();
    let process = made.run("game");
    let (gpu, mut main) = (process.device("GPU"), process.thread());
    let work = [
        kernel("compute d84f5bc3", 10 * MS).under("particles"),
        kernel("compute 00000001", MS).under("post"),
        kernel("compute 00000002", MS).under("post"),
    ];
    for _ in 0..30 {
        main.run(&gpu, &work).mark_step();
    }
    let scratch = made.save();
    scratch.run("report", &[]).prints("Look first at particles (compute d84f5bc3), ");
    assert_eq!(Said::of(&scratch).work("compute 00000001")["title"], "compute 00000001");
}

#[test]
fn show_says_what_a_time_holds() {
    let mut made = Made::default();
    let process = made.run("net");
    let pipeline = |(number, entry_point): (u32, &str)| {
        let stages = vec![ShaderStage { entry_point: entry_point.into(), ..Default::default() }];
        PipelineRecord { number, work: "dup".into(), stages, ..Default::default() }
    };
    let pipelines = [(1, "large"), (2, "small")].map(pipeline).into();
    assert!(process.recorder.add_shaders(ShaderRecords { pipelines, ..Default::default() }));
    let (gpu, mut main) = (process.device("GPU"), process.thread());
    for step in 0..20 {
        main.run(&gpu, &[kernel("dup", if step == 0 { 81 * MS } else { MS })]).mark_step();
    }
    let shown = made.save().run("show", &[]).exits(0).prints("Those spans are of all 2 pipelines with this name.");
    shown.prints("100 ms in all, of which slow first uses added 80.0 ms; without any of those, it has 100.0% of");
}
