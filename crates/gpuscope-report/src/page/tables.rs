//! The page's tables, with the rows of the text report in its order.

use serde::Serialize;
use serde_json::{Value, json};

use crate::analysis::Section;
use crate::summary::Summary;
use crate::tables::{Column, LabelNode, Line, SizeRow, Times, WorkRow};
use crate::wording::pass_lines;

const COLUMNS: [Column; 11] = {
    use Column::*;
    [Name, Kind, Size, Count, Median, P95, Max, Total, Own, Share, PerStep]
};

/// Names and sizes that never repeat must not make the page huge, so a table or a tree keeps only its largest.
const MAX_ROWS: usize = 2000;
const MAX_SIZES: usize = 4000;
const MAX_LABELS: usize = 10_000;

#[derive(Serialize)]
pub(super) struct Tab<'a> {
    title: &'static str,
    is_work: bool,
    rows: Vec<TabRow<'a>>,
    /// How many rows and sizes it lacks.
    omitted: usize,
}

impl<'a> Tab<'a> {
    fn new(title: &'static str, mut rows: impl Iterator<Item = TabRow<'a>>) -> Self {
        let kept: Vec<TabRow<'a>> = rows.by_ref().take(MAX_ROWS).collect();
        let omitted = rows.count() + kept.iter().map(|row| row.size_count - row.sizes.len()).sum::<usize>();
        Self { title, is_work: false, rows: kept, omitted }
    }
}

#[derive(Serialize)]
struct TabRow<'a> {
    name: &'a str,
    kind: &'a str,
    /// These two have an item for each column.
    cells: Vec<String>,
    numbers: [Option<f64>; COLUMNS.len()],
    /// What a pass held, or which call was the longest.
    facts: String,
    #[serde(flatten)]
    times: &'a Times,
    histogram: &'a [u64],
    /// Empty unless it has several.
    sizes: Vec<TabRow<'a>>,
    /// With those that are left out.
    size_count: usize,
}

impl<'a> TabRow<'a> {
    fn new(line: Line<'a>) -> Self {
        Self {
            name: line.title,
            kind: line.kind,
            cells: line.cells(&COLUMNS),
            // The page leaves out a column without numbers, and an own time is worth showing only if it differs.
            numbers: COLUMNS.map(|column| {
                line.number(column).filter(|_| column != Column::Own || line.times.own_ns != line.times.total_ns)
            }),
            facts: String::new(),
            times: line.times,
            histogram: &[],
            sizes: Vec::new(),
            size_count: 0,
        }
    }

    fn of_size(row: &'a WorkRow, size: &'a SizeRow) -> Self {
        Self { facts: pass_lines(row, size).join(". "), ..Self::new(Line::of_size(row, size)) }
    }

    fn of_work(row: &'a WorkRow, max_sizes: usize) -> Self {
        if let [only] = &row.sizes[..] {
            return Self { histogram: &row.histogram, ..Self::of_size(row, only) };
        }
        Self {
            histogram: &row.histogram,
            sizes: row.sizes.iter().take(max_sizes).map(|size| Self::of_size(row, size)).collect(),
            size_count: row.sizes.len(),
            ..Self::new(Line::of_work(row))
        }
    }
}

pub(super) fn columns(step_noun: &str) -> [Value; COLUMNS.len()] {
    COLUMNS.map(|column| json!({ "key": format!("{column:?}"), "title": column.title("work", step_noun), "isText": column.is_text() }))
}

/// Those that have rows. The summary's rows must be grouped by path.
pub(super) fn tables(summary: &Summary) -> Vec<Tab<'_>> {
    let mut tables = Vec::new();
    for rows in summary.work.chunk_by(|a, b| a.section == b.section) {
        let max_sizes = (MAX_SIZES / rows.iter().filter(|row| row.sizes.len() > 1).count().max(1)).max(3);
        let mut table = Tab::new(rows[0].section.title(), rows.iter().map(|row| TabRow::of_work(row, max_sizes)));
        table.rows.extend(summary.rest().filter(|_| rows[0].section == Section::Passes).map(TabRow::new));
        tables.push(Tab { is_work: true, ..table });
    }
    let buffers = summary.rows.iter().filter(|row| row.section == Section::CommandBuffers);
    let buffers = buffers.map(|row| TabRow { histogram: &row.histogram, ..TabRow::new(Line::of_name(row)) });
    tables.push(Tab::new(Section::CommandBuffers.title(), buffers));
    let calls = summary.host_calls.iter();
    let calls =
        calls.map(|row| TabRow { facts: format!("longest: {}", row.longest), ..TabRow::new(Line::of_host_calls(row)) });
    tables.push(Tab::new("Host calls", calls));
    tables.retain(|table| !table.rows.is_empty());
    tables
}

/// Those that have labels.
pub(super) fn trees(summary: &Summary) -> Vec<Value> {
    let all = [("Labels", &summary.labels), ("CPU scopes", &summary.cpu_scopes)];
    all.into_iter().filter(|(_, roots)| !roots.is_empty()).map(|(title, roots)| tree(title, roots)).collect()
}

fn tree(title: &str, roots: &[LabelNode]) -> Value {
    let (mut totals, mut unvisited) = (Vec::new(), Vec::from_iter(roots));
    while let Some(node) = unvisited.pop() {
        totals.push(node.total_ns);
        unvisited.extend(&node.children);
    }
    totals.sort_unstable_by(|a, b| b.cmp(a));
    let least_ns = totals.get(MAX_LABELS).map_or(0, |too_small| too_small.saturating_add(1));
    let mut omitted = totals.len();
    let roots = large_labels(roots, least_ns, &mut omitted);
    json!({ "title": title, "roots": roots, "omitted": omitted })
}

/// Takes one from `omitted` for each label that it keeps.
fn large_labels(nodes: &[LabelNode], least_ns: u64, omitted: &mut usize) -> Vec<LabelNode> {
    let mut kept = Vec::new();
    for node in nodes.iter().filter(|node| node.total_ns >= least_ns) {
        *omitted -= 1;
        let children = large_labels(&node.children, least_ns, omitted);
        kept.push(LabelNode { name: node.name.clone(), children, ..*node });
    }
    kept
}
