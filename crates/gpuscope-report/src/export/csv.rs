//! One row for each span. New columns go at the end of the fixed ones; none is ever removed.

use std::io::{self, Write};

use gpuscope::counters::Counter;

use crate::{Error, Selection, inert};

const COLUMNS: [&str; 16] = [
    "process",
    "device",
    "queue",
    "submission",
    "frame",
    "kind",
    "name",
    "path",
    "status",
    "start_ns",
    "end_ns",
    "duration_ns",
    "bound_ns",
    "submit_ns",
    "method",
    "thread",
];

pub fn write_csv(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    let counters = selection.capture.counter_sets().iter().flat_map(|set| set.counters());
    let counters: Vec<Counter> = counters.filter(|counter| *counter != Counter::Timestamp).collect();
    let mut writer = csv::Writer::from_writer(output);
    writer.write_record(COLUMNS.into_iter().chain(counters.iter().map(|counter| counter.name()))).map_err(unwrapped)?;
    let (mut row, mut digits) = (csv::ByteRecord::new(), itoa::Buffer::new());
    let mut number = |row: &mut csv::ByteRecord, value: Option<u64>| {
        row.push_field(value.map_or("", |n| digits.format(n)).as_bytes())
    };
    selection.try_for_each(|span| {
        row.clear();
        let place = [Some(span.process().into()), span.device().map(|index| index as u64), span.queue().map(u64::from)];
        place.into_iter().chain([span.submission(), span.frame()]).for_each(|value| number(&mut row, value));
        row.extend([span.kind().name(), &inert::cell(span.name()), &inert::cell(span.path()), span.status().name()]);
        let [start, end, submit] = [span.start(), span.end(), span.submitted()].map(|time| Some(time?.as_nanos()));
        [start, end, span.duration_ns(), span.bound_ns(), submit].into_iter().for_each(|value| number(&mut row, value));
        row.push_field(span.method().map_or("", |method| method.name()).as_bytes());
        number(&mut row, Some(span.thread()));
        counters.iter().for_each(|counter| number(&mut row, span.counter(*counter)));
        writer.write_byte_record(&row).map_err(|error| Error::Output(unwrapped(error)))
    })?;
    Ok(writer.flush()?)
}

/// Keeps the kind of an I/O error, by which a closed pipe is told from a fault.
fn unwrapped(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
