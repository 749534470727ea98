//! Opens a capture and streams its spans.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::columns::decode;
use super::framing::{Chunks, FILE_HEADER_BYTES, FORMAT_VERSION, MAGIC};
use super::lending::{LentScopes, lend_steps};
use super::participants::{Device, Process};
use super::schema::Chunk;
use super::survey::{Survey, SurveyResult};
use crate::counters::CounterSet;
use crate::raw::activity::HostActivity;
use crate::raw::labels::{Label, Labels, MAX_NAMES};
use crate::raw::log::Log;
use crate::raw::note::Note;
use crate::validity::{Conversion, Interpreter};
use crate::{Error, Health, Span};

trait ReadSeek: Read + Seek + Send {}
impl<T: Read + Seek + Send> ReadSeek for T {}

/// Reads from its own position, so that passes over one capture can nest or run on several threads.
struct StorageCursor<'a> {
    storage: &'a Mutex<Box<dyn ReadSeek>>,
    position: u64,
}

impl Read for StorageCursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut storage = self.storage.lock();
        storage.seek(SeekFrom::Start(self.position))?;
        let bytes = storage.read(buffer)?;
        self.position += bytes as u64;
        Ok(bytes)
    }
}

/// Opening a pipe would wait for a writer, and it could not be read twice.
pub(super) fn open_regular(path: &Path) -> io::Result<File> {
    if std::fs::metadata(path)?.is_file() {
        File::open(path)
    } else {
        Err(io::Error::other("it is not a regular file"))
    }
}

/// A capture file. Damaged parts are skipped and counted in [`Self::health`]; the spans are never all in memory.
pub struct Capture {
    path: PathBuf,
    storage: Mutex<Box<dyn ReadSeek>>,
    /// What a running program appends after this is left out, so that every pass sees the same.
    body_bytes: u64,
    /// Where the chunks end that were whole but made no sense.
    refused: Vec<u64>,
    labels: Labels,
    lent_scopes: LentScopes,
    pub(super) contents: SurveyResult,
}

impl Capture {
    /// Reads the file once, to fit its clocks and find its health.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::from_storage(path, open_regular(path).map_err(|cause| Error::Read { path: path.into(), cause })?)
    }

    /// Like [`Self::open`], for a capture that is already open or in memory. `path` is for messages.
    #[doc(hidden)]
    pub fn from_storage(path: &Path, storage: impl Read + Seek + Send + 'static) -> Result<Self, Error> {
        let mut capture = Self {
            path: path.into(),
            storage: Mutex::new(Box::new(storage)),
            body_bytes: u64::MAX,
            refused: Vec::new(),
            labels: Labels::new(4 * MAX_NAMES),
            lent_scopes: LentScopes::default(),
            contents: SurveyResult::default(),
        };
        capture.check_header()?;
        // `Span::work_label` must find these even if the capture's own names fill the table.
        for activity in HostActivity::ALL {
            capture.labels.intern(Label::ROOT, activity.name());
        }
        let (mut survey, mut log, mut labels, mut refused) =
            (Survey::default(), Log::default(), Vec::new(), Vec::new());
        let mut chunks = capture.chunks();
        while let Some(chunk) = chunks.next().map_err(|cause| capture.read_error(cause))? {
            let sound = capture.intern_labels(&chunk, &mut labels).and_then(|()| decode(&chunk, &labels, &mut log));
            if sound.and_then(|()| survey.add(chunk, &labels, &log)).is_none() {
                refused.push(chunks.consumed);
            }
        }
        let (damaged, body_bytes) = (chunks.damaged + refused.len() as u64, chunks.consumed);
        drop(chunks);
        capture.contents = survey.finish(damaged);
        capture.body_bytes = body_bytes;
        capture.refused = refused;
        let health = &mut capture.contents.health;
        health.merged_labels = health.merged_labels.saturating_add(capture.labels.merged.load(Relaxed));
        // Every writer adds a chunk at once, so a bare header is a capture that was cut.
        health.missing_chunks += u64::from(body_bytes == 0);
        capture.lend_marks()?;
        Ok(capture)
    }

    fn lend_marks(&mut self) -> Result<(), Error> {
        let mut notes = Vec::from_iter(lend_steps(&mut self.contents.processes));
        if let Some(mut lent) = LentScopes::plan(self.processes()) {
            self.for_each_span(|span| {
                if span.raw.is_cpu_scope()
                    && let Some((start, end)) = span.start().zip(span.end())
                {
                    lent.add(span.process_index, span.raw.label, start, end);
                }
            })?;
            notes.push(lent.finish(&self.labels));
            self.lent_scopes = lent;
            // Makes the longer paths now, so that every later pass finds the same labels.
            self.for_each_span(|_| ())?;
        }
        self.contents.health.notes.extend(notes.iter().map(|note| note.text.clone()));
        self.contents.notes.extend(notes);
        Ok(())
    }

    fn read_error(&self, cause: io::Error) -> Error {
        Error::Read { path: self.path.clone(), cause }
    }

    fn check_header(&self) -> Result<(), Error> {
        let mut header = Vec::new();
        let mut start = StorageCursor { storage: &self.storage, position: 0 }.take(FILE_HEADER_BYTES as u64);
        start.read_to_end(&mut header).map_err(|cause| self.read_error(cause))?;
        let cause = match header.strip_prefix(MAGIC).and_then(|rest| rest.try_into().ok()).map(u32::from_le_bytes) {
            Some(1..=FORMAT_VERSION) => return Ok(()),
            Some(0) => "its format version is 0",
            Some(version) => return Err(Error::NewerFormat { path: self.path.clone(), version }),
            None if header.is_empty() => "it is empty",
            None if header.iter().zip(MAGIC).all(|(byte, magic)| byte == magic) => "it is cut off inside its header",
            None => "it does not start with gpuscope's magic number",
        };
        Err(Error::NotACapture { path: self.path.clone(), cause })
    }

    fn chunks(&self) -> Chunks<impl Read + '_> {
        Chunks::new(StorageCursor { storage: &self.storage, position: FILE_HEADER_BYTES as u64 }.take(self.body_bytes))
    }

    /// Fills `labels` with this capture's label for each of the chunk's numbers.
    fn intern_labels(&self, chunk: &Chunk, labels: &mut Vec<Label>) -> Option<()> {
        labels.clear();
        labels.push(Label::ROOT);
        for label in &chunk.labels {
            labels.push(self.labels.intern(*labels.get(label.parent as usize)?, &label.text));
        }
        Some(())
    }

    /// Every device of every process. [`Span::device`] is an index into this.
    pub fn devices(&self) -> &[Device] {
        &self.contents.devices
    }

    /// The counter sets that were asked for.
    pub fn counter_sets(&self) -> &[CounterSet] {
        &self.contents.counter_sets
    }

    /// What is missing from the capture.
    pub fn health(&self) -> &Health {
        &self.contents.health
    }

    /// The number of spans, measured or not.
    pub fn span_count(&self) -> u64 {
        self.contents.span_count
    }

    /// Visits every span, in the order in which they were collected. The spans of one submission come together.
    pub fn for_each_span(&self, mut visit: impl FnMut(&Span<'_>)) -> Result<(), Error> {
        let flow = self.visit_spans(|span| {
            visit(span);
            ControlFlow::<()>::Continue(())
        });
        flow.map(drop)
    }

    /// Like [`Self::for_each_span`], but stops at the first error.
    pub fn try_for_each_span<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&Span<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let flow = self.visit_spans(|span| visit(span).map_or_else(ControlFlow::Break, ControlFlow::Continue))?;
        flow.break_value().map_or(Ok(()), Err)
    }

    fn visit_spans<B>(&self, mut visit: impl FnMut(&Span<'_>) -> ControlFlow<B>) -> Result<ControlFlow<B>, Error> {
        let (mut chunks, mut log, mut labels) = (self.chunks(), Log::default(), Vec::new());
        let changed = || self.read_error(io::Error::other("it changed while it was being read"));
        while let Some(chunk) = chunks.next().map_err(|cause| self.read_error(cause))? {
            if self.refused.binary_search(&chunks.consumed).is_ok() {
                continue;
            }
            self.intern_labels(&chunk, &mut labels)
                .and_then(|()| decode(&chunk, &labels, &mut log))
                .ok_or_else(changed)?;
            let stream = self.contents.streams.get(&chunk.stream).ok_or_else(changed)?;
            let mut later_spans = &mut log.spans[..];
            for (header, span_count, _) in &mut log.headers {
                self.contents.processes[stream.index].correct_frame(header);
                let spans = later_spans.split_off_mut(..*span_count).unwrap_or_default();
                let scope = self.lent_scopes.at(stream.index, header.submitted);
                if scope != Label::ROOT && header.clock.is_some() {
                    for span in spans {
                        span.label = self.labels.join(scope, span.label);
                    }
                }
            }
            for entry in log.entries() {
                let header = entry.header;
                let place = header.clock.map(|clock| stream.clocks.get(&clock.0).ok_or_else(changed)).transpose()?;
                let fit = place.map(|&(device, fit)| &self.contents.devices[device].clocks[fit]);
                let (process, device, has_frames) = (chunk.process, place.map(|place| place.0), stream.has_frames);
                let mut interpreter = Interpreter::new(header, fit.map_or(Conversion::None, Conversion::Whole));
                for (raw, counters) in entry.spans() {
                    let timing = interpreter.timing(raw);
                    let span = Span {
                        labels: &self.labels,
                        header,
                        raw,
                        counters,
                        timing,
                        process,
                        process_index: stream.index,
                        device,
                        has_frames,
                    };
                    if let ControlFlow::Break(reason) = visit(&span) {
                        return Ok(ControlFlow::Break(reason));
                    }
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    #[doc(hidden)]
    pub fn processes(&self) -> &[Process] {
        &self.contents.processes
    }

    /// The notes of [`Self::health`], with their codes.
    #[doc(hidden)]
    pub fn notes(&self) -> &[Note] {
        &self.contents.notes
    }

    #[doc(hidden)]
    pub fn labels(&self) -> &Labels {
        &self.labels
    }
}

impl std::fmt::Debug for Capture {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Capture").field("path", &self.path).finish_non_exhaustive()
    }
}
