//! Everything that a diagnosis can say, as data. The codes and fields are those of `diagnosis.findings[]` in the JSON.

use serde::Serialize;

use crate::analysis::Cause;
use crate::analysis::gpu_state::StateSummary;
use crate::tables::{Code, Launchers};

/// Where a report says a finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Verdict,
    StartUp,
    Hint,
}

/// Shares are of the time that the verdict is about, unless they say otherwise.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "code", rename_all = "snake_case")]
pub enum Finding {
    Hang {
        duration_ns: u64,
        /// The first of the work that did not finish.
        work: Vec<String>,
        /// The function that did not return.
        call: Option<String>,
    },
    Steps {
        count: u64,
        is_inferred: bool,
        per_second: f64,
        median_ns: u64,
        p99_ns: u64,
        one_percent_low_per_second: f64,
        gpu_busy_median_ns: u64,
        share_of_run: Option<f64>,
    },
    /// The verdict is about one of several processes that use a GPU.
    MainProcess {
        program: String,
        id: u32,
        others: usize,
    },
    /// The frames are those of one of several windows.
    MainWindow {
        width: u32,
        height: u32,
        others: usize,
    },
    NoSteps,
    /// The steps explain too little of the run to be what the verdict is about.
    MinorSteps {
        count: u64,
        median_ns: u64,
        share_of_run: f64,
    },
    NoPlacedWork,

    /// These four say what the limit is. A verdict has one of them, unless another layer may hide it.
    Limit {
        limit: Cause,
        busy_share: f64,
        /// The leading causes.
        idle: Vec<IdleShare>,
        /// What the submitting thread mostly did in the idle time of the cause `cpu`, if that is known.
        thread: Option<ThreadState>,
    },
    PacedByDisplay {
        refresh_per_second: f64,
        frame_ns: u64,
        busy_ns: u64,
        room_ns: u64,
    },
    Capped {
        per_second: f64,
        step_ns: u64,
        asleep_ns: u64,
        busy_share: f64,
    },
    TakingTurns {
        busy_share: f64,
        host_share: f64,
        step_ns: u64,
        gain_ns: u64,
    },

    LeadingWork {
        #[serde(flatten)]
        work: Leader,
        /// The share is of the busy time in the steady steps, and not of all.
        in_steps: bool,
        /// Of the draws' time, if single draws were timed.
        draw: Option<Leader>,
        /// Only with stacks.
        #[serde(skip_serializing_if = "Option::is_none")]
        from: Option<Launchers>,
    },
    /// Both are shares of the busy time.
    BetweenCommands {
        share: f64,
        /// The part that the profiler's stamps explain, if their cost is known.
        stamps_share: Option<f64>,
    },
    /// The shares of these three are of the busy time.
    Spills {
        #[serde(flatten)]
        work: Leader,
        spills: Vec<Spill>,
    },
    SmallGrid {
        /// The leading one of such dispatches.
        #[serde(flatten)]
        work: Leader,
        workgroups: u64,
        compute_units: u32,
        share_of_all: f64,
    },
    TinyCopies {
        count: u64,
        /// The count is that of one step.
        in_steps: bool,
        mean_bytes: u64,
        /// Without the floor of their stamps.
        share: f64,
    },
    /// `share` is of the samples.
    Throttled {
        by: HeldBy,
        share: f64,
        state: StateSummary,
    },
    /// From the first quarter of the samples to the last.
    ClockFell {
        from_mhz: u64,
        to_mhz: u64,
        peak_temperature_c: Option<f64>,
    },
    SharedGpu {
        share: f64,
        program: Option<String>,
    },
    /// Only command buffers or scopes were timed.
    NoTimedWork,
    /// `share` is of the idle time of the cause `cpu`. Without it, the thread may also have slept.
    OwnCode {
        share: Option<f64>,
    },
    Asleep {
        share: f64,
    },
    AwaitsThread {
        share: f64,
    },
    DriverCalls {
        function: String,
        share: f64,
    },
    /// The leading code in the idle time of one cause.
    IdleCode {
        cause: Cause,
        /// What the shares of that time rest on, if they are estimates.
        samples: Option<u64>,
        callers: Vec<CodeShare>,
    },
    /// Stacks would name the code that the GPU waits for.
    NoStacks,
    Compiling,
    Allocating,
    Presenting {
        sync: VerticalSync,
    },
    RoundTrips {
        count: u64,
        idle_ns: u64,
    },
    LateStart,
    OtherLayer {
        layers: Vec<String>,
        share: f64,
        busy_share: f64,
    },
    NoHostCalls,
    LacksEvidence,
    /// Most of the idle time is that of gpuscope's own commands.
    LimitedByRecording {
        share: f64,
        busy_share: f64,
    },
    /// A large part of the run that is in none of the main steps.
    OtherPart {
        place: Place,
        duration_ns: u64,
        share_of_run: f64,
        busy_ns: u64,
        steps: u64,
        work: Option<Leader>,
    },

    StartUp {
        duration_ns: u64,
        /// Else another phase comes between.
        ends_at_steady_step: bool,
        busy_ns: u64,
        /// On all threads, where they are notable.
        compilation_ns: Option<u64>,
        allocation_ns: Option<u64>,
        /// Steps of another kind, such as a loading screen's frames.
        steps: u64,
        /// If one work has most of the time.
        work: Option<Leader>,
    },

    /// `share` is of the busy time.
    FirstUses {
        share: f64,
    },
    FirstUsesInStartUp {
        duration_ns: u64,
    },
    StampsDominate {
        floor_ns: u64,
        share_of_commands: f64,
        share_of_their_time: f64,
    },
    /// The GPU ran the profiler's resets and copies while the program's work waited.
    ProfilerCommands {
        share: f64,
    },
    ShortSubmits {
        count: u64,
        submits: u64,
    },
    BackgroundCompilation {
        share: f64,
    },
}

impl Finding {
    pub fn role(&self) -> Role {
        match self {
            Self::StartUp { .. } => Role::StartUp,
            Self::FirstUses { .. }
            | Self::FirstUsesInStartUp { .. }
            | Self::StampsDominate { .. }
            | Self::ProfilerCommands { .. }
            | Self::ShortSubmits { .. }
            | Self::NoStacks
            | Self::BackgroundCompilation { .. } => Role::Hint,
            _ => Role::Verdict,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct IdleShare {
    pub cause: Cause,
    pub share: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CodeShare {
    #[serde(flatten)]
    pub code: Code,
    pub share: f64,
}

/// The work with the most time among some.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Leader {
    pub work: String,
    pub title: String,
    pub share: f64,
}

/// One of a driver's statistics that counts spills.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Spill {
    pub statistic: String,
    pub value: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum HeldBy {
    Heat,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ThreadState {
    Working,
    /// No other thread of the program worked meanwhile.
    Asleep,
    AwaitingThread,
    InDriver,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum VerticalSync {
    On,
    Off,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[allow(clippy::enum_variant_names, reason = "they are the values in the JSON")]
pub enum Place {
    BeforeSteps,
    BetweenSteps,
    AfterSteps,
}
