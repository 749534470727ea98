//! What profiling adds to a whole frame of wgpu 30, with default settings: bare calls, wgpu-profiler and gpuscope.
//!
//! A frame records its passes, finishes, submits, waits and reads every time. Its cost is the calling thread's CPU time.

use std::hint::black_box;
use std::process::Command;

use gpuscope::Session;
use gpuscope_bench::cost::{measure, read_all};
use gpuscope_bench::{has_flag, median, publish};
use gpuscope_report::document::{Document, Table};
use gpuscope_report::units::time;
use gpuscope_test_support::drivers::DRIVERS;
use gpuscope_test_support::run;
use gpuscope_wgpu::v30::{Profiler, request_device};
use serde_json::{Value, json};
use wgpu_profiler::GpuProfiler;
use wgpu30 as wgpu;

const PASS_COUNTS: [usize; 2] = [20, 200];
const WARM_UP_ROUNDS: usize = 20;
/// Passes for each contender, over all rounds.
const TOTAL_PASSES: usize = 60_000;

#[derive(Clone, Copy, PartialEq)]
enum Contender {
    Plain,
    /// Two stamps for each pass and one resolve, whose results nothing reads.
    Bare,
    /// The same, resolved in an encoder of their own and read: the least for a profiler that is given finished work.
    BareRead,
    Peer,
    Ours,
}

const CONTENDERS: [Contender; 5] =
    [Contender::Plain, Contender::Bare, Contender::BareRead, Contender::Peer, Contender::Ours];

struct Bench {
    device: wgpu::Device,
    queue: wgpu::Queue,
    pipeline: wgpu::ComputePipeline,
    names: Vec<String>,
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    mappable: wgpu::Buffer,
    peer: GpuProfiler,
    session: Session,
    profiler: Profiler,
}

impl Bench {
    fn new() -> anyhow::Result<Self> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
        let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
        let (device, queue) = pollster::block_on(request_device(&adapter, &Default::default()))?;
        let source = wgpu::ShaderSource::Wgsl("@compute @workgroup_size(1) fn main() {}".into());
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: None,
            module: &module,
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        let count = 2 * PASS_COUNTS[1] as u32;
        let queries =
            device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count });
        let size = u64::from(count * wgpu::QUERY_SIZE);
        let buffer = |usage| {
            device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
        };
        let resolved = buffer(wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC);
        let mappable = buffer(wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST);
        let session = Session::new();
        Ok(Self {
            names: (0..PASS_COUNTS[1]).map(|index| format!("pass number {index}")).collect(),
            peer: GpuProfiler::new(&device, Default::default())?,
            profiler: Profiler::new(&session, &device, &queue),
            device,
            queue,
            pipeline,
            queries,
            resolved,
            mappable,
            session,
        })
    }

    fn dispatch(&self, pass: &mut wgpu::ComputePass<'_>) {
        pass.set_pipeline(&self.pipeline);
        pass.dispatch_workgroups(1, 1, 1);
    }

    fn pass(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        name: &str,
        writes: Option<wgpu::ComputePassTimestampWrites<'_>>,
    ) {
        let descriptor = wgpu::ComputePassDescriptor { label: Some(name), timestamp_writes: writes };
        self.dispatch(&mut encoder.begin_compute_pass(&descriptor));
    }

    fn stamped_passes(&self, encoder: &mut wgpu::CommandEncoder, names: &[String]) {
        for (start, name) in (0..).step_by(2).zip(names) {
            let writes = wgpu::ComputePassTimestampWrites {
                query_set: &self.queries,
                beginning_of_pass_write_index: Some(start),
                end_of_pass_write_index: Some(start + 1),
            };
            self.pass(encoder, name, Some(writes));
        }
    }

    fn wait(&self) {
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    }

    fn frame(&mut self, contender: Contender, passes: usize) {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let names = &self.names[..passes];
        match contender {
            Contender::Plain => {
                for name in names {
                    self.pass(&mut encoder, name, None);
                }
                self.queue.submit([encoder.finish()]);
                self.wait();
            }
            Contender::Bare => {
                self.stamped_passes(&mut encoder, names);
                encoder.resolve_query_set(&self.queries, 0..2 * passes as u32, &self.resolved, 0);
                self.queue.submit([encoder.finish()]);
                self.wait();
            }
            Contender::BareRead => {
                self.stamped_passes(&mut encoder, names);
                let bytes = 2 * passes as u64 * u64::from(wgpu::QUERY_SIZE);
                let mut resolve = self.device.create_command_encoder(&Default::default());
                resolve.resolve_query_set(&self.queries, 0..2 * passes as u32, &self.resolved, 0);
                resolve.copy_buffer_to_buffer(&self.resolved, 0, &self.mappable, 0, bytes);
                resolve.map_buffer_on_submit(&self.mappable, wgpu::MapMode::Read, ..bytes, Result::unwrap);
                self.queue.submit([encoder.finish(), resolve.finish()]);
                self.wait();
                black_box(self.mappable.get_mapped_range(..bytes).unwrap().iter().fold(0, |all, byte| all ^ byte));
                self.mappable.unmap();
            }
            Contender::Peer => {
                for name in names {
                    let query = self.peer.begin_pass_query(name, &mut encoder);
                    self.pass(&mut encoder, name, query.compute_pass_timestamp_writes());
                    self.peer.end_query(&mut encoder, query);
                }
                self.peer.resolve_queries(&mut encoder);
                self.queue.submit([encoder.finish()]);
                self.peer.end_frame().unwrap();
                self.wait();
                let results = self.peer.process_finished_frame(self.queue.get_timestamp_period()).unwrap();
                assert_eq!(results.len(), passes);
                for result in &results {
                    black_box((&result.label, &result.time));
                }
            }
            Contender::Ours => {
                let mut recording = self.profiler.record();
                for name in names {
                    self.dispatch(&mut recording.compute_pass(&mut encoder, name));
                }
                self.profiler.submit([encoder.finish()], [recording]);
                self.wait();
                assert_eq!(read_all(&self.session), passes);
            }
        }
    }

    /// Each round runs all contenders in a new order, so that none always follows the same other.
    fn race(&mut self, passes: usize) -> Value {
        let mut random = fastrand::Rng::with_seed(1);
        let mut rounds = Vec::new();
        for _ in 0..WARM_UP_ROUNDS + TOTAL_PASSES / passes {
            let (mut order, mut round) = (CONTENDERS, [0.0; CONTENDERS.len()]);
            random.shuffle(&mut order);
            for contender in order {
                round[contender as usize] = measure(|| self.frame(contender, passes)).1.nanos;
            }
            rounds.push(round);
        }
        let rounds = &rounds[WARM_UP_ROUNDS..];
        let plain = Contender::Plain as usize;
        let added = |contender: Contender| median(rounds.iter().map(|round| round[contender as usize] - round[plain]));
        let [_, bare, bare_read, peer, ours] = CONTENDERS.map(added);
        json!({
            "passes": passes, "plain_ns": median(rounds.iter().map(|round| round[plain])),
            "bare_added_ns": bare, "bare_read_added_ns": bare_read, "peer_added_ns": peer, "gpuscope_added_ns": ours,
            "bare_to_peer": bare / peer, "gpuscope_to_peer": ours / peer, "gpuscope_to_bare": ours / bare,
            "bare_read_to_peer": bare_read / peer,
        })
    }
}

fn main() -> anyhow::Result<()> {
    if has_flag("--on-this-driver") {
        let mut bench = Bench::new()?;
        println!("{}", Value::from_iter(PASS_COUNTS.map(|passes| bench.race(passes))));
        return Ok(());
    }
    let heads = [
        "",
        "passes",
        "plain",
        "bare calls",
        "and read",
        "wgpu-profiler 0.28",
        "gpuscope",
        "of the peer's",
        "of bare calls",
    ];
    let (mut table, mut rows) = (Table::new(1, heads), Vec::new());
    for driver in DRIVERS {
        let output = run(driver.select(&mut Command::new(std::env::current_exe()?)).arg("--on-this-driver")).exits(0);
        for mut row in serde_json::from_str::<Vec<Value>>(&output.stdout)? {
            let number = |key: &str| row[key].as_f64().unwrap_or(f64::NAN);
            let mut cells = vec![format!("{driver:?}"), row["passes"].to_string(), time(number("plain_ns"))];
            cells.extend(
                ["bare_added_ns", "bare_read_added_ns", "peer_added_ns", "gpuscope_added_ns"]
                    .map(|key| format!("+{}", time(number(key)))),
            );
            cells.extend(["gpuscope_to_peer", "gpuscope_to_bare"].map(|key| format!("{:.2}x", number(key))));
            table.rows.push(cells);
            row["driver"] = format!("{driver:?}").into();
            rows.push(row);
        }
    }
    let mut document = Document::default();
    document.heading("CPU time of the calling thread for a frame of one-dispatch compute passes");
    document.table(table);
    publish(&json!({ "rows": rows }), &document)
}
