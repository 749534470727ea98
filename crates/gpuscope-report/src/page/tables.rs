//! The page's tables, with the rows of the text report in its order.

use serde::Serialize;

use crate::describe::work::{pass_lines, size_line};
use crate::summary::{Section, SizeRow, Summary, Times, WorkRow};

#[derive(Serialize)]
pub(super) struct Table<'a> {
    title: &'static str,
    rows: Vec<Row<'a>>,
}

#[derive(Serialize)]
struct Row<'a> {
    name: &'a str,
    kind: &'static str,
    size: String,
    /// What a pass held, or which call was the longest.
    facts: String,
    #[serde(flatten)]
    times: &'a Times,
    per_step_ns: Option<u64>,
    histogram: &'a [u64],
    /// Empty unless it has several.
    sizes: Vec<Row<'a>>,
}

impl<'a> Row<'a> {
    fn plain(name: &'a str, kind: &'static str, times: &'a Times) -> Self {
        let (size, facts) = (String::new(), String::new());
        Self { name, kind, size, facts, times, per_step_ns: None, histogram: &[], sizes: Vec::new() }
    }

    fn of_size(row: &'a WorkRow, size: &'a SizeRow) -> Self {
        let facts = Some(pass_lines(row, size).join(". ")).filter(|lines| !lines.is_empty());
        Self {
            size: size_line(&row.work, row.kind, size).size,
            facts: facts.filter(|text| text != "1 dispatch").unwrap_or_default(),
            per_step_ns: size.per_step_ns,
            ..Self::plain(&row.work, row.kind, &size.times)
        }
    }

    fn of_work(row: &'a WorkRow) -> Self {
        if let [only] = &row.sizes[..] {
            return Self { histogram: &row.histogram, ..Self::of_size(row, only) };
        }
        Self {
            per_step_ns: row.per_step_ns,
            histogram: &row.histogram,
            sizes: row.sizes.iter().map(|size| Self::of_size(row, size)).collect(),
            ..Self::plain(&row.work, row.kind, &row.times)
        }
    }
}

/// Those that have rows. The summary's rows must be grouped by path.
pub(super) fn tables(summary: &Summary) -> Vec<Table<'_>> {
    let mut tables = Vec::new();
    for rows in summary.work.chunk_by(|a, b| a.section == b.section) {
        tables.push(Table { title: rows[0].section.title(), rows: rows.iter().map(Row::of_work).collect() });
    }
    let buffers = summary.rows.iter().filter(|row| row.section == Section::CommandBuffers).map(|row| Row {
        histogram: &row.histogram,
        ..Row::plain(row.path.as_ref().unwrap_or(&row.name), row.kind, &row.times)
    });
    tables.push(Table { title: Section::CommandBuffers.title(), rows: buffers.collect() });
    let calls = summary
        .host_calls
        .iter()
        .map(|row| Row { facts: format!("longest: {}", row.longest), ..Row::plain(row.work, "cpu", &row.times) });
    tables.push(Table { title: "Host calls", rows: calls.collect() });
    tables.retain(|table| !table.rows.is_empty());
    tables
}
