//! The work with the most time.

use super::finding::{Finding, Leader};
use super::subject::Subject;
use crate::analysis::{Analysis, Cause, Section, Submission};
use crate::selection::Selection;
use crate::tables::{Balance, Grouping, Launchers, Tallies, devices, work_rows};

/// The own time of each work in some submissions.
pub(super) struct WorkTimes<'a> {
    analysis: &'a Analysis<'a>,
    by_work: Vec<u64>,
}

impl<'a> WorkTimes<'a> {
    pub fn of<'s>(analysis: &'a Analysis<'a>, submissions: impl Iterator<Item = &'s Submission>) -> Self {
        let mut by_work = vec![0u64; analysis.works.all.len()];
        for span in submissions.flat_map(|submission| analysis.spans.of_submission(submission)) {
            if let (Some(work), Some(own_ns)) = (analysis.work_of(&span), span.own_ns()) {
                by_work[work] = by_work[work].saturating_add(own_ns);
            }
        }
        Self { analysis, by_work }
    }

    /// Its share is of the section's time.
    pub fn leader(&self, section: Section) -> Option<Leader> {
        leader(self.of_section(section), None)
    }

    fn of_section(&self, section: Section) -> impl Iterator<Item = (u64, &str, &str)> + Clone {
        let all = self.analysis.works.all.iter().zip(self.by_work.iter().copied());
        all.filter(move |(work, _)| Section::of(work.kind) == section)
            .map(|(work, nanos)| (nanos, &work.name[..], &work.title[..]))
    }
}

/// Each has its time, name and title. The share is of `whole_ns`, or else of all of them.
fn leader<'a>(all: impl Iterator<Item = (u64, &'a str, &'a str)> + Clone, whole_ns: Option<u64>) -> Option<Leader> {
    let (nanos, name, title) = all.clone().max().filter(|(nanos, ..)| *nanos > 0)?;
    let whole_ns = whole_ns.unwrap_or_else(|| all.map(|(nanos, ..)| nanos).fold(0, u64::saturating_add));
    Some(Leader { work: name.into(), title: title.into(), share: nanos as f64 / whole_ns.max(nanos) as f64 })
}

/// Of a steady step, or else as the table of all the chosen time has it. Names choose rows, and change no verdict.
pub(super) fn leading_work(selection: &Selection<'_>, subjects: &[Subject<'_>], in_steps: bool) -> Finding {
    let busy_ns = subjects.iter().map(|subject| subject.by_cause.get(Cause::Gpu)).fold(0, u64::saturating_add);
    let (work, draw);
    if in_steps {
        let steady =
            subjects.iter().flat_map(|subject| subject.steady.iter().flat_map(|step| subject.submissions_of(step)));
        let times = WorkTimes::of(selection.analysis, steady);
        (work, draw) = (leader(times.of_section(Section::Passes), Some(busy_ns)), times.leader(Section::Draws));
    } else {
        let rows = work_rows(&Tallies::of(&selection.with_all_names()), Grouping::Name);
        let of = |section| {
            let own = rows.iter().filter(move |row| row.section == section);
            own.map(|row| (row.times.steady_own_ns().unwrap_or(0), &row.name[..], &row.title[..]))
        };
        let whole_ns = Balance::of(&rows, &devices(selection)).map(|balance| balance.whole_ns);
        (work, draw) = (leader(of(Section::Passes), whole_ns), leader(of(Section::Draws), None));
    }
    let (work, draw) = match (work, draw) {
        (Some(work), draw) => (work, draw),
        (None, Some(work)) => (work, None),
        (None, None) => return Finding::NoTimedWork,
    };
    let from = launchers(selection, &work.work);
    Finding::LeadingWork { work, in_steps, draw, from }
}

/// As its row has them.
fn launchers(selection: &Selection<'_>, work: &str) -> Option<Launchers> {
    if selection.analysis.stacks.is_empty() {
        return None;
    }
    let rows = work_rows(&Tallies::of(&selection.with_all_names()), Grouping::Name);
    rows.into_iter().find(|row| row.name == work)?.from
}
