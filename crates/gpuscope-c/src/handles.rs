//! The objects behind handles. No number is given twice, so a destroyed handle can never reach a new object.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use crate::failure::Failure;
use crate::types::GpuscopeResult;

/// Shared by all tables, so that a handle of one type is never valid as another.
static NEXT_HANDLE: AtomicU64 = AtomicU64::new(1);

/// The live objects of one type. None is used or dropped under the lock.
pub struct HandleTable<T> {
    /// The function that gives such handles.
    source: &'static str,
    objects: Mutex<BTreeMap<u64, Arc<T>>>,
}

impl<T> HandleTable<T> {
    pub const fn new(source: &'static str) -> Self {
        Self { source, objects: Mutex::new(BTreeMap::new()) }
    }

    pub fn add(&self, object: T) -> u64 {
        let handle = NEXT_HANDLE.fetch_add(1, Relaxed);
        self.objects.lock().insert(handle, Arc::new(object));
        handle
    }

    pub fn get(&self, handle: u64) -> Result<Arc<T>, Failure> {
        self.objects.lock().get(&handle).cloned().ok_or_else(|| self.invalid(handle))
    }

    pub fn remove(&self, handle: u64) -> Result<Arc<T>, Failure> {
        self.objects.lock().remove(&handle).ok_or_else(|| self.invalid(handle))
    }

    pub fn invalid(&self, handle: u64) -> Failure {
        let cause = if handle == 0 { "is zero" } else { "has been ended or destroyed, or is of another type" };
        Failure::new(GpuscopeResult::InvalidHandle, format!("the handle {cause}. Get one from {}", self.source))
    }
}
