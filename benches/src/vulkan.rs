//! Frames of scopes on Vulkan, with and without the library.

use ash::vk;
use gpuscope::{Kind, Session};
use gpuscope_selftest::vulkan::{Gpu, Instance, Purpose};
use gpuscope_vulkan::Profiler;

use crate::cost::{Contender, Cost, SCOPES, measure, names};

pub struct Frames {
    gpu: Gpu,
    pub name: String,
    has_spares: bool,
    names: Vec<String>,
    queries: vk::QueryPool,
}

impl Frames {
    pub fn new() -> anyhow::Result<Self> {
        let gpu = Gpu::new(Instance::new()?, 0, Purpose::Profiler)?;
        let info = gpuscope_selftest::vulkan::devices()?.remove(0);
        let request = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(4096);
        // SAFETY: the device is alive, and takes the pool with it.
        let queries = unsafe { gpu.device.create_query_pool(&request, None) }?;
        Ok(Self { gpu, has_spares: !info.quirks.is_empty(), name: info.name, names: names(), queries })
    }

    /// Gives `run` the library, warmed up, against its bare calls.
    pub fn with_contender<T>(&self, run: impl FnOnce(Contender<'_>) -> T) -> T {
        let session = Session::new();
        // SAFETY: each frame waits for its work, and the profiler is dropped first.
        let profiler = unsafe { self.gpu.profiler(&session) };
        let frame = |_, scopes| self.profiled(&session, &profiler, scopes);
        for _ in 0..20 {
            frame(1, SCOPES);
        }
        run(Contender { name: "gpuscope-vulkan", frame: &frame, floor: &|_, scopes| self.bare(scopes) })
    }

    /// The same stamps as the library writes, and a plain submit of them.
    fn bare(&self, scopes: usize) -> Cost {
        let gpu = &self.gpu;
        let buffer = self.gpu.begin(Default::default()).unwrap();
        let stamps = scopes as u32 * if self.has_spares { 4 } else { 2 };
        // SAFETY: the buffer is recording, and the pool has these slots.
        unsafe { gpu.device.cmd_reset_query_pool(buffer, self.queries, 0, stamps) };
        // SAFETY: the buffer is recording, and each slot below `stamps` has just been reset.
        let write = |slot| unsafe {
            gpu.device.cmd_write_timestamp(buffer, vk::PipelineStageFlags::BOTTOM_OF_PIPE, self.queries, slot)
        };
        let ((), recording) = measure(|| {
            for slot in 0..stamps {
                write(slot);
            }
        });
        // SAFETY: the buffer is executable, and the fence is unsignalled.
        recording + self.run(buffer, |batch| unsafe { gpu.device.queue_submit(gpu.queue, batch, gpu.fence) })
    }

    fn run(
        &self,
        buffer: vk::CommandBuffer,
        submit: impl FnOnce(&[vk::SubmitInfo<'_>]) -> Result<(), vk::Result>,
    ) -> Cost {
        let buffers = [self.gpu.end(buffer).unwrap()];
        let ((), cost) = measure(|| submit(&[vk::SubmitInfo::default().command_buffers(&buffers)]).unwrap());
        self.gpu.wait().unwrap();
        self.gpu.free(buffer);
        cost
    }

    /// Records, submits, and reads every duration.
    fn profiled(&self, session: &Session, profiler: &Profiler, scopes: usize) -> Cost {
        let gpu = &self.gpu;
        let buffer = self.gpu.begin(Default::default()).unwrap();
        let (recorded, recording) = measure(|| {
            // SAFETY: the buffer has just begun, and is submitted below with this recording.
            let mut recording = unsafe { profiler.record(buffer, gpu.family) };
            for name in &self.names[..scopes] {
                recording.scope(Kind::Scope, name, |_| ());
            }
            recording.finish()
        });
        // SAFETY: the buffer is executable, and the fence is unsignalled.
        let submitting =
            self.run(buffer, |batch| unsafe { profiler.queue_submit(gpu.queue, batch, gpu.fence, &[&recorded]) });
        recording + submitting + measure(|| crate::cost::read_all(session)).1
    }
}
