//! Keeps results for the program itself to read, and converts their times as it does.

use std::cell::RefCell;

use parking_lot::{Mutex, ReentrantMutex};

use crate::Span;
use crate::clock::{ClockPair, ClockSpec, LiveClock};
use crate::raw::labels::Labels;
use crate::raw::log::{Batch, ClockId, DeviceId, Header, Log, LoggedBatch};
use crate::validity::{Conversion, Interpreter, bracket};

/// Unread results beyond this make way for newer ones: about 130,000 spans.
const MAX_BYTES: usize = 8 << 20;
const MAX_PAIRS: usize = 1024;

/// What all spans of one reading have in common.
pub(crate) struct SpanContext<'a> {
    pub labels: &'a Labels,
    pub process: u32,
    pub has_frames: bool,
}

struct DeviceClock {
    device: DeviceId,
    spec: ClockSpec,
    live: LiveClock,
}

#[derive(Default)]
struct LiveReader {
    log: Log,
    clocks: Vec<DeviceClock>,
}

#[derive(Default)]
pub(crate) struct Live {
    unread: Mutex<Log>,
    /// Re-entrant, so that a callback which asks for results again gets none and does not hang.
    reader: ReentrantMutex<RefCell<LiveReader>>,
}

impl Live {
    /// Returns how many older spans were dropped to make room.
    pub fn add(&self, entry: LoggedBatch<'_>) -> u64 {
        let mut unread = self.unread.lock();
        let mut dropped = 0;
        if unread.bytes() > MAX_BYTES {
            dropped = unread.spans.len() as u64;
            unread.clear_spans();
        }
        unread.append(entry);
        dropped
    }

    /// Takes over the batch's memory in place of copying it, if nothing is waiting to be read.
    pub fn try_take(&self, header: &Header, batch: &mut Batch) -> bool {
        let mut unread = self.unread.lock();
        let is_empty = unread.headers.is_empty();
        if is_empty {
            unread.headers.push((*header, batch.spans.len(), batch.counters.len()));
            std::mem::swap(&mut unread.spans, &mut batch.spans);
            std::mem::swap(&mut unread.counters, &mut batch.counters);
        }
        is_empty
    }

    pub fn add_pair(&self, clock: ClockId, pair: ClockPair) {
        let mut unread = self.unread.lock();
        if unread.pairs.len() == MAX_PAIRS {
            unread.pairs.drain(..MAX_PAIRS / 2);
        }
        unread.pairs.push((clock, pair));
    }

    pub fn read(
        &self,
        context: SpanContext<'_>,
        clock_at: impl Fn(usize) -> Option<(DeviceId, ClockSpec)>,
        mut visit: impl FnMut(&Span<'_>),
    ) {
        let SpanContext { labels, process, has_frames } = context;
        let reader = self.reader.lock();
        let Ok(mut reader) = reader.try_borrow_mut() else { return };
        let LiveReader { log, clocks } = &mut *reader;
        log.clear();
        std::mem::swap(log, &mut self.unread.lock());
        while let Some((device, spec)) = clock_at(clocks.len()) {
            clocks.push(DeviceClock { device, spec, live: LiveClock::new(spec) });
        }
        for (clock, pair) in &log.pairs {
            clocks[clock.0 as usize].live.add_pair(*pair);
        }
        for entry in log.entries() {
            let header = entry.header;
            let mut clock = header.clock.map(|clock| &mut clocks[clock.0 as usize]);
            if let Some(clock) = &mut clock
                && clock.live.wants_brackets()
                && let Some(bracket) = bracket(clock.spec, header, entry.spans)
            {
                clock.live.add_bracket(bracket);
            }
            let device = clock.as_ref().map(|clock| clock.device.0 as usize);
            let mut interpreter =
                Interpreter::new(header, clock.map_or(Conversion::None, |clock| Conversion::Live(&mut clock.live)));
            for (raw, counters) in entry.spans() {
                let timing = interpreter.timing(raw);
                visit(&Span { labels, header, raw, counters, timing, process, process_index: 0, device, has_frames });
            }
        }
    }
}
