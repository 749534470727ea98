//! Times three compute passes with the profiler.

#[cfg(any(target_vendor = "apple", gpuscope_standin))]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use objc2_foundation::ns_string;
    use objc2_metal::*;

    let source =
        ns_string!("kernel void square(device float *x, uint i [[thread_position_in_grid]]) { x[i] *= x[i]; }");
    objc2::rc::autoreleasepool(|_| {
        let device = MTLCopyAllDevices().firstObject().ok_or("no Metal device")?;
        let function =
            device.newLibraryWithSource_options_error(source, None)?.newFunctionWithName(ns_string!("square"));
        let pipeline = device.newComputePipelineStateWithFunction_error(&*function.ok_or("no function")?)?;
        let values =
            device.newBufferWithLength_options(16 << 20, MTLResourceOptions::StorageModePrivate).ok_or("no buffer")?;
        let queue = device.newCommandQueue().ok_or("no queue")?;
        let commands = queue.commandBuffer().ok_or("no command buffer")?;

        let session = gpuscope::Session::new();
        let profiler = gpuscope_metal::Profiler::new(&session, &device);
        let mut recording = profiler.record(&commands);
        for (name, groups) in [("small", 16_384), ("large", 65_536), ("medium", 32_768)] {
            let encoder = recording.compute_pass(name, MTLDispatchType::Serial).ok_or("no encoder")?;
            encoder.setComputePipelineState(&pipeline);
            // SAFETY: the buffer has a float for each thread.
            unsafe { encoder.setBuffer_offset_atIndex(Some(&values), 0, 0) };
            let size = |width| MTLSize { width, height: 1, depth: 1 };
            encoder.dispatchThreadgroups_threadsPerThreadgroup(size(groups), size(64));
            encoder.end();
        }
        recording.commit();

        commands.waitUntilCompleted();
        session.finish()?;
        session.for_each_finished(|span| match span.duration() {
            Some(time) => println!("{} {}: {time:?}", span.kind(), span.path()),
            None => println!("{} {}: {}", span.kind(), span.path(), span.status()),
        });
        Ok(())
    })
}

#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
fn main() -> Result<(), &'static str> {
    Err("this example needs Metal")
}
