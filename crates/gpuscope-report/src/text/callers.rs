//! The tables of callers, and whole stacks.

use crate::document::{Document, Table};
use crate::summary::{Callers, Summary};
use crate::tables::{Code, StackEnd};
use crate::units::{count, counted, percent, time};
use crate::wording::code::{code_lines, parts};

/// A row says more of its code if it has this share.
const SHARE_FOR_NOTES: f64 = 0.03;
const SHOWN_STACKS: usize = 5;

pub(super) fn add_missing(document: &mut Document) {
    document.heading("Callers");
    document.line("The capture has no stacks. Record with --stacks.");
}

/// The cells that name a row. The thread is one of them only if the table has several.
struct Naming {
    has_threads: bool,
}

impl Naming {
    fn for_rows<'a>(all: impl Iterator<Item = &'a Code>) -> Self {
        let mut threads = all.flat_map(|code| &code.threads).map(|thread| &thread.name);
        let first = threads.next();
        Self { has_threads: threads.any(|other| Some(other) != first) }
    }

    fn table(&self, what: &str, numbers: &[&str]) -> Table {
        let texts = Vec::from_iter(["caller", what].into_iter().chain(self.has_threads.then_some("thread")));
        Table::new(texts.len(), texts.iter().chain(numbers))
    }

    fn cells(&self, code: &Code, what: String) -> Vec<String> {
        let caller = code.caller.clone().unwrap_or("(no caller)".into());
        [caller, what].into_iter().chain(self.has_threads.then(|| parts(&code.threads))).collect()
    }
}

fn add_notes(table: &mut Table, lines: Vec<String>) {
    table.rows.extend(lines.into_iter().map(|line| vec![format!("    {line}")]));
}

fn add_unlisted(document: &mut Document, rows: usize, limit: Option<usize>) {
    if let Some(rest @ 1..) = limit.map(|limit| rows.saturating_sub(limit)) {
        document.line(format!("{} more; `gpuscope report --by caller --all` lists them.", count(rest as u64)));
    }
}

pub(super) fn add_gpu_time(document: &mut Document, callers: &Callers, limit: Option<usize>, step_noun: &str) {
    let rows = &callers.gpu[..callers.gpu.len().min(limit.unwrap_or(usize::MAX))];
    if rows.is_empty() {
        return;
    }
    let naming = Naming::for_rows(rows.iter().map(|row| &row.code));
    let mut table = naming.table("work", &["count", "total", "share", &format!("a {step_noun}")]);
    for row in rows {
        let work = match &row.work[..] {
            [] => "-".into(),
            [first, ..] if first.is_nearly_all() => first.name.clone(),
            [first, ..] => format!("{} {}, …", first.name, percent(first.share)),
        };
        let per_step = row.per_step_ns.filter(|nanos| *nanos > 0).map_or("-".into(), |nanos| time(nanos as f64));
        let numbers = [count(row.count), time(row.own_ns as f64), percent(row.share_of_busy), per_step];
        table.rows.push([naming.cells(&row.code, work), numbers.into()].concat());
        if limit.is_none() || row.share_of_busy >= SHARE_FOR_NOTES {
            add_notes(&mut table, code_lines(&row.code, false));
        }
    }
    document.heading("GPU time by caller, with shares of the busy time");
    document.table(table);
    add_unlisted(document, callers.gpu.len(), limit);
}

pub(super) fn add_idle_time(document: &mut Document, summary: &Summary, callers: &Callers, limit: Option<usize>) {
    let rows = &callers.idle[..callers.idle.len().min(limit.unwrap_or(usize::MAX))];
    if rows.is_empty() {
        return;
    }
    let naming = Naming::for_rows(rows.iter().map(|row| &row.code));
    let mut table = naming.table("cause", &["idle", "share"]);
    for row in rows {
        let numbers = [time(row.ns as f64), percent(row.share_of_idle)];
        table.rows.push([naming.cells(&row.code, row.cause.name().into()), numbers.into()].concat());
        if limit.is_none() || row.share_of_idle >= SHARE_FOR_NOTES {
            add_notes(&mut table, code_lines(&row.code, row.cause == crate::analysis::Cause::Cpu));
        }
    }
    let part = if summary.diagnosis.is_about_steps {
        format!(" in the steady {}s", summary.step_noun())
    } else {
        String::new()
    };
    document.heading(format!("Idle time{part} by caller"));
    document.table(table);
    add_unlisted(document, callers.idle.len(), limit);
    if callers.samples > 0 {
        document
            .line(format!("The time of the cause cpu is divided as its {} are.", counted(callers.samples, "sample")));
    }
}

/// Innermost frame first, as debuggers show them.
pub(super) fn add_stacks(document: &mut Document, callers: &Callers, lists_all: bool) {
    let is_work = |end: &StackEnd| matches!(end, StackEnd::Work(_));
    for rows in callers.stacks.chunk_by(|a, b| is_work(&a.ends_in) == is_work(&b.ends_in)) {
        for row in rows.iter().take(if lists_all { usize::MAX } else { SHOWN_STACKS }) {
            let what = match &row.ends_in {
                StackEnd::Work(work) => work.clone(),
                StackEnd::Idle(cause) => format!("idle time ({})", cause.name()),
            };
            document.heading(format!("{} of {what}, on the thread {}", time(row.ns as f64), row.thread));
            let caller = row.frames.iter().rposition(|frame| Some(frame) == row.caller.as_ref());
            for (place, frame) in row.frames.iter().enumerate().rev() {
                document.line(format!("{} {frame}", if Some(place) == caller { '>' } else { ' ' }));
            }
        }
    }
    document.heading("These are the leading stacks. `gpuscope export -o run.folded` writes all.");
}
