//! The tables of work and of its sizes.

use std::cmp::Reverse;

use crate::document::{Document, Table};
use crate::summary::CounterInfo;
use crate::tables::{Column, Line, SizeRow, Times, WorkRow};
use crate::units::{count, mean, percent};
use crate::wording::code::launchers;
use crate::wording::pass_lines;

/// A work shows its leading sizes if it has this share, and of those the ones with this share.
const SHARE_FOR_SIZES: f64 = 0.1;
const SHARE_OF_A_SIZE: f64 = 0.04;
const SHOWN_SIZES: usize = 3;
/// A pass says what it holds if it has this share.
const SHARE_FOR_FACTS: f64 = 0.03;
/// The column of own times is shown once some row has no more than this of its total to itself.
const MOSTLY_OWN: f64 = 0.95;

pub(super) fn table(columns: &[Column], name: &str, step_noun: &str) -> Table {
    let text_columns = columns.iter().filter(|column| column.is_text()).count();
    Table::new(text_columns, columns.iter().map(|column| column.title(name, step_noun)))
}

/// Those that some row has a value for.
fn columns(rows: &[WorkRow]) -> Vec<Column> {
    use Column::*;
    let is_needed = |column: &Column| match column {
        Size => rows.iter().flat_map(|row| &row.sizes).any(|size| size.size.is_some()),
        Own => rows.iter().any(|row| differs_from_its_total(&row.times)),
        PerStep => rows.iter().any(|row| row.per_step_ns.is_some()),
        _ => true,
    };
    [Name, Kind, Size, Count, Median, P95, Total, Own, Share, PerStep].into_iter().filter(is_needed).collect()
}

fn differs_from_its_total(times: &Times) -> bool {
    times
        .own_ns
        .zip(times.total_ns)
        .is_some_and(|(own_ns, total_ns)| own_ns as f64 <= MOSTLY_OWN * total_ns as f64 && own_ns < total_ns)
}

/// Says what the shares are of.
fn title(rows: &[WorkRow], order: &str) -> String {
    let whole = if rows.iter().any(|row| row.times.share_of_busy.is_some()) { "the busy time" } else { "their total" };
    format!("{}{order}, with shares of {whole}", rows[0].section.title())
}

fn add_facts(table: &mut Table, row: &WorkRow, size: &SizeRow) {
    table.rows.extend(pass_lines(row, size).into_iter().map(|line| vec![format!("    {line}")]));
}

/// `rows` are those of one section. With no `limit`, every row and size is listed.
pub(super) fn add_work(
    document: &mut Document,
    rows: &[WorkRow],
    rest: Option<Line<'_>>,
    limit: Option<usize>,
    step_noun: &str,
) {
    let columns = columns(rows);
    let mut table = table(&columns, "work", step_noun);
    let has_share = |times: &Times, least: f64| limit.is_none() || times.shown_share() >= Some(least);
    for row in rows.iter().take(limit.unwrap_or(usize::MAX)) {
        table.rows.push(Line::of_work(row).cells(&columns));
        for from in row.from.iter().filter(|_| has_share(&row.times, SHARE_FOR_FACTS)).flat_map(launchers) {
            table.rows.push(vec![format!("    {from}")]);
        }
        if let [only] = &row.sizes[..] {
            if has_share(&row.times, SHARE_FOR_FACTS) {
                add_facts(&mut table, row, only);
            }
        } else if has_share(&row.times, SHARE_FOR_SIZES) {
            let leading = row.sizes.iter().take(limit.map_or(usize::MAX, |_| SHOWN_SIZES));
            for size in leading.filter(|size| has_share(&size.times, SHARE_OF_A_SIZE)) {
                let mut line = Line::of_size(row, size);
                (line.title, line.kind) = ("", "");
                table.rows.push(line.cells(&columns));
                add_facts(&mut table, row, size);
            }
        }
        if let Some(share) = row.share_in_groups.filter(|share| limit.is_none() || *share >= SHARE_FOR_FACTS) {
            table
                .rows
                .push(vec![format!("    It also ran in groups with other work, which have {} more.", percent(share))]);
        }
    }
    table.rows.extend(rest.map(|line| line.cells(&columns)));
    document.heading(title(rows, ""));
    document.table(table);
    add_rest(document, rows.iter().skip(limit.unwrap_or(usize::MAX)).map(|row| &row.times));
}

/// One row for each size of each work.
pub(super) fn add_sizes(
    document: &mut Document,
    rows: &[WorkRow],
    rest: Option<Line<'_>>,
    limit: Option<usize>,
    step_noun: &str,
) {
    let mut sizes: Vec<_> = rows.iter().flat_map(|row| row.sizes.iter().map(move |size| (row, size))).collect();
    sizes.sort_by_key(|(_, size)| Reverse(size.times.steady_own_ns()));
    let columns = columns(rows);
    let mut table = table(&columns, "work", step_noun);
    let (shown, unlisted) = sizes.split_at(limit.unwrap_or(usize::MAX).min(sizes.len()));
    for (row, size) in shown {
        table.rows.push(Line::of_size(row, size).cells(&columns));
        add_facts(&mut table, row, size);
    }
    table.rows.extend(rest.map(|line| line.cells(&columns)));
    document.heading(title(rows, " by size"));
    document.table(table);
    add_rest(document, unlisted.iter().map(|(_, size)| &size.times));
}

pub(super) fn add_rest<'a>(document: &mut Document, rest: impl ExactSizeIterator<Item = &'a Times>) {
    let rows = rest.len() as u64;
    if rows > 0 {
        let share = percent(rest.filter_map(Times::shown_share).fold(0.0, |sum, share| sum + share));
        document.line(format!("{} more, {share} in all; `gpuscope report --all` lists them.", count(rows)));
    }
}

pub(super) fn add_counters(document: &mut Document, rows: &[WorkRow], counters: &[CounterInfo], limit: usize) {
    let mut counted: Vec<&WorkRow> = rows.iter().filter(|row| !row.times.counters.is_empty()).take(limit).collect();
    counted.sort_by_key(|row| row.kind.name());
    for rows in counted.chunk_by(|a, b| a.kind == b.kind) {
        let has = |counter: &&CounterInfo| rows.iter().any(|row| row.times.counters.contains_key(&counter.name));
        document.heading(format!("Counters, mean for one {} span", rows[0].kind));
        for counters in Vec::from_iter(counters.iter().filter(has)).chunks(4) {
            let mut table =
                Table::new(1, ["work".into()].into_iter().chain(counters.iter().map(|it| counter_title(it))));
            for row in rows {
                let value = |counter: &&CounterInfo| {
                    row.times.counters.get(&counter.name).map_or("-".into(), |counted| mean(counted.mean))
                };
                table.rows.push([row.title.clone()].into_iter().chain(counters.iter().map(value)).collect());
            }
            document.table(table);
        }
    }
    let disturbed = Vec::from_iter(counters.iter().filter(|it| it.counts_other_work).map(|it| &it.name[..]));
    if !disturbed.is_empty() {
        document.line(format!("Work on other queues, or of other processes, can count in {}.", disturbed.join(", ")));
    }
}

/// With its unit, unless that says nothing more.
fn counter_title(CounterInfo { name, unit, .. }: &CounterInfo) -> String {
    let is_said = ["count", "generic"].contains(&&unit[..]) || name.split(['.', '_']).any(|word| word == unit);
    if is_said { name.clone() } else { format!("{name} ({unit})") }
}
