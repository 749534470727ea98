//! The counters that gpuscope knows, and what a device says it has.

use crate::named::named_enum;

named_enum! {
    /// A group of counters that are sampled together, named as in Metal.
    CounterSet {
        /// The time. Always recorded.
        Timestamp = "timestamp",
        /// How often each pipeline stage ran.
        Statistic = "statistic",
        /// Cycles spent in each pipeline stage.
        StageUtilization = "stageutilization",
    }
}

impl CounterSet {
    /// The counters in this set, over all APIs. A device may have fewer.
    pub fn counters(self) -> impl Iterator<Item = Counter> {
        Counter::ALL.iter().copied().filter(move |counter| counter.set() == self)
    }
}

named_enum! {
    /// One value that a GPU can count.
    Counter {
        /// The GPU's clock.
        Timestamp = "timestamp",
        /// Vertices read by the input assembler. Vulkan only.
        InputVertices = "input_vertices",
        /// Primitives read by the input assembler. Vulkan only.
        InputPrimitives = "input_primitives",
        /// Vertex shader runs.
        VertexInvocations = "vertex_invocations",
        /// Patches given to the tessellator.
        TessellationInputPatches = "tessellation_input_patches",
        /// Post-tessellation vertex (tessellation evaluation) shader runs.
        PostTessellationVertexInvocations = "post_tessellation_vertex_invocations",
        /// Primitives given to the clipper.
        ClipperInvocations = "clipper_invocations",
        /// Primitives that left the clipper.
        ClipperPrimitivesOut = "clipper_primitives_out",
        /// Fragment shader runs. Helper lanes may count.
        FragmentInvocations = "fragment_invocations",
        /// Fragments that passed the depth and stencil tests. Metal only.
        FragmentsPassed = "fragments_passed",
        /// Compute shader runs, one for each thread.
        ComputeInvocations = "compute_invocations",
        /// All GPU cycles.
        TotalCycles = "total_cycles",
        /// Cycles in vertex shaders.
        VertexCycles = "vertex_cycles",
        /// Cycles in the tessellator.
        TessellationCycles = "tessellation_cycles",
        /// Cycles in post-tessellation vertex shaders.
        PostTessellationCycles = "post_tessellation_cycles",
        /// Cycles in fragment shaders.
        FragmentCycles = "fragment_cycles",
        /// Cycles spent writing render targets.
        RenderTargetCycles = "render_target_cycles",
    }
}

impl Counter {
    /// The set that holds this counter.
    pub const fn set(self) -> CounterSet {
        match self.unit() {
            Unit::Ticks => CounterSet::Timestamp,
            Unit::Count => CounterSet::Statistic,
            Unit::Cycles => CounterSet::StageUtilization,
        }
    }

    /// What its values mean.
    pub const fn unit(self) -> Unit {
        match self {
            Self::Timestamp => Unit::Ticks,
            Self::TotalCycles
            | Self::VertexCycles
            | Self::TessellationCycles
            | Self::PostTessellationCycles
            | Self::FragmentCycles
            | Self::RenderTargetCycles => Unit::Cycles,
            _ => Unit::Count,
        }
    }

    pub(crate) const fn bit(self) -> u32 {
        1 << self as u32
    }
}

/// The unit of a counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// Steps of the GPU's clock.
    Ticks,
    /// A number of things.
    Count,
    /// GPU core cycles.
    Cycles,
}

impl Unit {
    /// The name used in reports.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Ticks => "ticks",
            Self::Count => "count",
            Self::Cycles => "cycles",
        }
    }
}

named_enum! {
    /// A place in the command stream at which a device can take a sample.
    SamplingPoint {
        /// The start and end of a pass, or of its vertex and fragment stages.
        Stage = "stage",
        /// Between draws.
        Draw = "draw",
        /// Between compute dispatches.
        Dispatch = "dispatch",
        /// Between tile dispatches.
        TileDispatch = "tile_dispatch",
        /// Between copies.
        Blit = "blit",
    }
}

/// A counter set as one device lists it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CounterSetInfo {
    /// The device's name for it. [`CounterSet::from_name`] knows the common ones; vendors may add others.
    pub name: String,
    /// Its counters: by [`Counter::name`] where gpuscope knows them, else as the device names them.
    pub counters: Vec<String>,
}

impl CounterSetInfo {
    #[doc(hidden)]
    pub fn new(set: CounterSet, counters: impl IntoIterator<Item = Counter>) -> Self {
        Self { name: set.name().into(), counters: counters.into_iter().map(|counter| counter.name().into()).collect() }
    }
}

/// What a device can measure.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// `metal`, `vulkan` or `wgpu`.
    pub api: String,
    /// The device's own name.
    pub name: String,
    /// The driver's name and version; empty if unknown.
    pub driver: String,
    /// Its counter sets.
    pub counter_sets: Vec<CounterSetInfo>,
    /// Where it can sample.
    pub sampling_points: Vec<SamplingPoint>,
    /// The length of a tick as the device states it.
    pub period_ns: Option<f64>,
    /// Where the relation between its clock and the CPU's comes from.
    pub calibration: String,
    /// What it lacks and why, one sentence each.
    pub missing: Vec<String>,
    /// Driver workarounds in use.
    pub quirks: Vec<String>,
    /// The queues that the program asked for, by their numbers. Empty where the API has one kind of queue.
    pub queues: Vec<QueueInfo>,
}

/// One queue of a device.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueInfo {
    /// The most that its family can do: `graphics`, `compute`, `video`, `transfer` or `other`.
    pub family: String,
    /// The API's index for that family.
    pub family_index: u32,
    /// The program's debug name for it.
    pub name: Option<String>,
}

impl DeviceInfo {
    /// Whether the device lists `set`.
    pub fn has_set(&self, set: CounterSet) -> bool {
        self.counter_sets.iter().any(|listed| listed.name.eq_ignore_ascii_case(set.name()))
    }
}
