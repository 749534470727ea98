//! Says why: what limits a program, what else takes its time, and which steps stuttered. Its findings are data;
//! `wording` makes sentences of them.

mod between;
mod evidence;
mod finding;
mod gpu_state;
mod hang;
mod hints;
mod idle_code;
mod kernels;
mod leaders;
mod limit;
mod pace;
mod pacing;
mod parts;
mod stutters;
mod subject;
mod threads;
mod verdict;

pub(crate) use self::evidence::{HostPart, LimitEvidence, RULES};
pub use self::finding::{CodeShare, Finding, HeldBy, IdleShare, Leader, Place, Role, Spill, ThreadState, VerticalSync};
pub use self::pace::{Pace, PaceSource};
use self::parts::Parts;
pub use self::stutters::{Growth, MAX_STUTTERS, Stutter};
use self::subject::Subject;
use self::verdict::Verdict;
use crate::analysis::{Cause, IdleCode};
use crate::selection::Selection;

pub struct Diagnosis {
    pub limit: Cause,
    /// In the order in which a report says them.
    pub findings: Vec<Finding>,
    pub pace: Option<Pace>,
    /// Worst first.
    pub stutters: Vec<Stutter>,
    /// The verdict is about the steady steps, and not about all the chosen time.
    pub is_about_steps: bool,
    /// In the time that the verdict is about.
    pub busy_share: f64,
    /// For each run, the index of the process that the verdict is about.
    pub subjects: Vec<usize>,
    /// In the time that the verdict is about. Empty without stacks.
    pub idle_code: IdleCode,
}

impl Diagnosis {
    pub fn of(selection: &Selection<'_>) -> Self {
        let subjects = Subject::of_each_run(selection);
        let (pace, verdict) = (Pace::of(&subjects), Verdict::of(selection, &subjects));
        let parts = subjects.first().filter(|_| !selection.limits_time()).and_then(Parts::of);

        let mut findings = Vec::from_iter(hang::hang(selection.analysis));
        if let Some(subject) = subjects.first().filter(|_| verdict.by_cause.total() > 0) {
            findings.extend(steps(subject, pace.as_ref(), parts.as_ref()));
            findings.extend(among_others(subject));
        }
        let idle_code = idle_code::of_subjects(&subjects);
        for finding in verdict.findings {
            let code = idle_code::finding_after(&finding, &selection.analysis.stacks, &idle_code);
            findings.extend([finding].into_iter().chain(code));
        }
        if let Some(parts) = &parts {
            findings.extend(parts.others().into_iter().filter(|_| verdict.is_about_steps).chain(parts.start_up()));
        }
        findings.extend(hints::first_uses(&subjects, &verdict.by_cause));
        let gpu_matters = findings.iter().any(|finding| matches!(finding, Finding::LeadingWork { .. }));
        findings.extend(subjects.first().into_iter().flat_map(|subject| between::findings(subject, gpu_matters)));
        if let Some(subject) = subjects.first() {
            if gpu_matters {
                findings.extend(kernels::findings(subject));
            }
            findings.extend(gpu_state::findings(subject));
        }
        if findings.iter().any(|finding| matches!(finding, Finding::LimitedByRecording { .. })) {
            findings.retain(|finding| !matches!(finding, Finding::ProfilerCommands { .. }));
        }
        findings.extend(hints::background_compilation(&subjects, &verdict.by_cause));
        findings.sort_by_key(Finding::role);
        Self {
            limit: verdict.limit,
            findings,
            pace,
            stutters: stutters::stutters(&subjects),
            busy_share: verdict.by_cause.share(Cause::Gpu),
            is_about_steps: verdict.is_about_steps,
            subjects: subjects.iter().map(|subject| subject.index).collect(),
            idle_code,
        }
    }

    /// The limit of each run that has placed work, by the index of the process that it is about.
    pub fn limits(selection: &Selection<'_>) -> Vec<(usize, Cause)> {
        let subjects = Subject::of_each_run(selection);
        subjects.chunks(1).map(|one| (one[0].index, Verdict::of(selection, one).limit)).collect()
    }
}

fn steps(subject: &Subject<'_>, pace: Option<&Pace>, parts: Option<&Parts<'_>>) -> Option<Finding> {
    let Some(pace) = pace else { return subject.activity.steps.all.is_empty().then_some(Finding::NoSteps) };
    let (count, median_ns, share_of_run) = (pace.count, pace.median_ns?, parts.and_then(Parts::share_of_steps));
    if let Some(share_of_run) = share_of_run.filter(|_| !subject.is_about_steps) {
        return Some(Finding::MinorSteps { count, median_ns, share_of_run });
    }
    Some(Finding::Steps {
        count,
        is_inferred: pace.source == PaceSource::Inferred,
        per_second: pace.per_second?,
        median_ns,
        p99_ns: pace.p99_ns?,
        one_percent_low_per_second: pace.one_percent_low_per_second?,
        gpu_busy_median_ns: pace.gpu_busy_median_ns?,
        share_of_run,
    })
}

/// Says which process and which window are meant, where there are several.
fn among_others(subject: &Subject<'_>) -> Vec<Finding> {
    let (analysis, process, steps) = (subject.analysis, subject.process, &subject.activity.steps);
    let all = analysis.capture.processes().iter().zip(&analysis.processes);
    let with_work = all.filter(|(other, activity)| other.run == process.run && activity.timeline.extent().is_some());
    let others = with_work.count() - 1;
    let mut findings = Vec::new();
    if others > 0 {
        findings.push(Finding::MainProcess { program: process.program.clone(), id: process.id, others });
    }
    let has_frames = steps.source == crate::analysis::steps::Source::Frames;
    if let Some(window) = steps.window.filter(|window| has_frames && window.others > 0) {
        findings.push(Finding::MainWindow { width: window.width, height: window.height, others: window.others });
    }
    findings
}
