//! Gives encoders and both kinds of pass one interface, so that a scope can be recorded on any of them.

use gpuscope::Kind;

use super::wgpu;

/// A command encoder, a compute pass or a render pass.
pub trait Target: sealed::Commands {}

pub(super) mod sealed {
    use super::wgpu;

    pub trait Commands {
        /// That of the pass, or `Scope` for an encoder.
        const KIND: gpuscope::Kind;

        fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, index: u32);
        /// Adds a command at which lavapipe waits until it has taken this timestamp. False if there is no such command.
        fn wait_for_timestamp(&mut self, query_set: &wgpu::QuerySet, index: u32, scratch: &wgpu::Buffer) -> bool;
        fn push_debug_group(&mut self, name: &str);
        fn pop_debug_group(&mut self);
        fn begin_statistics(&mut self, query_set: &wgpu::QuerySet, index: u32);
        fn end_statistics(&mut self);
        fn as_encoder(&self) -> Option<&wgpu::CommandEncoder>;
    }
}

/// The methods that all three types have under the same names.
macro_rules! forward_to_wgpu {
    () => {
        #[inline]
        fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, index: u32) {
            Self::write_timestamp(self, query_set, index);
        }

        fn push_debug_group(&mut self, name: &str) {
            Self::push_debug_group(self, name);
        }

        fn pop_debug_group(&mut self) {
            Self::pop_debug_group(self);
        }
    };
}

impl Target for wgpu::CommandEncoder {}

impl sealed::Commands for wgpu::CommandEncoder {
    const KIND: Kind = Kind::Scope;

    forward_to_wgpu!();

    #[inline]
    fn wait_for_timestamp(&mut self, query_set: &wgpu::QuerySet, index: u32, scratch: &wgpu::Buffer) -> bool {
        self.resolve_query_set(query_set, index..index + 1, scratch, 0);
        true
    }

    // Only passes have statistics.
    fn begin_statistics(&mut self, _: &wgpu::QuerySet, _: u32) {}

    fn end_statistics(&mut self) {}

    #[inline]
    fn as_encoder(&self) -> Option<&wgpu::CommandEncoder> {
        Some(self)
    }
}

macro_rules! pass_target {
    ($pass:ty, $kind:expr, $wait:expr) => {
        impl Target for $pass {}

        impl sealed::Commands for $pass {
            const KIND: Kind = $kind;

            forward_to_wgpu!();

            fn wait_for_timestamp(&mut self, _: &wgpu::QuerySet, _: u32, scratch: &wgpu::Buffer) -> bool {
                $wait(self, scratch)
            }

            fn begin_statistics(&mut self, query_set: &wgpu::QuerySet, index: u32) {
                self.begin_pipeline_statistics_query(query_set, index);
            }

            fn end_statistics(&mut self) {
                self.end_pipeline_statistics_query();
            }

            #[inline]
            fn as_encoder(&self) -> Option<&wgpu::CommandEncoder> {
                None
            }
        }
    };
}

pass_target!(wgpu::ComputePass<'_>, Kind::Compute, add_barriers);
pass_target!(wgpu::RenderPass<'_>, Kind::Render, |_, _| false);

/// Lavapipe waits at a barrier, unless that ends its command buffer. wgpu moves a buffer's first transition out of the
/// pass, so it takes three to be sure of a barrier with another behind it.
fn add_barriers(pass: &mut wgpu::ComputePass<'_>, scratch: &wgpu::Buffer) -> bool {
    for _ in 0..3 {
        let transition = wgpu::BufferTransition { buffer: scratch, state: wgpu::BufferUses::STORAGE_READ_WRITE };
        pass.transition_resources(std::iter::once(transition), std::iter::empty());
    }
    true
}
