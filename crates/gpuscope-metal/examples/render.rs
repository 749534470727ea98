//! Times a render pass step by step with the direct API: discover, create, sample, resolve, convert.

#[cfg(any(target_vendor = "apple", gpuscope_standin))]
mod metal {
    use gpuscope::counters::SamplingPoint;
    use gpuscope_metal::{Barrier, Clock, Counters, Error, Private, SampleBuffer, Shared, Storage, Timestamp};
    use objc2::rc::Retained;
    use objc2::runtime::ProtocolObject;
    use objc2_foundation::{NSString, ns_string};
    use objc2_metal::*;

    pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
    type Device = ProtocolObject<dyn MTLDevice>;
    type Pipeline = Retained<ProtocolObject<dyn MTLRenderPipelineState>>;

    const SHADERS: &str = "
        vertex float4 cover(uint i [[vertex_id]]) { return float4(i == 1 ? 3 : -1, i == 2 ? 3 : -1, 0, 1); }
        fragment float4 shade(float4 at [[position]]) { return metal::sin(at); }";

    pub fn run() -> Result<()> {
        let device = MTLCopyAllDevices().firstObject().ok_or("no Metal device")?;
        match measure::<Shared>(&device) {
            Err(error) if matches!(error.downcast_ref(), Some(Error::Invalid(_))) => measure::<Private>(&device),
            other => other,
        }
    }

    fn measure<S: Storage>(device: &Device) -> Result<()> {
        let counters = Counters::of(device);
        let samples = SampleBuffer::<Timestamp, S>::new(counters, "example", 4)?;
        let mut clock = Clock::new(counters);

        let ((pipeline, pass), queue) = (scene(device)?, device.newCommandQueue().ok_or("no queue")?);
        let commands = queue.commandBuffer().ok_or("no command buffer")?;
        let at_stages = counters.supports(SamplingPoint::Stage);
        if at_stages {
            samples.attach(&*pass, [Some(0), Some(1), Some(2), Some(3)])?;
        }
        let encoder = commands.renderCommandEncoderWithDescriptor(&pass).ok_or("no encoder")?;
        let sample_here = |index| if at_stages { Ok(()) } else { samples.sample(&*encoder, index, Barrier::Wait) };
        let start = sample_here(0);
        encoder.setRenderPipelineState(&pipeline);
        // SAFETY: the shaders read no buffer.
        unsafe { encoder.drawPrimitives_vertexStart_vertexCount(MTLPrimitiveType::Triangle, 0, 3) };
        let end = sample_here(3);
        encoder.endEncoding();
        start.and(end)?;
        commands.commit();
        commands.waitUntilCompleted();
        clock.update();

        // A blit resolves either storage. With `Shared`, `samples.resolve(0..4, &commands)` does it on the CPU.
        let later = queue.commandBuffer().ok_or("no command buffer")?;
        let resolving = samples.resolve_by_blit(0..4, &commands, &later)?;
        later.commit();
        later.waitUntilCompleted();
        let times = resolving.read()?;

        for (name, start, end) in [("pass", 0, 3), ("vertex", 0, 1), ("fragment", 2, 3)] {
            match times[start].ticks.and_then(|start| Ok((start, times[end].ticks?))) {
                Ok((start, end)) => println!("{name}: {:?}, from {:?}", clock.duration(start, end), clock.time(start)),
                Err(status) => println!("{name}: {status}"),
            }
        }
        Ok(())
    }

    fn scene(device: &Device) -> Result<(Pipeline, Retained<MTLRenderPassDescriptor>)> {
        let library = device.newLibraryWithSource_options_error(&NSString::from_str(SHADERS), None)?;
        let format = MTLPixelFormat::RGBA8Unorm;
        let pipeline = MTLRenderPipelineDescriptor::new();
        let pass = MTLRenderPassDescriptor::new();
        pipeline.setVertexFunction(library.newFunctionWithName(ns_string!("cover")).as_deref());
        pipeline.setFragmentFunction(library.newFunctionWithName(ns_string!("shade")).as_deref());
        // SAFETY: the size is within every device's limit, and both descriptors have a colour attachment 0.
        unsafe {
            let texture = MTLTextureDescriptor::texture2DDescriptorWithPixelFormat_width_height_mipmapped(
                format, 2048, 2048, false,
            );
            texture.setUsage(MTLTextureUsage::RenderTarget);
            pipeline.colorAttachments().objectAtIndexedSubscript(0).setPixelFormat(format);
            pass.colorAttachments()
                .objectAtIndexedSubscript(0)
                .setTexture(device.newTextureWithDescriptor(&texture).as_deref());
        }
        Ok((device.newRenderPipelineStateWithDescriptor_error(&pipeline)?, pass))
    }
}

#[cfg(any(target_vendor = "apple", gpuscope_standin))]
fn main() -> metal::Result<()> {
    objc2::rc::autoreleasepool(|_| metal::run())
}

#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
fn main() -> Result<(), &'static str> {
    Err("this example needs Metal")
}
