//! Which work a barrier waits for, and so which work may still be running when the next command starts.

use ash::vk::PipelineStageFlags2 as Stage;
use gpuscope::Kind;

/// What the profiler does about commands that the GPU runs together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Overlap {
    /// Nothing: the device runs one command after another, or the profiler does not see every command.
    Ignored,
    /// Commands with no barrier between them are one span, a group.
    Grouped,
    /// A barrier of the profiler's keeps each command from the others.
    Prevented,
}

/// Some of the three sorts of work that a barrier can wait for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Awaited(u8);

impl Awaited {
    const PASSES: Self = Self(1);
    const DISPATCHES: Self = Self(2);
    const TRANSFERS: Self = Self(4);
    pub(crate) const ALL: Self = Self(7);

    /// What a dependency between these stages makes later work wait for.
    pub fn between(from: Stage, to: Stage) -> Self {
        if (Stage::BOTTOM_OF_PIPE | Stage::HOST).contains(to) {
            return Self::default();
        }
        let any = Stage::ALL_COMMANDS | Stage::BOTTOM_OF_PIPE;
        let builds = Stage::ACCELERATION_STRUCTURE_BUILD_KHR
            | Stage::ACCELERATION_STRUCTURE_COPY_KHR
            | Stage::MICROMAP_BUILD_EXT;
        let fragments = Stage::EARLY_FRAGMENT_TESTS | Stage::FRAGMENT_SHADER | Stage::LATE_FRAGMENT_TESTS;
        let shaders = Stage::COMPUTE_SHADER | Stage::RAY_TRACING_SHADER_KHR | Stage::COMMAND_PREPROCESS_NV;
        let transfers = Stage::ALL_TRANSFER | Stage::COPY | Stage::BLIT | Stage::CLEAR | Stage::RESOLVE;
        let mut awaited = Self::default();
        for (work, stages) in [
            (Self::PASSES, any | fragments | Stage::COLOR_ATTACHMENT_OUTPUT | Stage::ALL_GRAPHICS),
            (Self::DISPATCHES, any | shaders | builds),
            (Self::TRANSFERS, any | transfers | builds),
        ] {
            if from.intersects(stages) {
                awaited = awaited.and(work);
            }
        }
        awaited
    }

    /// The same, for the stages of Vulkan 1.0, whose bits mean the same.
    pub fn between_classic(from: ash::vk::PipelineStageFlags, to: ash::vk::PipelineStageFlags) -> Self {
        Self::between(Stage::from_raw(from.as_raw().into()), Stage::from_raw(to.as_raw().into()))
    }

    /// What two dependencies wait for together.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn of(kind: Kind) -> Self {
        match kind {
            Kind::Render => Self::PASSES,
            Kind::Blit => Self::TRANSFERS,
            _ => Self::DISPATCHES,
        }
    }
}

/// The work that no barrier has waited for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Running {
    all: Awaited,
    newest: Awaited,
}

impl Running {
    /// After commands that the profiler cannot see from here.
    pub const UNKNOWN: Self = Self { all: Awaited::ALL, newest: Awaited(0) };

    pub fn add(&mut self, kind: Kind) {
        self.newest = Awaited::of(kind);
        self.all = self.all.and(self.newest);
    }

    /// Programs put off the barrier for a copy until its result is used. A copy is taken to be over once later work is, or
    /// one copy would make a whole frame a group.
    pub fn pass_barrier(&mut self, awaited: Awaited) {
        let has_outlasted_copies = awaited.0 & self.newest.0 != 0;
        let over = if has_outlasted_copies { awaited.and(Awaited::TRANSFERS) } else { awaited };
        self.all.0 &= !over.0;
    }

    pub fn is_empty(self) -> bool {
        self.all == Awaited::default()
    }

    pub fn ends_with_a_pass(self) -> bool {
        self.newest == Awaited::PASSES
    }

    /// Whether it can run together with a new command. Passes keep their order, and overlap only at their ends.
    pub fn can_join(self, kind: Kind) -> bool {
        !(self.is_empty() || (self.all == Awaited::PASSES && kind == Kind::Render))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(kinds: &[Kind], from: Stage, to: Stage) -> Running {
        let mut running = Running::default();
        for kind in kinds {
            running.add(*kind);
        }
        running.pass_barrier(Awaited::between(from, to));
        running
    }

    #[test]
    fn a_barrier_parts_work_only_if_it_waits_for_it_and_holds_something_back() {
        let joins = |from, to| after(&[Kind::Compute], from, to).can_join(Kind::Compute);
        assert!(
            !joins(Stage::COMPUTE_SHADER, Stage::COMPUTE_SHADER) && !joins(Stage::BOTTOM_OF_PIPE, Stage::TOP_OF_PIPE)
        );
        assert!(joins(Stage::TOP_OF_PIPE, Stage::COMPUTE_SHADER) && joins(Stage::COPY, Stage::COMPUTE_SHADER));
        assert!(joins(Stage::COMPUTE_SHADER, Stage::HOST) && joins(Stage::COMPUTE_SHADER, Stage::NONE));
    }

    #[test]
    fn a_dispatch_outlasts_a_barrier_for_a_later_pass_and_a_copy_does_not() {
        let after_pass = |first| after(&[first, Kind::Render], Stage::COLOR_ATTACHMENT_OUTPUT, Stage::FRAGMENT_SHADER);
        assert!(after_pass(Kind::Compute).can_join(Kind::Render));
        assert!(after_pass(Kind::Blit).is_empty());
    }

    #[test]
    fn a_pass_joins_anything_but_passes() {
        let pass = after(&[Kind::Render], Stage::NONE, Stage::NONE);
        assert!(!pass.can_join(Kind::Render) && pass.can_join(Kind::Compute) && pass.can_join(Kind::Blit));
    }
}
