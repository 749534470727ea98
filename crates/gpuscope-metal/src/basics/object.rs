//! Metal's objects as this crate takes them: by protocol, or borrowed from a raw pointer.

/// An object that conforms to the protocol `P`.
pub(crate) type Object<P> = objc2::runtime::ProtocolObject<P>;

/// Borrows a raw pointer, such as one from C++ or from the `metal` crate, as any object that this crate takes.
///
/// ```no_run
/// # let (session, pointer) = (gpuscope::Session::new(), std::ptr::null_mut());
/// let device = unsafe { gpuscope_metal::borrow(pointer) }.expect("a device");
/// let profiler = gpuscope_metal::Profiler::new(&session, device);
/// ```
///
/// # Safety
/// `object` is null, or points to a `T` that lives for `'a`.
pub unsafe fn borrow<'a, T: objc2::Message>(object: *mut std::ffi::c_void) -> Option<&'a T> {
    // SAFETY: the pointer is null or points to a `T` that lives for `'a`, as this function requires.
    unsafe { object.cast::<T>().as_ref() }
}
