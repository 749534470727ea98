//! Folded stacks, which flame-graph tools read: frames from the outermost, joined by `;`, a space, and nanoseconds.

use std::collections::BTreeMap;
use std::io::Write;

use crate::analysis::{IdleCode, Stack};
use crate::tables::own_time_by_stack;
use crate::{Error, Selection, inert};

pub fn write_folded(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    let analysis = selection.analysis;
    let mut idle = IdleCode::default();
    for (process, activity) in analysis.processes.iter().enumerate().filter(|_| !selection.limits_names()) {
        idle.add(&analysis.stacks, process, &activity.timeline, &selection.times_of(process));
    }

    // Stacks of different threads have the same line.
    let mut lines = BTreeMap::<String, u64>::new();
    let mut add = |stack: Option<Stack>, last: &str, nanos: u64| {
        let mut frames = stack.map_or(vec!["[no stack]".into()], |stack| analysis.stacks.names(stack));
        frames.push(last.into());
        let frames: Vec<String> = frames.iter().map(|frame| inert::line(frame).replace(';', ",")).collect();
        let total_ns = lines.entry(frames.join(";")).or_default();
        *total_ns = total_ns.saturating_add(nanos);
    };
    for ((stack, work), nanos) in own_time_by_stack(selection) {
        add(stack, &analysis.works.all[work].name, nanos);
    }
    for ((cause, stack), nanos) in idle.times {
        add(stack, &format!("[GPU idle: {}]", cause.name()), nanos);
    }
    for (frames, nanos) in lines.iter().filter(|(_, nanos)| **nanos > 0) {
        writeln!(output, "{frames} {nanos}")?;
    }
    Ok(())
}
