//! A device's pools of memory.

/// One of a device's heaps. A Metal device has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heap {
    /// Metal does not say.
    pub size_bytes: Option<u64>,
    /// It is the device's own memory, or the memory that an integrated GPU shares.
    pub is_device_local: bool,
}

/// How much of a heap the program has now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HeapUse {
    /// Its place among the device's heaps.
    pub heap: u32,
    /// What the program has allocated on it.
    pub bytes: u64,
    /// How much the driver says that the process can have, if that was just asked.
    pub budget_bytes: Option<u64>,
}
