//! One row for each span. New columns go at the very end; none is ever removed or moved.

use std::fmt::Write as _;
use std::io::{self, Write};

use gpuscope::counters::Counter;

use crate::error::Error;
use crate::filter::Selection;
use crate::inert;
use crate::summary::parts_of;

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
/// These follow the counters.
const LATER_COLUMNS: [&str; 6] = ["work", "size", "step", "commands", "formats", "pipelines"];

pub fn write_csv(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    let counters = selection.capture.counter_sets().iter().flat_map(|set| set.counters());
    let counters: Vec<Counter> = counters.filter(|counter| *counter != Counter::Timestamp).collect();
    let mut writer = csv::Writer::from_writer(output);
    let header = COLUMNS.into_iter().chain(counters.iter().map(|counter| counter.name())).chain(LATER_COLUMNS);
    writer.write_record(header).map_err(unwrapped)?;
    let labels = selection.capture.labels();
    let mut row = csv::ByteRecord::new();
    let mut size = String::new();
    selection.try_visit(|span| {
        row.clear();
        let (device, queue) = (span.device().map(|index| index as u64), span.queue().map(u64::from));
        add_numbers(&mut row, [Some(span.process().into()), device, queue, span.submission(), span.frame()]);
        row.extend([span.kind().name(), &inert::cell(span.name()), &inert::cell(span.path()), span.status().name()]);
        let [start, end, submit] = [span.start(), span.end(), span.submitted()].map(|time| Some(time?.as_nanos()));
        add_numbers(&mut row, [start, end, span.duration_ns(), span.bound_ns(), submit]);
        row.push_field(span.method().map_or("", |method| method.name()).as_bytes());
        add_numbers(&mut row, [Some(span.thread())]);
        add_numbers(&mut row, counters.iter().map(|counter| span.counter(*counter)));

        size.clear();
        if let Some(known) = span.size() {
            let _ = write!(size, "{known}");
        }
        let details = crate::host::contents(span);
        row.extend([&*inert::cell(span.work().unwrap_or_default()), &size]);
        let commands = Some(u64::from(details.commands)).filter(|count| *count > 0);
        add_numbers(&mut row, [selection.steps.of(span).map(|step| step.number), commands]);
        row.extend(
            [labels.name(details.formats), &parts_of(labels, details.pipelines).join(" + ")]
                .map(inert::cell)
                .iter()
                .map(|cell| cell.as_bytes()),
        );
        writer.write_byte_record(&row).map_err(|error| Error::Output(unwrapped(error)))
    })?;
    Ok(writer.flush()?)
}

fn add_numbers(row: &mut csv::ByteRecord, values: impl IntoIterator<Item = Option<u64>>) {
    let mut digits = itoa::Buffer::new();
    for value in values {
        row.push_field(value.map_or("", |number| digits.format(number)).as_bytes());
    }
}

/// Keeps the kind of an I/O error, by which a closed pipe is told from a fault.
fn unwrapped(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
