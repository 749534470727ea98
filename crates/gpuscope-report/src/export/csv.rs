//! One row for each span. New columns go at the very end; none is ever removed or moved.

use std::fmt::Write as _;
use std::io::{self, Write};

use gpuscope::counters::Counter;

use crate::error::Error;
use crate::inert;
use crate::selection::Selection;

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
/// These follow the well-known counters, and devices' own follow these.
const LATER_COLUMNS: [&str; 10] =
    ["work", "size", "step", "commands", "formats", "pipelines", "own_ns", "caller", "binds", "bytes_bound"];

pub fn write_csv(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    let counters = selection.analysis.capture.counter_sets().iter().flat_map(|set| set.counters());
    let counters: Vec<Counter> = counters.filter(|counter| *counter != Counter::Timestamp).collect();
    let mut writer = csv::Writer::from_writer(output);
    let header = COLUMNS.into_iter().chain(counters.iter().map(|counter| counter.name())).chain(LATER_COLUMNS);
    let all = &selection.analysis.counters;
    let own_names = Vec::from_iter(all.all[all.own()].iter().map(|counter| inert::cell(&counter.name)));
    writer.write_record(header.chain(own_names.iter().map(|name| &**name))).map_err(unwrapped)?;
    let mut row = csv::ByteRecord::new();
    let mut size = String::new();
    selection.stream(|streamed| {
        let span = streamed.span;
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
        row.extend([&*inert::cell(span.work().unwrap_or_default()), &size]);
        add_numbers(&mut row, [streamed.step(), streamed.commands()]);
        row.extend([&*inert::cell(streamed.formats()), &inert::cell(&streamed.pipelines())]);
        add_numbers(&mut row, [streamed.kept.own_ns()]);
        row.push_field(inert::cell(&streamed.caller().unwrap_or_default()).as_bytes());
        row.push_field(streamed.bound().map(|bound| bound.cell()).unwrap_or_default().as_bytes());
        add_numbers(&mut row, [streamed.bound().and_then(|bound| bound.bytes)]);
        for id in all.own() {
            let value = all.own_values_of(span).find(|(own, _)| *own == id);
            row.push_field(value.map(|(_, value)| value.to_string()).unwrap_or_default().as_bytes());
        }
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
