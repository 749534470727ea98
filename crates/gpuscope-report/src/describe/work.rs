//! The tables of work and of its sizes.

use std::cmp::Reverse;

use gpuscope::Size;
use gpuscope::counters::Counter;

use crate::document::{Document, Table};
use crate::summary::{PassFacts, SizeRow, Times, WorkRow};
use crate::units::{bytes, count, counted, mean, percent, time};

/// A work shows its leading sizes if it has this share, and of those the ones with this share.
const SHARE_FOR_SIZES: f64 = 0.1;
const SHARE_OF_A_SIZE: f64 = 0.04;
const SHOWN_SIZES: usize = 3;
/// A pass says what it holds if it has this share. Beside others of its size, it needs more.
const SHARE_AMONG_PASSES: f64 = 0.15;
const SHARE_FOR_FACTS: f64 = 0.03;

/// The switches are those in each project's source.
const REAL_NAMES: &str = "For names, not hashes: ggml GGML_VK_DEBUG_MARKERS=1, wgpu WGPU_DEBUG=1, DXVK DXVK_DEBUG=markers, \
    Zink MESA_GPU_TRACES=markers, Dawn use_user_defined_labels_in_backend, or vkSetDebugUtilsObjectNameEXT.";

pub(super) fn optional_time(nanos: Option<u64>) -> String {
    nanos.map_or("-".into(), |nanos| time(nanos as f64))
}

pub(super) fn measured_count(times: &Times) -> String {
    if times.unmeasured.is_empty() {
        count(times.count)
    } else {
        format!("{} of {}", count(times.count), count(times.span_count()))
    }
}

/// Which of the optional columns a table has.
#[derive(Clone, Copy)]
struct Columns {
    size: bool,
    per_step: bool,
}

pub(crate) struct Line<'a> {
    name: &'a str,
    kind: &'a str,
    pub size: String,
    times: &'a Times,
    per_step_ns: Option<u64>,
}

impl Columns {
    fn of(rows: &[WorkRow]) -> Self {
        let size = rows.iter().flat_map(|row| &row.sizes).any(|size| size.size.is_some());
        Self { size, per_step: rows.iter().any(|row| row.per_step_ns.is_some()) }
    }

    fn table(self, step_noun: &str) -> Table {
        let mut header = Vec::from(["work", "kind"].map(String::from));
        if self.size {
            header.push("size".into());
        }
        let text_columns = header.len();
        header.extend(["count", "median", "p95", "total", "share"].map(String::from));
        if self.per_step {
            header.push(format!("a {step_noun}"));
        }
        Table::new(text_columns, header)
    }

    fn cells(self, line: Line<'_>) -> Vec<String> {
        let mut cells = vec![line.name.into(), line.kind.into()];
        if self.size {
            cells.push(line.size);
        }
        cells.push(measured_count(line.times));
        cells.extend([line.times.median_ns, line.times.p95_ns, line.times.total_ns].map(optional_time));
        cells.push(line.times.share.map_or("-".into(), percent));
        if self.per_step {
            cells.push(optional_time(line.per_step_ns.filter(|nanos| *nanos > 0)));
        }
        cells
    }
}

pub(crate) fn size_line<'a>(name: &'a str, kind: &'a str, row: &'a SizeRow) -> Line<'a> {
    let size = match (row.parsed_size, row.times.median_ns) {
        (Some(Size::Bytes(amount)), Some(nanos @ 1..)) => {
            format!("{} at {}/s", bytes(amount as f64), bytes(amount as f64 * 1e9 / nanos as f64))
        }
        (Some(Size::Bytes(amount)), _) => bytes(amount as f64),
        _ => row.size.clone().unwrap_or("-".into()),
    };
    Line { name, kind, size, times: &row.times, per_step_ns: row.per_step_ns }
}

/// Such as "B8G8R8A8_UNORM; 3 draws with sky, terrain; in frame/main".
fn pass_facts(row: &WorkRow, facts: &PassFacts) -> String {
    let noun = if row.kind == "render" {
        "draw"
    } else if row.kind == "compute" {
        "dispatch"
    } else {
        "command"
    };
    let mut commands = counted(facts.max_commands.into(), noun);
    if facts.min_commands < facts.max_commands {
        commands = format!("{} to {commands}", count(facts.min_commands.into()));
    }
    if !facts.pipelines.is_empty() {
        let is_whole_list = row.work.split(' ').next() == Some(&facts.pipelines.len().to_string());
        commands += &format!(" with {}{}", facts.pipelines.join(", "), if is_whole_list { "" } else { ", …" });
    }
    let mut parts = Vec::new();
    let is_derived =
        facts.path == row.work || facts.pipelines.first() == Some(&facts.path) || facts.path == "clear pass";
    if !is_derived {
        parts.push(format!("in {}", facts.path));
    }
    parts.extend(facts.formats.clone());
    if facts.max_commands > 0 {
        parts.push(commands);
    }
    parts.join("; ")
}

/// A line for each of a size's leading passes, with its share if there are others.
pub(crate) fn pass_lines(row: &WorkRow, size: &SizeRow) -> Vec<String> {
    let mut lines = Vec::new();
    for facts in &size.passes {
        let text = pass_facts(row, facts);
        if text.is_empty() || text == "1 dispatch" {
            continue;
        }
        match facts.share {
            _ if size.passes.len() == 1 => lines.push(text),
            Some(share) if lines.is_empty() || share >= SHARE_AMONG_PASSES => {
                lines.push(format!("{}: {text}", percent(share)))
            }
            _ => {}
        }
    }
    lines
}

fn add_facts(table: &mut Table, row: &WorkRow, size: &SizeRow) {
    table.rows.extend(pass_lines(row, size).into_iter().map(|line| vec![format!("    {line}")]));
}

/// `rows` are those of one section. With no `limit`, every row and size is listed.
pub(super) fn add_work(document: &mut Document, rows: &[WorkRow], limit: Option<usize>, step_noun: &str) {
    let columns = Columns::of(rows);
    let mut table = columns.table(step_noun);
    let has_share = |times: &Times, least: f64| limit.is_none() || times.share >= Some(least);
    for row in rows.iter().take(limit.unwrap_or(usize::MAX)) {
        if let [only] = &row.sizes[..] {
            table.rows.push(columns.cells(size_line(&row.work, row.kind, only)));
            if has_share(&row.times, SHARE_FOR_FACTS) {
                add_facts(&mut table, row, only);
            }
            continue;
        }
        let size = counted(row.sizes.len() as u64, "size");
        let (name, kind) = (&row.work[..], row.kind);
        table.rows.push(columns.cells(Line { name, kind, size, times: &row.times, per_step_ns: row.per_step_ns }));
        let leading = row.sizes.iter().take(limit.map_or(usize::MAX, |_| SHOWN_SIZES));
        for size in
            leading.filter(|size| has_share(&row.times, SHARE_FOR_SIZES) && has_share(&size.times, SHARE_OF_A_SIZE))
        {
            table.rows.push(columns.cells(size_line("", "", size)));
            add_facts(&mut table, row, size);
        }
    }
    document.heading(rows[0].section.title());
    document.table(table);
    add_rest(document, rows.iter().skip(limit.unwrap_or(usize::MAX)).map(|row| &row.times));
}

/// One row for each size of each work.
pub(super) fn add_sizes(document: &mut Document, rows: &[WorkRow], limit: Option<usize>, step_noun: &str) {
    let mut sizes: Vec<_> = rows.iter().flat_map(|row| row.sizes.iter().map(move |size| (row, size))).collect();
    sizes.sort_by_key(|(_, size)| Reverse(size.times.steady_total_ns()));
    let columns = Columns::of(rows);
    let mut table = columns.table(step_noun);
    let (shown, rest) = sizes.split_at(limit.unwrap_or(usize::MAX).min(sizes.len()));
    for (row, size) in shown {
        table.rows.push(columns.cells(size_line(&row.work, row.kind, size)));
        add_facts(&mut table, row, size);
    }
    document.heading(format!("{} by size", rows[0].section.title()));
    document.table(table);
    add_rest(document, rest.iter().map(|(_, size)| &size.times));
}

pub(super) fn add_rest<'a>(document: &mut Document, rest: impl ExactSizeIterator<Item = &'a Times>) {
    let rows = rest.len() as u64;
    if rows > 0 {
        let share = percent(rest.filter_map(|times| times.share).fold(0.0, |sum, share| sum + share));
        document.line(format!("{} more, {share} together; `gpuscope report --all` lists them.", count(rows)));
    }
}

/// Such as "compute 0123abcd".
fn is_hash(name: &str) -> bool {
    name.rsplit_once(' ').is_some_and(|(kind, hash)| {
        ["compute", "render", "ray tracing"].contains(&kind)
            && hash.len() == 8
            && hash.bytes().all(|digit| digit.is_ascii_hexdigit())
    })
}

/// How to get real names, if most pipelines have none.
pub fn naming_hint(rows: &[WorkRow]) -> Option<&'static str> {
    let mut names = Vec::new();
    for row in rows.iter().filter(|row| row.kind != "blit" && row.work != "clear") {
        match row.sizes[0].passes.first().filter(|facts| !facts.pipelines.is_empty()) {
            Some(facts) => names.extend(&facts.pipelines),
            None => names.push(&row.work),
        }
    }
    (2 * names.iter().filter(|name| is_hash(name)).count() > names.len()).then_some(REAL_NAMES)
}

/// One line on first uses that were slow, if there are any.
pub(super) fn first_uses(rows: &[WorkRow]) -> Option<String> {
    let slow = rows.iter().filter_map(|row| Some((row.times.first_use_extra_ns?, &row.work)));
    let (extra, work) = slow.clone().max()?;
    let others = slow.count() as u64 - 1;
    let others = if others > 0 { format!(", as did {}", counted(others, "other row")) } else { String::new() };
    Some(format!(
        "First use: {work} took {} longer than usual{others}. That is in total, not in share.",
        time(extra as f64)
    ))
}

pub(super) fn add_counters(document: &mut Document, rows: &[WorkRow], limit: usize) {
    let mut counted: Vec<&WorkRow> = rows.iter().filter(|row| !row.times.counters.is_empty()).take(limit).collect();
    counted.sort_by_key(|row| row.kind);
    for rows in counted.chunk_by(|a, b| a.kind == b.kind) {
        let names = Counter::ALL.iter().map(|counter| counter.name());
        let names: Vec<&str> =
            names.filter(|name| rows.iter().any(|row| row.times.counters.contains_key(name))).collect();
        document.heading(format!("Counters, mean for one {} span", rows[0].kind));
        for names in names.chunks(4) {
            let mut table = Table::new(1, ["work"].iter().chain(names));
            for row in rows {
                let value = |name| row.times.counters.get(name).map_or("-".into(), |counted| mean(counted.mean));
                table.rows.push([row.work.clone()].into_iter().chain(names.iter().map(value)).collect());
            }
            document.table(table);
        }
    }
}
