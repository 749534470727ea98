//! A summary as a document for people: the answer first, then the detail.

mod devices;
mod labels;
pub(crate) mod work;

pub(crate) use self::devices::device_lines;
use self::work::{measured_count, optional_time};
use crate::diagnosis::Pace;
use crate::document::{Document, Table};
use crate::summary::{Row, Section, Summary, WorkRow};
use crate::units::{counted, percent, time};

/// The default report has this many rows of work, and of each lesser table. A view that was asked for has more.
const LEADING_ROWS: usize = 10;
const LESSER_ROWS: usize = 6;
const CHOSEN_ROWS: usize = 40;
const SHOWN_STUTTERS: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum View {
    /// The leading work, and then the leading labels.
    #[default]
    Overview,
    Work,
    Size,
    Label,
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
    if let Some(lead) = &summary.lead {
        document.warning(lead);
    }
    if summary.devices.iter().any(|device| device.spans > 0) {
        let diagnosis = &summary.diagnosis;
        for line in diagnosis.verdict.iter().chain(&diagnosis.start_up).chain(&diagnosis.hints) {
            document.line(line);
        }
    }
    if layout.view != View::Label {
        add_work_tables(&mut document, summary, layout);
    }
    let has_measured_work = summary.work.iter().any(|row| row.times.count > 0);
    if matches!(layout.view, View::Overview | View::Label) {
        let limit = layout.limit(if has_measured_work { LESSER_ROWS } else { 2 * LEADING_ROWS });
        labels::add_tree(&mut document, "Labels", &summary.labels, limit);
        labels::add_tree(&mut document, "CPU scopes", &summary.cpu_scopes, limit);
    }
    if layout.view == View::Label && summary.labels.is_empty() && summary.cpu_scopes.is_empty() {
        document.heading("Labels");
        document.line("The program has no labels around its work; `--by work` lists what it ran.");
    }
    if layout.lists_all || !has_measured_work {
        add_command_buffers(&mut document, &summary.rows, layout.limit(LEADING_ROWS));
    }
    if let Some(pace) = &summary.steps {
        add_stutters(&mut document, pace, layout.limit(SHOWN_STUTTERS));
    }
    add_host_calls(&mut document, summary, layout);
    devices::add_devices(&mut document, summary);
    add_health(&mut document, summary);
    document
}

pub(crate) fn title(summary: &Summary) -> String {
    let mut programs: Vec<&str> = summary.processes.iter().map(|process| &process.program[..]).collect();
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
    let noun = summary.steps.as_ref().map_or("step", Pace::noun);
    for rows in summary.work.chunk_by(|a: &WorkRow, b| a.section == b.section) {
        let is_main = rows[0].section == Section::Passes;
        let limit = layout.limit(if rows[0].section == Section::Stages { LESSER_ROWS } else { LEADING_ROWS });
        if layout.view == View::Size {
            work::add_sizes(document, rows, limit, noun);
        } else {
            work::add_work(document, rows, limit, noun);
        }
        if is_main {
            for line in work::first_uses(rows).as_deref().into_iter().chain(work::naming_hint(rows)) {
                document.line(line);
            }
        }
    }
    work::add_counters(document, &summary.work, layout.limit(LEADING_ROWS).unwrap_or(usize::MAX));
}

fn add_command_buffers(document: &mut Document, rows: &[Row], limit: Option<usize>) {
    let rows: Vec<&Row> = rows.iter().filter(|row| row.section == Section::CommandBuffers).collect();
    if rows.is_empty() {
        return;
    }
    let (shown, rest) = rows.split_at(limit.unwrap_or(usize::MAX).min(rows.len()));
    let mut table = Table::new(1, ["name", "count", "median", "p95", "total", "share"]);
    for Row { name, path, times, .. } in shown {
        let mut cells = vec![path.as_ref().unwrap_or(name).clone(), measured_count(times)];
        cells.extend([times.median_ns, times.p95_ns, times.total_ns].map(optional_time));
        cells.push(times.share.map_or("-".into(), percent));
        table.rows.push(cells);
    }
    document.heading(Section::CommandBuffers.title());
    document.table(table);
    work::add_rest(document, rest.iter().map(|row| &row.times));
}

fn add_stutters(document: &mut Document, pace: &Pace, limit: Option<usize>) {
    if pace.stutters.is_empty() {
        return;
    }
    let shown = limit.unwrap_or(usize::MAX).min(pace.stutters.len());
    let may_be_more = shown < pace.stutters.len() || pace.has_full_stutter_list();
    let rest = if may_be_more { format!(", the worst {shown}") } else { String::new() };
    document.heading(format!("Stutters{rest}"));
    for stutter in &pace.stutters[..shown] {
        let (duration, usual) = (time(stutter.duration_ns as f64), time(stutter.usual_ns as f64));
        document.line(format!(
            "In {} {}, {duration} for the usual {usual}: {}.",
            pace.noun(),
            stutter.step,
            stutter.detail
        ));
    }
}

fn add_host_calls(document: &mut Document, summary: &Summary, layout: Layout) {
    if summary.host_calls.is_empty() {
        return;
    }
    document.heading("Host calls");
    if !layout.lists_all {
        let total = |row: &crate::summary::HostRow| {
            format!("{} {} ({})", row.work, optional_time(row.times.total_ns), measured_count(&row.times))
        };
        return document.line(format!("{}.", summary.host_calls.iter().map(total).collect::<Vec<_>>().join(", ")));
    }
    let mut table = Table::new(2, ["work", "longest", "count", "median", "max", "total"]);
    for row in &summary.host_calls {
        let mut cells = vec![row.work.into(), row.longest.clone(), measured_count(&row.times)];
        cells.extend([row.times.median_ns, row.times.max_ns, row.times.total_ns].map(optional_time));
        table.rows.push(cells);
    }
    document.table(table);
}

fn add_health(document: &mut Document, summary: &Summary) {
    document.heading("Health");
    if summary.spans == 0 {
        document.warning("There are no spans to show.");
    } else if summary.health.unmeasured.is_empty() && summary.health.complete {
        document.line("Every span was measured.");
    }
    for warning in &summary.health.warnings {
        if summary.lead.as_ref() != Some(warning) {
            document.warning(warning);
        }
    }
}
