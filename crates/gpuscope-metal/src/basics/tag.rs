//! Rust values that live as long as an Objective-C object, kept as its associated objects.

use std::ffi::c_void;
use std::marker::PhantomData;
use std::sync::Arc;

use block2::{Block, RcBlock};
use objc2::Message;
use parking_lot::Mutex;

unsafe extern "C-unwind" {
    fn objc_setAssociatedObject(object: *const c_void, key: *const c_void, value: *const c_void, policy: usize);
    fn objc_getAssociatedObject(object: *const c_void, key: *const c_void) -> *const c_void;
}

/// The atomic policy would autorelease the value at each read.
const RETAIN_NONATOMIC: usize = 1;

/// A block is an Objective-C object that can own a Rust value. This one returns that value's address.
type Holder = dyn Fn() -> *const c_void;

/// One kind of value. Declare it as a static, whose address is the key. An object's value is never replaced.
pub struct Tag<T> {
    inserting: Mutex<()>,
    value: PhantomData<Arc<T>>,
}

impl<T: Send + Sync + 'static> Tag<T> {
    /// A new kind.
    #[allow(clippy::new_without_default, reason = "it is only made as a static")]
    pub const fn new() -> Self {
        Self { inserting: Mutex::new(()), value: PhantomData }
    }

    /// The object's value, if it has one.
    pub fn get<O: Message + ?Sized>(&'static self, object: &O) -> Option<Arc<T>> {
        // SAFETY: the object is alive.
        let holder = unsafe { objc_getAssociatedObject(address(object), address(self)) };
        // SAFETY: only holders are stored under this key, and one lives as long as its object.
        let holder = unsafe { holder.cast::<Block<Holder>>().as_ref() }?;
        // SAFETY: a holder under this key returns the address of the `Arc<T>` that it owns.
        Some(unsafe { &*holder.call(()).cast::<Arc<T>>() }.clone())
    }

    /// The object's value, which is `value` unless it already had one.
    pub fn get_or_insert<O: Message + ?Sized>(&'static self, object: &O, value: T) -> Arc<T> {
        let _inserting = self.inserting.lock();
        if let Some(earlier) = self.get(object) {
            return earlier;
        }
        let value = Arc::new(value);
        let owned = value.clone();
        let holder: RcBlock<Holder> = RcBlock::new(move || address(&owned));
        let holder = RcBlock::as_ptr(&holder).cast();
        // SAFETY: both objects are alive, and the value may be dropped on any thread.
        unsafe { objc_setAssociatedObject(address(object), address(self), holder, RETAIN_NONATOMIC) };
        value
    }
}

fn address<T: ?Sized>(value: &T) -> *const c_void {
    std::ptr::from_ref(value).cast()
}
