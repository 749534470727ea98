//! One recording: its slots, its finished scopes, and those that are still open.

use std::num::NonZeroU32;
use std::sync::Arc;

use parking_lot::Mutex;

use super::allocator::{SampleStorage, SlotAllocator};
use super::lane::Lane;
use super::reservation::{Reservation, ReservedRange};
use super::scope::{Scope, ScopeId, Slot, WorkId};
use crate::raw::labels::{Label, LabelStack};
use crate::raw::work::Work;

/// The emptied lists of earlier recordings, so that recording allocates nothing once it is warm.
static SPARES: Mutex<Vec<Lists>> = Mutex::new(Vec::new());
const MAX_SPARES: usize = 64;
/// Larger lists are freed, so that one huge recording does not keep its memory for good.
const MAX_SPARE_SCOPES: usize = 1 << 17;

#[derive(Default)]
struct Lists {
    slots: Reservation,
    scopes: Vec<Scope>,
    works: Vec<Work>,
    open: LabelStack<Scope>,
}

/// What is recorded into one command buffer. Dropping it frees its slots, so keep it until the GPU has finished.
pub struct ScopeList<S: SampleStorage> {
    allocator: Arc<SlotAllocator<S>>,
    lists: Lists,
}

impl<S: SampleStorage> ScopeList<S> {
    /// An empty list.
    pub fn new(allocator: &Arc<SlotAllocator<S>>) -> Self {
        // Under contention, new lists cost less than the wait.
        let spare = SPARES.try_lock().and_then(|mut spares| spares.pop());
        Self { allocator: allocator.clone(), lists: spare.unwrap_or_default() }
    }

    /// Where its slots come from.
    #[inline]
    pub fn allocator(&self) -> &Arc<SlotAllocator<S>> {
        &self.allocator
    }

    /// The back end's part of the allocator.
    #[inline]
    pub fn storage(&self) -> &S {
        self.allocator.storage()
    }

    /// The first of `count` neighbouring slots. `None` if the lane is full.
    #[inline(always)]
    pub fn reserve(&mut self, lane: Lane, count: u32) -> Option<Slot> {
        self.lists.slots.reserve(&self.allocator, lane, count)
    }

    /// A slot's page, and its index there.
    #[inline(always)]
    pub fn locate(&self, slot: Slot) -> (&S::Page, u32) {
        let range = &self.ranges()[slot.range()];
        (self.page(range), range.used.first + slot.offset())
    }

    /// The page that holds one of its ranges.
    #[inline(always)]
    pub fn page(&self, range: &ReservedRange) -> &S::Page {
        self.allocator.page(range.lane, range.used)
    }

    /// The ranges to resolve after a run.
    #[inline]
    pub fn ranges(&self) -> &[ReservedRange] {
        self.lists.slots.ranges()
    }

    /// See [`Reservation::include`].
    pub fn include_ranges(&mut self, other: &Self) -> usize {
        self.lists.slots.include(&other.lists.slots)
    }

    /// Gives back the slots that have not been used. Call when the recording ends.
    pub fn trim(&mut self) {
        self.lists.slots.trim(&self.allocator);
    }

    /// Adds a scope to the end of the list.
    #[inline(always)]
    pub fn push(&mut self, scope: Scope) -> ScopeId {
        let id = self.next_id();
        self.lists.scopes.push(scope);
        id
    }

    /// The place of the next scope that is pushed.
    #[inline]
    pub fn next_id(&self) -> ScopeId {
        ScopeId(self.lists.scopes.len() as u32)
    }

    /// The listed scopes.
    #[inline]
    pub fn scopes(&self) -> &[Scope] {
        &self.lists.scopes
    }

    /// Opens a scope inside those that are open. It is listed only when the caller has closed and pushed it. Returns
    /// false if it is nested too deeply to be kept.
    #[inline(always)]
    pub fn open(&mut self, scope: Scope) -> bool {
        self.lists.open.push(scope.label, scope)
    }

    /// Whether [`Self::open`] would keep another scope.
    #[inline]
    pub fn can_open(&self) -> bool {
        self.lists.open.has_room()
    }

    /// Says what the innermost open scope runs.
    #[inline]
    pub fn describe(&mut self, work: Work) {
        let Some(earlier) = self.innermost().map(|scope| scope.work) else { return };
        let id = self.replace_work(earlier, work);
        if let Some(scope) = self.innermost() {
            scope.work = Some(id);
        }
    }

    /// The innermost open scope, if it was kept.
    #[inline(always)]
    pub fn innermost(&mut self) -> Option<&mut Scope> {
        self.lists.open.innermost_mut()
    }

    /// Closes the innermost open scope, and lists it if it was kept.
    #[inline(always)]
    pub fn close_and_push(&mut self) {
        if let Some(scope) = self.lists.open.innermost_mut() {
            self.lists.scopes.push(*scope);
        }
        self.lists.open.pop();
    }

    /// Says what a listed scope runs.
    #[inline]
    pub fn set_work(&mut self, scope: ScopeId, work: Work) {
        self[scope].work = Some(self.replace_work(self[scope].work, work));
    }

    /// A scope that is described again and again takes no more room.
    #[inline]
    fn replace_work(&mut self, earlier: Option<WorkId>, work: Work) -> WorkId {
        let Some(id) = earlier else { return self.add_work(work) };
        self.lists.works[id.0.get() as usize - 1] = work;
        id
    }

    /// Keeps what a scope runs, for its `work` field.
    #[inline]
    pub fn add_work(&mut self, work: Work) -> WorkId {
        let id = WorkId(NonZeroU32::MIN.saturating_add(self.lists.works.len() as u32));
        self.lists.works.push(work);
        id
    }

    /// What [`Self::add_work`] was given.
    #[inline]
    pub fn work(&self, id: WorkId) -> &Work {
        &self.lists.works[id.0.get() as usize - 1]
    }

    /// The name of what a scope runs, or `ROOT`.
    pub fn work_name(&self, scope: &Scope) -> Label {
        scope.work.map_or(Label::ROOT, |id| self.work(id).name)
    }

    /// Closes the innermost open scope, and returns it if it was kept.
    #[inline(always)]
    pub fn close(&mut self) -> Option<Scope> {
        Some(self.lists.open.pop()?.1)
    }

    /// The path of the innermost open scope, or the root.
    #[inline]
    pub fn enclosing(&self) -> Label {
        self.lists.open.current()
    }

    /// Whether any scope is open.
    #[inline]
    pub fn has_open_scopes(&self) -> bool {
        !self.lists.open.is_empty()
    }

    /// The open scopes, outermost first.
    pub fn open_scopes(&mut self) -> impl Iterator<Item = &mut Scope> {
        self.lists.open.data_mut()
    }
}

impl<S: SampleStorage> std::ops::Index<ScopeId> for ScopeList<S> {
    type Output = Scope;

    #[inline]
    fn index(&self, id: ScopeId) -> &Scope {
        &self.lists.scopes[id.index()]
    }
}

impl<S: SampleStorage> std::ops::IndexMut<ScopeId> for ScopeList<S> {
    #[inline]
    fn index_mut(&mut self, id: ScopeId) -> &mut Scope {
        &mut self.lists.scopes[id.index()]
    }
}

impl<S: SampleStorage> Drop for ScopeList<S> {
    fn drop(&mut self) {
        self.lists.slots.release(&self.allocator);
        self.lists.scopes.clear();
        self.lists.works.clear();
        self.lists.open.clear();
        if self.lists.scopes.capacity().max(self.lists.works.capacity()) <= MAX_SPARE_SCOPES
            && let Some(mut spares) = SPARES.try_lock()
            && spares.len() < MAX_SPARES
        {
            spares.push(std::mem::take(&mut self.lists));
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::super::fake_device::{TIMESTAMPS, allocator};
    use super::super::scope::Timing;
    use super::*;
    use crate::{Kind, Status};

    #[test]
    fn a_dropped_list_frees_its_slots_and_leaves_nothing_for_the_next() {
        let allocator = allocator(1);
        let mut list = ScopeList::new(&allocator);
        let scope = Scope::new(Label::OVERFLOW, Kind::Scope, Timing::Missing(Status::Unsupported));
        list.reserve(TIMESTAMPS, 4).unwrap();
        list.push(scope);
        list.open(scope);
        assert_eq!((allocator.slots_in_use(), list.enclosing()), (4, Label::OVERFLOW));
        drop(list);
        let next = ScopeList::new(&allocator);
        assert_eq!((allocator.slots_in_use(), next.enclosing()), (0, Label::ROOT));
        assert!(next.scopes().is_empty() && next.ranges().is_empty());
    }
}
