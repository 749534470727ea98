//! Made-up runs for the page: a long one with one slow step, one with a pause, and a short one with a bit of everything.

use std::ops::Range;
use std::path::Path;

use gpuscope::backend::{
    HostActivity, HostCall, HostFunction, Label, Mark, MarkKind, RawSpan, Work, add_earlier_host_call,
};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Method, Size};

use crate::Scratch;
use crate::made::{MS, US};
use crate::synthetic::{HOSTILE_LABELS, Synthetic};

const SUBMITS_IN_A_STEP: usize = 4;
const KERNELS_IN_A_SUBMIT: usize = 48;
/// Each submission also has a submit call and a wait.
pub const SPANS_IN_A_STEP: u64 = (SUBMITS_IN_A_STEP * (KERNELS_IN_A_SUBMIT + 2)) as u64;

fn mark(device: &Synthetic, kind: MarkKind, nanos: u64) {
    device.session.recorder().add_mark(Mark { kind, time: CpuTime::from_nanos(nanos), device: 0, heap: 0, value: 0 });
}

/// Writes marked steps of about 20 ms. In step `slow`, `kernel 17` of `layer 4` takes 300 ms.
pub fn write_long(path: &Path, steps: u64, slow: u64) {
    let mut device = Synthetic::to_file(path);
    let recorder = device.session.recorder().clone();
    let submit = HostFunction::new(recorder.labels(), "queue", HostActivity::Submit);
    let wait = HostFunction::new(recorder.labels(), "await", HostActivity::Wait);
    let call = |function, times: Range<u64>| {
        let [start, end] = [times.start, times.end].map(CpuTime::from_nanos);
        add_earlier_host_call(&recorder, 1, 0, &HostCall { end, ..HostCall::ended_now(function, start) });
    };
    let mut kernels = Vec::new();
    for index in 0..SUBMITS_IN_A_STEP * KERNELS_IN_A_SUBMIT {
        let work = Work::new(device.label(&[&format!("kernel {}", index % 24)]), Some(Size::Grid([64, 1, 1])));
        kernels.push((index, device.label(&[&format!("layer {}", index / 24)]), work));
    }
    let mut random = fastrand::Rng::with_seed(8);
    let mut now = 1000 * MS;
    for step in 0..steps {
        for submission in kernels.chunks(KERNELS_IN_A_SUBMIT) {
            let submitted = now;
            now += 30_000;
            for (index, label, work) in submission {
                let start = now + random.u64(500..3000);
                let usual = (5_000 + (*index as u64 % 24).pow(2) * 400) * random.u64(90..130) / 100;
                now = start + if step == slow && *index == 4 * 24 + 17 { 300 * MS } else { usual };
                let mut span = RawSpan::sampled(*label, Kind::Compute, Method::InEncoder, start, now);
                span.set_work(*work);
                device.batch.push(span);
            }
            device.submit(submitted, now + 40_000);
            call(submit, submitted..submitted + 20_000);
            call(wait, submitted + 25_000..now + 40_000);
            now += random.u64(300_000..700_000);
        }
        mark(&device, MarkKind::StepEnd, now);
        // The writer drops spans that come faster than it can write them.
        if step % 256 == 255 {
            device.session.checkpoint().unwrap();
        }
    }
    device.session.finish().unwrap();
}

/// Writes 100 frames of 10 ms, each with 8 ms of work. Only frames 10 to 29 and 70 to 89 are recorded.
pub fn write_paused(path: &Path) {
    let mut device = Synthetic::to_file(path);
    for frame in 0..100 {
        let start = 1000 * MS + frame * 10 * MS;
        match frame {
            0 | 30 | 90 => mark(&device, MarkKind::Paused, start),
            10 | 70 => mark(&device, MarkKind::Resumed, start),
            _ => {}
        }
        if matches!(frame, 10..30 | 70..90) {
            device.add(&["scene"], Kind::Render, start + MS, start + 9 * MS).submit(start + MS / 2, start + 9 * MS);
        }
        device.session.recorder().end_frame_at(CpuTime::from_nanos(start + 10 * MS));
    }
    device.session.finish().unwrap();
}

pub const HOSTILE_WORK: &str = HOSTILE_LABELS[2];

/// A call of thread 1, with the pipeline or the bytes that its activity has.
fn call(device: &Synthetic, name: &str, activity: HostActivity, times: Range<u64>) {
    let recorder = device.session.recorder();
    let function = HostFunction::new(recorder.labels(), name, activity);
    let call = HostCall {
        end: CpuTime::from_nanos(times.end),
        pipeline: if activity == HostActivity::Compilation { device.label(&["late shader"]) } else { Label::ROOT },
        bytes: (activity == HostActivity::Allocation).then_some(4_000_000),
        ..HostCall::ended_now(function, CpuTime::from_nanos(times.start))
    };
    add_earlier_host_call(recorder, 1, 0, &call);
}

/// Twenty marked steps of 10 ms, each with a submit, 6 ms of work and a wait. Step 12 first compiles for 50 ms, and
/// the wait of step 5 returns too late for the work to have ended it.
pub fn planted() -> Scratch {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    let recorder = device.session.recorder().clone();
    let mark = |kind, time, value| {
        recorder.add_mark(Mark { kind, time: CpuTime::from_nanos(time), device: 0, heap: 0, value })
    };
    let mut now = 1_000_000 * US;
    call(&device, "allocate", HostActivity::Allocation, now - 2000 * US..now - 1000 * US);
    mark(MarkKind::MemoryInUse, now - 1000 * US, 4_000_000);
    for step in 0..20 {
        if step == 12 {
            call(&device, "compile", HostActivity::Compilation, now..now + 50_000 * US);
            now += 50_000 * US;
        }
        call(&device, "queue", HostActivity::Submit, now + 10 * US..now + 50 * US);
        let draw = Size::Draw { vertices: 36, instances: 100 };
        for (work, kind, size, times) in [
            ("matmul", Kind::Compute, Size::Grid([40, 2, 1]), 100..3100),
            ("matmul", Kind::Compute, Size::Grid([8, 1, 1]), 3100..4100),
            ("terrain", Kind::Draw, draw, 4200..4700),
            (HOSTILE_WORK, Kind::Render, Size::Target { width: 64, height: 48 }, 4100..6100),
        ] {
            let label = device.label(&["model", if kind == Kind::Compute { "layer" } else { "show" }]);
            let mut span =
                RawSpan::sampled(label, kind, Method::InEncoder, now + times.start * US, now + times.end * US);
            span.set_work(Work::new(device.label(&[work]), Some(size)));
            device.batch.push(span);
        }
        device.submit(now + 10 * US, now + 9000 * US);
        call(&device, "await", HostActivity::Wait, now + 60 * US..now + if step == 5 { 8000 } else { 6150 } * US);
        now += 10_000 * US;
        mark(MarkKind::StepEnd, now, 0);
    }
    device.session.finish().unwrap();
    scratch
}
