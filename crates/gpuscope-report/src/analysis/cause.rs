//! Why a GPU was idle, or what limits a program.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// It was busy.
    Gpu,
    /// The thread that next submitted ran the program's own code, or slept.
    Cpu,
    Compilation,
    Allocation,
    /// Presenting or acquiring an image.
    Present,
    /// Between short submits, each of which the host waited for.
    RoundTrips,
    /// Work had been submitted.
    Dependency,
    /// No cause leads clearly. Only a limit can be this.
    Mixed,
    /// The capture cannot tell.
    Unknown,
}

impl Cause {
    pub const OF_IDLE_TIME: [Self; 7] = [
        Self::Cpu,
        Self::Compilation,
        Self::Allocation,
        Self::Present,
        Self::RoundTrips,
        Self::Dependency,
        Self::Unknown,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
            Self::Compilation => "compilation",
            Self::Allocation => "allocation",
            Self::Present => "present",
            Self::RoundTrips => "round_trips",
            Self::Dependency => "dependency",
            Self::Mixed => "mixed",
            Self::Unknown => "unknown",
        }
    }
}

/// Nanoseconds for each cause. Busy time is under [`Cause::Gpu`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ByCause([u64; Cause::Unknown as usize + 1]);

impl ByCause {
    pub fn get(&self, cause: Cause) -> u64 {
        self.0[cause as usize]
    }

    pub fn add(&mut self, cause: Cause, nanos: u64) {
        self.0[cause as usize] = self.get(cause).saturating_add(nanos);
    }

    /// Removes up to `nanos`, and returns how many that was.
    pub fn take(&mut self, cause: Cause, nanos: u64) -> u64 {
        let taken = nanos.min(self.get(cause));
        self.0[cause as usize] -= taken;
        taken
    }

    pub fn add_all(&mut self, other: &Self) {
        for (own, more) in self.0.iter_mut().zip(other.0) {
            *own = own.saturating_add(more);
        }
    }

    pub fn total(&self) -> u64 {
        self.0.iter().copied().fold(0, u64::saturating_add)
    }

    pub fn idle(&self) -> u64 {
        self.total() - self.get(Cause::Gpu)
    }

    pub fn share(&self, cause: Cause) -> f64 {
        self.get(cause) as f64 / self.total().max(1) as f64
    }

    /// The causes of idle time that have any, largest first.
    pub fn ranked(&self) -> Vec<Cause> {
        let mut causes: Vec<Cause> = Cause::OF_IDLE_TIME.into_iter().filter(|cause| self.get(*cause) > 0).collect();
        causes.sort_by_key(|cause| std::cmp::Reverse(self.get(*cause)));
        causes
    }
}
