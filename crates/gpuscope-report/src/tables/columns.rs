//! The one description of a table's columns, for the report, `top` and the page.

use std::num::NonZeroU32;

use gpuscope::Size;

use super::balance::Balance;
use super::host_calls::HostRow;
use super::rows::NameRow;
use super::tally::Times;
use super::work::{SizeRow, WorkRow};
use crate::analysis::Section;
use crate::units::{bytes, count, counted, percent, time};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Column {
    Name,
    Kind,
    Size,
    Count,
    Median,
    P95,
    Max,
    Total,
    Own,
    #[default]
    Share,
    PerStep,
}

impl Column {
    pub fn is_text(self) -> bool {
        matches!(self, Self::Name | Self::Kind | Self::Size)
    }

    /// `name` is what a line stands for, and `step` what the program's steps are called.
    pub fn title(self, name: &str, step: &str) -> String {
        match self {
            Self::Name => name,
            Self::Kind => "kind",
            Self::Size => "size",
            Self::Count => "count",
            Self::Median => "median",
            Self::P95 => "p95",
            Self::Max => "max",
            Self::Total => "total",
            Self::Own => "own",
            Self::Share => "share",
            Self::PerStep => return format!("a {step}"),
        }
        .into()
    }
}

/// A size as the tables show it, before a transfer's rate.
pub(crate) fn size_cell(size: Option<Size>, together: Option<NonZeroU32>, bound_bytes: Option<u64>) -> String {
    let mut cell = match size {
        Some(Size::Bytes(amount)) => bytes(amount as f64),
        Some(size) => size.to_string(),
        None => "-".into(),
    };
    if let Some(amount) = bound_bytes {
        cell += &format!(", {}", bytes(amount as f64));
    }
    match together {
        Some(commands) if size.is_some() => format!("{commands} together, {cell}"),
        Some(commands) => format!("{commands} together"),
        None => cell,
    }
}

/// One line of a table, whatever it stands for.
#[derive(Clone)]
pub struct Line<'a> {
    /// Shares are of a section's total, so sections are never mixed.
    pub section: Section,
    pub name: &'a str,
    /// What its first cell shows.
    pub title: &'a str,
    pub kind: &'a str,
    pub size: String,
    pub times: &'a Times,
    pub per_step_ns: Option<u64>,
}

impl<'a> Line<'a> {
    pub fn of_work(row: &'a WorkRow) -> Self {
        match &row.sizes[..] {
            [only] => Self::of_size(row, only),
            several => {
                let size = match several.iter().filter(|size| size.together.is_none()).count() {
                    0 => "together".into(),
                    alone if alone < several.len() => "some together".into(),
                    alone => counted(alone as u64, "size"),
                };
                Self {
                    title: &row.title,
                    size,
                    per_step_ns: row.per_step_ns,
                    ..Self::plain(row.section, &row.name, row.kind.name(), &row.times)
                }
            }
        }
    }

    pub fn of_size(row: &'a WorkRow, own: &'a SizeRow) -> Self {
        let bound_bytes = own.bound.as_ref().and_then(|bound| bound.set.bytes);
        let mut size = size_cell(own.parsed_size, own.together, bound_bytes);
        if let (Some(Size::Bytes(amount)), Some(nanos @ 1..)) = (own.parsed_size, own.times.median_ns) {
            size += &format!(" at {}/s", bytes(amount as f64 * 1e9 / nanos as f64));
        }
        Self {
            title: &row.title,
            size,
            per_step_ns: own.per_step_ns,
            ..Self::plain(row.section, &row.name, row.kind.name(), &own.times)
        }
    }

    /// The busy time that is in no other line. `None` if there is none.
    pub fn of_rest(balance: &'a Balance) -> Option<Self> {
        (balance.rest.total_ns > Some(0)).then(|| Self::plain(Section::Passes, balance.rest_name(), "-", &balance.rest))
    }

    pub fn of_name(row: &'a NameRow) -> Self {
        Self::plain(row.section, row.path.as_ref().unwrap_or(&row.name), row.kind, &row.times)
    }

    pub fn of_host_calls(row: &'a HostRow) -> Self {
        Self::plain(Section::Cpu, row.work, "cpu", &row.times)
    }

    fn plain(section: Section, name: &'a str, kind: &'a str, times: &'a Times) -> Self {
        Self { section, name, title: name, kind, size: "-".into(), times, per_step_ns: None }
    }

    /// What a column of numbers is sorted by.
    pub fn number(&self, column: Column) -> Option<f64> {
        let whole = match column {
            Column::Share => return self.times.shown_share(),
            Column::Count => Some(self.times.count).filter(|_| self.times.span_count() > 0),
            Column::Median => self.times.median_ns,
            Column::P95 => self.times.p95_ns,
            Column::Max => self.times.max_ns,
            Column::Total => self.times.total_ns,
            Column::Own => self.times.own_ns,
            Column::PerStep => self.per_step_ns.filter(|nanos| *nanos > 0),
            Column::Name | Column::Kind | Column::Size => None,
        };
        whole.map(|whole| whole as f64)
    }

    pub fn cell(&self, column: Column) -> String {
        match column {
            Column::Name => self.title.into(),
            Column::Kind => self.kind.into(),
            Column::Size => self.size.clone(),
            Column::Count if self.times.span_count() == 0 => "-".into(),
            Column::Count if self.times.unmeasured.is_empty() => count(self.times.count),
            Column::Count => format!("{} of {}", count(self.times.count), count(self.times.span_count())),
            Column::Share => self.number(column).map_or("-".into(), percent),
            _ => self.number(column).map_or("-".into(), time),
        }
    }

    pub fn cells(&self, columns: &[Column]) -> Vec<String> {
        columns.iter().map(|column| self.cell(*column)).collect()
    }
}
