//! What profiling adds to a whole frame of wgpu 30, with default settings: bare calls, wgpu-profiler and gpuscope.
//!
//! A frame records its passes, finishes, submits and waits, and every time is read or written to a capture. Its cost is
//! the calling thread's CPU time, as a mean, so that work which is done only now and then counts.

use std::hint::black_box;
use std::process::Command;

use gpuscope::{Kind, Session};
use gpuscope_bench::cost::{measure, read_all, writer_nanos};
use gpuscope_bench::{has_flag, publish};
use gpuscope_report::document::{Document, Table};
use gpuscope_report::units::time;
use gpuscope_test_support::drivers::DRIVERS;
use gpuscope_test_support::{Scratch, measured};
use gpuscope_wgpu::v30::{Profiler, request_device};
use serde_json::{Value, json};
use wgpu_profiler::GpuProfiler;
use wgpu30 as wgpu;

const PASS_COUNTS: [usize; 2] = [20, 200];
const WARM_UP_ROUNDS: usize = 100;
/// Passes for each contender, over all rounds.
const TOTAL_PASSES: usize = 100_000;

#[derive(Clone, Copy, PartialEq)]
enum Contender {
    Plain,
    /// Two stamps for each pass and one resolve, whose results nothing reads.
    Bare,
    /// The same, resolved in an encoder of their own and read: the least for a profiler that is given finished work.
    BareRead,
    Peer,
    InProcess,
    ToCapture,
}

const CONTENDERS: [Contender; 6] = [
    Contender::Plain,
    Contender::Bare,
    Contender::BareRead,
    Contender::Peer,
    Contender::InProcess,
    Contender::ToCapture,
];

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
    to_capture: Profiler,
}

impl Bench {
    fn new(to_file: &Session) -> anyhow::Result<Self> {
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
            to_capture: Profiler::new(to_file, &device, &queue),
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
            Contender::InProcess | Contender::ToCapture => {
                let profiler = if contender == Contender::InProcess { &self.profiler } else { &self.to_capture };
                let mut recording = profiler.record();
                for name in names {
                    self.dispatch(&mut recording.compute_pass(&mut encoder, name));
                }
                profiler.submit([encoder.finish()], [recording]);
                self.wait();
                if contender == Contender::InProcess {
                    assert_eq!(read_all(&self.session), passes);
                }
            }
        }
    }

    /// Each round runs all contenders in a new order, so that none always follows the same other.
    fn race(&mut self, passes: usize) -> Value {
        let mut random = fastrand::Rng::with_seed(1);
        let mut run_rounds = |count: usize| {
            let mut means = [0.0; CONTENDERS.len()];
            for _ in 0..count {
                let mut order = CONTENDERS;
                random.shuffle(&mut order);
                for contender in order {
                    means[contender as usize] += measure(|| self.frame(contender, passes)).1.nanos / count as f64;
                }
            }
            means
        };
        run_rounds(WARM_UP_ROUNDS);
        let (rounds, writer_before) = (TOTAL_PASSES / passes, writer_nanos());
        let means = run_rounds(rounds);
        let plain = means[Contender::Plain as usize];
        let [_, bare, bare_read, peer, in_process, to_capture] = means.map(|mean| mean - plain);
        json!({
            "passes": passes, "plain_ns": plain, "bare_added_ns": bare, "bare_read_added_ns": bare_read,
            "peer_added_ns": peer, "in_process_added_ns": in_process, "to_capture_added_ns": to_capture,
            "writer_added_ns": (writer_nanos() - writer_before) / rounds as f64,
            "in_process_to_peer": in_process / peer, "to_capture_to_peer": to_capture / peer,
        })
    }
}

fn race_on_this_driver() -> anyhow::Result<Value> {
    let scratch = Scratch::default();
    let to_file = Session::to_file(&scratch.path)?;
    let mut bench = Bench::new(&to_file)?;
    let rows = PASS_COUNTS.map(|passes| bench.race(passes));
    to_file.finish()?;
    let expected: usize = PASS_COUNTS.iter().map(|passes| TOTAL_PASSES + WARM_UP_ROUNDS * passes).sum();
    anyhow::ensure!(measured(&scratch.spans(), Kind::Compute).len() == expected, "the capture lacks some passes");
    Ok(Value::from_iter(rows))
}

fn main() -> anyhow::Result<()> {
    if has_flag("--on-this-driver") {
        println!("{}", race_on_this_driver()?);
        return Ok(());
    }
    let added = [
        ("bare calls", "bare_added_ns"),
        ("and read", "bare_read_added_ns"),
        ("wgpu-profiler 0.28", "peer_added_ns"),
        ("in process", "in_process_added_ns"),
        ("to a capture", "to_capture_added_ns"),
        ("its writer", "writer_added_ns"),
    ];
    let ratios = [("in process : peer", "in_process_to_peer"), ("capture : peer", "to_capture_to_peer")];
    let heads = ["", "passes", "plain"].into_iter().chain(added.iter().chain(&ratios).map(|(head, _)| *head));
    let (mut table, mut rows) = (Table::new(1, heads), Vec::new());
    for driver in DRIVERS {
        let output = driver.select(&mut Command::new(std::env::current_exe()?)).arg("--on-this-driver").output()?;
        anyhow::ensure!(output.status.success(), "on {driver:?}: {}", String::from_utf8_lossy(&output.stderr));
        for mut row in serde_json::from_slice::<Vec<Value>>(&output.stdout)? {
            let number = |key: &str| row[key].as_f64().unwrap_or(f64::NAN);
            let mut cells = vec![format!("{driver:?}"), row["passes"].to_string(), time(number("plain_ns"))];
            cells.extend(added.map(|(_, key)| format!("+{}", time(number(key)))));
            cells.extend(ratios.map(|(_, key)| format!("{:.2}x", number(key))));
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
