//! The breaks that a fit can find in a counter's run.

use super::CpuTime;

/// A break in a counter's steady run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discontinuity {
    /// What happened.
    pub kind: DiscontinuityKind,
    /// The last pair before it.
    pub after: CpuTime,
}

/// The ways in which a counter's run can break.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiscontinuityKind {
    /// The counter went back.
    Reset,
    /// One clock moved on without the other, as in system sleep.
    Jump,
    /// The tick rate changed.
    RateStep,
}
