//! The rows of the table: a summary's, filtered and sorted.

use std::cmp::Ordering;

use gpuscope_report::analysis::Section;
use gpuscope_report::summary::Summary;
pub use gpuscope_report::tables::{Column, Line};

pub const COLUMNS: [Column; 9] = {
    use Column::*;
    [Name, Kind, Size, Count, Median, P95, Total, Share, PerStep]
};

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

    pub fn has(self, column: Column) -> bool {
        self != Self::Path || !matches!(column, Column::Size | Column::PerStep)
    }

    pub fn title(self, column: Column, step_noun: &str) -> String {
        column.title(if self == Self::Path { "path" } else { "work" }, step_noun)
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

    /// An unknown value comes last either way.
    fn compare(&self, first: &Line<'_>, second: &Line<'_>) -> Ordering {
        let rising = match (first.number(self.column), second.number(self.column)) {
            _ if self.column.is_text() => first.cell(self.column).cmp(&second.cell(self.column)),
            (Some(first), Some(second)) => first.total_cmp(&second),
            (first, second) => return first.is_none().cmp(&second.is_none()),
        };
        if self.is_rising() { rising } else { rising.reverse() }
    }
}

pub fn rows<'a>(summary: &'a Summary, order: &Order) -> Vec<Line<'a>> {
    let mut rows: Vec<Line<'_>> = match order.by {
        By::Work => summary.work.iter().map(Line::of_work).collect(),
        By::Size => summary.work.iter().flat_map(|row| row.sizes.iter().map(|size| Line::of_size(row, size))).collect(),
        By::Path => summary.rows.iter().map(Line::of_name).collect(),
    };
    if order.by != By::Path {
        rows.extend(summary.rest());
    }
    // With `--detail buffers`, or only scopes, these are all that was timed.
    if order.by != By::Path && summary.work.iter().all(|row| row.times.count == 0) {
        let holders = [Section::Scopes, Section::CommandBuffers];
        rows.extend(summary.rows.iter().filter(|row| holders.contains(&row.section)).map(Line::of_name));
    }
    // While a program loads, or waits for long work, its calls say what it is doing.
    if rows.is_empty() {
        rows.extend(summary.rows.iter().map(Line::of_name));
    }
    let wanted = order.filter.to_lowercase();
    rows.retain(|row| [row.title, row.kind, &row.size].iter().any(|text| text.to_lowercase().contains(&wanted)));
    rows.sort_by(|a, b| a.section.cmp(&b.section).then_with(|| order.compare(a, b)));
    rows
}
