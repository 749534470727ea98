//! The rows of the table: a summary's, filtered and sorted.

use std::cmp::Ordering;

use gpuscope::Size;
use gpuscope_report::summary::{Section, SizeRow, Summary, Times, WorkRow};
use gpuscope_report::units::{bytes, count, counted, percent, time};

/// What a row stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum By {
    #[default]
    Work,
    Size,
    Path,
}

impl By {
    pub fn next(self) -> Self {
        match self {
            Self::Work => Self::Size,
            Self::Size => Self::Path,
            Self::Path => Self::Work,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Column {
    Name,
    Kind,
    Size,
    Count,
    Median,
    P95,
    Total,
    #[default]
    Share,
    PerStep,
}

impl Column {
    pub const ALL: [Self; 9] = {
        use Column::*;
        [Name, Kind, Size, Count, Median, P95, Total, Share, PerStep]
    };

    pub fn is_text(self) -> bool {
        matches!(self, Self::Name | Self::Kind | Self::Size)
    }

    pub fn is_in(self, by: By) -> bool {
        by != By::Path || !matches!(self, Self::Size | Self::PerStep)
    }

    pub fn title(self, by: By, step_noun: &str) -> String {
        match self {
            Self::Name if by == By::Path => "path",
            Self::Name => "work",
            Self::Kind => "kind",
            Self::Size => "size",
            Self::Count => "count",
            Self::Median => "median",
            Self::P95 => "p95",
            Self::Total => "total",
            Self::Share => "share",
            Self::PerStep => return format!("a {step_noun}"),
        }
        .into()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Order {
    pub by: By,
    pub column: Column,
    pub is_reversed: bool,
    pub filter: String,
}

impl Order {
    /// Unless reversed, text rises and numbers fall.
    pub fn is_rising(&self) -> bool {
        self.column.is_text() != self.is_reversed
    }
}

pub struct Row<'a> {
    /// Shares are of a section's total, so sections are never mixed.
    pub section: Section,
    name: &'a str,
    kind: &'a str,
    size: String,
    times: &'a Times,
    per_step_ns: Option<u64>,
}

impl Row<'_> {
    fn number(&self, column: Column) -> Option<f64> {
        let whole = match column {
            Column::Share => return self.times.share,
            Column::Count => Some(self.times.count),
            Column::Median => self.times.median_ns,
            Column::P95 => self.times.p95_ns,
            Column::Total => self.times.total_ns,
            Column::PerStep => self.per_step_ns.filter(|nanos| *nanos > 0),
            Column::Name | Column::Kind | Column::Size => None,
        };
        whole.map(|whole| whole as f64)
    }

    pub fn cell(&self, column: Column) -> String {
        match column {
            Column::Name => self.name.into(),
            Column::Kind => self.kind.into(),
            Column::Size => self.size.clone(),
            Column::Count if self.times.unmeasured.is_empty() => count(self.times.count),
            Column::Count => format!("{} of {}", count(self.times.count), count(self.times.span_count())),
            Column::Share => self.number(column).map_or("-".into(), percent),
            _ => self.number(column).map_or("-".into(), time),
        }
    }

    /// An unknown value comes last either way.
    fn compare(&self, other: &Self, order: &Order) -> Ordering {
        let rising = match (order.column, self.number(order.column), other.number(order.column)) {
            (Column::Name, ..) => self.name.cmp(other.name),
            (Column::Kind, ..) => self.kind.cmp(other.kind),
            (Column::Size, ..) => self.size.cmp(&other.size),
            (_, Some(own), Some(theirs)) => own.total_cmp(&theirs),
            (_, own, theirs) => return own.is_none().cmp(&theirs.is_none()),
        };
        if order.is_rising() { rising } else { rising.reverse() }
    }
}

fn size_text(row: &SizeRow) -> String {
    match row.parsed_size {
        Some(Size::Bytes(amount)) => bytes(amount as f64),
        _ => row.size.clone().unwrap_or("-".into()),
    }
}

fn work_row(work: &WorkRow) -> Row<'_> {
    let size = match &work.sizes[..] {
        [only] => size_text(only),
        several => counted(several.len() as u64, "size"),
    };
    let WorkRow { section, kind, per_step_ns, .. } = *work;
    Row { section, name: &work.work, kind, size, times: &work.times, per_step_ns }
}

fn size_rows(work: &WorkRow) -> impl Iterator<Item = Row<'_>> {
    work.sizes.iter().map(|size| Row {
        size: size_text(size),
        times: &size.times,
        per_step_ns: size.per_step_ns,
        ..work_row(work)
    })
}

fn path_row(row: &gpuscope_report::summary::Row) -> Row<'_> {
    let name = row.path.as_ref().unwrap_or(&row.name);
    Row { section: row.section, name, kind: row.kind, size: "-".into(), times: &row.times, per_step_ns: None }
}

pub fn rows<'a>(summary: &'a Summary, order: &Order) -> Vec<Row<'a>> {
    let mut rows: Vec<Row<'_>> = match order.by {
        By::Work => summary.work.iter().map(work_row).collect(),
        By::Size => summary.work.iter().flat_map(size_rows).collect(),
        By::Path => summary.rows.iter().map(path_row).collect(),
    };
    // With `--detail buffers`, or only scopes, these are all that was timed.
    if order.by != By::Path && summary.work.iter().all(|row| row.times.count == 0) {
        let holders = [Section::Scopes, Section::CommandBuffers];
        rows.extend(summary.rows.iter().filter(|row| holders.contains(&row.section)).map(path_row));
    }
    // While a program loads, or waits for long work, its calls say what it is doing.
    if rows.is_empty() {
        rows.extend(summary.rows.iter().map(path_row));
    }
    let wanted = order.filter.to_lowercase();
    rows.retain(|row| [row.name, row.kind, &row.size].iter().any(|text| text.to_lowercase().contains(&wanted)));
    rows.sort_by(|a, b| a.section.cmp(&b.section).then_with(|| a.compare(b, order)));
    rows
}
