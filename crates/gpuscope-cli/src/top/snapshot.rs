//! What `report` says of one window, without what holds only for a whole capture.

use std::ops::Range;

use anyhow::Result;
use gpuscope::backend::MarkKind;
use gpuscope::capture::{Capture, Process, Window};
use gpuscope_report::analysis::steps::{Source, Steps};
use gpuscope_report::diagnosis::{Finding, Role};
use gpuscope_report::naming_hint;
use gpuscope_report::summary::Summary;
use gpuscope_report::tables::Grouping;
use gpuscope_report::units::{counted, time};
use gpuscope_report::{Analysis, Selection};

use super::history::History;

pub struct Snapshot {
    pub summary: Summary,
    /// The programs, and the device that the verdict is about.
    pub subject: String,
    /// Which part of the capture the figures are of.
    pub extent: String,
    /// Seconds from the capture's first event to the window's end.
    pub position: Option<f64>,
    pub history: History,
    /// Every process that has recorded says that it now does not.
    pub ends_in_pause: bool,
    /// The last that some process said is that it has resumed.
    pub ends_resumed: bool,
    is_whole: bool,
    has_frame_numbers: bool,
}

impl Snapshot {
    /// Also adds the window's steps to `history`.
    pub fn of(window: &Window, history: &mut History) -> Result<Self> {
        let analysis = Analysis::of(&window.capture)?;
        let summary = Summary::of(&Selection::all(&analysis), Grouping::Path);
        let leaders: Vec<&Steps> =
            summary.diagnosis.subjects.iter().map(|process| &analysis.processes[*process].steps).collect();
        let steady = || leaders.iter().flat_map(|steps| &steps.all).filter(|step| step.is_steady);
        history.add(&steady().map(|step| step.times.clone()).collect::<Vec<_>>());

        // Other steps are numbered from the window's start, and so not as in a report.
        let has_frame_numbers = matches!(leaders[..], [only] if only.source == Source::Frames);
        let frames = steady().next().zip(steady().next_back()).filter(|_| has_frame_numbers);
        let frames = frames.map(|(first, last)| first.number..last.number.saturating_add(1));
        let seconds = |nanos: u64| Some(nanos.saturating_sub(window.origin_ns?) as f64 / 1e9);
        let seconds = window.times.as_ref().and_then(|times| Some(seconds(times.start)?..seconds(times.end)?));
        Ok(Self {
            subject: subject(&analysis, &summary),
            extent: extent(window, seconds.as_ref(), frames),
            position: seconds.map(|seconds| seconds.end),
            summary,
            history: history.clone(),
            ends_in_pause: ends_in_pause(&window.capture),
            ends_resumed: window
                .capture
                .processes()
                .iter()
                .any(|process| last_change(process) == Some(MarkKind::Resumed)),
            is_whole: window.is_whole,
            has_frame_numbers,
        })
    }

    pub fn step_noun(&self) -> &'static str {
        self.summary.step_noun()
    }

    pub fn has_gpu_spans(&self) -> bool {
        self.summary.has_gpu_work()
    }

    /// What a window lacks, the program may still have.
    pub fn verdict(&self) -> Vec<&str> {
        if !self.has_gpu_spans() {
            return vec!["No GPU work has finished in this window."];
        }
        let verdict = self.summary.diagnosis.findings.iter().filter(|said| said.finding.role() == Role::Verdict);
        let texts = verdict.map(|said| match said.finding {
            Finding::NoSteps => "No steps in this window: the work does not repeat, or needs a longer --window.",
            _ => &said.text,
        });
        texts.collect()
    }

    /// Losses, and what else bears on the figures.
    pub fn warnings(&self) -> &[String] {
        &self.summary.health.warnings
    }

    /// The most useful first.
    pub fn hints(&self) -> Vec<String> {
        let Summary { steps, diagnosis, work, .. } = &self.summary;
        let mut hints = Vec::new();
        let slow_firsts = work.iter().filter_map(|row| Some((row.times.first_use_extra_ns?, &row.name)));
        if let Some((extra_ns, name)) = slow_firsts.max() {
            let extra = time(extra_ns as f64);
            hints.push(format!("A slow first span is in total, not in share: {extra} more for {name}."));
        }
        if let Some(worst) = steps.as_ref().and_then(|steps| steps.stutters.first()) {
            let (detail, worst) = (&worst.detail, &worst.stutter);
            let place =
                if self.has_frame_numbers { format!(", in {} {}", self.step_noun(), worst.step) } else { "".into() };
            let (duration, usual) = (time(worst.duration_ns as f64), time(worst.usual_ns as f64));
            hints.push(format!("Worst stutter{place}: {duration} for the usual {usual}; {detail}."));
        }
        // A pipeline's first use in a later window is not its first.
        let is_first_use =
            |finding: &Finding| matches!(finding, Finding::FirstUses { .. } | Finding::FirstUsesInStartUp { .. });
        for said in diagnosis.findings.iter().filter(|said| said.finding.role() == Role::Hint) {
            if self.is_whole || !is_first_use(&said.finding) {
                hints.push(said.text.clone());
            }
        }
        hints.extend(naming_hint(&self.summary));
        hints
    }
}

fn last_change(process: &Process) -> Option<MarkKind> {
    process.marks.iter().map(|mark| mark.kind).rfind(|kind| matches!(kind, MarkKind::Paused | MarkKind::Resumed))
}

fn ends_in_pause(capture: &Capture) -> bool {
    let is_paused = |process: &Process| last_change(process) == Some(MarkKind::Paused);
    let mut recorded = capture.processes().iter().filter(|process| !process.is_launcher).peekable();
    recorded.peek().is_some() && recorded.all(is_paused)
}

fn subject(analysis: &Analysis<'_>, summary: &Summary) -> String {
    let mut programs: Vec<&str> = summary.processes.iter().map(|process| &process.program[..]).collect();
    programs.sort_unstable();
    programs.dedup();
    let used = || summary.devices.iter().filter(|device| device.spans > 0);
    let main = summary.diagnosis.subjects.first().and_then(|process| analysis.processes[*process].devices.first());
    let Some(main) = used().find(|device| main.is_none_or(|main| *main == device.index)) else {
        return programs.join(", ");
    };
    let others = used().count() as u64 - 1;
    let others = if others > 0 { format!(" and {}", counted(others, "other device")) } else { String::new() };
    format!("{} on {}{others}", programs.join(", "), main.name)
}

fn extent(window: &Window, seconds: Option<&Range<f64>>, frames: Option<Range<u64>>) -> String {
    let Some(times) = &window.times else {
        return format!("Nothing has been recorded {}.", if window.is_whole { "yet" } else { "lately" });
    };
    let length = time((times.end - times.start) as f64);
    let mut parts = vec![match seconds {
        Some(Range { end, .. }) if window.is_whole => format!("The whole capture ({end:.1} s)"),
        Some(Range { start, end }) => format!("The last {length} ({start:.1} s to {end:.1} s)"),
        None => format!("The last {length}"),
    }];
    parts.push(counted(window.capture.span_count(), "span"));
    parts.extend(frames.map(|frames| format!("frames {}..{}", frames.start, frames.end)));
    parts.join(", ")
}
