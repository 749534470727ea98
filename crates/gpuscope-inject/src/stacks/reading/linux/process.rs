//! The process's own memory.

use std::mem::MaybeUninit;
use std::ops::Range;

/// Copies as much as is mapped from `address` on, and returns how many bytes that was.
pub fn copy_memory(address: u64, bytes: &mut [u8]) -> usize {
    let local = libc::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: bytes.len() };
    let remote = libc::iovec { iov_base: address as *mut _, iov_len: bytes.len() };
    // The thread's id serves for the process, also once the main thread has ended.
    let process = gpuscope::backend::thread_id() as libc::pid_t;
    // SAFETY: `local` is writable, and the kernel checks `remote`.
    usize::try_from(unsafe { libc::process_vm_readv(process, &local, 1, &remote, 1, 0) }).unwrap_or(0)
}

/// Empty if it is not known.
pub fn own_stack() -> Range<u64> {
    let (mut attributes, mut start, mut length) = (MaybeUninit::uninit(), std::ptr::null_mut(), 0);
    // SAFETY: the attributes are used only once they have been filled, and the results are writable.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut length);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
    }
    start as u64..start as u64 + length as u64
}
