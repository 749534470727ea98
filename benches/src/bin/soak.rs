//! Ten million scopes on four threads, half on the GPU and half on the CPU. Memory must stay flat, and every scope must
//! be in the capture or counted as dropped.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, ensure};
use gpuscope::{Kind, Session, Status};
use gpuscope_bench::cost::{SCOPES, names};
use gpuscope_bench::publish;
use gpuscope_report::document::Document;
use gpuscope_report::units::count;
use gpuscope_selftest::vulkan::{Gpu, Instance, Purpose};
use gpuscope_test_support::Scratch;
use gpuscope_test_support::drivers::Driver::SwiftShader;
use serde_json::json;

const TOTAL: u64 = 10_000_000;
const THREADS: u64 = 4;

fn resident_mb() -> f64 {
    let pages =
        std::fs::read_to_string("/proc/self/statm").ok().and_then(|line| line.split(' ').nth(1)?.parse::<f64>().ok());
    pages.expect("Linux reports memory") * 4096.0 / 1e6
}

fn main() -> Result<()> {
    // SAFETY: no other thread exists yet. A timestamp takes lavapipe 200 times as long.
    unsafe { std::env::set_var("VK_ICD_FILENAMES", SwiftShader.manifest()) };
    let gpu = Gpu::new(Instance::new()?, 0, Purpose::Profiler)?;
    let scratch = Scratch::default();
    let names = names();
    let session = Session::to_file(&scratch.path)?;
    // SAFETY: each submit is waited for, and the profiler is dropped first.
    let profiler = unsafe { gpu.profiler(&session) };
    let issued = AtomicU64::new(0);
    let memory = Mutex::new(Vec::new());
    let work = || {
        let pool = gpu.new_pool()?;
        for _ in 0..TOTAL / THREADS / (2 * SCOPES as u64) {
            let buffer = gpu.begin_in(pool, &Default::default())?;
            // SAFETY: the buffer has just begun, and is submitted below with this recording.
            let mut recording = unsafe { profiler.record(buffer, gpu.family) };
            for name in &names {
                recording.scope(Kind::Scope, name, |_| drop(session.cpu_scope(name)));
            }
            let recorded = recording.finish();
            gpu.end(buffer)?;
            // The lock also gives this thread the queue and the fence.
            let mut memory = memory.lock().unwrap();
            gpu.run_recorded(&profiler, buffer, &recorded)?;
            // SAFETY: the buffer is from this thread's pool, and has finished.
            unsafe { gpu.device.free_command_buffers(pool, &[buffer]) };
            if (issued.fetch_add(2 * SCOPES as u64, Relaxed) + 2 * SCOPES as u64).is_multiple_of(TOTAL / 10) {
                memory.push(resident_mb());
            }
        }
        anyhow::Ok(())
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|_| scope.spawn(work)).collect();
        for thread in threads {
            thread.join().unwrap()?;
        }
        anyhow::Ok(())
    })?;
    if let Err(error) = session.finish() {
        eprintln!("{error}");
    }

    let capture = scratch.capture();
    let mut measured = 0;
    let memory = memory.into_inner()?;
    capture.for_each_span(|span| measured += u64::from(span.status() == Status::Ok))?;
    let issued = issued.into_inner();
    let recorded = capture.span_count();
    let dropped = capture.health().dropped_spans;
    let mut document = Document::default();
    document.heading("Soak");
    document.line(format!(
        "Issued {}; recorded {}, of which {} measured; dropped {}.",
        count(issued),
        count(recorded),
        count(measured),
        count(dropped)
    ));
    document.line(format!("MB in use after each million: {memory:.1?}"));
    publish(
        &json!({ "issued": issued, "recorded": recorded, "measured": measured, "dropped": dropped, "resident_mb": memory }),
        &document,
    )?;
    ensure!(issued == TOTAL && recorded + dropped == issued, "scopes went missing");
    ensure!(memory[9] < 1.1 * memory[2], "memory grew after the warm-up");
    Ok(())
}
