//! Reads which scopes a Python task is in, from the context of the thread that submits.
//!
//! The module keeps their ids in a context variable, so they follow tasks as all such variables do. Taking the
//! interpreter's lock inside a submit could deadlock. It is not needed: only a thread itself changes its context, and the
//! tree of a context's variables never changes once it is made.

use std::ffi::{CStr, c_char, c_int, c_void};

type Object = *const u8;
type Visit = unsafe extern "C" fn(Object, *mut c_void) -> c_int;
type Traverse = unsafe extern "C" fn(Object, Visit, *mut c_void) -> c_int;

/// `_Layout` in the Python module, which finds and checks each of these in the running interpreter.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Layout {
    /// `PyGILState_GetThisThreadState`.
    this_thread_state: unsafe extern "C" fn() -> *const u8,
    /// The address of the subclass of `bytes` that holds the ids.
    chain_type: usize,
    // Offsets in a thread state, an object, a type and a `bytes`.
    context: usize,
    object_type: usize,
    type_name: usize,
    type_traverse: usize,
    bytes_size: usize,
    bytes_data: usize,
}

struct Search<'a> {
    layout: &'a Layout,
    chain: Option<Object>,
}

/// # Safety
/// A `T` lies at that offset.
unsafe fn field<T: Copy>(base: *const u8, offset: usize) -> T {
    // SAFETY: the caller says that it is there.
    unsafe { base.add(offset).cast::<T>().read_unaligned() }
}

impl Layout {
    /// The ids in this thread's context, outermost first. None on a thread that does not run Python.
    ///
    /// # Safety
    /// The layout is that of this process's interpreter, which has not begun to shut down.
    pub unsafe fn scope_ids(&self) -> Vec<u64> {
        // SAFETY: the function needs no lock, and gives null or this thread's state.
        let state = unsafe { (self.this_thread_state)() };
        // SAFETY: a thread state has its context there, or null.
        let context: Object = if state.is_null() { state } else { unsafe { field(state, self.context) } };
        if context.is_null() {
            return Vec::new();
        }
        let mut search = Search { layout: self, chain: None };
        // SAFETY: the thread state keeps its context alive.
        unsafe { search.look_in(context) };
        let Some(chain) = search.chain else { return Vec::new() };
        // SAFETY: the chain is a `bytes` that the context keeps alive.
        let bytes = unsafe { std::slice::from_raw_parts(chain.add(self.bytes_data), field(chain, self.bytes_size)) };
        bytes.as_chunks().0.iter().map(|id| u64::from_ne_bytes(*id)).collect()
    }
}

impl Search<'_> {
    /// Returns 1 once the chain is found, which ends a traversal.
    ///
    /// # Safety
    /// `container` is a live context, or a part of its tree.
    unsafe fn look_in(&mut self, container: Object) -> c_int {
        // SAFETY: every object has a type, and every type has this slot.
        let traverse: Option<Traverse> =
            unsafe { field(field(container, self.layout.object_type), self.layout.type_traverse) };
        // SAFETY: for these types the function only shows the object's references to `visit`.
        traverse.map_or(0, |traverse| unsafe { traverse(container, visit, std::ptr::from_mut(self).cast()) })
    }
}

/// # Safety
/// `object` is alive, and `search` is a [`Search`].
unsafe extern "C" fn visit(object: Object, search: *mut c_void) -> c_int {
    // SAFETY: `look_in` passed itself, and does not touch itself meanwhile.
    let search = unsafe { &mut *search.cast::<Search<'_>>() };
    // SAFETY: every object has a type.
    let object_type: Object = unsafe { field(object, search.layout.object_type) };
    if object_type.addr() == search.layout.chain_type {
        search.chain = Some(object);
        return 1;
    }
    // SAFETY: every type has a terminated name.
    let name = unsafe { CStr::from_ptr(field::<*const c_char>(object_type, search.layout.type_name)) }.to_bytes();
    if !matches!(name, b"hamt" | b"hamt_bitmap_node" | b"hamt_array_node" | b"hamt_collision_node") {
        return 0;
    }
    // SAFETY: it is a part of the tree.
    unsafe { search.look_in(object) }
}
