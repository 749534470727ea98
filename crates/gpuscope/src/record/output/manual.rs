//! Writes a stream with no thread and no clock of its own, so that tests can choose every time and id in a capture.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use crate::capture::{Catalog, StreamWriter, file_header};
use crate::clock::CpuTime;
use crate::counters::CounterSet;
use crate::raw::host_call::HostRecord;
use crate::raw::labels::Label;
use crate::raw::log::{Header, Log, LoggedBatch};
use crate::raw::overdue::Overdue;
use crate::raw::stack::StackRecords;
use crate::record::recorder::{Outputs, Recorder};

/// One process's part of a capture. Give its [`Recorder`] devices, batches, frames, marks and other records as a back
/// end does, and write them after [`Self::begin_file`]. Any number of streams can share a file.
pub struct ManualStream {
    recorder: Arc<Recorder>,
    writer: StreamWriter,
}

impl ManualStream {
    /// Writes what comes before a capture's first chunk.
    pub fn begin_file(output: &mut dyn Write) -> io::Result<()> {
        output.write_all(&file_header())
    }

    /// The stream of the process with this id. Timestamps count as asked for, besides `counter_sets`.
    pub fn new(process: u32, program: &str, counter_sets: &[CounterSet]) -> Self {
        let counter_sets = [&[CounterSet::Timestamp], counter_sets].concat();
        let catalog = Catalog::of_program(program, &counter_sets);
        let recorder = Recorder::new(counter_sets, Outputs { in_process: false, to_file: true });
        *recorder.catalog.lock() = catalog;
        Self { recorder: Arc::new(recorder), writer: StreamWriter::new(process) }
    }

    /// The stream of `gpuscope record` itself. Write it before the streams of its run.
    pub fn launcher(process: u32, program: &str, tags: BTreeMap<String, String>) -> Self {
        let stream = Self::new(process, program, &[]);
        stream.recorder.catalog.lock().mark_launcher(tags);
        stream
    }

    /// Takes the stream's records.
    pub fn recorder(&self) -> &Arc<Recorder> {
        &self.recorder
    }

    /// Adds a call of the function `name`, or a whole loop of polls. `bytes` is what an allocation asked for.
    pub fn add_host_call(
        &self,
        thread: u64,
        name: Label,
        times: Range<CpuTime>,
        record: HostRecord,
        bytes: Option<u64>,
    ) {
        let header = Header { thread, frame: self.recorder.frame(), ..Header::default() };
        self.recorder.distribute(LoggedBatch {
            header: &header,
            spans: &[record.span(name, times, bytes)],
            counters: &[],
        });
    }

    /// Adds what stacks are made of, and samples.
    pub fn add_stacks(&self, mut records: StackRecords) {
        if let Some(handoff) = &self.recorder.handoff {
            handoff.offer(|log| log.stacks.append(&mut records));
        }
    }

    /// Writes all that was added since the last write. Call it at least once for every 500,000 spans, or some are
    /// dropped. A stream whose last write is not `closed` looks like that of a killed process.
    pub fn write(&mut self, output: &mut dyn Write, overdue: &Overdue, closed: bool) -> io::Result<()> {
        let recorder = &self.recorder;
        let mut log = Log::default();
        if let Some(handoff) = &recorder.handoff {
            handoff.take(&mut log);
        }
        self.writer.owes_chunk = true;
        self.writer.describe(&recorder.catalog.lock());
        let mut result = Ok(());
        let append = |chunk: &[u8], _| {
            if result.is_ok() {
                result = output.write_all(chunk);
            }
        };
        self.writer.write(&log, overdue, recorder.labels(), || recorder.losses(), closed, append);
        result
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::capture::Capture;
    use crate::clock::ClockSpec;
    use crate::counters::DeviceInfo;
    use crate::raw::activity::HostActivity;
    use crate::raw::device_traits::DeviceTraits;
    use crate::raw::host_samples::{CpuUse, DriverCall, Present, PresentMode};
    use crate::raw::log::{Batch, RawSpan};
    use crate::raw::note::{Note, NoteCode};
    use crate::raw::overdue::{OpenCall, Unfinished};
    use crate::raw::work::{PassContents, Work};
    use crate::{Kind, Method, Size};

    const TRAITS: DeviceTraits = DeviceTraits {
        buffers_hold_waits: true,
        times_each_command: true,
        merges_passes: false,
        times_all_work: true,
        hides_overlap: false,
        is_software: false,
    };

    fn at(nanos: u64) -> CpuTime {
        CpuTime::from_nanos(nanos)
    }

    /// Two processes with one device each, which were both killed in a wait.
    fn capture() -> Capture {
        let mut bytes = Vec::new();
        ManualStream::begin_file(&mut bytes).unwrap();
        for process in [7, 8] {
            let mut stream = ManualStream::new(process, "game", &[]);
            let recorder = stream.recorder().clone();
            let label = |text| recorder.labels().intern(Label::ROOT, text);
            let device = recorder.add_device(DeviceInfo { name: "llvmpipe".into(), ..DeviceInfo::default() });
            recorder.set_traits(device, TRAITS);
            recorder.set_lower_layers(device, vec!["frame generation".into()]);
            recorder.set_cores(6);
            recorder.note(NoteCode::DeviceLost, "Lost.");

            let mut pass = PassContents::default();
            for pipeline in ["a", "b", "c", "d", "e"] {
                pass.add(label(pipeline), 2);
            }
            let mut span = RawSpan::sampled(label("scene"), Kind::Render, Method::InEncoder, 10, 20);
            span.set_work(Work { formats: label("RGBA8"), ..pass.work(recorder.labels()) });
            let mut batch = Batch::default();
            batch.push(span);
            let clock = recorder.add_clock(device, ClockSpec::new(Some(1.0), 64));
            recorder.deliver(&Header { clock: Some(clock), ..Header::default() }, &mut batch);
            let record = HostRecord { activity: HostActivity::Wait, pipeline: label("a"), polls: 9, profiler_ns: 4 };
            stream.add_host_call(3, label("poll"), at(30)..at(40), record, Some(64));

            for time in [60, 50].map(at) {
                recorder.add_present(Present { time, window: 2, mode: PresentMode::Fifo, width: 640, height: 480 });
                recorder.add_cpu_use(CpuUse { thread: 3, time, thread_ns: time.as_nanos() / 2, process_ns: 70 });
            }
            recorder.add_driver_call(DriverCall { name: label("resize"), thread: 3, start: at(61), end: at(69) });
            let call = OpenCall { name: label("await"), activity: HostActivity::Wait, thread: 3, start: at(80) };
            let work = Unfinished { device: 0, submitted: at(70), thread: 3, label: label("scene"), work: label("a") };
            let overdue = Overdue { time: at(90), open_calls: vec![call], unfinished: vec![work] };
            stream.write(&mut bytes, &overdue, false).unwrap();
            stream.write(&mut bytes, &Overdue { time: at(99), ..overdue }, false).unwrap();
        }
        Capture::from_storage("made".as_ref(), io::Cursor::new(bytes)).unwrap()
    }

    #[test]
    fn a_process_comes_back_with_all_its_records() {
        let capture = capture();
        let (process, labels) = (&capture.processes()[1], capture.labels());
        assert_eq!((process.id, process.cores, process.last_seen), (8, 6, Some(at(99))));
        assert_eq!(
            process.presents[0],
            Present { time: at(50), window: 2, mode: PresentMode::Fifo, width: 640, height: 480 }
        );
        assert_eq!(process.cpu_use[1], CpuUse { thread: 3, time: at(60), thread_ns: 30, process_ns: 70 });
        let ([driver_call], [open], [unfinished]) =
            (&process.driver_calls[..], &process.open_calls[..], &process.unfinished[..])
        else {
            panic!("{process:?}")
        };
        assert_eq!((labels.name(driver_call.name), driver_call.start, driver_call.end), ("resize", at(61), at(69)));
        assert_eq!((labels.name(open.name), open.activity, open.start), ("await", HostActivity::Wait, at(80)));
        assert_eq!((unfinished.device, labels.name(unfinished.label), labels.name(unfinished.work)), (1, "scene", "a"));
        let device = &capture.devices()[1];
        assert_eq!((device.traits, &device.lower_layers[..]), (TRAITS, &["frame generation".to_owned()][..]));
        assert_eq!(capture.notes()[0].code, NoteCode::NoCounters);
        assert_eq!(capture.notes()[1..], [Note { code: NoteCode::DeviceLost, text: "Lost.".into() }]);
        assert_eq!(capture.health().notes, ["No timestamp counters on llvmpipe.", "Lost."]);
    }

    #[test]
    fn passes_and_host_calls_come_back_typed_and_keep_their_released_work() {
        let (capture, mut checked) = (capture(), 0);
        let labels = capture.labels();
        let check = |span: &crate::Span<'_>| {
            assert_eq!(span.work(), Some(labels.name(span.work_label())));
            if let Some(call) = span.host_call() {
                assert_eq!((span.work(), span.size(), span.pass()), (Some("wait"), Some(Size::Bytes(64)), None));
                assert_eq!((labels.name(call.pipeline), call.polls, call.profiler_ns), ("a", 9, 4));
            } else {
                let pass = span.pass().unwrap();
                assert_eq!((span.work(), pass.pipeline_count, pass.commands), (Some("5 pipelines"), 5, 10));
                assert_eq!((labels.path(pass.pipelines), labels.name(pass.formats)), ("a/b/c/d", "RGBA8"));
            }
            checked += 1;
        };
        capture.for_each_span(check).unwrap();
        assert_eq!(checked, 4);
    }
}
