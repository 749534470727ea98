//! The cost of a pass through the Metal library, against the bare calls that take and resolve the same samples. On Linux
//! the calls go to the stand-in, whose own costs are not Metal's.

#[cfg(any(target_vendor = "apple", gpuscope_standin))]
#[global_allocator]
static ALLOCATOR: gpuscope_bench::cost::Counting = gpuscope_bench::cost::Counting;

#[cfg(any(target_vendor = "apple", gpuscope_standin))]
fn main() -> anyhow::Result<()> {
    use gpuscope_bench::cost::{Contender, Cost, measure, names, race, read_all, tabulate};
    use gpuscope_metal::{SampleBuffer, Timestamp};
    use gpuscope_selftest::metal::{Bench, all_devices};
    use objc2::rc::autoreleasepool;
    use objc2_metal::*;

    let (bench, names) = (autoreleasepool(|_| Bench::new(&all_devices()?[0]))?, names());
    #[cfg(gpuscope_standin)]
    gpuscope_metal_tests::standin_set_truth_enabled(&bench.scene.device, false);
    let (samples, pass) =
        (SampleBuffer::<Timestamp>::new(bench.counters, "bare", 4096)?, MTLComputePassDescriptor::new());
    let floor = |_, passes: usize| {
        autoreleasepool(|_| {
            let commands = bench.scene.commands().unwrap();
            let ((), recording) = measure(|| {
                for index in 0..passes {
                    // SAFETY: the device has attachment 0, and the buffer has these slots.
                    unsafe {
                        let attachment = pass.sampleBufferAttachments().objectAtIndexedSubscript(0);
                        attachment.setSampleBuffer(Some(samples.raw()));
                        attachment.setStartOfEncoderSampleIndex(2 * index);
                        attachment.setEndOfEncoderSampleIndex(2 * index + 1);
                    }
                    let encoder = commands.computeCommandEncoderWithDescriptor(&pass).unwrap();
                    bench.scene.dispatch(&encoder, 64);
                    encoder.endEncoding();
                }
            });
            commands.commit();
            commands.waitUntilCompleted();
            // SAFETY: the buffer is shared and has these slots.
            recording + measure(|| unsafe { samples.raw().resolveCounterRange((0..2 * passes).into()) }).1
        })
    };
    let plain = MTLComputePassDescriptor::new();
    let frame = |_, passes: usize| {
        autoreleasepool(|_| {
            let (commands, (send, receive)) = (bench.scene.commands().unwrap(), std::sync::mpsc::channel::<Cost>());
            // Handlers run in order on one thread, so two around the profiler's own give its cost.
            let mark = |send: std::sync::mpsc::Sender<Cost>| {
                gpuscope_metal::on_completion(&commands, move |_| _ = send.send(gpuscope_bench::cost::so_far()))
            };
            mark(send.clone());
            let ((), recording) = measure(|| {
                let mut recording = bench.profiler.record(&commands);
                for name in &names[..passes] {
                    bench.scene.dispatch(&recording.pass(name, &*plain).unwrap(), 64);
                }
            });
            mark(send);
            commands.commit();
            let (before, after) = (receive.recv().unwrap(), receive.recv().unwrap());
            commands.waitUntilCompleted();
            recording + (after - before) + measure(|| read_all(&bench.session)).1
        })
    };
    let outcomes = race(&[Contender { name: "gpuscope-metal", frame: &frame, floor: &floor }], &[1], 101);
    let (document, rows) =
        tabulate(&format!("One pass on {}", bench.counters.info().name), &outcomes, "of the bare calls", |own| {
            own.floor_ns
        });
    gpuscope_bench::publish(&rows[0], &document)
}

#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
fn main() -> Result<(), &'static str> {
    Err("run this with `cargo xtask bench metal`")
}
