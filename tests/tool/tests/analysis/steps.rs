//! Steps and phases.

use gpuscope::backend::PresentMode::Immediate;
use gpuscope_test_support::Scratch;
use gpuscope_test_support::made::{Device, MS, Made, Thread, US, Window, copy, kernel, pass};
use gpuscope_test_support::verdicts::Said;

pub fn record(program: impl FnOnce(&mut Thread, &Device)) -> Scratch {
    let mut made = Made::default();
    let process = made.run("program");
    program(&mut process.thread(), &process.device("GPU"));
    made.save()
}

#[test]
fn uploads_are_not_the_steps_however_many_there_are() {
    for uploads in [0, 30, 3000, 30_000] {
        let said = Said::of(&record(|main, gpu| {
            for _ in 0..uploads {
                main.work(20 * US).run(gpu, &[copy(64, 5 * US)]);
            }
            for _ in 0..20 {
                main.work(100 * US).run(gpu, &[1, 2, 3, 4].map(|size| kernel("layer", size * MS).groups(size as u32)));
            }
        }));
        assert_eq!((said.step_count(), said.limit()), (20, "gpu"));
        assert_eq!(said.json["steps"]["median_ns"], 10_100 * US);
    }
}

#[test]
fn prompts_between_tokens_are_named_and_are_no_stutters() {
    let said = Said::of(&record(|main, gpu| {
        for _ in 0..10 {
            main.run(gpu, &[kernel("norm", 2 * MS).groups(64), kernel("matmul", 18 * MS).groups(256)]);
            for _ in 0..20 {
                main.work(100 * US)
                    .run(gpu, &[kernel("norm", 100 * US).groups(4), kernel("matvec", 3 * MS).groups(32)]);
            }
        }
    }));
    assert_eq!((said.step_count(), said.stutters().len()), (200, 0));
    let prompts = said.finding("other_part");
    assert_eq!([&prompts["place"], &prompts["work"]["work"]], ["between_steps", "matmul"]);
    assert_eq!(prompts["busy_ns"], 9 * 20 * MS);
}

#[test]
fn a_last_kernel_that_dwarfs_the_steps_leads_the_verdict() {
    let said = Said::of(&record(|main, gpu| {
        for _ in 0..20 {
            main.work(100 * US).run(gpu, &[kernel("denoise", 400 * US)]);
        }
        main.run(gpu, &[kernel("decoder", 990 * MS)]);
    }));
    assert_eq!(said.codes(), ["minor_steps", "limit", "leading_work"]);
    assert_eq!((said.limit(), &said.finding("leading_work")["work"]), ("gpu", &"decoder".into()));
}

#[test]
fn a_loading_screen_does_not_dilute_the_game() {
    let window = [Window::new(0, Immediate)];
    let said = Said::of(&record(|main, gpu| {
        for _ in 0..30 {
            main.work(200 * MS).run(gpu, &[pass("logo", MS)]).present(&window);
        }
        for _ in 0..100 {
            main.work(MS).run(gpu, &[pass("shadows", 4 * MS), pass("scene", 15 * MS)]).present(&window);
        }
    }));
    assert_eq!((said.step_count(), said.limit()), (100, "gpu"));
    assert_eq!(said.finding("limit")["busy_share"], 0.95);
    assert_eq!(said.finding("start_up")["steps"], 30);
}

#[test]
fn frames_are_those_of_the_main_window() {
    let windows = [100, 400, 200].map(|side| Window { width: side, height: side, ..Window::new(side, Immediate) });
    for in_one_call in [3, 1] {
        let said = Said::of(&record(|main, gpu| {
            for _ in 0..100 {
                let end = main.now() + 20 * MS;
                for some in windows.chunks(in_one_call) {
                    main.run(gpu, &[pass("draw", MS)]).present(some);
                }
                main.sleep_until(end);
            }
        }));
        assert_eq!((said.step_count(), said.stutters().len()), (100, 0));
        assert_eq!((&said.json["frames"], &said.json["steps"]["per_second"]), (&100.into(), &50.0.into()));
        assert_eq!([&said.finding("main_window")["width"], &said.finding("main_window")["others"]], [400, 2]);
    }
}

#[test]
fn a_mark_before_the_loop_opens_the_first_step() {
    for loads_first in [false, true] {
        let said = Said::of(&record(|main, gpu| {
            if loads_first {
                main.run(gpu, &[copy(1 << 20, MS), kernel("convert", MS)]);
            }
            main.work(MS).mark_step();
            for _ in 0..10 {
                main.work(MS).run(gpu, &[kernel("scene", 5 * MS)]).mark_step();
            }
        }));
        assert_eq!((said.step_count(), &said.json["steps"]["median_ns"]), (10, &(6 * MS).into()));
    }
}

#[test]
fn work_that_does_not_repeat_is_said_to_have_no_steps() {
    let said = Said::of(&record(|main, gpu| {
        for stage in 0..30 {
            main.run(gpu, &[kernel(&format!("stage {stage}"), MS)]);
        }
    }));
    assert!(said.json["steps"].is_null() && said.has("no_steps"));
}

#[test]
fn a_pass_is_one_row_whatever_its_pipelines_and_the_column_keeps_its_values() {
    let names = ["a", "b", "c", "d", "e", "f", "g", "h", "i"];
    let scratch = record(|main, gpu| {
        for frame in 0..30 {
            main.run(gpu, &[pass("world", 5 * MS).pipelines(&names[..7 + frame % 3])]).end_frame();
        }
    });
    let said = Said::of(&scratch);
    assert_eq!((said.json["work"].as_array().unwrap().len(), &said.work("world")["count"]), (1, &30.into()));
    let passes = scratch.csv().into_iter().filter(|row| row["kind"] == "render").take(3);
    assert_eq!(Vec::from_iter(passes.map(|row| row["work"].clone())), ["7 pipelines", "8 pipelines", "9 pipelines"]);
}

#[test]
fn earlier_scenes_are_no_start_up_and_a_filter_gives_them_a_rate() {
    let scratch = record(|main, gpu| {
        for (scene, frames, busy_ns) in [("build", 200, 5 * MS), ("texture", 200, 5 * MS), ("refract", 25, 95 * MS)] {
            for _ in 0..frames {
                main.work(5 * MS).run(gpu, &[pass(scene, busy_ns)]).present(&[Window::new(0, Immediate)]);
            }
        }
    });
    let said = Said::of(&scratch);
    let earlier = said.finding("other_part");
    assert_eq!((said.step_count(), &earlier["place"], &earlier["steps"]), (25, &"before_steps".into(), &399.into()));
    assert_eq!(said.finding("start_up")["duration_ns"], 5 * MS);
    let part = Said::with(&scratch, &["--steps=50..150"]);
    assert_eq!((part.step_count(), &part.json["steps"]["per_second"]), (100, &100.0.into()));
}
