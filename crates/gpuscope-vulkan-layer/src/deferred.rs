//! Pipelines whose creation was deferred, so that their handles are written only later.

use ash::vk;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::names::{Names, Object};

struct Awaited {
    /// The program's array for the handles.
    handles: *const vk::Pipeline,
    objects: Vec<Object>,
}

// SAFETY: the array is the program's, and any of its threads may complete the operation and read it.
unsafe impl Send for Awaited {}

#[derive(Default)]
pub struct DeferredPipelines(Mutex<FxHashMap<vk::DeferredOperationKHR, Awaited>>);

impl DeferredPipelines {
    pub fn add(&self, operation: vk::DeferredOperationKHR, handles: *const vk::Pipeline, objects: Vec<Object>) {
        self.0.lock().insert(operation, Awaited { handles, objects });
    }

    /// # Safety
    /// Call within the first call that tells the program that `operation` is complete. Until it knows, it must keep its
    /// array for the handles.
    pub unsafe fn complete(&self, operation: vk::DeferredOperationKHR, names: &Names) {
        // Held throughout, so that no other thread can learn of the completion and free the array.
        let mut all = self.0.lock();
        let Some(Awaited { handles, objects }) = all.remove(&operation) else { return };
        for (index, object) in objects.into_iter().enumerate() {
            // SAFETY: the array is alive, and the operation has written a handle for each create info.
            names.insert(unsafe { *handles.add(index) }, object);
        }
    }

    pub fn forget(&self, operation: vk::DeferredOperationKHR) {
        self.0.lock().remove(&operation);
    }
}
