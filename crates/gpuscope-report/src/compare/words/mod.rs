//! A comparison as people read it: the overall change, then what explains it.

mod figures;
mod lead;
mod tables;
mod warnings;

use super::comparison::Comparison;
use crate::document::Document;

/// How much of a comparison is shown.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shown {
    /// Every row, and not only the few that explain the change.
    pub all_rows: bool,
    /// What was compared, for a reader who did not run the command.
    pub sides: bool,
}

impl Comparison {
    pub fn describe(&self, shown: Shown) -> Document {
        let mut document = Document::default();
        lead::add_answer(&mut document, self);
        if shown.all_rows {
            tables::add_all(&mut document, self);
        } else {
            tables::add_leading(&mut document, self);
        }
        if shown.sides {
            lead::add_sides(&mut document, self);
        }
        document
    }
}
