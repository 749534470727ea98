//! What a recording tells its reader about things that it could not measure, or that it changed.

use crate::named::named_enum;

named_enum! {
    /// The subject of a [`Note`]. The names appear in reports and never change.
    NoteCode {
        /// The note is from a capture that has no codes, or has a code from a later release.
        Note = "note",
        /// Counters that were asked for are missing from some or all work.
        NoCounters = "no_counters",
        /// The device, queue or platform cannot time some kind of work.
        Unsupported = "unsupported",
        /// Work ran unmeasured because the profiler could not get what it needs, such as sample slots.
        Unmeasured = "unmeasured",
        /// Work was timed in larger pieces than was asked for.
        TimedWhole = "timed_whole",
        /// Measuring changed how the work runs.
        Intrusive = "intrusive",
        /// The program began a scope or label and never ended it.
        UnclosedScope = "unclosed_scope",
        /// A thread without scopes submitted work, so the work's scope is uncertain.
        UncertainScope = "uncertain_scope",
        /// The program used gpuscope's interface in a way that loses results.
        Misuse = "misuse",
        /// A device was lost.
        DeviceLost = "device_lost",
        /// The driver's samples or times are not plausible.
        DriverFault = "driver_fault",
        /// The program or the driver uses more of the API than this release knows.
        UnknownApi = "unknown_api",
        /// gpuscope itself failed.
        InternalError = "internal_error",
        /// The capture could not be written.
        WriteFailed = "write_failed",
        /// The program exited with a status other than 0.
        ProgramFailed = "program_failed",
        /// A signal ended the program.
        ProgramKilled = "program_killed",
        /// The recording was stopped while some of the program's processes still ran.
        Stopped = "stopped",
        /// A program could not load gpuscope's library, and ran without it.
        UnrecordedProgram = "unrecorded_program",
        /// The system does not let threads be sampled.
        NoSampling = "no_sampling",
        /// Stacks lack frames or names that they would usually have.
        PartialStacks = "partial_stacks",
        /// Some shaders, statistics or bindings were not kept.
        PartialShaders = "partial_shaders",
    }
}

/// One thing that a reader should know about a recording.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// For programs.
    pub code: NoteCode,
    /// For people: one or two sentences.
    pub text: String,
}
