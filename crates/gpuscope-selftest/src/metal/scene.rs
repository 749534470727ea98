//! Pipelines whose cost is set by a number of threads or instances.

use anyhow::{Context, Result, anyhow};
use objc2::Message;
use objc2::rc::Retained;
use objc2::runtime::ProtocolObject as Object;
use objc2_foundation::{NSError, NSString};
use objc2_metal::*;

use crate::checks::THREADS;

/// The width and height of the target.
pub const SIDE: usize = 256;

pub struct Scene {
    pub device: Retained<Object<dyn MTLDevice>>,
    pub queue: Retained<Object<dyn MTLCommandQueue>>,
    pub values: Retained<Object<dyn MTLBuffer>>,
    pub idle: Retained<Object<dyn MTLComputePipelineState>>,
    pub advance: Retained<Object<dyn MTLComputePipelineState>>,
    spin: Retained<Object<dyn MTLComputePipelineState>>,
    shade: Retained<Object<dyn MTLRenderPipelineState>>,
    target: Retained<Object<dyn MTLTexture>>,
}

fn described<T>(result: Result<T, Retained<NSError>>) -> Result<T> {
    result.map_err(|error| anyhow!("{}", error.localizedDescription()))
}

pub fn size(width: u64) -> MTLSize {
    MTLSize { width: width as usize, height: 1, depth: 1 }
}

impl Scene {
    pub fn new(device: &Object<dyn MTLDevice>) -> Result<Self> {
        let define = if device.supportsFamily(MTLGPUFamily::Apple1) { "#define READS_TARGET\n" } else { "" };
        let source = NSString::from_str(&format!("{define}{}", include_str!("scene.metal")));
        let library = described(device.newLibraryWithSource_options_error(&source, None))?;
        let function = |name: &str| {
            library.newFunctionWithName(&NSString::from_str(name)).with_context(|| format!("no function {name}"))
        };
        let kernel = |name: &str| described(device.newComputePipelineStateWithFunction_error(&*function(name)?));

        let format = MTLPixelFormat::RGBA8Unorm;
        let pipeline = MTLRenderPipelineDescriptor::new();
        pipeline.setVertexFunction(Some(&*function("cover")?));
        pipeline.setFragmentFunction(Some(&*function("shade")?));
        // SAFETY: every pipeline has a colour attachment 0.
        unsafe { pipeline.colorAttachments().objectAtIndexedSubscript(0) }.setPixelFormat(format);
        // SAFETY: the size is within every device's limit.
        let texture = unsafe {
            MTLTextureDescriptor::texture2DDescriptorWithPixelFormat_width_height_mipmapped(format, SIDE, SIDE, false)
        };
        texture.setUsage(MTLTextureUsage::RenderTarget);
        texture.setStorageMode(MTLStorageMode::Private);
        Ok(Self {
            device: device.retain(),
            queue: device.newCommandQueue().context("no command queue")?,
            values: device
                .newBufferWithLength_options(4 * THREADS as usize, MTLResourceOptions::StorageModePrivate)
                .context("no buffer")?,
            idle: kernel("idle")?,
            advance: kernel("advance")?,
            spin: kernel("spin")?,
            shade: described(device.newRenderPipelineStateWithDescriptor_error(&pipeline))?,
            target: device.newTextureWithDescriptor(&texture).context("no texture")?,
        })
    }

    pub fn commands(&self) -> Result<Retained<Object<dyn MTLCommandBuffer>>> {
        self.queue.commandBuffer().context("no command buffer")
    }

    pub fn render_pass(&self) -> Retained<MTLRenderPassDescriptor> {
        let pass = MTLRenderPassDescriptor::new();
        // SAFETY: every pass has a colour attachment 0.
        let colour = unsafe { pass.colorAttachments().objectAtIndexedSubscript(0) };
        colour.setTexture(Some(&self.target));
        colour.setLoadAction(MTLLoadAction::Clear);
        colour.setStoreAction(MTLStoreAction::Store);
        pass
    }

    pub fn bind(&self, encoder: &Object<dyn MTLComputeCommandEncoder>) {
        encoder.setComputePipelineState(&self.spin);
        // SAFETY: the kernel stays within the buffer, which the scene keeps alive.
        unsafe { encoder.setBuffer_offset_atIndex(Some(&self.values), 0, 0) };
    }

    pub fn dispatch(&self, encoder: &Object<dyn MTLComputeCommandEncoder>, threads: u64) {
        self.bind(encoder);
        encoder.dispatchThreadgroups_threadsPerThreadgroup(size(threads / 64), size(64));
    }

    pub fn draw(&self, encoder: &Object<dyn MTLRenderCommandEncoder>, instances: u32) {
        encoder.setRenderPipelineState(&self.shade);
        // SAFETY: the shaders read no buffer.
        unsafe {
            encoder.drawPrimitives_vertexStart_vertexCount_instanceCount(
                MTLPrimitiveType::Triangle,
                0,
                3,
                instances as usize,
            )
        };
    }
}
