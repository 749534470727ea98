//! A Parquet file with one row for each span, written a row group at a time.

mod columns;
mod values;

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use self::columns::{Field, Record, Run};
use crate::error::Error;
use crate::selection::Selection;

/// About what DuckDB gives one thread. Only this many rows are in memory.
const ROWS_IN_A_GROUP: usize = 1 << 17;

pub fn write_parquet(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    let runs = Run::all_of(selection.analysis.capture);
    let mut file = File::new(columns::all(), &runs, output)?;
    selection.stream(|span| file.add(&Record::new(selection.analysis.capture, &runs, span)))?;
    file.finish()
}

struct File<'a> {
    /// The library takes only an output that can go to another thread, so this is emptied after each row group.
    writer: SerializedFileWriter<Vec<u8>>,
    output: &'a mut dyn Write,
    runs: &'a [Run<'a>],
    columns: Vec<Field>,
    waiting_rows: usize,
}

impl<'a> File<'a> {
    fn new(columns: Vec<Field>, runs: &'a [Run<'a>], output: &'a mut dyn Write) -> Result<Self, Error> {
        let fields: String = columns.iter().map(Field::declaration).collect();
        let schema = parse_message_type(&format!("message spans {{ {fields} }}"))?;
        let mut properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        for column in columns.iter().filter(|column| column.is_mostly_distinct()) {
            properties = properties.set_column_dictionary_enabled(column.name.into(), false);
        }
        let writer = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?;
        Ok(Self { writer, output, runs, columns, waiting_rows: 0 })
    }

    fn add(&mut self, row: &Record<'_>) -> Result<(), Error> {
        for column in &mut self.columns {
            column.add(row);
        }
        self.waiting_rows += 1;
        if self.waiting_rows == ROWS_IN_A_GROUP {
            self.write_group()?;
        }
        Ok(())
    }

    fn write_group(&mut self) -> Result<(), Error> {
        let mut group = self.writer.next_row_group()?;
        for column in &mut self.columns {
            column.write(&mut group, self.runs)?;
        }
        group.close()?;
        self.waiting_rows = 0;
        self.writer.flush()?;
        self.output.write_all(self.writer.inner())?;
        self.writer.inner_mut().clear();
        Ok(())
    }

    fn finish(mut self) -> Result<(), Error> {
        if self.waiting_rows > 0 {
            self.write_group()?;
        }
        Ok(self.output.write_all(&self.writer.into_inner()?)?)
    }
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        Self::Output(io::Error::other(error))
    }
}
