//! Chooses a part of an analysis by name, time and step. A choice changes no fact.

use std::ops::Range;

use gpuscope::backend::Value;
use gpuscope::{Error, Span};

use crate::analysis::shaders::BoundSet;
use crate::analysis::steps::Step;
use crate::analysis::{Analysis, Batch, KeptSpan, Submission};
use crate::intervals::Union;

/// What the user asked to see.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// A span's path or work must hold one of these, ignoring case.
    pub names: Vec<String>,
    /// A span must start in this range, in nanoseconds from the capture's first event.
    pub from_ns: Option<u64>,
    pub to_ns: Option<u64>,
    /// A span must belong to one of these steps.
    pub steps: Option<Range<u64>>,
}

/// The part of one capture that passes a filter.
#[derive(Clone)]
pub struct Selection<'a> {
    pub analysis: &'a Analysis<'a>,
    /// By shape. `None` if every name is chosen.
    has_name: Option<Vec<bool>>,
    times: Option<Range<u64>>,
    step_numbers: Option<Range<u64>>,
    progress: &'a dyn Fn(u64),
}

impl<'a> Selection<'a> {
    /// Every span.
    pub fn all(analysis: &'a Analysis<'a>) -> Self {
        Self::new(analysis, &Filter::default())
    }

    pub fn new(analysis: &'a Analysis<'a>, filter: &Filter) -> Self {
        let at = |offset: u64| analysis.first_event.saturating_add(offset);
        let limits_time = filter.from_ns.or(filter.to_ns).is_some();
        Self {
            analysis,
            has_name: (!filter.names.is_empty()).then(|| shapes_named(analysis, &filter.names)),
            times: limits_time.then(|| filter.from_ns.map_or(0, at)..filter.to_ns.map_or(u64::MAX, at)),
            step_numbers: filter.steps.clone(),
            progress: &|_| (),
        }
    }

    /// `progress` is told now and then how many spans an export has read.
    pub fn with_progress(self, progress: &'a dyn Fn(u64)) -> Self {
        Self { progress, ..self }
    }

    /// The same time, with work of every name.
    pub(crate) fn with_all_names(&self) -> Self {
        Self { has_name: None, ..self.clone() }
    }

    pub(crate) fn limits_names(&self) -> bool {
        self.has_name.is_some()
    }

    /// Whether the capture has spans, and the filter lets none through.
    pub fn matches_nothing(&self) -> bool {
        let spans = &self.analysis.spans;
        let has_chosen = |batch| spans.of(batch).any(|span| self.includes(batch, &span));
        !spans.batches.is_empty() && !spans.batches.iter().any(has_chosen)
    }

    pub(crate) fn limits_time(&self) -> bool {
        self.times.is_some() || self.step_numbers.is_some()
    }

    /// What `--from` and `--to` chose.
    pub(crate) fn times(&self) -> Range<u64> {
        self.times.clone().unwrap_or(0..u64::MAX)
    }

    #[inline]
    pub(crate) fn includes_time(&self, nanos: u64) -> bool {
        self.times.as_ref().is_none_or(|times| times.contains(&nanos))
    }

    #[inline]
    pub(crate) fn includes_number(&self, step: u64) -> bool {
        self.step_numbers.as_ref().is_none_or(|numbers| numbers.contains(&step))
    }

    /// Whether all of a step is chosen.
    #[inline]
    pub(crate) fn includes_step(&self, step: &Step) -> bool {
        let holds = |times: &Range<u64>| times.start <= step.on_gpu.start && step.on_gpu.end <= times.end;
        self.times.as_ref().is_none_or(holds) && self.includes_number(step.number)
    }

    /// A process's chosen steps.
    pub(crate) fn steps_of(&self, process: usize) -> impl Iterator<Item = &'a Step> {
        self.analysis.processes[process].steps.all.iter().filter(|step| self.includes_step(step))
    }

    /// The chosen time of a process's GPUs, in order and apart. It has the idle time at its edges.
    pub(crate) fn times_of(&self, process: usize) -> Vec<Range<u64>> {
        let times = self.times();
        if self.step_numbers.is_none() {
            return vec![times];
        }
        let steps = self.analysis.processes[process].steps.all.iter().filter(|step| self.includes_number(step.number));
        let parts = steps.map(|step| step.on_gpu.start.max(times.start)..step.on_gpu.end.min(times.end));
        Union::from_iter(parts.filter(|part| !part.is_empty())).into_parts()
    }

    /// Whether some of a submission ran in the chosen time, whatever its names.
    pub(crate) fn includes_submission(&self, submission: &Submission) -> bool {
        let batch = &self.analysis.spans.batches[submission.batch];
        self.analysis.spans.of(batch).any(|span| self.is_in_time(batch, &span))
    }

    #[inline]
    pub(crate) fn is_in_time(&self, batch: &Batch, span: &KeptSpan<'_>) -> bool {
        let is_in_steps = || self.analysis.step_of(batch, span).is_some_and(|step| self.includes_number(step.number));
        self.includes_time(span.moment) && (self.step_numbers.is_none() || is_in_steps())
    }

    #[inline]
    pub(crate) fn includes(&self, batch: &Batch, span: &KeptSpan<'_>) -> bool {
        self.has_name.as_ref().is_none_or(|has_name| has_name[span.shape_number]) && self.is_in_time(batch, span)
    }

    /// Visits the chosen spans in the order of the capture.
    #[inline]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(&Batch, &KeptSpan<'a>)) {
        let spans = &self.analysis.spans;
        for batch in &spans.batches {
            for span in spans.of(batch) {
                if self.includes(batch, &span) {
                    visit(batch, &span);
                }
            }
        }
    }

    /// Decodes the capture again, for an output that needs more of each span than the analysis keeps.
    pub(crate) fn stream<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&Streamed<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let spans = &self.analysis.spans;
        let mut all = spans.batches.iter().flat_map(|batch| spans.of(batch).map(move |kept| (batch, kept)));
        self.analysis.capture.try_for_each_span(|span| {
            let Some((batch, kept)) = all.next() else { return Ok(()) };
            if kept.index.is_multiple_of(1 << 16) {
                (self.progress)(kept.index as u64);
            }
            if self.includes(batch, &kept) {
                visit(&Streamed { span, kept, batch, analysis: self.analysis })
            } else {
                Ok(())
            }
        })
    }
}

/// A span from the file, with what the analysis knows of it.
pub(crate) struct Streamed<'a> {
    pub span: &'a Span<'a>,
    pub kept: KeptSpan<'a>,
    batch: &'a Batch,
    analysis: &'a Analysis<'a>,
}

impl<'a> Streamed<'a> {
    pub fn step(&self) -> Option<u64> {
        self.analysis.step_of(self.batch, &self.kept).map(|step| step.number)
    }

    /// The name of its row in a table of work.
    pub fn row_name(&self) -> Option<&'a str> {
        Some(&self.analysis.works.all[self.analysis.work_of(&self.kept)?].name)
    }

    /// Its name on a timeline. A pass with several pipelines has that of its row.
    pub fn title(&self) -> &'a str {
        self.row_name().filter(|_| self.kept.shape.has_several_pipelines()).unwrap_or(self.span.name())
    }

    /// The released column: the draws or dispatches in a pass, the members of a group, or the polls that a wait stands for.
    pub fn commands(&self) -> Option<u64> {
        let commands = self.span.host_call().map_or(self.kept.shape.commands(), |call| call.polls);
        (commands > 0).then_some(commands.into())
    }

    /// How many polls a host call's span stands for, if several.
    pub fn merged_polls(&self) -> Option<u64> {
        self.span.host_call().map(|call| call.polls.into()).filter(|polls| *polls > 1)
    }

    /// The column: the innermost frame of the program's own code.
    pub fn caller(&self) -> Option<String> {
        self.analysis.stacks.caller_name(self.kept.shape.stack)
    }

    pub fn bound(&self) -> Option<&'a BoundSet> {
        Some(self.analysis.bound.get(self.kept.shape.bound?))
    }

    /// The values of its device's own counters, by name.
    pub fn own_counters(&self) -> impl Iterator<Item = (&'a str, Value)> {
        let counters = &self.analysis.counters;
        counters.own_values_of(self.span).map(|(id, value)| (&counters.all[id].name[..], value))
    }

    pub fn formats(&self) -> &'a str {
        self.analysis.labels().name(self.kept.shape.pass.unwrap_or_default().formats)
    }

    /// What a compilation made.
    pub fn compiled_pipeline(&self) -> Option<&'a str> {
        Some(self.analysis.labels().name(self.kept.shape.call?.pipeline)).filter(|name| !name.is_empty())
    }

    /// The released column: the first pipelines of a pass that used several, or what a compilation made.
    pub fn pipelines(&self) -> String {
        let shape = self.kept.shape;
        let listed = shape.call.map_or(shape.pass.unwrap_or_default().pipelines, |call| call.pipeline);
        crate::analysis::parts_of(self.analysis.labels(), listed).join(" + ")
    }
}

fn shapes_named(analysis: &Analysis<'_>, names: &[String]) -> Vec<bool> {
    let names: Vec<String> = names.iter().map(|name| name.to_lowercase()).collect();
    let is_wanted = |text: &str| {
        let text = text.to_lowercase();
        names.iter().any(|name| text.contains(name))
    };
    let mut has_name = Vec::new();
    for (shape, work) in analysis.spans.shapes().iter().zip(&analysis.works.of_shape) {
        let in_labels = [shape.label, shape.work].iter().any(|label| is_wanted(analysis.labels().path(*label)));
        has_name.push(in_labels || work.is_some_and(|work| is_wanted(&analysis.works.all[work].title)));
    }
    has_name
}
