//! The work with the most time.

use super::finding::{Finding, Leader};
use super::subject::Subject;
use crate::analysis::{Analysis, Section, Submission};
use crate::selection::Selection;
use crate::tables::{Grouping, Tallies, work_rows};

/// The summed time of each work in some submissions.
pub(super) struct WorkTimes<'a> {
    analysis: &'a Analysis<'a>,
    by_work: Vec<u64>,
}

impl<'a> WorkTimes<'a> {
    pub fn of<'s>(analysis: &'a Analysis<'a>, submissions: impl Iterator<Item = &'s Submission>) -> Self {
        let mut by_work = vec![0u64; analysis.works.all.len()];
        for span in submissions.flat_map(|submission| analysis.spans.of_submission(submission)) {
            if let (Some(work), Some(duration_ns)) = (analysis.work_of(&span), span.duration_ns()) {
                by_work[work] = by_work[work].saturating_add(duration_ns);
            }
        }
        Self { analysis, by_work }
    }

    pub fn leader(&self, section: Section) -> Option<Leader> {
        let all = self.analysis.works.all.iter().zip(self.by_work.iter().copied());
        leader(all.filter(|(work, _)| Section::of(work.kind) == section).map(|(work, nanos)| (nanos, &work.name[..])))
    }
}

fn leader<'a>(all: impl Iterator<Item = (u64, &'a str)> + Clone) -> Option<Leader> {
    let (nanos, name) = all.clone().max().filter(|(nanos, _)| *nanos > 0)?;
    Some(Leader {
        work: name.into(),
        share: nanos as f64 / all.map(|(nanos, _)| u128::from(nanos)).sum::<u128>() as f64,
    })
}

/// Of a steady step, or else as the table of all the chosen time has it. Names choose rows, and change no verdict.
pub(super) fn leading_work(selection: &Selection<'_>, subjects: &[Subject<'_>], in_steps: bool) -> Finding {
    let sections = [Section::Passes, Section::Draws];
    let [work, draw] = if in_steps {
        let steady =
            subjects.iter().flat_map(|subject| subject.steady.iter().flat_map(|step| subject.submissions_of(step)));
        let times = WorkTimes::of(selection.analysis, steady);
        sections.map(|section| times.leader(section))
    } else {
        let rows = work_rows(&Tallies::of(&selection.with_all_names()), Grouping::Name);
        sections.map(|section| {
            let own = rows.iter().filter(|row| row.section == section);
            leader(own.map(|row| (row.times.steady_total_ns().unwrap_or(0), &row.name[..])))
        })
    };
    match (work, draw) {
        (Some(work), draw) => Finding::LeadingWork { work, in_steps, draw },
        (None, Some(work)) => Finding::LeadingWork { work, in_steps, draw: None },
        (None, None) => Finding::NoTimedWork,
    }
}
