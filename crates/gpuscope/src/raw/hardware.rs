//! Which GPU a device is, and what state it was in. Captures hold these messages as they are.

use prost::Message;

use super::own_counter::CounterDescription;

/// Tells a GPU from the others of its machine. What is not known is empty or zero.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Message)]
pub struct GpuAddress {
    /// Such as `0000:03:00.0`.
    #[prost(string, tag = "1")]
    pub pci: String,
    /// The PCI id.
    #[prost(uint32, tag = "2")]
    pub vendor_id: u32,
    /// The PCI id.
    #[prost(uint32, tag = "3")]
    pub device_id: u32,
}

/// What `gpuscope record` learns of a device beyond its `DeviceInfo`.
#[derive(Clone, PartialEq, Eq, Message)]
pub struct DeviceFacts {
    /// To find its [`GpuHistory`] by.
    #[prost(message, optional, tag = "1")]
    pub address: Option<GpuAddress>,
    /// The cores, of which a workgroup can use only one.
    #[prost(uint32, optional, tag = "2")]
    pub compute_units: Option<u32>,
    /// What the program told the API that it is built on; or without that, what it is.
    #[prost(string, tag = "3")]
    pub engine: String,
    /// Those that its spans have, in the order of their values.
    #[prost(message, repeated, tag = "4")]
    pub own_counters: Vec<CounterDescription>,
}

/// What `gpuscope record` has measured from outside the program.
#[derive(Clone, PartialEq, Message)]
pub struct Surroundings {
    /// Those that were awake, whether the program used them or not.
    #[prost(message, repeated, tag = "1")]
    pub gpus: Vec<GpuHistory>,
    /// Only with `--shaders`.
    #[prost(message, repeated, tag = "2")]
    pub copy_rates: Vec<CopyRate>,
}

/// One GPU during one run.
#[derive(Clone, PartialEq, Message)]
pub struct GpuHistory {
    /// Which GPU it is.
    #[prost(message, optional, tag = "1")]
    pub address: Option<GpuAddress>,
    /// The highest that it can run at.
    #[prost(uint32, optional, tag = "2")]
    pub max_clock_mhz: Option<u32>,
    /// In the order of their times.
    #[prost(message, repeated, tag = "3")]
    pub samples: Vec<GpuState>,
}

/// One look at a GPU. What the system does not tell is absent.
#[derive(Clone, PartialEq, Message)]
pub struct GpuState {
    /// On the CPU's clock.
    #[prost(uint64, tag = "1")]
    pub time: u64,
    /// Of its shader cores.
    #[prost(uint32, optional, tag = "2")]
    pub clock_mhz: Option<u32>,
    /// In degrees Celsius.
    #[prost(float, optional, tag = "3")]
    pub temperature_c: Option<f32>,
    /// In watts.
    #[prost(float, optional, tag = "4")]
    pub power_w: Option<f32>,
    /// The system says that heat is holding it back.
    #[prost(bool, optional, tag = "5")]
    pub is_held_by_heat: Option<bool>,
    /// The same of a limit on power, or of Low Power Mode.
    #[prost(bool, optional, tag = "6")]
    pub is_held_by_power: Option<bool>,
    /// The busiest processes that `record` did not start, since the sample before.
    #[prost(message, repeated, tag = "7")]
    pub others: Vec<GpuUser>,
    /// Whether `others` is known.
    #[prost(bool, tag = "8")]
    pub knows_others: bool,
}

/// Another process on the same GPU.
#[derive(Clone, PartialEq, Message)]
pub struct GpuUser {
    /// The system's id for it.
    #[prost(uint32, tag = "1")]
    pub process: u32,
    /// The name of its executable.
    #[prost(string, tag = "2")]
    pub program: String,
    /// The share of the time in which it had work on the GPU.
    #[prost(float, tag = "3")]
    pub share: f32,
}

/// How fast a device copies a large buffer.
#[derive(Clone, PartialEq, Message)]
pub struct CopyRate {
    /// The device's name.
    #[prost(string, tag = "1")]
    pub device: String,
    /// The bytes that are read and those that are written, together.
    #[prost(double, tag = "2")]
    pub bytes_per_second: f64,
}
