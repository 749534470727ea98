//! The page's tables, with the rows of the text report in its order.

use serde::Serialize;
use serde_json::{Value, json};

use crate::analysis::Section;
use crate::page::names::{Names, RowName, tab_title};
use crate::summary::Summary;
use crate::tables::{LabelNode, Line, SizeRow, Times, WorkRow};
use crate::wording::pass_lines;

/// Names and sizes that never repeat must not make the page huge, so a table or a tree keeps only its largest.
const MAX_ROWS: usize = 2000;
const MAX_SIZES: usize = 4000;
const MAX_LABELS: usize = 10_000;

#[derive(Serialize)]
pub(in crate::page) struct Table<'a> {
    title: &'static str,
    rows: Vec<Row<'a>>,
    /// How many rows and sizes it lacks.
    omitted: usize,
}

impl<'a> Table<'a> {
    fn new(section: Section, rows: impl ExactSizeIterator<Item = Row<'a>>) -> Self {
        let count = rows.len();
        let kept: Vec<Row<'a>> = rows.take(MAX_ROWS).collect();
        let omitted = count - kept.len() + kept.iter().map(|row| row.size_count - row.sizes.len()).sum::<usize>();
        Self { title: tab_title(section), rows: kept, omitted }
    }
}

#[derive(Serialize)]
struct Row<'a> {
    id: u64,
    size: String,
    #[serde(flatten)]
    times: &'a Times,
    per_step_ns: Option<u64>,
    /// What a pass held or a dispatch bound, or which call was the longest.
    facts: Vec<String>,
    histogram: &'a [u64],
    /// Empty unless it has several.
    sizes: Vec<Row<'a>>,
    /// With those that are left out.
    size_count: usize,
}

impl<'a> Row<'a> {
    fn new(line: Line<'a>, names: &mut Names) -> Self {
        Self {
            id: names.row(RowName::from(&line)),
            size: line.size,
            times: line.times,
            per_step_ns: line.per_step_ns,
            facts: Vec::new(),
            histogram: &[],
            sizes: Vec::new(),
            size_count: 0,
        }
    }

    fn of_size(row: &'a WorkRow, size: &'a SizeRow, names: &mut Names) -> Self {
        Self { facts: pass_lines(row, size), ..Self::new(Line::of_size(row, size), names) }
    }

    fn of_work(row: &'a WorkRow, max_sizes: usize, names: &mut Names) -> Self {
        if let [only] = &row.sizes[..] {
            return Self { histogram: &row.histogram, ..Self::of_size(row, only, names) };
        }
        Self {
            histogram: &row.histogram,
            sizes: row.sizes.iter().take(max_sizes).map(|size| Self::of_size(row, size, names)).collect(),
            size_count: row.sizes.len(),
            ..Self::new(Line::of_work(row), names)
        }
    }
}

/// Those that have rows. The summary's rows must be grouped by path.
pub(in crate::page) fn tables<'a>(summary: &'a Summary, names: &mut Names) -> Vec<Table<'a>> {
    let mut tables = Vec::new();
    for rows in summary.work.chunk_by(|a, b| a.section == b.section) {
        let max_sizes = (MAX_SIZES / rows.iter().filter(|row| row.sizes.len() > 1).count().max(1)).max(3);
        let mut table = Table::new(rows[0].section, rows.iter().map(|row| Row::of_work(row, max_sizes, names)));
        table
            .rows
            .extend(summary.rest().filter(|_| rows[0].section == Section::Passes).map(|rest| Row::new(rest, names)));
        tables.push(table);
    }
    let buffers = Vec::from_iter(summary.rows.iter().filter(|row| row.section == Section::CommandBuffers));
    let buffers =
        buffers.into_iter().map(|row| Row { histogram: &row.histogram, ..Row::new(Line::of_name(row), names) });
    tables.push(Table::new(Section::CommandBuffers, buffers));
    let calls = summary.host_calls.iter();
    let calls = calls.map(|row| Row {
        facts: vec![format!("longest: {}", row.longest)],
        ..Row::new(Line::of_host_calls(row), names)
    });
    tables.push(Table::new(Section::Cpu, calls));
    tables.retain(|table| !table.rows.is_empty());
    tables
}

/// The row for the busy time outside the work, unless `--name` leaves work out.
pub(in crate::page) fn rest_row(summary: &Summary, names: &mut Names) -> Option<u64> {
    let name = summary.balance.as_ref().filter(|_| !summary.limits_names)?.rest_name();
    Some(names.row(RowName { section: Section::Passes, kind: "-", name, title: name }))
}

/// Those that have labels.
pub(in crate::page) fn trees(summary: &Summary) -> Vec<Value> {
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
