//! The JSON trace format of `chrome://tracing`.

use std::io::{self, Write};

use super::trace::{Lane, Sink, Slice, Value, write_trace};
use crate::links::Flow;
use crate::{Error, Selection, inert};

/// The format has only threads, so other lanes get ids above any real one.
const FIRST_MADE_UP_THREAD: u64 = 1 << 30;
/// Perfetto numbers `s` and `f` events from 0, in the same space as `bind_id`.
const FIRST_BIND_ID: u64 = 1 << 40;

pub fn write_chrome(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    write!(output, r#"{{"displayTimeUnit":"ns","traceEvents":["#)?;
    write_trace(selection, &mut Chrome { output, separator: "" })?;
    Ok(writeln!(output, "\n]}}")?)
}

struct Chrome<'a> {
    output: &'a mut dyn Write,
    separator: &'static str,
}

/// Nanoseconds as microseconds, without passing through a float.
struct Micros(u64);

impl std::fmt::Display for Micros {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}.{:03}", self.0 / 1000, self.0 % 1000)
    }
}

impl Chrome<'_> {
    /// Leaves the event open after its name.
    fn begin(&mut self, phase: char, process: u32, thread: u64, name: &str) -> io::Result<()> {
        write!(
            self.output,
            "{}\n{{\"ph\":\"{phase}\",\"pid\":{process},\"tid\":{thread},\"name\":",
            std::mem::replace(&mut self.separator, ",")
        )?;
        inert::json(&mut *self.output, &name)
    }

    fn end(&mut self, values: &[(&str, Value<'_>)]) -> io::Result<()> {
        write!(self.output, ",\"args\":{{")?;
        for (index, (name, value)) in values.iter().enumerate() {
            write!(self.output, "{}", if index > 0 { "," } else { "" })?;
            inert::json(&mut *self.output, name)?;
            write!(self.output, ":")?;
            match value {
                Value::Number(number) => write!(self.output, "{number}")?,
                Value::Real(number) => write!(self.output, "{number}")?,
                Value::Text(text) => inert::json(&mut *self.output, text)?,
            }
        }
        write!(self.output, "}}}}")
    }
}

fn thread_of(lane: Lane) -> u64 {
    lane.thread.unwrap_or(FIRST_MADE_UP_THREAD + lane.id)
}

impl Sink for Chrome<'_> {
    fn process(&mut self, id: u32, name: &str) -> io::Result<()> {
        self.begin('M', id, 0, "process_name").and_then(|()| self.end(&[("name", Value::Text(name))]))
    }

    fn lane(&mut self, lane: Lane, name: &str) -> io::Result<()> {
        let facts = [
            ("thread_name", ("name", Value::Text(name))),
            ("thread_sort_index", ("sort_index", Value::Number(lane.rank as u64))),
        ];
        if !lane.is_counter {
            for (event, value) in facts {
                self.begin('M', lane.process, thread_of(lane), event)?;
                self.end(&[value])?;
            }
        }
        Ok(())
    }

    fn slice(&mut self, lane: Lane, slice: &Slice<'_>) -> io::Result<()> {
        self.begin('X', lane.process, thread_of(lane), slice.name)?;
        let duration = Micros(slice.end.map_or(0, |end| end - slice.start));
        write!(self.output, r#","cat":"{}","ts":{},"dur":{duration}"#, slice.category, Micros(slice.start))?;
        match slice.flows.at_start {
            Flow::None => {}
            Flow::From(id) => write!(self.output, r#","bind_id":"{:#x}","flow_out":true"#, FIRST_BIND_ID + id)?,
            Flow::To(id) => write!(self.output, r#","bind_id":"{:#x}","flow_in":true"#, FIRST_BIND_ID + id)?,
        }
        self.end(slice.values)?;
        // A slice has only one `bind_id`. Of these events, `s` binds to the slice around it and `f` to the next.
        let (phase, id) = match slice.flows.at_end {
            Flow::None => return Ok(()),
            Flow::From(id) => ('s', id),
            Flow::To(id) => ('f', id),
        };
        self.begin(phase, lane.process, thread_of(lane), "finished")?;
        let last_moment = Micros(slice.end.unwrap_or(slice.start).saturating_sub(1));
        write!(self.output, r#","cat":"wait","ts":{last_moment},"id":{id}}}"#)
    }

    fn count(&mut self, lane: Lane, name: &str, time: u64, value: Value<'_>) -> io::Result<()> {
        self.begin('C', lane.process, 0, name)?;
        write!(self.output, r#","ts":{}"#, Micros(time))?;
        self.end(&[("value", value)])
    }
}
