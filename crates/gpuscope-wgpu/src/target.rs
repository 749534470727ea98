//! The things that a scope can be recorded on.

use gpuscope::Kind;

use super::wgpu;

/// A command encoder, a compute pass or a render pass.
pub trait Target: sealed::Commands {}

pub(super) mod sealed {
    use super::wgpu;

    pub trait Commands {
        const KIND: gpuscope::Kind;
        fn write(&mut self, set: &wgpu::QuerySet, index: u32);
        fn group(&mut self, name: Option<&str>);
        fn count(&mut self, query: Option<(&wgpu::QuerySet, u32)>);
        fn as_encoder(&mut self) -> Option<&mut wgpu::CommandEncoder>;
    }
}

macro_rules! target {
    ($type:ty, $kind:ident, |$this:ident, $query:ident| $count:expr, $encoder:expr) => {
        impl Target for $type {}

        impl sealed::Commands for $type {
            const KIND: Kind = Kind::$kind;

            #[inline]
            fn write(&mut self, set: &wgpu::QuerySet, index: u32) {
                self.write_timestamp(set, index);
            }

            fn group(&mut self, name: Option<&str>) {
                match name {
                    Some(name) => self.push_debug_group(name),
                    None => self.pop_debug_group(),
                }
            }

            fn count(&mut self, $query: Option<(&wgpu::QuerySet, u32)>) {
                let $this = self;
                $count
            }

            #[inline]
            fn as_encoder(&mut self) -> Option<&mut wgpu::CommandEncoder> {
                $encoder(self)
            }
        }
    };
    ($type:ty, $kind:ident) => {
        target!(
            $type,
            $kind,
            |pass, query| match query {
                Some((set, index)) => pass.begin_pipeline_statistics_query(set, index),
                None => pass.end_pipeline_statistics_query(),
            },
            |_| None
        );
    };
}

target!(wgpu::CommandEncoder, Scope, |_encoder, _query| (), Some);
target!(wgpu::ComputePass<'_>, Compute);
target!(wgpu::RenderPass<'_>, Render);
