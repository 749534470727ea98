//! The table of work, with as many columns as fit.

use gpuscope_report::analysis::Section;
use gpuscope_report::document::shortened;
use gpuscope_report::inert;
use gpuscope_report::units::count;
use ratatui::Frame;
use ratatui::layout::{Alignment, Constraint, Rect};
use ratatui::style::{Modifier, Style};
use ratatui::text::Line;
use ratatui::widgets;
use unicode_width::UnicodeWidthStr;

use crate::top::rows::{self, By, COLUMNS, Column, Order, rows};
use crate::top::snapshot::Snapshot;
use crate::top::view::View;

const GAP: usize = 2;
/// Columns give way, in this order, until names have this much room.
const DISPENSABLE: [Column; 6] =
    [Column::Kind, Column::Total, Column::P95, Column::Size, Column::Count, Column::PerStep];
const ROOM_FOR_NAMES: usize = 26;
/// As wide as most values, so that columns do not move with each update.
const NUMBER_WIDTH: usize = 7;
const WIDEST_CELL: usize = 24;

enum Entry<'a> {
    Heading(Section),
    Row(rows::Line<'a>),
}

pub struct WorkList<'a> {
    entries: Vec<Entry<'a>>,
    step_noun: &'static str,
}

struct Shown {
    column: Column,
    title: String,
    width: usize,
}

impl<'a> WorkList<'a> {
    pub fn new(snapshot: &'a Snapshot, order: &Order) -> Self {
        let (mut entries, mut section) = (Vec::new(), Section::Passes);
        for row in rows(&snapshot.summary, order) {
            if std::mem::replace(&mut section, row.section) != row.section {
                entries.push(Entry::Heading(section));
            }
            entries.push(Entry::Row(row));
        }
        Self { entries, step_noun: snapshot.step_noun() }
    }

    /// The lines that it would take to show all of it.
    pub fn height(&self) -> u16 {
        u16::try_from(self.entries.len().max(1) + 1).unwrap_or(u16::MAX)
    }

    pub fn draw(&self, frame: &mut Frame<'_>, area: Rect, view: &mut View) {
        let is_cut = self.height() > area.height;
        view.page = usize::from(area.height).saturating_sub(1 + usize::from(is_cut)).max(1);
        view.scroll = view.scroll.min(self.entries.len().saturating_sub(view.page));
        let entries = &self.entries[view.scroll..self.entries.len().min(view.scroll + view.page)];
        let columns = self.columns(entries, &view.order, area.width.into());

        let aligned = |text: &str, shown: &Shown| {
            let side = if shown.column.is_text() { Alignment::Left } else { Alignment::Right };
            Line::from(shortened(&inert::line(text), shown.width)).alignment(side)
        };
        let line = |entry: &Entry<'_>| match entry {
            Entry::Heading(section) => widgets::Row::new([section.title()]).style(Modifier::BOLD),
            Entry::Row(row) => columns.iter().map(|shown| aligned(&row.cell(shown.column), shown)).collect(),
        };
        let header: widgets::Row<'_> = columns.iter().map(|shown| aligned(&shown.title, shown)).collect();
        let widths = columns.iter().map(|shown| Constraint::Length(shown.width as u16));
        let table = widgets::Table::new(entries.iter().map(line), widths).column_spacing(GAP as u16);
        frame.render_widget(table.header(header.style(Modifier::REVERSED)), area);

        let rows_in =
            |entries: &[Entry<'_>]| count(entries.iter().filter(|it| matches!(it, Entry::Row(_))).count() as u64);
        let note = match self.entries.len() {
            0 if view.order.filter.is_empty() => "There is no such work in the window.".into(),
            0 => "No row matches the filter.".into(),
            _ if is_cut => format!("{} of {} rows; up and down scroll", rows_in(entries), rows_in(&self.entries)),
            _ => return,
        };
        let below = Rect { y: area.y + 1 + entries.len() as u16, height: 1, ..area }.intersection(area);
        frame.render_widget(Line::styled(note, Style::new().add_modifier(Modifier::DIM)), below);
    }

    fn columns(&self, entries: &[Entry<'_>], order: &Order, room: usize) -> Vec<Shown> {
        let mut columns = Vec::new();
        for column in COLUMNS.into_iter().filter(|column| order.by.has(*column)) {
            let mut title = order.by.title(column, self.step_noun);
            if column == order.column {
                title.push(if order.is_rising() { '▲' } else { '▼' });
            }
            let mut width = title.width().max(NUMBER_WIDTH);
            for entry in entries {
                width = width.max(match entry {
                    Entry::Row(row) => inert::line(&row.cell(column)).width(),
                    Entry::Heading(section) if column == Column::Name => section.title().width(),
                    Entry::Heading(_) => 0,
                });
            }
            columns.push(Shown {
                column,
                title,
                width: if column == Column::Name { width } else { width.min(WIDEST_CELL) },
            });
        }
        let left_for_names =
            |columns: &[Shown]| room.saturating_sub(columns[1..].iter().map(|shown| shown.width + GAP).sum());
        for column in DISPENSABLE {
            let is_vital = column == order.column || (column == Column::Size && order.by == By::Size);
            if left_for_names(&columns) < columns[0].width.min(ROOM_FOR_NAMES) && !is_vital {
                columns.retain(|shown| shown.column != column);
            }
        }
        columns[0].width = left_for_names(&columns).min(columns[0].width.max(2 * ROOM_FOR_NAMES));
        columns
    }
}
