//! Keeps a column's values for one row group, and writes them.

use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::writer::SerializedRowGroupWriter;
use rustc_hash::FxHashMap;

pub(super) type Group<'a> = SerializedRowGroupWriter<'a, Vec<u8>>;

/// Rows that are handed to the library at a time.
const BATCH_ROWS: usize = 1024;

/// Values as Parquet takes them: only those that are there, and levels that say where they belong.
struct Batch<T: DataType> {
    values: Vec<T::T>,
    /// For each place, how many of its optional or repeated levels are there.
    definitions: Vec<i16>,
    /// For each place, 1 if it continues a map. Empty for other columns.
    repetitions: Vec<i16>,
}

impl<T: DataType> Batch<T> {
    fn push(&mut self, value: Option<T::T>) {
        self.definitions.push(value.is_some().into());
        self.values.extend(value);
    }

    fn push_list(&mut self, mut values: impl Iterator<Item = T::T>) {
        self.repetitions.push(0);
        self.push(values.next());
        for value in values {
            self.repetitions.push(1);
            self.push(Some(value));
        }
    }
}

/// Writes the group's next column, with what `add` makes of each row.
fn write_column<T: DataType, R>(group: &mut Group<'_>, rows: &[R], add: impl Fn(&mut Batch<T>, &R)) -> Result<()> {
    let mut column = group.next_column()?.ok_or_else(|| ParquetError::General("a column is undeclared".into()))?;
    for rows in rows.chunks(BATCH_ROWS) {
        let mut batch = Batch { values: Vec::new(), definitions: Vec::new(), repetitions: Vec::new() };
        for row in rows {
            add(&mut batch, row);
        }
        let repetitions = if batch.repetitions.is_empty() { None } else { Some(&batch.repetitions[..]) };
        column.typed::<T>().write_batch(&batch.values, Some(&batch.definitions), repetitions)?;
    }
    column.close()
}

/// Signed, since Spark reads unsigned integers as decimals.
#[derive(Default)]
pub(super) struct Numbers(Vec<i64>);

impl Numbers {
    const NULL: i64 = -1;

    pub fn push(&mut self, number: Option<u64>) {
        self.0.push(number.and_then(|number| number.try_into().ok()).unwrap_or(Self::NULL));
    }

    pub fn write(&mut self, group: &mut Group<'_>) -> Result<()> {
        write_column::<Int64Type, _>(group, &self.0, |batch, number| {
            batch.push(Some(*number).filter(|number| *number != Self::NULL));
        })?;
        self.0.clear();
        Ok(())
    }
}

/// Each distinct text is kept once.
#[derive(Default)]
pub(super) struct Texts {
    distinct: Vec<ByteArray>,
    places: FxHashMap<Box<str>, u32>,
    rows: Vec<Option<u32>>,
}

impl Texts {
    pub fn push(&mut self, text: Option<&str>) {
        let place = text.map(|text| self.place_of(text));
        self.rows.push(place);
    }

    fn place_of(&mut self, text: &str) -> u32 {
        if let Some(place) = self.places.get(text) {
            return *place;
        }
        let place = self.distinct.len() as u32;
        self.distinct.push(text.into());
        self.places.insert(text.into(), place);
        place
    }

    pub fn write(&mut self, group: &mut Group<'_>) -> Result<()> {
        write_column::<ByteArrayType, _>(group, &self.rows, |batch, place| {
            batch.push(place.map(|place| self.distinct[place as usize].clone()));
        })?;
        *self = Self::default();
        Ok(())
    }
}

/// A map from texts to numbers for each row.
#[derive(Default)]
pub(super) struct Maps {
    keys: Texts,
    entries: Vec<(u32, f64)>,
    rows: Vec<std::ops::Range<usize>>,
}

impl Maps {
    pub fn push<'a>(&mut self, entries: impl Iterator<Item = (&'a str, f64)>) {
        let start = self.entries.len();
        self.entries.extend(entries.map(|(key, value)| (self.keys.place_of(key), value)));
        self.rows.push(start..self.entries.len());
    }

    pub fn write(&mut self, group: &mut Group<'_>) -> Result<()> {
        let Self { keys, entries, rows } = std::mem::take(self);
        write_column::<ByteArrayType, _>(group, &rows, |batch, row| {
            batch.push_list(entries[row.clone()].iter().map(|(key, _)| keys.distinct[*key as usize].clone()));
        })?;
        write_column::<DoubleType, _>(group, &rows, |batch, row| {
            batch.push_list(entries[row.clone()].iter().map(|(_, value)| *value))
        })
    }
}

/// Writes the keys or the values of a map. Each row is an index into `lists`.
pub(super) fn write_lists(group: &mut Group<'_>, rows: &[usize], lists: &[Vec<ByteArray>]) -> Result<()> {
    write_column::<ByteArrayType, _>(group, rows, |batch, list| batch.push_list(lists[*list].iter().cloned()))
}
