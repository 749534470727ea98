//! What one look at one GPU gives.

use gpuscope::backend::{GpuAddress, GpuState};

pub struct Reading {
    /// `None` for a GPU that is on no PCI bus.
    pub address: Option<GpuAddress>,
    pub max_clock_mhz: Option<u32>,
    /// Without its time.
    pub state: GpuState,
}
