//! Made programs for the page.

use gpuscope::backend::{NoteCode, PresentMode};
use gpuscope::counters::Counter;
use gpuscope::{Kind, Size, Status};
use gpuscope_test_support::Scratch;
use gpuscope_test_support::made::{Costs, Device, GpuWork, MS, Made, Thread, US, Window, copy, kernel, pass};

/// 700 steps, of which every sixth stutters. Forty threads allocate once, and a second device works only at the end.
pub fn crowded() -> Scratch {
    let mut made = Made::default();
    let process = made.run("crowded");
    let (gpu, mut main) = (process.device("GPU"), process.thread());
    for index in 0..40 {
        let mut worker = process.thread();
        worker.sleep(3000 * MS + index * MS).allocate(1000, 100 * US);
    }
    for step in 0..700 {
        let works = Vec::from_iter((0..8).map(|index| kernel(&format!("kernel {index}"), 200 * US)));
        main.work(if step % 6 == 5 { 20 * MS } else { 100 * US }).run(&gpu, &works).mark_step();
    }
    main.run(&process.device("Second GPU"), &[kernel("needle", MS)]);
    for index in 0..6 {
        process.recorder.note(NoteCode::Note, &format!("Note {index} {}ends here.", "runs on and on, ".repeat(12)));
    }
    made.save()
}

/// Five runs of a kernel, each inside a scope of the same name, as llama.cpp has them.
pub fn scoped() -> Scratch {
    let mut made = Made::default();
    let process = made.run("scoped");
    let (gpu, mut main) = (process.device("GPU"), process.thread());
    for _ in 0..5 {
        let scope = GpuWork::new(Kind::Scope, "norm", MS).starting_at(main.now());
        let inside = kernel("norm", MS).under("norm").starting_at(main.now());
        main.run(&gpu, &[inside, scope]);
    }
    made.save()
}

/// Ten marked steps each. The last run is killed.
pub fn three_runs() -> Scratch {
    let mut made = Made::default();
    for run in 0..3 {
        let process = made.run("model");
        let (gpu, mut main) = (process.device("GPU"), process.thread());
        main.sleep(run * 100 * MS).mark_step();
        for _ in 0..10 {
            main.work(MS).run(&gpu, &[kernel("layer", (3 + run) * MS)]).mark_step();
        }
        if run == 2 {
            process.kill_at(main.now());
        }
    }
    made.save()
}

/// The busiest process has no steps, and a lesser one has some.
pub fn with_a_stepping_helper() -> Scratch {
    let mut made = Made::default();
    let (solver, helper) = (made.run("solver"), made.process("helper"));
    let (gpu, mut main) = (solver.device("GPU"), solver.thread());
    main.run(&gpu, &[kernel("factor", 90 * MS)]).run(&gpu, &[kernel("solve", 40 * MS)]);
    let (gpu, mut main) = (helper.device("GPU"), helper.thread());
    for _ in 0..6 {
        main.work(MS).run(&gpu, &[kernel("preview", MS)]).mark_step();
    }
    made.save()
}

/// Sixty steps of one kind, whose limit the shares of idle time alone do not give.
pub fn paced(step: impl Fn(&mut Thread, &Device)) -> Scratch {
    let mut made = Made::default();
    let process = made.run("paced");
    let (gpu, mut main) = (process.device("GPU"), process.thread());
    for _ in 0..60 {
        step(&mut main, &gpu);
    }
    made.save()
}

pub fn by_a_display(main: &mut Thread, gpu: &Device) {
    const FRAME: u64 = 16_666_667;
    main.work(MS).submit(gpu, &[pass("scene", 13 * MS)]);
    main.present_until(&[Window::new(0, PresentMode::Fifo)], (main.now() / FRAME + 1) * FRAME);
}

pub fn by_a_limiter(main: &mut Thread, gpu: &Device) {
    main.work(100 * US).run(gpu, &[pass("scene", 8 * MS)]).sleep(2 * MS).mark_step();
}

pub fn by_a_busy_thread(main: &mut Thread, gpu: &Device) {
    main.work(10 * MS).submit(gpu, &[pass("scene", 8 * MS)]);
    main.mark_step();
}

fn random_work(random: &mut fastrand::Rng, now: u64) -> GpuWork {
    let nanos = random.u64(20..900) * US * if random.u8(..30) == 0 { 8 } else { 1 };
    let work = match random.u8(..6) {
        0 => copy(1 << random.u32(10..13), nanos),
        1 => pass("shadow", nanos).starting_at(now + random.u64(..300) * US),
        2 => pass("scene", nanos)
            .sized(Size::Target { width: 64, height: 48 })
            .counter(Counter::FragmentInvocations, random.u64(..999)),
        _ => kernel(&format!("kernel {}", random.u8(..4)), nanos).groups(random.u32(1..4)),
    };
    let work = work.under(&format!("model/layer {}", random.u8(..5)));
    if random.u8(..60) == 0 { work.unmeasured(Status::Reversed) } else { work }
}

/// One or two runs of one or two processes. Each goes through spells with different limits, on two queues and devices.
pub fn random(seed: u64) -> Scratch {
    let (mut made, mut random) = (Made::default(), fastrand::Rng::with_seed(seed));
    for run in 0..1 + seed % 2 {
        let mut processes = vec![made.run("program")];
        processes.extend(seed.is_multiple_of(3).then(|| made.process("helper")));
        for process in processes {
            process.set_costs(Costs { call_ns: 5 * US, start_ns: 60 * US, barrier_ns: 3 * US, wake_ns: 40 * US });
            let (gpu, other, mut main) = (process.device("GPU"), process.device("Other"), process.thread());
            main.sleep(run * 4000 * MS);
            for spell in (0..7).flat_map(|spell| [spell; 12]) {
                let now = main.now();
                let works = Vec::from_iter((0..random.usize(1..6)).map(|_| random_work(&mut random, now)));
                match spell {
                    0 => main.compile("shader", 6 * MS),
                    1 => main.work(random.u64(2..9) * MS),
                    2 => main.allocate(4096, 5 * MS),
                    3 => (0..30).fold(&mut main, |main, _| main.run(&gpu, &[kernel("tiny", 20 * US)])),
                    4 => main.run(&gpu, &[kernel("late", MS).starting_at(now + 8 * MS)]),
                    _ => &mut main,
                };
                let beside =
                    main.submit(&if spell == 5 { other.clone() } else { gpu.queue(1) }, &[kernel("beside", 300 * US)]);
                main.run(&gpu, &works).wait_for(beside).mark_step();
            }
        }
    }
    made.save()
}
