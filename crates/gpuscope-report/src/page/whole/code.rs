//! The code behind the whole page's time: its stacks, and its shaders.

use serde_json::{Value, json};

use crate::page::frame::Frame;
use crate::page::names::{Names, RowName};
use crate::show::{Listing, describe_code};
use crate::summary::Summary;
use crate::tables::own_time_by_stack;

/// The costliest are kept.
const MAX_PIPELINES: usize = 2000;

/// `None` without stacks.
pub(in crate::page) fn callers(frame: &Frame<'_>, summary: &Summary, names: &mut Names) -> Option<Value> {
    let (analysis, callers) = (frame.analysis, summary.callers.as_ref()?);
    let mut gpu_stacks = Vec::new();
    for ((stack, work), ns) in own_time_by_stack(frame.selection).into_iter().filter(|(_, ns)| *ns > 0) {
        let row = names.row(RowName::from(&analysis.works.all[work]));
        gpu_stacks.push(json!({ "stack": names.stack(&analysis.stacks, stack) as i64, "row": row, "ns": ns }));
    }
    let mut idle_stacks = Vec::new();
    for ((cause, stack), ns) in &callers.idle_code.times {
        idle_stacks.push(json!({ "stack": names.stack(&analysis.stacks, *stack) as i64, "cause": cause, "ns": ns }));
    }
    let rows = callers.gpu.iter().map(|row| {
        json!({
            "caller": row.code.caller,
            "count": row.count,
            "own_ns": row.own_ns,
            "share_of_busy": row.share_of_busy,
            "per_step_ns": row.per_step_ns,
        })
    });
    Some(
        json!({ "rows": Vec::from_iter(rows), "gpuStacks": gpu_stacks, "idleStacks": idle_stacks, "samples": callers.samples }),
    )
}

/// Those that some row ran. `None` without `--shaders`.
pub(in crate::page) fn pipelines(frame: &Frame<'_>, summary: &Summary) -> Option<Vec<Value>> {
    let listing = summary.has_shaders.then(|| Listing::with_summary(frame.selection, summary, &[]))?;
    let used = listing.pipelines.iter().filter(|pipeline| pipeline.time.is_some() || !pipeline.in_passes.is_empty());
    let described = used.take(MAX_PIPELINES).map(|pipeline| {
        let sources = pipeline.stages.iter().filter_map(|stage| stage.source_file.as_ref());
        json!({
            "title": pipeline.title,
            "work": pipeline.work,
            "inPasses": pipeline.in_passes,
            "names": Vec::from_iter(pipeline.entry_points.iter().chain(sources)),
            "blocks": describe_code(pipeline),
        })
    });
    Some(described.collect())
}
