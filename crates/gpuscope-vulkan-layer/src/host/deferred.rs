//! Pipelines whose creation was deferred, so that their handles are written only later.

use ash::vk;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::host::compilations::{Product, Products};
use crate::objects::names::{Names, Object, RAY_TRACING};

struct Awaited {
    /// The program's array for the handles.
    handles: *const vk::Pipeline,
    objects: Vec<Object>,
    products: Products,
}

// SAFETY: the array is the program's, and any of its threads may complete the operation and read it.
unsafe impl Send for Awaited {}

#[derive(Default)]
pub struct DeferredPipelines(Mutex<FxHashMap<vk::DeferredOperationKHR, Awaited>>);

impl DeferredPipelines {
    pub fn add(
        &self,
        operation: vk::DeferredOperationKHR,
        handles: *const vk::Pipeline,
        objects: Vec<Object>,
    ) -> Products {
        let products = Products::default();
        self.0.lock().insert(operation, Awaited { handles, objects, products: products.clone() });
        products
    }

    /// `None` if the operation is complete or makes no pipelines: it may as well build an acceleration structure.
    pub fn products_of(&self, operation: vk::DeferredOperationKHR) -> Option<Products> {
        Some(self.0.lock().get(&operation)?.products.clone())
    }

    /// # Safety
    /// Call within the first call that tells the program that `operation` is complete. Until it knows, it must keep its
    /// array for the handles.
    pub unsafe fn complete(&self, operation: vk::DeferredOperationKHR, names: &Names) {
        // Held throughout, so that no other thread can learn of the completion and free the array.
        let mut all = self.0.lock();
        let Some(Awaited { handles, objects, products }) = all.remove(&operation) else { return };
        let mut made = Vec::new();
        for (index, object) in objects.into_iter().enumerate() {
            // SAFETY: the array is alive, and the operation has written a handle for each create info.
            let pipeline = unsafe { *handles.add(index) };
            names.insert(pipeline, object);
            made.push(Product::Pipeline(pipeline, RAY_TRACING));
        }
        products.get_or_init(|| made);
    }

    pub fn forget(&self, operation: vk::DeferredOperationKHR) {
        self.0.lock().remove(&operation);
    }
}
