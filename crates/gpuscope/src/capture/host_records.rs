//! Turns presents, CPU use, driver calls and overdue things into a chunk's messages, and back.

use super::columns::Chain;
use super::schema::{self, Chunk};
use super::tables::ChunkTables;
use crate::clock::CpuTime;
use crate::raw::activity::HostActivity;
use crate::raw::host_samples::{CpuUse, DriverCall, Present, PresentMode};
use crate::raw::labels::Label;
use crate::raw::overdue::{OpenCall, Overdue, Unfinished};

pub(super) fn encode_present(present: &Present) -> schema::Present {
    let Present { time, window, mode, width, height } = *present;
    schema::Present { time: time.as_nanos(), window, mode: mode as u32, width, height }
}

pub(super) fn encode_cpu_use(readings: &[CpuUse]) -> schema::CpuUses {
    let column = |value: fn(&CpuUse) -> u64| {
        let mut chain = Chain::default();
        readings.iter().map(|reading| chain.step_to(value(reading))).collect()
    };
    schema::CpuUses {
        thread: column(|reading| reading.thread),
        time: column(|reading| reading.time.as_nanos()),
        thread_ns: column(|reading| reading.thread_ns),
        process_ns: column(|reading| reading.process_ns),
    }
}

pub(super) fn encode_driver_call(call: &DriverCall, tables: &mut ChunkTables<'_>) -> schema::DriverCall {
    schema::DriverCall {
        name: tables.label(call.name),
        thread: call.thread,
        start: call.start.as_nanos(),
        duration_ns: call.end.nanos_since(call.start).unwrap_or(0),
    }
}

pub(super) fn encode_open_call(call: &OpenCall, tables: &mut ChunkTables<'_>) -> schema::OpenCall {
    schema::OpenCall {
        name: tables.label(call.name),
        activity: call.activity as u32,
        thread: call.thread,
        start: call.start.as_nanos(),
    }
}

pub(super) fn encode_unfinished(work: &Unfinished, tables: &mut ChunkTables<'_>) -> schema::Unfinished {
    schema::Unfinished {
        device: work.device as u32,
        submitted: work.submitted.as_nanos(),
        thread: work.thread,
        label: tables.label(work.label),
        work: tables.label(work.work),
    }
}

/// One stream's records, as its chunks are read. A record that names a missing label is left out.
#[derive(Default)]
pub(super) struct HostRecords {
    pub presents: Vec<Present>,
    pub cpu_use: Vec<CpuUse>,
    pub driver_calls: Vec<DriverCall>,
    /// What was overdue at the stream's last write.
    pub overdue: Option<Overdue>,
}

impl HostRecords {
    /// `labels` has the label for each of the chunk's numbers.
    pub fn add(&mut self, chunk: &Chunk, labels: &[Label]) {
        for &schema::Present { time, window, mode, width, height } in &chunk.presents {
            let mode = PresentMode::from_code(mode).unwrap_or(PresentMode::Unknown);
            self.presents.push(Present { time: CpuTime::from_nanos(time), window, mode, width, height });
        }
        if let Some(columns) = &chunk.cpu_use {
            self.add_cpu_use(columns);
        }
        for call in &chunk.driver_calls {
            let Some(&name) = labels.get(call.name as usize) else { continue };
            let [start, end] = [call.start, call.start.saturating_add(call.duration_ns)].map(CpuTime::from_nanos);
            self.driver_calls.push(DriverCall { name, thread: call.thread, start, end });
        }
        if let Some(time) = chunk.written_at {
            self.overdue = Some(Overdue {
                time: CpuTime::from_nanos(time),
                open_calls: chunk.open_calls.iter().filter_map(|call| decode_open_call(call, labels)).collect(),
                unfinished: chunk.unfinished.iter().filter_map(|work| decode_unfinished(work, labels)).collect(),
            });
        }
    }

    fn add_cpu_use(&mut self, columns: &schema::CpuUses) {
        let [mut thread, mut time, mut thread_ns, mut process_ns] = [Chain::default(); 4];
        let lengths = [&columns.thread, &columns.time, &columns.thread_ns, &columns.process_ns].map(Vec::len);
        for index in 0..lengths.into_iter().min().unwrap_or(0) {
            self.cpu_use.push(CpuUse {
                thread: thread.follow(columns.thread[index]),
                time: CpuTime::from_nanos(time.follow(columns.time[index])),
                thread_ns: thread_ns.follow(columns.thread_ns[index]),
                process_ns: process_ns.follow(columns.process_ns[index]),
            });
        }
    }

    /// Threads hand their records over in any order.
    pub fn sort(&mut self) {
        self.presents.sort_by_key(|present| present.time);
        self.cpu_use.sort_by_key(|reading| reading.time);
        self.driver_calls.sort_by_key(|call| call.start);
    }
}

fn decode_open_call(call: &schema::OpenCall, labels: &[Label]) -> Option<OpenCall> {
    Some(OpenCall {
        name: *labels.get(call.name as usize)?,
        activity: HostActivity::from_code(call.activity)?,
        thread: call.thread,
        start: CpuTime::from_nanos(call.start),
    })
}

fn decode_unfinished(work: &schema::Unfinished, labels: &[Label]) -> Option<Unfinished> {
    Some(Unfinished {
        device: work.device as usize,
        submitted: CpuTime::from_nanos(work.submitted),
        thread: work.thread,
        label: *labels.get(work.label as usize)?,
        work: *labels.get(work.work as usize)?,
    })
}
