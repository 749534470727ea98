//! Keeps of each dispatch's bindings those that its kernel uses. The rest are left over from earlier work.

use std::collections::BTreeSet;
use std::num::NonZeroU32;

use gpuscope::backend::{Bindings, BindingsId, Bound};
use gpuscope::capture::Capture;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::pipelines::Pipelines;
use super::reflection::{BindingKind, Reflection};

/// The number of a [`BoundSet`]. Equal ones share it, also across processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BoundId(NonZeroU32);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct BoundSet {
    /// Of all, with memory that is bound twice counted once. `None` if some size is not known, or the kernel can reach
    /// other memory by its address.
    pub bytes: Option<u64>,
    pub resources: Vec<Resource>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Resource {
    pub set: u32,
    pub binding: u32,
    pub name: Option<String>,
    /// `None` for a heap.
    pub bytes: Option<u64>,
    /// Of an image.
    pub extent: Option<[u32; 3]>,
    /// An earlier one is the same memory.
    pub is_repeated: bool,
}

#[derive(Default)]
pub struct BoundSets {
    all: Vec<BoundSet>,
    /// By process.
    ids: FxHashMap<(usize, BindingsId), BoundId>,
}

impl BoundSets {
    pub fn of(capture: &Capture, pipelines: &Pipelines<'_>) -> Self {
        let (mut found, mut known) = (Self::default(), FxHashMap::<BoundSet, BoundId>::default());
        for (process, records) in capture.processes().iter().map(|process| &process.shaders).enumerate() {
            let mut kernels = FxHashMap::default();
            for bindings in &records.bindings {
                let reflect = || pipelines.reflect_kernel(pipelines.find(process, bindings.pipeline)?);
                let Some(kernel) = kernels.entry(bindings.pipeline).or_insert_with(reflect) else { continue };
                let used = BoundSet::used_by(kernel, bindings);
                if used.resources.is_empty() {
                    continue;
                }
                let id = *known.entry(used).or_insert_with_key(|used| {
                    found.all.push(used.clone());
                    BoundId(NonZeroU32::MIN.saturating_add(found.all.len() as u32 - 1))
                });
                found.ids.insert((process, BindingsId(bindings.number)), id);
            }
        }
        found
    }

    #[inline]
    pub fn find(&self, process: usize, id: BindingsId) -> Option<BoundId> {
        if id == BindingsId::NONE { None } else { self.ids.get(&(process, id)).copied() }
    }

    pub fn get(&self, id: BoundId) -> &BoundSet {
        &self.all[id.0.get() as usize - 1]
    }
}

/// Each of `ranges` is its memory's number, its start there and its length.
fn distinct_bytes(ranges: &BTreeSet<(u32, i64, Option<u64>)>) -> Option<u64> {
    let (mut sum, mut reached) = (0, None);
    for (memory, start, bytes) in ranges.iter().copied() {
        let (start, end) = (i128::from(start), i128::from(start) + i128::from(bytes?));
        let from = reached.filter(|(earlier, _)| *earlier == memory).map_or(start, |(_, reached)| start.max(reached));
        sum += (end - from).max(0);
        reached = Some((memory, end.max(from)));
    }
    sum.try_into().ok()
}

impl BoundSet {
    fn used_by(kernel: &Reflection, bindings: &Bindings) -> Self {
        let mut used =
            Vec::from_iter(kernel.bindings.iter().filter(|it| it.is_used && it.kind != BindingKind::Sampler));
        // Several variables can be views of one binding.
        used.dedup_by_key(|binding| (binding.set, binding.binding));
        let (mut resources, mut counted) = (Vec::new(), BTreeSet::new());
        for declared in used {
            let (set, binding, name) = (declared.set, declared.binding, declared.name.clone());
            let unknown = Resource { set, binding, name, bytes: None, extent: None, is_repeated: false };
            let before = resources.len();
            for (place, bound) in
                (0..).zip(&bindings.bound).filter(|(_, bound)| (bound.set, bound.binding) == (set, binding))
            {
                let is_repeated = !counted.insert((bound.overlaps.unwrap_or(place), bound.shift, bound.bytes));
                resources.push(Resource {
                    bytes: bound.bytes,
                    extent: bound.extent[..].try_into().ok(),
                    is_repeated,
                    ..unknown.clone()
                });
            }
            if resources.len() == before {
                resources.push(unknown);
            }
        }
        let uses_addresses = kernel.uses_addresses || bindings.bound.iter().any(|bound| bound.set == Bound::ADDRESSED);
        let is_known = !uses_addresses && resources.iter().all(|resource| resource.bytes.is_some());
        Self { bytes: distinct_bytes(&counted).filter(|_| is_known), resources }
    }

    /// Such as `2359296+24576+640x480x1+?`, for one cell of a table.
    pub fn cell(&self) -> String {
        let part = |resource: &Resource| match (resource.extent, resource.bytes) {
            (Some([width, height, depth]), _) => format!("{width}x{height}x{depth}"),
            (None, Some(bytes)) => bytes.to_string(),
            (None, None) => "?".into(),
        };
        Vec::from_iter(self.resources.iter().filter(|it| !it.is_repeated).map(part)).join("+")
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::backend::Argument;

    use super::*;

    #[test]
    fn bytes_that_ranges_share_count_once() {
        let ranges = [(0, 0, Some(512)), (0, 256, Some(512)), (0, 300, Some(10)), (0, -8, Some(9)), (2, 0, Some(256))];
        assert_eq!(distinct_bytes(&ranges.into()), Some(8 + 768 + 256));
    }

    #[test]
    fn leftovers_do_not_count_memory_counts_once_and_a_gap_leaves_no_sum() {
        let bound = |binding, bytes, overlaps| Bound { binding, bytes: Some(bytes), overlaps, ..Bound::default() };
        let bindings = Bindings {
            bound: vec![bound(0, 8, None), bound(1, 8, Some(0)), bound(2, 8, Some(0)), bound(3, 100, None)],
            ..Default::default()
        };
        let used_by = |used: &[u32], uses_addresses| {
            let arguments = used
                .iter()
                .map(|binding| (&Argument { binding: *binding, is_used: true, ..Default::default() }).into());
            let set = BoundSet::used_by(
                &Reflection { bindings: arguments.collect(), uses_addresses, ..Default::default() },
                &bindings,
            );
            (set.bytes, set.cell())
        };
        assert_eq!(used_by(&[1, 2], false), (Some(8), "8".into()));
        assert_eq!(used_by(&[0, 3], true), (None, "8+100".into()));
        assert_eq!(used_by(&[3, 4], false), (None, "100+?".into()));
    }
}
