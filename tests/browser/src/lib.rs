//! Uses the libraries as WebAssembly, on wgpu's back end that does nothing. `run.cjs` runs it; a panic is a trap.
#![cfg(target_family = "wasm")]

use gpuscope::{Session, Status};
use gpuscope_wgpu::v31::Profiler;
use wgpu31 as wgpu;

const FRAMES: usize = 3;

#[link(wasm_import_module = "test")]
unsafe extern "C" {
    fn print(text: *const u8, bytes: usize);
}

fn print_panic(panic: &std::panic::PanicHookInfo<'_>) {
    let text = panic.to_string();
    // SAFETY: the text has that many bytes, and is read only during the call.
    unsafe { print(text.as_ptr(), text.len()) };
}

/// Returns the number of spans, all of which were unsupported.
#[unsafe(no_mangle)]
pub extern "C" fn profile_frames() -> usize {
    std::panic::set_hook(Box::new(print_panic));
    assert!(Session::to_file("run.gpuscope").unwrap_err().to_string().contains("a browser has no files"));

    let required_features = wgpu::Features::TIMESTAMP_QUERY;
    let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor { required_features, ..Default::default() });
    let session = Session::new();
    let profiler = Profiler::new(&session, &device, &queue);
    let mut spans = 0;
    for frame in 1..=FRAMES {
        drop(session.cpu_scope("update"));
        let (mut encoder, mut recording) = (device.create_command_encoder(&Default::default()), profiler.record());
        recording.begin_scope(&mut encoder, "frame");
        recording.compute_pass(&mut encoder, "blur").scope("rows", |_| ());
        recording.end_scope(&mut encoder);
        profiler.submit([encoder.finish()], [recording]);
        session.end_frame();
        session.for_each_finished(|span| {
            assert_eq!((span.status(), span.duration(), span.start()), (Status::Unsupported, None, None));
            spans += 1;
        });
        assert_eq!(spans, 4 * frame);
    }
    session.set_enabled(false);
    drop(profiler);
    session.finish().unwrap();
    assert!(session.health().warnings().iter().any(|warning| warning.contains("in a browser")));
    spans
}
