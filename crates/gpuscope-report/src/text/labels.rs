//! The tree of labels.

use crate::document::{Document, Table};
use crate::tables::LabelNode;
use crate::units::{count, counted, percent, time};

struct Entry<'a> {
    node: &'a LabelNode,
    depth: usize,
    /// Never more than its parent's, so that no line is shown without those above it.
    weight: u64,
}

fn flatten<'a>(nodes: &'a [LabelNode], depth: usize, most: u64, lines: &mut Vec<Entry<'a>>) {
    for node in nodes {
        let weight = node.total_ns.min(most);
        lines.push(Entry { node, depth, weight });
        flatten(&node.children, depth + 1, weight, lines);
    }
}

/// With a `limit`, only that many of the largest labels are listed.
pub(super) fn add_tree(document: &mut Document, title: &str, roots: &[LabelNode], limit: Option<usize>) {
    let mut lines = Vec::new();
    flatten(roots, 0, u64::MAX, &mut lines);
    if lines.is_empty() {
        return;
    }
    let mut shown: Vec<usize> = (0..lines.len()).collect();
    shown.sort_by_key(|index| std::cmp::Reverse(lines[*index].weight));
    shown.truncate(limit.unwrap_or(usize::MAX));
    shown.sort_unstable();

    let mut table = Table::new(1, ["label", "count", "total", "self", "share"]);
    for Entry { node, depth, .. } in shown.iter().map(|index| &lines[*index]) {
        let folded = if node.folded > 1 { format!(" ({} labels)", count(node.folded as u64)) } else { String::new() };
        table.rows.push(vec![
            format!("{}{}{folded}", "  ".repeat(*depth), node.name),
            if node.count > 0 { count(node.count) } else { "-".into() },
            time(node.total_ns as f64),
            time(node.self_ns as f64),
            node.share.map_or("-".into(), percent),
        ]);
    }
    document.heading(title);
    document.table(table);
    if lines.len() > shown.len() {
        let rest = counted((lines.len() - shown.len()) as u64, "smaller label");
        document.line(format!("{rest}; `gpuscope report --by label --all` lists them."));
    }
}
