//! The part of a capture that `gpuscope record` writes itself.

use std::collections::BTreeMap;
use std::io;

use prost::Message;

use super::catalog::Catalog;
use super::file::CaptureFile;
use super::framing::frame;
use super::schema::Chunk;
use super::stacks;
use super::stream::new_stream_id;
use crate::clock::CpuTime;
use crate::counters::CounterSet;
use crate::raw::hardware::Surroundings;
use crate::raw::note::{Note, NoteCode};
use crate::raw::stack::StackRecords;

/// The first chunk has this much room for notes, since on a full disk the end of the run has to go in its place.
const SPARE_BYTES: usize = 512;
/// Padding of this length and more takes two bytes for its length, so each further byte adds just one.
const LEAST_PADDING: usize = 128;

/// The stream of one run of `gpuscope record`. Left open, it shows that `record` was killed.
pub struct Launch {
    catalog: Catalog,
    first: Chunk,
    /// Where the first chunk lies in the file.
    offset: u64,
    /// That of the newest chunk.
    sequence: u64,
}

impl Launch {
    /// Notes that `program` is about to start.
    pub fn begin(
        file: &mut CaptureFile,
        program: &str,
        counter_sets: &[CounterSet],
        tags: BTreeMap<String, String>,
    ) -> io::Result<Self> {
        let mut catalog = Catalog::of_program(program, counter_sets);
        catalog.mark_launcher(tags);
        let process = std::process::id();
        let first = Chunk {
            stream: new_stream_id(process),
            process,
            has_typed_works: true,
            written_at: Some(CpuTime::now().as_nanos()),
            description: Some(catalog.description.clone()),
            padding: vec![0; LEAST_PADDING + SPARE_BYTES],
            ..Chunk::default()
        };
        let bytes = framed(&first);
        file.append(&bytes)?;
        Ok(Self { catalog, first, offset: file.position()?.saturating_sub(bytes.len() as u64), sequence: 0 })
    }

    /// Adds the names that were found for the program's stacks.
    pub fn add_symbols(&mut self, file: &mut CaptureFile, records: &StackRecords) -> io::Result<()> {
        for piece in 0..stacks::piece_count(records) {
            let mut chunk = Chunk::default();
            stacks::encode(records, piece, &mut chunk);
            self.append(file, chunk)?;
        }
        Ok(())
    }

    /// Adds what was measured beside the program.
    pub fn add_surroundings(&mut self, file: &mut CaptureFile, all: Surroundings) -> io::Result<()> {
        let of_gpus = all.gpus.into_iter().map(|gpu| Surroundings { gpus: vec![gpu], copy_rates: Vec::new() });
        let of_rates = Surroundings { gpus: Vec::new(), copy_rates: all.copy_rates };
        for part in of_gpus.chain([of_rates]).filter(|part| *part != Surroundings::default()) {
            self.append(file, Chunk { surroundings: Some(part), ..Chunk::default() })?;
        }
        Ok(())
    }

    fn append(&mut self, file: &mut CaptureFile, chunk: Chunk) -> io::Result<()> {
        let Chunk { stream, process, .. } = self.first;
        file.append(&framed(&Chunk { stream, process, sequence: self.sequence + 1, has_typed_works: true, ..chunk }))?;
        self.sequence += 1;
        Ok(())
    }

    /// Notes that the program has ended. After a note with [`NoteCode::Stopped`], no process joins the capture.
    pub fn end(self, file: &mut CaptureFile, notes: &[Note]) -> io::Result<()> {
        let last = Chunk { sequence: self.sequence + 1, ..self.closing_chunk(notes) };
        if let Err(error) = file.append(&framed(&last)) {
            let full = Note { code: NoteCode::WriteFailed, text: format!("Writing the capture failed: {error}.") };
            // The first error is the one to tell.
            let _ = self.end_in_place(file, [&[full], notes].concat());
            return Err(error);
        }
        if notes.iter().any(|note| note.code == NoteCode::Stopped) {
            // It is small, since a process reads only the file's end.
            file.append(&framed(&Chunk { sequence: last.sequence + 1, stopped: true, description: None, ..last }))?;
        }
        Ok(())
    }

    fn closing_chunk(&self, notes: &[Note]) -> Chunk {
        let mut catalog = self.catalog.clone();
        for note in notes {
            catalog.add_note(note.code, &note.text);
        }
        Chunk {
            closed: true,
            written_at: Some(CpuTime::now().as_nanos()),
            description: Some(catalog.description),
            padding: Vec::new(),
            ..self.first.clone()
        }
    }

    /// Writes as many of the notes as fit over the first chunk, which takes no new space.
    fn end_in_place(&self, file: &CaptureFile, mut notes: Vec<Note>) -> io::Result<()> {
        while !notes.is_empty() {
            let mut chunk = Chunk { padding: vec![0; LEAST_PADDING], ..self.closing_chunk(&notes) };
            if let Some(spare) = self.first.encoded_len().checked_sub(chunk.encoded_len()) {
                chunk.padding.resize(LEAST_PADDING + spare, 0);
                return file.overwrite(self.offset, &framed(&chunk));
            }
            notes.pop();
        }
        Ok(())
    }
}

fn framed(chunk: &Chunk) -> Vec<u8> {
    let mut bytes = Vec::new();
    frame(chunk, &mut bytes);
    bytes
}
