//! Time for each work, whatever labels surround it, and for each of its sizes.

use std::cmp::Reverse;
use std::num::NonZeroU32;

use gpuscope::backend::{Label, Labels};
use gpuscope::{Kind, Size};
use serde::Serialize;

use super::bound::BoundFacts;
use super::launchers::{LauncherFinder, Launchers};
use super::rows::Grouping;
use super::tally::{Group, Tallies, Times};
use crate::analysis::{Analysis, Section, Work, parts_of};
use crate::units::by_name;

/// For each size of a work, this many different passes are listed.
const LISTED_PASSES: usize = 3;

#[derive(Debug, Serialize)]
pub struct WorkRow {
    #[serde(serialize_with = "by_name")]
    pub kind: Kind,
    /// For a pass with several pipelines, its label or its formats; else the same as `work`.
    pub name: String,
    /// The name, after a label or an entry point if it is a hash.
    pub title: String,
    /// The value of the column `work` that has most of its time. A span that does not say goes by its name.
    pub work: String,
    /// `share` is of the summed time of its section.
    #[serde(flatten)]
    pub times: Times,
    /// Its mean own time in a steady step of the processes that run it, if all of it there was measured.
    pub per_step_ns: Option<u64>,
    /// The works in it, if it is a group of several.
    pub members: Vec<String>,
    /// The share of the busy time in groups that hold this work beside others. This row has none of that time.
    pub share_in_groups: Option<f64>,
    /// Only with stacks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Launchers>,
    /// Largest total first.
    pub sizes: Vec<SizeRow>,
    #[serde(skip)]
    pub section: Section,
    /// Only when rows are grouped by path, as for the page.
    #[serde(skip)]
    pub histogram: Vec<u64>,
}

#[derive(Debug, Serialize)]
pub struct SizeRow {
    pub size: Option<String>,
    /// Each span is a group of this many commands.
    pub together: Option<NonZeroU32>,
    #[serde(flatten)]
    pub times: Times,
    pub per_step_ns: Option<u64>,
    /// Passes of one work and size can still differ. These are the leading ones, if they say what they held.
    pub passes: Vec<PassFacts>,
    /// Only with shaders. Dispatches of one grid that bind other sizes have a row of their own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<BoundFacts>,
    #[serde(skip)]
    pub parsed_size: Option<Size>,
}

/// Passes with the same path and formats.
#[derive(Debug, Serialize)]
pub struct PassFacts {
    /// Of the time of their size.
    pub share: Option<f64>,
    pub formats: Option<String>,
    /// Draws or dispatches in one pass.
    pub min_commands: u32,
    pub max_commands: u32,
    /// The first few of the passes that have most of the time, if they used several.
    pub pipelines: Vec<String>,
    /// The path that it ran under.
    pub path: String,
    /// The path is the program's, and not made up from the pipelines.
    #[serde(skip)]
    pub has_own_label: bool,
    /// It used more pipelines than are listed.
    #[serde(skip)]
    pub has_more_pipelines: bool,
}

/// By section, and within each by falling share.
pub(crate) fn work_rows(tallies: &Tallies<'_>, grouping: Grouping) -> Vec<WorkRow> {
    let analysis = tallies.selection.analysis;
    let finder = (!analysis.stacks.is_empty()).then(|| LauncherFinder::new(analysis));
    let (mut rows, copy_rate) = (Vec::new(), analysis.copy_rate());
    for (work, group) in tallies.grouped(|member| Some(&analysis.works.all[member.work?])) {
        let steps = tallies.steady_steps_of(&group);
        let stacks = || Vec::from_iter(group.weights().map(|(member, weight)| (member.shape.stack, weight)));
        let from = finder.as_ref().map(|finder| finder.of(&stacks()));
        let histogram = if grouping == Grouping::Path { group.histogram() } else { Vec::new() };
        rows.push(WorkRow { histogram, from, ..work_row(work, &group, steps, analysis, copy_rate) });
    }
    rows.sort_by_key(|row| (row.section, Reverse(row.times.steady_own_ns())));
    for section in rows.chunk_by_mut(|a, b| a.section == b.section) {
        let whole = section.iter().filter_map(|row| row.times.steady_total_ns()).map(|nanos| nanos as f64).sum();
        for row in section {
            row.times.set_share_of(whole);
            for size in &mut row.sizes {
                size.times.set_share_of(whole);
            }
        }
    }
    rows
}

fn work_row(
    work: &Work,
    group: &Group<'_>,
    steady_steps: Option<u64>,
    analysis: &Analysis<'_>,
    copy_rate: Option<f64>,
) -> WorkRow {
    let labels = analysis.labels();
    let per_step_ns = |group: &Group<'_>| Some(group.steady_ns()? / steady_steps?);
    let mut sizes = Vec::new();
    for ((size, together, bound), own) in
        group.split(|member| Some((member.shape.size, member.shape.together, member.shape.bound)))
    {
        let times = own.times();
        sizes.push(SizeRow {
            bound: bound.map(|id| BoundFacts::new(analysis.bound.get(id), times.median_ns, copy_rate)),
            size: size.map(|size| size.to_string()),
            together,
            times,
            per_step_ns: per_step_ns(&own),
            passes: leading_passes(&own, labels),
            parsed_size: size,
        });
    }
    sizes.sort_by_key(|size| Reverse(size.times.steady_own_ns()));
    // Only spans of one size can show that a first use was slow.
    let first_use_extra_ns = sizes.iter().filter_map(|size| size.times.first_use_extra_ns).reduce(u64::saturating_add);
    let first_use_own_ns = sizes.iter().map(|size| size.times.first_use_own_ns).fold(0, u64::saturating_add);
    let times = match &sizes[..] {
        [only] => only.times.clone(),
        _ => Times { first_use_extra_ns, first_use_own_ns, ..group.times() },
    };
    let by_column = group.split(|member| Some(member.shape.work_name(labels)));
    WorkRow {
        kind: work.kind,
        name: work.name.clone(),
        title: work.title.clone(),
        work: by_column.iter().max_by_key(|(_, own)| own.total_ns()).map_or("", |(name, _)| name).into(),
        times,
        per_step_ns: per_step_ns(group),
        members: parts_of(labels, group.members[0].shape.members).into_iter().map(String::from).collect(),
        share_in_groups: None,
        from: None,
        sizes,
        section: Section::of(work.kind),
        histogram: Vec::new(),
    }
}

fn leading_passes(group: &Group<'_>, labels: &Labels) -> Vec<PassFacts> {
    let by_identity = group.split(|member| {
        let pass = member.shape.pass.filter(|_| member.shape.section() == Section::Passes)?;
        // The pipelines of one pass change from frame to frame, and with them any name that is made from them.
        let label = member.shape.label;
        let is_made_up = member.shape.has_several_pipelines() && !member.shape.has_own_label(labels);
        Some((if is_made_up { labels.parent(label) } else { label }, pass.formats))
    });
    let mut passes: Vec<Group<'_>> = by_identity.into_values().collect();
    passes.sort_by_key(|own| Reverse(own.total_ns()));
    passes.iter().take(LISTED_PASSES).filter_map(|own| pass_facts(own, group.total_ns(), labels)).collect()
}

fn pass_facts(own: &Group<'_>, whole_ns: u64, labels: &Labels) -> Option<PassFacts> {
    let shape = own.members.iter().max_by_key(|member| member.tally.total_ns)?.shape;
    let (pass, commands) = (shape.pass?, own.members.iter().map(|member| member.shape.commands()));
    let pipelines = parts_of(labels, pass.pipelines);
    Some(PassFacts {
        share: (whole_ns > 0).then(|| own.total_ns() as f64 / whole_ns as f64),
        formats: (pass.formats != Label::ROOT).then(|| labels.name(pass.formats).into()),
        min_commands: commands.clone().min()?,
        max_commands: commands.max()?,
        has_more_pipelines: pass.pipeline_count as usize > pipelines.len(),
        pipelines: pipelines.into_iter().map(String::from).collect(),
        path: labels.path(shape.label).into(),
        has_own_label: shape.has_own_label(labels) || labels.parent(shape.label) != Label::ROOT,
    })
}
