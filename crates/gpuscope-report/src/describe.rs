//! A summary as a document for people.

use std::collections::BTreeMap;

use gpuscope::backend::{Label, Labels};
use gpuscope::counters::Counter;

use crate::document::{Document, Table};
use crate::summary::{Clock, Device, Queue, Row, Section, Spread, Summary, Timing};
use crate::units::{count, counted, mean, percent, time};

const SHOWN_DEVICES: usize = 4;
const SHOWN_DISCONTINUITIES: usize = 5;
const COLUMNS: [&str; 8] = ["name", "kind", "count", "median", "p95", "max", "total", "share"];

#[derive(Clone, Copy, Debug)]
pub enum Layout<'a> {
    /// A table for each section, with at most this many rows.
    Sections(usize),
    /// One table by label path. The summary's rows must be grouped by path.
    Tree(&'a Labels),
}

pub fn describe(summary: &Summary, layout: Layout<'_>) -> Document {
    let mut document = Document::default();
    document.heading(title(summary));
    if let Some(lead) = &summary.lead {
        document.warning(lead);
    }
    match layout {
        Layout::Sections(limit) => {
            summary.rows.chunk_by(|a, b| a.section == b.section).for_each(|rows| section(&mut document, rows, limit))
        }
        Layout::Tree(labels) => tree(&mut document, &summary.rows, labels),
    }
    first_uses(&mut document, &summary.rows);
    counters(&mut document, &summary.rows, if let Layout::Sections(limit) = layout { limit } else { usize::MAX });
    let used: Vec<&Device> = summary.devices.iter().filter(|device| device.spans > 0).collect();
    used.iter().take(SHOWN_DEVICES).for_each(|shown| device(&mut document, shown, summary.processes.len() > 1));
    if used.len() > SHOWN_DEVICES {
        document.heading(format!("{} more, in --json", counted((used.len() - SHOWN_DEVICES) as u64, "device")));
    }
    document.heading("Health");
    if summary.health.unmeasured.is_empty() && summary.health.complete && summary.spans > 0 {
        document.line("Every span was measured.");
    } else if summary.spans == 0 {
        document.warning("There are no spans to show.");
    }
    for warning in &summary.health.warnings {
        if summary.lead.as_ref() != Some(warning) {
            document.warning(warning);
        }
    }
    document
}

pub(crate) fn title(summary: &Summary) -> String {
    let mut programs: Vec<&str> = summary.processes.iter().map(|process| &process.program[..]).collect();
    programs.sort_unstable();
    programs.dedup();
    programs.truncate(5);
    let mut facts = vec![counted(summary.spans, "span")];
    facts.extend((summary.frames > 0).then(|| counted(summary.frames, "frame")));
    facts.extend((summary.processes.len() > summary.runs).then(|| counted(summary.processes.len() as u64, "process")));
    facts.extend((summary.runs > 1).then(|| counted(summary.runs as u64, "run")));
    if programs.is_empty() { facts.join(", ") } else { format!("{}: {}", programs.join(", "), facts.join(", ")) }
}

fn cells(name: String, row: &Row) -> Vec<String> {
    let times =
        [row.median_ns, row.p95_ns, row.max_ns, row.total_ns].map(|nanos| nanos.map_or("-".into(), |n| time(n as f64)));
    let unmeasured: u64 = row.unmeasured.values().sum();
    let measured = if unmeasured > 0 {
        format!("{} of {}", count(row.count), count(row.count + unmeasured))
    } else {
        count(row.count)
    };
    [name, row.kind.into(), measured].into_iter().chain(times).chain([row.share.map_or("-".into(), percent)]).collect()
}

fn section(document: &mut Document, rows: &[Row], limit: usize) {
    document.heading(rows[0].section.title());
    let mut table = Table::new(2, COLUMNS);
    table.rows.extend(rows.iter().take(limit).map(|row| cells(row.name.clone(), row)));
    document.table(table);
    if let Some(rest) = rows.get(limit..).filter(|rest| !rest.is_empty()) {
        let share = percent(rest.iter().filter_map(|row| row.share).sum());
        document
            .line(format!("{} more, {share} together; `gpuscope report --all` lists them.", count(rest.len() as u64)));
    }
}

#[derive(Default)]
struct Node<'a> {
    rows: Vec<&'a Row>,
    children: Vec<Label>,
}

fn tree(document: &mut Document, rows: &[Row], labels: &Labels) {
    fn add(table: &mut Table, nodes: &BTreeMap<Label, Node<'_>>, labels: &Labels, parent: Label, depth: usize) {
        for child in &nodes[&parent].children {
            let (name, mut rows) = ("  ".repeat(depth) + labels.name(*child), nodes[child].rows.clone());
            rows.sort_by_key(|row| row.section != Section::Scopes);
            table.rows.extend(rows.is_empty().then(|| vec![name.clone()]));
            table.rows.extend(rows.iter().map(|row| cells(name.clone(), row)));
            add(table, nodes, labels, *child, depth + 1);
        }
    }
    for (title, on_cpu) in [("GPU", false), ("CPU", true)] {
        let mut rows: Vec<&Row> = rows.iter().filter(|row| (row.section == Section::Cpu) == on_cpu).collect();
        rows.sort_by_key(|row| std::cmp::Reverse(row.total_ns));
        let mut nodes = BTreeMap::from([(Label::ROOT, Node::default())]);
        for row in &rows {
            let upward = std::iter::successors(Some(row.label), |label| Some(labels.parent(*label)));
            let new: Vec<Label> = upward.take_while(|label| !nodes.contains_key(label)).collect();
            for label in new.into_iter().rev() {
                nodes.entry(labels.parent(label)).or_default().children.push(label);
                nodes.entry(label).or_default();
            }
            nodes.entry(row.label).or_default().rows.push(row);
        }
        if !rows.is_empty() {
            // A share is among rows of like kind, which a tree mixes.
            let mut table = Table::new(2, &COLUMNS[..COLUMNS.len() - 1]);
            add(&mut table, &nodes, labels, Label::ROOT, 0);
            table.rows.iter_mut().for_each(|row| row.truncate(COLUMNS.len() - 1));
            document.heading(title);
            document.table(table);
        }
    }
}

fn first_uses(document: &mut Document, rows: &[Row]) {
    let mut slow: Vec<(u64, &Row)> = rows.iter().filter_map(|row| Some((row.first_use_extra_ns?, row))).collect();
    slow.sort_by_key(|(extra, row)| (row.section, std::cmp::Reverse(*extra)));
    if let Some((extra, worst)) = slow.first() {
        document.heading("First use");
        let others = if slow.len() > 1 {
            format!(", and so did {}", counted(slow.len() as u64 - 1, "other row"))
        } else {
            String::new()
        };
        document.line(format!("{} took {} longer than usual at first{others}.", worst.name, time(*extra as f64)));
        document.line("That time is in max and total, and not in share.");
    }
}

fn counters(document: &mut Document, rows: &[Row], limit: usize) {
    let mut counted: Vec<&Row> = rows.iter().filter(|row| !row.counters.is_empty()).take(limit).collect();
    counted.sort_by_key(|row| row.kind);
    for rows in counted.chunk_by(|a, b| a.kind == b.kind) {
        let names = Counter::ALL.iter().map(|counter| counter.name());
        let names: Vec<&str> = names.filter(|name| rows.iter().any(|row| row.counters.contains_key(name))).collect();
        document.heading(format!("Counters, mean for one {} span", rows[0].kind));
        for names in names.chunks(4) {
            let mut table = Table::new(1, ["name"].iter().chain(names));
            for row in rows {
                let values =
                    names.iter().map(|name| row.counters.get(name).map_or("-".into(), |counted| mean(counted.mean)));
                table.rows.push([row.path.as_ref().unwrap_or(&row.name).clone()].into_iter().chain(values).collect());
            }
            document.table(table);
        }
    }
}

fn device(document: &mut Document, device: &Device, name_process: bool) {
    let process = if name_process { format!(", process {}", device.process) } else { String::new() };
    document.heading(format!("Device {}: {} ({}{process})", device.index, device.name, device.api));
    device_lines(device).into_iter().for_each(|line| document.line(line));
}

pub(crate) fn device_lines(device: &Device) -> Vec<String> {
    let mut lines = device.timing.as_ref().map_or(Vec::new(), timing_lines);
    if device.queues.len() > 1 || device.queues.iter().any(|queue| queue.name.is_some()) {
        let describe = |queue: &Queue| match &queue.name {
            Some(name) => format!("{} {} \"{name}\"", queue.number, queue.family),
            None => format!("{} {}", queue.number, queue.family),
        };
        lines.push(format!("Queues: {}.", device.queues.iter().map(describe).collect::<Vec<_>>().join(", ")));
    }
    if device.methods.keys().any(|method| *method != "command_buffer_time") {
        // A second clock with no calibration is one that nothing used.
        let used = device.clocks.iter().enumerate().filter(|(index, clock)| *index == 0 || clock.source != "none");
        lines.extend(used.flat_map(|(_, clock)| clock_lines(clock)));
    }
    let methods: Vec<String> =
        device.methods.iter().map(|(method, spans)| format!("{method} ({})", count(*spans))).collect();
    lines.extend((!methods.is_empty()).then(|| format!("Times come from: {}.", methods.join(", "))));
    lines
}

fn timing_lines(timing: &Timing) -> Vec<String> {
    let (busy, idle) = (timing.busy_ns as f64, timing.idle_ns as f64);
    let share = if busy + idle > 0.0 { format!(" ({})", percent(busy / (busy + idle))) } else { String::new() };
    let mut lines = vec![format!(
        "Busy {}{share}, idle {}, in {}.",
        time(busy),
        time(idle),
        counted(timing.submissions, "submission")
    )];
    let phases = [
        ("Submit to start", timing.submit_to_start),
        ("Start to end", timing.start_to_end),
        ("End to seen", timing.end_to_seen),
    ];
    lines.extend(phases.into_iter().filter_map(|(name, spread)| {
        let Spread { median_ns, p95_ns } = spread?;
        Some(format!("{name}: median {}, p95 {}.", time(median_ns as f64), time(p95_ns as f64)))
    }));
    lines.push(format!(
        "Clock bound: mean {}, max {}.",
        time(timing.mean_bound_ns as f64),
        time(timing.max_bound_ns as f64)
    ));
    lines
}

fn clock_lines(clock: &Clock) -> Vec<String> {
    let source = match clock.source {
        "identical" => return vec!["Clock: the same as the CPU's; period 1 ns, no drift.".into()],
        "pairs" => "fitted to clock pairs",
        "causality" => "placed by submit and completion times",
        _ => "no calibration, so durations have no start or end",
    };
    let period = match (clock.measured_period_ns, clock.nominal_period_ns) {
        (Some(measured), _) => format!("measured period {measured:.6} ns"),
        (None, Some(nominal)) => format!("nominal period {nominal} ns"),
        (None, None) => "period unknown".into(),
    };
    let drift = clock.drift_ppm.map_or(String::new(), |ppm| format!(", drift {ppm:+.1} ppm"));
    let mut lines = vec![format!("Clock: {source}; {period}{drift}.")];
    let breaks = clock.discontinuities.iter().take(SHOWN_DISCONTINUITIES);
    lines.extend(
        breaks.map(|found| {
            format!("Discontinuity: {} after CPU time {} ns.", found.kind.replace('_', " "), found.after_ns)
        }),
    );
    let more = clock.discontinuities.len().saturating_sub(SHOWN_DISCONTINUITIES);
    lines.extend((more > 0).then(|| format!("{more} more discontinuities are in --json.")));
    lines
}
