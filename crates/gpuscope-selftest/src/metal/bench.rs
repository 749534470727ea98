//! Runs a scene's work under a profiler and waits for its spans, for the self-test and for the project's own tests.

use std::ptr::NonNull;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use gpuscope::Session;
use gpuscope::clock::CpuTime;
use gpuscope::counters::CounterSet;
use gpuscope_metal::{Counters, Profiler, Recording, Recording4};
use objc2::rc::autoreleasepool;
use objc2::runtime::ProtocolObject as Object;
use objc2_metal::*;

use super::scene::Scene;
use crate::checks::{Round, Seen};

/// Sized for hangs only.
const PATIENCE: Duration = Duration::from_secs(30);

/// A scene with a profiler.
pub struct Bench {
    pub scene: Scene,
    pub session: Session,
    pub profiler: Profiler,
    pub counters: &'static Counters,
}

impl Bench {
    pub fn new(device: &Object<dyn MTLDevice>) -> Result<Self> {
        Self::with_session(device, Session::builder().counters(CounterSet::ALL.iter().copied()).build()?)
    }

    pub fn with_session(device: &Object<dyn MTLDevice>, session: Session) -> Result<Self> {
        Ok(Self {
            scene: Scene::new(device)?,
            profiler: Profiler::new(&session, device),
            session,
            counters: Counters::of(device),
        })
    }

    /// Records and commits one command buffer, and waits for its results.
    pub fn run(&self, record: impl FnOnce(&mut Recording) -> Option<()>) -> Result<Round> {
        autoreleasepool(|_| {
            let commands = self.scene.commands()?;
            let mut recording = self.profiler.record(&commands);
            record(&mut recording).context("Metal made no encoder")?;
            let before = CpuTime::now();
            recording.commit();
            self.results(before)
        })
    }

    /// Waits until nothing is in flight.
    pub fn results(&self, before: CpuTime) -> Result<Round> {
        let start = Instant::now();
        while self.session.health().in_flight_spans > 0 {
            ensure!(start.elapsed() < PATIENCE, "the work did not complete");
            std::thread::sleep(Duration::from_micros(200));
        }
        Ok(Round { after: CpuTime::now(), spans: Seen::finished(&self.session), before })
    }

    pub fn compute(&self, recording: &mut Recording, name: &str, threads: u64) -> Option<()> {
        let encoder = recording.compute_pass(name, MTLDispatchType::Serial)?;
        self.scene.dispatch(&encoder, threads);
        Some(())
    }

    pub fn render(&self, recording: &mut Recording, name: &str, instances: u32) -> Option<()> {
        let encoder = recording.pass(name, &*self.scene.render_pass())?;
        self.scene.draw(&encoder, instances);
        Some(())
    }

    /// Commits one Metal 4 command buffer, and waits for its results.
    pub fn run4(
        &self,
        record: impl FnOnce(&mut Recording4, &Object<dyn MTL4CommandBuffer>) -> Option<()>,
    ) -> Result<Round> {
        let device = &self.scene.device;
        let queue = device.newMTL4CommandQueue().context("no queue")?;
        let allocator = device.newCommandAllocator().context("no allocator")?;
        let commands = device.newCommandBuffer().context("no command buffer")?;
        let options = MTL4CommitOptions::new();
        commands.beginCommandBufferWithAllocator(&allocator);
        let mut recording = self.profiler.record4(&queue);
        record(&mut recording, &commands).context("Metal made no encoder")?;
        commands.endCommandBuffer();
        let before = CpuTime::now();
        recording.finish(&options);
        // SAFETY: the array has one command buffer, and all that it uses outlives the wait below.
        unsafe { queue.commit_count_options(NonNull::from(&mut NonNull::from(&*commands)), 1, &options) };
        self.results(before)
    }
}
