//! The sentences about what a kernel binds, and about why it is slow.

use crate::analysis::shaders::Resource;
use crate::diagnosis::{Leader, Spill};
use crate::tables::BoundFacts;
use crate::units::{bytes, count, counted, mean, percent};

const LISTED_RESOURCES: usize = 6;
/// A table cuts a longer line.
const LONGEST_LINE: usize = 112;

pub fn resource(resource: &Resource) -> String {
    match (resource.extent, resource.bytes) {
        (Some([width, height, 1]), _) => format!("{width}x{height} image"),
        (Some([width, height, depth]), _) => format!("{width}x{height}x{depth} image"),
        (None, Some(amount)) => bytes(amount as f64),
        (None, None) => "a heap".into(),
    }
}

pub(super) fn bound_lines(bound: &BoundFacts) -> Vec<String> {
    let mut parts = Vec::from_iter(bound.set.resources.iter().filter(|it| !it.is_repeated).map(resource));
    if parts.len() > LISTED_RESOURCES {
        let more = parts.split_off(LISTED_RESOURCES - 1).len();
        parts.push(format!("{more} more"));
    }
    let list = format!("binds {}", parts.join(" + "));
    let Some(own) = bound.bytes_per_second else { return vec![list] };
    let copy = bound.copy_bytes_per_second.map_or(String::new(), |copy| format!("; a copy moves {}/s", bytes(copy)));
    let rate = format!("{}/s if it touches each byte once{copy}", bytes(own));
    if list.len() + rate.len() + 2 > LONGEST_LINE { vec![list + ":", rate] } else { vec![format!("{list}: {rate}")] }
}

pub(super) fn spills(work: &Leader, spills: &[Spill]) -> String {
    let figures = Vec::from_iter(spills.iter().map(|spill| format!("{} is {}", spill.statistic, mean(spill.value))));
    format!(
        "{}, {} of the busy time, spills registers to memory: by the driver, {}. Keep fewer values alive at once, or try a smaller workgroup.",
        work.title,
        percent(work.share),
        figures.join(", ")
    )
}

pub(super) fn small_grid(work: &Leader, workgroups: u64, compute_units: u32, share_of_all: f64) -> String {
    format!(
        "{} of the busy time is in dispatches with fewer workgroups than the GPU's {compute_units} compute units, which \
         leaves some of those empty. Most is {}, with {}. Split such work more finely, or let it overlap with other work.",
        percent(share_of_all),
        work.title,
        counted(workgroups, "workgroup")
    )
}

pub(super) fn tiny_copies(copies: u64, per: Option<&str>, mean_bytes: u64, share: f64) -> String {
    format!(
        "{} transfers{}, of {} on average, take {} of the busy time. Merge them into fewer and larger ones.",
        count(copies),
        per.map_or(String::new(), |noun| format!(" a {noun}")),
        bytes(mean_bytes as f64),
        percent(share)
    )
}
