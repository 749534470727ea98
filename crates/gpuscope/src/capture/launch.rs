//! The part of a capture that `gpuscope record` writes itself.

use std::collections::BTreeMap;
use std::io;

use super::catalog::Catalog;
use super::file::CaptureFile;
use super::stream::StreamWriter;
use crate::Health;
use crate::clock::CpuTime;
use crate::counters::CounterSet;
use crate::raw::labels::Labels;
use crate::raw::log::Log;
use crate::raw::note::{Note, NoteCode};
use crate::raw::overdue::Overdue;

/// The stream of one run of `gpuscope record`. Left open, it shows that `record` was killed.
pub struct Launch {
    stream: StreamWriter,
    catalog: Catalog,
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
        let mut launch = Self { stream: StreamWriter::new(std::process::id()), catalog };
        launch.write(file, false).map(|()| launch)
    }

    /// Notes that the program has ended. After a note with [`NoteCode::Stopped`], no process joins the capture.
    pub fn end(mut self, file: &mut CaptureFile, notes: &[Note]) -> io::Result<()> {
        for note in notes {
            self.catalog.add_note(note.code, &note.text);
        }
        self.write(file, true)?;
        if notes.iter().any(|note| note.code == NoteCode::Stopped) {
            file.append(self.stream.stop())?;
        }
        Ok(())
    }

    fn write(&mut self, file: &mut CaptureFile, closed: bool) -> io::Result<()> {
        let mut result = Ok(());
        let (log, overdue, labels) = (Log::default(), Overdue::nothing_at(CpuTime::now()), Labels::new(2));
        self.stream.describe(&self.catalog);
        self.stream.write(&log, &overdue, &labels, Health::default, closed, |chunk, _| result = file.append(chunk));
        result
    }
}
