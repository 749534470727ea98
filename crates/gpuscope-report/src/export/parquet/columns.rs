//! The columns. Every file has all of them, so that any files can be read as one table. None is ever removed or changed.

use std::borrow::Cow;

use gpuscope::Span;
use gpuscope::capture::{Capture, Process};
use gpuscope::counters::{Counter, DeviceInfo};
use parquet::data_type::ByteArray;
use parquet::errors::Result;

use super::values::{Group, Maps, Numbers, Texts, write_lists};
use crate::selection::Streamed;

/// One start of a program by `gpuscope record`, or a library's session.
pub(super) struct Run<'a> {
    id: String,
    /// `record` itself, if it was used.
    first_process: &'a Process,
}

impl<'a> Run<'a> {
    /// By their numbers.
    pub fn all_of(capture: &'a Capture) -> Vec<Self> {
        let mut runs = Vec::new();
        for process in capture.processes() {
            if process.run == runs.len() {
                runs.push(Self { id: format!("{:016x}", process.stream), first_process: process });
            }
        }
        runs
    }
}

/// What one row is made from.
pub(super) struct Record<'a> {
    streamed: &'a Streamed<'a>,
    run: &'a Run<'a>,
    process: &'a Process,
    device: Option<&'a DeviceInfo>,
    span: &'a Span<'a>,
}

impl<'a> Record<'a> {
    pub fn new(capture: &'a Capture, runs: &'a [Run<'a>], streamed: &'a Streamed<'a>) -> Self {
        let span = streamed.span;
        let process = &capture.processes()[span.process_index()];
        let device = span.device().map(|index| &capture.devices()[index].info);
        Self { streamed, run: &runs[process.run], process, device, span }
    }
}

type ReadNumber = fn(&Record<'_>) -> Option<u64>;
type ReadText = for<'a> fn(&Record<'a>) -> Option<Cow<'a, str>>;

enum Content {
    Number(ReadNumber, Numbers),
    /// Microseconds since 1970.
    Time(ReadNumber, Numbers),
    Counter(Counter, Numbers),
    Text(ReadText, Texts),
    /// The run of each row.
    Tags(Vec<usize>),
    /// Devices' own counters differ from file to file, so they share one column.
    OwnCounters(Maps),
}

pub(super) struct Field {
    pub name: &'static str,
    content: Content,
}

pub(super) fn all() -> Vec<Field> {
    let number = |name, read: ReadNumber| Field { name, content: Content::Number(read, Numbers::default()) };
    let text = |name, read: ReadText| Field { name, content: Content::Text(read, Texts::default()) };
    let run_time = Content::Time(|row| row.run.first_process.started_unix_us, Numbers::default());
    let mut columns = vec![
        text("run_id", |row| known(&row.run.id)),
        Field { name: "run_time", content: run_time },
        Field { name: "tags", content: Content::Tags(Vec::new()) },
        text("program", |row| known(&row.process.program)),
        text("api", |row| known(&row.device?.api)),
        text("device_name", |row| known(&row.device?.name)),
        text("driver", |row| known(&row.device?.driver)),
        number("process", |row| Some(row.span.process().into())),
        number("device", |row| Some(row.span.device()? as u64)),
        number("queue", |row| Some(row.span.queue()?.into())),
        number("submission", |row| row.span.submission()),
        number("frame", |row| row.span.frame()),
        text("kind", |row| known(row.span.kind().name())),
        text("name", |row| Some(row.span.name().into())),
        text("path", |row| Some(row.span.path().into())),
        text("status", |row| known(row.span.status().name())),
        number("start_ns", |row| Some(row.span.start()?.as_nanos())),
        number("end_ns", |row| Some(row.span.end()?.as_nanos())),
        number("duration_ns", |row| row.span.duration_ns()),
        number("bound_ns", |row| row.span.bound_ns()),
        number("submit_ns", |row| Some(row.span.submitted()?.as_nanos())),
        text("method", |row| known(row.span.method()?.name())),
        number("thread", |row| Some(row.span.thread())),
        text("work", |row| known(row.span.work()?)),
        text("size", |row| Some(row.span.size()?.to_string().into())),
        number("step", |row| row.streamed.step()),
        number("commands", |row| row.streamed.commands()),
        text("formats", |row| known(row.streamed.formats())),
        text("pipelines", |row| Some(row.streamed.pipelines()).filter(|text| !text.is_empty()).map(Cow::from)),
    ];
    for counter in Counter::ALL.iter().copied().filter(|counter| *counter != Counter::Timestamp) {
        columns.push(Field { name: counter.name(), content: Content::Counter(counter, Numbers::default()) });
    }
    columns.push(number("own_ns", |row| row.streamed.kept.own_ns()));
    columns.push(text("caller", |row| row.streamed.caller().map(Cow::from)));
    columns.push(text("binds", |row| Some(row.streamed.bound()?.cell().into())));
    columns.push(number("bytes_bound", |row| row.streamed.bound()?.bytes));
    columns.push(Field { name: "counters", content: Content::OwnCounters(Maps::default()) });
    columns
}

fn known(text: &str) -> Option<Cow<'_, str>> {
    if text.is_empty() { None } else { Some(text.into()) }
}

impl Field {
    /// In Parquet's schema language.
    pub fn declaration(&self) -> String {
        let name = self.name;
        let map_of = |value: &str| {
            format!(
                "required group {name} (MAP) {{ repeated group key_value {{ required binary key (STRING); required {value}; }} }} "
            )
        };
        match self.content {
            Content::Number(..) | Content::Counter(..) => format!("optional int64 {name}; "),
            Content::Time(..) => format!("optional int64 {name} (TIMESTAMP(MICROS,true)); "),
            Content::Text(..) => format!("optional binary {name} (STRING); "),
            Content::Tags(_) => map_of("binary value (STRING)"),
            Content::OwnCounters(_) => map_of("double value"),
        }
    }

    /// Whether a dictionary of its values would only add to its size.
    pub fn is_mostly_distinct(&self) -> bool {
        ["start_ns", "end_ns"].contains(&self.name)
    }

    pub fn add(&mut self, row: &Record<'_>) {
        match &mut self.content {
            Content::Number(read, numbers) | Content::Time(read, numbers) => numbers.push(read(row)),
            Content::Counter(counter, numbers) => numbers.push(row.span.counter(*counter)),
            Content::Text(read, texts) => texts.push(read(row).as_deref()),
            Content::Tags(rows) => rows.push(row.process.run),
            Content::OwnCounters(maps) => {
                maps.push(row.streamed.own_counters().map(|(name, value)| (name, value.as_f64())))
            }
        }
    }

    /// Writes the values that have been added, and forgets them.
    pub fn write(&mut self, group: &mut Group<'_>, runs: &[Run<'_>]) -> Result<()> {
        match &mut self.content {
            Content::Number(_, numbers) | Content::Time(_, numbers) | Content::Counter(_, numbers) => {
                numbers.write(group)
            }
            Content::Text(_, texts) => texts.write(group),
            Content::Tags(rows) => write_tags(group, &std::mem::take(rows), runs),
            Content::OwnCounters(maps) => maps.write(group),
        }
    }
}

fn write_tags(group: &mut Group<'_>, rows: &[usize], runs: &[Run<'_>]) -> Result<()> {
    let as_bytes = |text: &String| ByteArray::from(text.as_str());
    let all_tags = runs.iter().map(|run| &run.first_process.tags);
    let keys: Vec<Vec<_>> = all_tags.clone().map(|tags| tags.keys().map(as_bytes).collect()).collect();
    let values: Vec<Vec<_>> = all_tags.map(|tags| tags.values().map(as_bytes).collect()).collect();
    write_lists(group, rows, &keys)?;
    write_lists(group, rows, &values)
}
