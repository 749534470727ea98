//! The page's tables, with the rows of the text report in its order.

use serde::Serialize;
use serde_json::{Value, json};

use crate::describe::work::{pass_lines, size_line};
use crate::summary::{LabelNode, Section, SizeRow, Summary, Times, WorkRow};

/// Names and sizes that never repeat must not make the page huge, so a table or a tree keeps only its largest.
const MAX_ROWS: usize = 2000;
const MAX_SIZES: usize = 4000;
const MAX_LABELS: usize = 10_000;

#[derive(Serialize)]
pub(super) struct Table<'a> {
    title: &'static str,
    rows: Vec<Row<'a>>,
    /// How many rows and sizes it lacks.
    omitted: usize,
}

impl<'a> Table<'a> {
    fn new(title: &'static str, mut rows: impl Iterator<Item = Row<'a>>) -> Self {
        let kept: Vec<Row<'a>> = rows.by_ref().take(MAX_ROWS).collect();
        let omitted = rows.count() + kept.iter().map(|row| row.size_count - row.sizes.len()).sum::<usize>();
        Self { title, rows: kept, omitted }
    }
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
    /// With those that are left out.
    size_count: usize,
}

impl<'a> Row<'a> {
    fn plain(name: &'a str, kind: &'static str, times: &'a Times) -> Self {
        let (size, facts) = (String::new(), String::new());
        Self { name, kind, size, facts, times, per_step_ns: None, histogram: &[], sizes: Vec::new(), size_count: 0 }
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

    fn of_work(row: &'a WorkRow, max_sizes: usize) -> Self {
        if let [only] = &row.sizes[..] {
            return Self { histogram: &row.histogram, ..Self::of_size(row, only) };
        }
        Self {
            per_step_ns: row.per_step_ns,
            histogram: &row.histogram,
            sizes: row.sizes.iter().take(max_sizes).map(|size| Self::of_size(row, size)).collect(),
            size_count: row.sizes.len(),
            ..Self::plain(&row.work, row.kind, &row.times)
        }
    }
}

/// Those that have rows. The summary's rows must be grouped by path.
pub(super) fn tables(summary: &Summary) -> Vec<Table<'_>> {
    let mut tables = Vec::new();
    for rows in summary.work.chunk_by(|a, b| a.section == b.section) {
        let max_sizes = (MAX_SIZES / rows.iter().filter(|row| row.sizes.len() > 1).count().max(1)).max(3);
        tables.push(Table::new(rows[0].section.title(), rows.iter().map(|row| Row::of_work(row, max_sizes))));
    }
    let buffers = summary.rows.iter().filter(|row| row.section == Section::CommandBuffers).map(|row| Row {
        histogram: &row.histogram,
        ..Row::plain(row.path.as_ref().unwrap_or(&row.name), row.kind, &row.times)
    });
    tables.push(Table::new(Section::CommandBuffers.title(), buffers));
    let calls = summary
        .host_calls
        .iter()
        .map(|row| Row { facts: format!("longest: {}", row.longest), ..Row::plain(row.work, "cpu", &row.times) });
    tables.push(Table::new("Host calls", calls));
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
