//! What commands do to queries and memory. The wrapped driver's memory is the host's, so the model writes it directly.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use ash::vk::{self, QueryResultFlags as Flags};

use crate::wrapped;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Query {
    pub pool: vk::QueryPool,
    pub index: u32,
}

/// Where and how the results of neighbouring queries are to be written.
#[derive(Clone, Debug)]
pub struct QueryCopy {
    pub pool: vk::QueryPool,
    pub queries: Range<u32>,
    pub address: usize,
    pub stride: usize,
    pub flags: Flags,
}

#[derive(Clone, Debug)]
pub enum Effect {
    SetQuery { query: Query, value: u64 },
    ResetQueries { pool: vk::QueryPool, queries: Range<u32> },
    CopyQueries(QueryCopy),
    Write { address: usize, bytes: Vec<u8> },
    Copy { from: usize, to: usize, length: usize },
    SetEvent(vk::Event),
}

/// Those that are available.
static RESULTS: Mutex<BTreeMap<Query, u64>> = Mutex::new(BTreeMap::new());

impl Effect {
    /// # Safety
    /// The memory and the event that it names are still there.
    pub unsafe fn apply(&self) {
        match self {
            Self::SetQuery { query, value } => _ = RESULTS.lock().unwrap().insert(*query, *value),
            Self::ResetQueries { pool, queries } => reset(*pool, queries.clone()),
            // SAFETY: the target has room for the results.
            Self::CopyQueries(copy) => _ = unsafe { copy.write() },
            // SAFETY: the target has room for the bytes.
            Self::Write { address, bytes } => unsafe { std::ptr::copy(bytes.as_ptr(), *address as _, bytes.len()) },
            // SAFETY: both ranges lie within their buffers.
            Self::Copy { from, to, length } => unsafe { std::ptr::copy(*from as *const u8, *to as _, *length) },
            // SAFETY: the event is alive.
            Self::SetEvent(event) => unsafe { wrapped::device().set_event(*event) }.unwrap(),
        }
    }
}

pub fn reset(pool: vk::QueryPool, queries: Range<u32>) {
    let mut results = RESULTS.lock().unwrap();
    for index in queries {
        results.remove(&Query { pool, index });
    }
}

pub fn result(query: Query) -> Option<u64> {
    RESULTS.lock().unwrap().get(&query).copied()
}

impl QueryCopy {
    /// Returns whether all were available.
    ///
    /// # Safety
    /// The address has room for the results.
    pub unsafe fn write(&self) -> bool {
        let results = RESULTS.lock().unwrap();
        let width = if self.flags.contains(Flags::TYPE_64) { 8 } else { 4 };
        let mut has_all = true;
        for (place, index) in self.queries.clone().enumerate() {
            let result = results.get(&Query { pool: self.pool, index }).copied();
            let availability = self.flags.contains(Flags::WITH_AVAILABILITY).then_some(u64::from(result.is_some()));
            for (offset, word) in [(0, result), (width, availability)] {
                let Some(bytes) = word.map(u64::to_le_bytes) else { continue };
                let target = self.address + place * self.stride + offset;
                // SAFETY: the word lies within this query's part of the target.
                unsafe { std::ptr::copy(bytes.as_ptr(), target as _, width) };
            }
            has_all &= result.is_some();
        }
        has_all
    }
}
