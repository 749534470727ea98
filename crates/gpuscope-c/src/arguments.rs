//! Checks what a caller passes: pointers, names, objects, and structures of another release's size.

use std::borrow::Cow;
use std::ffi::{CStr, c_char};
use std::ptr::NonNull;

use gpuscope::backend::readable;
use objc2::Message;
use objc2::runtime::{NSObject, NSObjectProtocol, Sel};

use crate::failure::Failure;
use crate::types::{GpuscopeObject, GpuscopeResult};

/// A larger `struct_size` was never set, and must not be trusted with memory.
const MAX_STRUCT_BYTES: usize = 4096;

pub fn not_null<T>(pointer: *const T, parameter: &str) -> Result<NonNull<T>, Failure> {
    let null = || Failure::new(GpuscopeResult::NullArgument, format!("`{parameter}` is null. Give it a value"));
    NonNull::new(pointer.cast_mut()).ok_or_else(null)
}

/// # Safety
/// `name` is null, or a terminated string that lives for `'a`.
pub unsafe fn name_of<'a>(name: *const c_char) -> Result<Cow<'a, str>, Failure> {
    // SAFETY: it is not null, and so is terminated and lives for `'a`.
    let name = unsafe { CStr::from_ptr(not_null(name, "name")?.as_ptr()) };
    Ok(readable(name).unwrap_or("(unnamed)".into()))
}

/// Any Objective-C object, which can be asked what it is.
#[derive(Clone, Copy)]
pub struct Unchecked<'a>(pub &'a NSObject);

impl<'a> Unchecked<'a> {
    /// # Safety
    /// `object` is null, or an Objective-C object that lives for `'a`.
    pub unsafe fn new(object: GpuscopeObject, parameter: &str) -> Result<Self, Failure> {
        // SAFETY: it is not null, and so is an object that lives for `'a`.
        Ok(Self(unsafe { not_null(object, parameter)?.cast::<NSObject>().as_ref() }))
    }

    /// Debug layers wrap Metal's objects in classes of their own, so a protocol is known by a method that only it has.
    pub fn has(self, method: Sel) -> bool {
        self.0.respondsToSelector(method)
    }

    /// # Safety
    /// The object is a `T`.
    pub unsafe fn cast<T: Message>(self) -> &'a T {
        // SAFETY: the object is a `T`, and lives for `'a`.
        unsafe { NonNull::from(self.0).cast::<T>().as_ref() }
    }

    pub fn is_not(self, wanted: &str) -> Failure {
        Failure::invalid(format!("the object is a {}. Give {wanted}", self.0.class().name().to_string_lossy()))
    }
}

/// A caller's structure that begins with its `struct_size`, and is at least as large as ours.
pub struct Growable<T> {
    start: NonNull<T>,
    bytes: usize,
}

impl<T: Copy> Growable<T> {
    /// # Safety
    /// `pointer` is null, or points to as many bytes as its first field says, for as long as the result is used.
    pub unsafe fn new(pointer: *const T, parameter: &str) -> Result<Self, Failure> {
        let start = not_null(pointer, parameter)?;
        // SAFETY: it is not null, and begins with a `size_t`.
        let bytes = unsafe { start.cast::<usize>().read() };
        // When a structure grows, its released sizes must still be taken here.
        if !(size_of::<T>()..=MAX_STRUCT_BYTES).contains(&bytes) {
            return Err(Failure::invalid(format!("`{parameter}->struct_size` is {bytes}. Set it to the `sizeof`")));
        }
        Ok(Self { start, bytes })
    }

    /// Fails if the caller has set a field of a later release, which would be ignored.
    pub fn read(&self) -> Result<T, Failure> {
        // SAFETY: the structure has `bytes` bytes, of which the first are a `T`.
        let (known, later) = unsafe {
            (self.start.read(), std::slice::from_raw_parts(self.start.add(1).cast::<u8>().as_ptr(), self.later_bytes()))
        };
        if later.iter().any(|byte| *byte != 0) { Err(unknown_setting()) } else { Ok(known) }
    }

    fn later_bytes(&self) -> usize {
        self.bytes - size_of::<T>()
    }

    /// Leaves the fields of later releases as they are.
    ///
    /// # Safety
    /// The structure may be written.
    pub unsafe fn write(self, value: T) {
        // SAFETY: it may be written, and has room for a `T`.
        unsafe { self.start.write(value) };
    }
}

pub fn unknown_setting() -> Failure {
    Failure::invalid("a setting is unknown to this library. Start from zeros, or link a later gpuscope")
}
