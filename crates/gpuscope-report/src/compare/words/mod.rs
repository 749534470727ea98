//! A comparison as people read it: the overall change, then what explains it.

mod figures;
mod lead;
mod tables;
mod warnings;

use super::comparison::Comparison;
use super::statistics::Change;
use crate::document::Document;

/// How much of a comparison is shown.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shown {
    /// Every row, and not only the few that explain the change.
    pub all_rows: bool,
    /// What was compared, for a reader who did not run the command.
    pub sides: bool,
}

/// The parts of a description, for a page that sets its pictures between them.
#[derive(Default)]
pub(crate) struct Parts {
    pub answer: Document,
    pub leading_rows: Document,
    pub all_rows: Document,
    pub sides: Document,
}

/// A change of time that is worth drawing with its interval.
pub(crate) struct NamedChange {
    pub name: String,
    pub change: Change,
    /// Such as "+12.0% (+8.1% to +16.0%)".
    pub text: String,
}

impl NamedChange {
    fn new(name: String, change: Change) -> Self {
        Self { name, change, text: format!("{} ({})", figures::percent(&change), figures::interval(&change)) }
    }
}

impl Comparison {
    pub(crate) fn parts(&self) -> Parts {
        let mut parts = Parts::default();
        lead::add_answer(&mut parts.answer, self);
        tables::add_leading(&mut parts.leading_rows, self);
        tables::add_all(&mut parts.all_rows, self);
        lead::add_sides(&mut parts.sides, self);
        parts
    }

    /// The overall times, and then the work and the callers that explain them.
    pub(crate) fn leading_changes(&self) -> Vec<NamedChange> {
        let mut changes = Vec::new();
        let mut add = |name: &str, change: Change| changes.push(NamedChange::new(name.into(), change));
        if let Some(steps) = self.step_time {
            add("The median step", steps.median);
            add("The slow steps (p95)", steps.p95);
            add("The mean step", steps.mean);
        }
        if let Some(run) = self.run_time {
            add("The run", run);
        }
        add(&format!("GPU busy time in {}", figures::per_name(self.busy.per)), self.busy.change);
        for work in tables::leading_work(self).into_iter().filter(|work| work.is_measured) {
            add(&work.work, work.total.change);
        }
        for caller in tables::grown_callers(self) {
            add(&format!("{} of {}", tables::caller_time(caller), caller.caller), caller.total.change);
        }
        changes.retain(|named| named.change.base > 0.0 && named.change.new > 0.0);
        changes
    }

    pub fn describe(&self, shown: Shown) -> Document {
        let mut document = Document::default();
        lead::add_answer(&mut document, self);
        if shown.all_rows {
            tables::add_all(&mut document, self);
        } else {
            tables::add_leading(&mut document, self);
            document.line(tables::rest(self));
        }
        if shown.sides {
            lead::add_sides(&mut document, self);
        }
        document
    }
}
