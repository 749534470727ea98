//! What a resolved sample of each counter set holds, word by word and as a typed result.

use gpuscope::Status;
use gpuscope::clock::GpuTicks;
use gpuscope::counters::{Counter, CounterSet};
use objc2_metal::MTLCounterErrorValue;

use crate::basics::sealed::Sealed;

/// One word of a resolved sample.
pub(crate) struct Field {
    pub counter: Counter,
    pub metal_name: &'static str,
}

/// The result of one sample: [`Timestamp`], [`Statistic`] or [`StageUtilization`].
pub trait Sample: Sealed + Sized {
    /// The set that gives it.
    const SET: CounterSet;

    #[doc(hidden)]
    fn from_words(words: &[u64]) -> Self;
}

pub(crate) fn checked(word: u64) -> Result<u64, Status> {
    if word == MTLCounterErrorValue { Err(Status::ErrorValue) } else { Ok(word) }
}

/// A sample of the `timestamp` set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timestamp {
    /// `NotWritten` for zero. A slot that is used again and not rewritten keeps its old value.
    pub ticks: Result<GpuTicks, Status>,
}

impl Sealed for Timestamp {}

impl Sample for Timestamp {
    const SET: CounterSet = CounterSet::Timestamp;

    fn from_words(words: &[u64]) -> Self {
        Self { ticks: if words[0] == 0 { Err(Status::NotWritten) } else { checked(words[0]).map(GpuTicks::new) } }
    }
}

/// Fields are in the order of Metal's structure, each with its counter and Metal's name for that.
macro_rules! samples {
    ($($(#[$about:meta])* $type:ident { $($field:ident: $counter:ident = $raw:literal,)* })*) => {
        $(
            $(#[$about])*
            /// A counter that the device lacks, or could not read, is `ErrorValue`.
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            #[non_exhaustive]
            pub struct $type {
                $(#[doc = concat!("Metal's `", $raw, "`.")] pub $field: Result<u64, Status>,)*
            }

            impl Sealed for $type {}

            impl Sample for $type {
                const SET: CounterSet = CounterSet::$type;

                fn from_words(words: &[u64]) -> Self {
                    let mut words = words.iter().copied();
                    Self { $($field: words.next().map_or(Err(Status::NotWritten), checked),)* }
                }
            }
        )*

        /// What each word of a resolved sample holds.
        pub(crate) fn fields(set: CounterSet) -> &'static [Field] {
            match set {
                CounterSet::Timestamp => &[Field { counter: Counter::Timestamp, metal_name: "GPUTimestamp" }],
                $(CounterSet::$type => &[$(Field { counter: Counter::$counter, metal_name: $raw }),*],)*
                _ => &[],
            }
        }
    };
}

samples! {
    /// A sample of the `statistic` set.
    Statistic {
        tessellation_input_patches: TessellationInputPatches = "TessellationInputPatches",
        vertex_invocations: VertexInvocations = "VertexInvocations",
        post_tessellation_vertex_invocations: PostTessellationVertexInvocations = "PostTessellationVertexInvocations",
        clipper_invocations: ClipperInvocations = "ClipperInvocations",
        clipper_primitives_out: ClipperPrimitivesOut = "ClipperPrimitivesOut",
        fragment_invocations: FragmentInvocations = "FragmentInvocations",
        fragments_passed: FragmentsPassed = "FragmentsPassed",
        compute_invocations: ComputeInvocations = "KernelInvocations",
    }
    /// A sample of the `stageutilization` set.
    StageUtilization {
        total_cycles: TotalCycles = "TotalCycles",
        vertex_cycles: VertexCycles = "VertexCycles",
        tessellation_cycles: TessellationCycles = "TessellationCycles",
        post_tessellation_cycles: PostTessellationCycles = "PostTessellationCycles",
        fragment_cycles: FragmentCycles = "FragmentCycles",
        render_target_cycles: RenderTargetCycles = "RenderTargetWriteCycles",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_and_the_error_value_are_never_a_time() {
        assert_eq!(Timestamp::from_words(&[0]).ticks, Err(Status::NotWritten));
        assert_eq!(Timestamp::from_words(&[MTLCounterErrorValue]).ticks, Err(Status::ErrorValue));
        assert_eq!(Timestamp::from_words(&[5]).ticks, Ok(GpuTicks::new(5)));
    }
}
