//! A summary as a document for people: the answer first, then the detail.

mod callers;
mod labels;
mod naming;
mod work;

pub use self::naming::naming_hint;
use crate::analysis::Section;
use crate::diagnosis::MAX_STUTTERS;
use crate::document::Document;
use crate::summary::{StepSummary, Summary};
use crate::tables::{Column, Device, Line, NameRow, WorkRow};
use crate::units::{counted, time};
use crate::wording;

/// The default report has this many rows of work, and of each lesser table. A view that was asked for has more.
const LEADING_ROWS: usize = 10;
const LESSER_ROWS: usize = 6;
const CHOSEN_ROWS: usize = 40;
const SHOWN_STUTTERS: usize = 3;
const SHOWN_DEVICES: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum View {
    /// The leading work, and then the leading labels.
    #[default]
    Overview,
    Work,
    Size,
    Label,
    Caller,
    Stack,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Layout {
    pub view: View,
    /// No row is left out.
    pub lists_all: bool,
}

impl Layout {
    fn limit(self, in_overview: usize) -> Option<usize> {
        match self.view {
            _ if self.lists_all => None,
            View::Overview => Some(in_overview),
            _ => Some(CHOSEN_ROWS),
        }
    }
}

pub fn describe(summary: &Summary, layout: Layout) -> Document {
    let mut document = Document::default();
    document.heading(title(summary));
    if let Some(lead) = summary.lead() {
        document.warning(lead);
    }
    if summary.has_gpu_work() {
        for said in &summary.diagnosis.findings {
            document.line(&said.text);
        }
    }
    match (layout.view, &summary.callers) {
        (View::Overview | View::Work | View::Size, _) => add_work_tables(&mut document, summary, layout),
        (View::Label, _) => {}
        (View::Caller | View::Stack, None) => callers::add_missing(&mut document),
        (View::Caller, Some(found)) => {
            callers::add_gpu_time(&mut document, found, layout.limit(LEADING_ROWS), summary.step_noun());
            callers::add_idle_time(&mut document, summary, found, layout.limit(LEADING_ROWS));
        }
        (View::Stack, Some(found)) => callers::add_stacks(&mut document, found, layout.lists_all),
    }
    let has_measured_work = summary.work.iter().any(|row| row.times.count > 0);
    if matches!(layout.view, View::Overview | View::Label) {
        let limit = layout.limit(if has_measured_work { LESSER_ROWS } else { 2 * LEADING_ROWS });
        labels::add_tree(&mut document, "Labels", &summary.labels, limit);
        if !summary.labels.is_empty() {
            for line in summary.balance.iter().filter_map(wording::labels_in_groups) {
                document.line(line);
            }
        }
        labels::add_tree(&mut document, "CPU scopes", &summary.cpu_scopes, limit);
    }
    if layout.view == View::Label && summary.labels.is_empty() && summary.cpu_scopes.is_empty() {
        document.heading("Labels");
        document.line("The program has no labels around its work; `--by work` lists what it ran.");
    }
    if layout.lists_all || !has_measured_work {
        add_command_buffers(&mut document, &summary.rows, layout.limit(LEADING_ROWS));
    }
    if let Some(steps) = &summary.steps {
        add_stutters(&mut document, steps, layout.limit(SHOWN_STUTTERS));
    }
    add_host_calls(&mut document, summary, layout);
    add_devices(&mut document, summary);
    add_health(&mut document, summary);
    document
}

pub(crate) fn title(summary: &Summary) -> String {
    let used = || summary.devices.iter().filter(|device| device.is_used());
    let is_named = |id: u32| used().next().is_none() || used().any(|device| device.process == id);
    let named = summary.processes.iter().filter(|process| is_named(process.id));
    let mut programs: Vec<&str> = named.map(|process| &process.program[..]).collect();
    programs.sort_unstable();
    programs.dedup();
    programs.truncate(5);
    let mut facts = vec![counted(summary.spans, "span")];
    if summary.frames > 0 {
        facts.push(counted(summary.frames, "frame"));
    }
    if summary.processes.len() > summary.runs {
        facts.push(counted(summary.processes.len() as u64, "process"));
    }
    if summary.runs > 1 {
        facts.push(counted(summary.runs as u64, "run"));
    }
    if programs.is_empty() { facts.join(", ") } else { format!("{}: {}", programs.join(", "), facts.join(", ")) }
}

fn add_work_tables(document: &mut Document, summary: &Summary, layout: Layout) {
    let noun = summary.step_noun();
    for rows in summary.work.chunk_by(|a: &WorkRow, b| a.section == b.section) {
        let is_main = rows[0].section == Section::Passes;
        let limit = layout.limit(if rows[0].section == Section::Stages { LESSER_ROWS } else { LEADING_ROWS });
        let rest = summary.rest().filter(|_| is_main);
        if layout.view == View::Size {
            work::add_sizes(document, rows, rest, limit, noun);
        } else {
            work::add_work(document, rows, rest, limit, noun);
        }
        if is_main {
            for line in summary.balance.iter().flat_map(wording::overlap_lines) {
                document.line(line);
            }
            for line in wording::first_uses(rows).into_iter().chain(naming_hint(summary)) {
                document.line(line);
            }
        }
    }
    work::add_counters(document, &summary.work, &summary.counters, layout.limit(LEADING_ROWS).unwrap_or(usize::MAX));
}

fn add_command_buffers(document: &mut Document, rows: &[NameRow], limit: Option<usize>) {
    let rows: Vec<&NameRow> = rows.iter().filter(|row| row.section == Section::CommandBuffers).collect();
    if rows.is_empty() {
        return;
    }
    let (shown, rest) = rows.split_at(limit.unwrap_or(usize::MAX).min(rows.len()));
    let columns = [Column::Name, Column::Count, Column::Median, Column::P95, Column::Total, Column::Share];
    let mut table = work::table(&columns, "name", "");
    table.rows.extend(shown.iter().map(|row| Line::of_name(row).cells(&columns)));
    document.heading(Section::CommandBuffers.title());
    document.table(table);
    work::add_rest(document, rest.iter().map(|row| &row.times));
}

fn add_stutters(document: &mut Document, steps: &StepSummary, limit: Option<usize>) {
    if steps.stutters.is_empty() {
        return;
    }
    let shown = limit.unwrap_or(usize::MAX).min(steps.stutters.len());
    let may_be_more = shown < steps.stutters.len() || shown == MAX_STUTTERS;
    let rest = if may_be_more { format!(", the worst {shown}") } else { String::new() };
    document.heading(format!("Stutters{rest}"));
    for said in &steps.stutters[..shown] {
        let (duration, usual) = (time(said.stutter.duration_ns as f64), time(said.stutter.usual_ns as f64));
        let noun = steps.pace.source.noun();
        document.line(format!("In {noun} {}, {duration} for the usual {usual}: {}.", said.stutter.step, said.detail));
    }
}

fn add_host_calls(document: &mut Document, summary: &Summary, layout: Layout) {
    if summary.host_calls.is_empty() {
        return;
    }
    document.heading("Host calls");
    let lines = summary.host_calls.iter().map(Line::of_host_calls);
    if !layout.lists_all {
        let totals =
            lines.map(|line| format!("{} {} ({})", line.name, line.cell(Column::Total), line.cell(Column::Count)));
        return document.line(format!("{}.", totals.collect::<Vec<_>>().join(", ")));
    }
    let columns = [Column::Name, Column::Count, Column::Median, Column::Max, Column::Total];
    let mut table = work::table(&columns, "work", "");
    table.header.insert(1, "longest".into());
    table.text_columns += 1;
    for (line, row) in lines.zip(&summary.host_calls) {
        let mut cells = line.cells(&columns);
        cells.insert(1, row.longest.clone());
        table.rows.push(cells);
    }
    document.table(table);
}

fn add_devices(document: &mut Document, summary: &Summary) {
    let used: Vec<&Device> = summary.devices.iter().filter(|device| device.is_used()).collect();
    for device in used.iter().take(SHOWN_DEVICES) {
        let process = if summary.processes.len() > 1 { format!(", process {}", device.process) } else { String::new() };
        document.heading(format!("Device {}: {} ({}{process})", device.index, device.name, device.api));
        for line in wording::device_lines(device) {
            document.line(line);
        }
    }
    if used.len() > SHOWN_DEVICES {
        document.heading(format!("{} more, in --json", counted((used.len() - SHOWN_DEVICES) as u64, "device")));
    }
}

fn add_health(document: &mut Document, summary: &Summary) {
    document.heading("Health");
    if summary.spans == 0 {
        document.warning(if summary.has_gpu_work() {
            "No span begins in this part."
        } else {
            "There are no spans to show."
        });
    } else if summary.health.unmeasured.is_empty() && summary.health.complete && !summary.health.lacks_work() {
        document.line("Every span was measured.");
    }
    for warning in summary.health.warnings.iter().skip(usize::from(summary.lead().is_some())) {
        document.warning(warning);
    }
}
