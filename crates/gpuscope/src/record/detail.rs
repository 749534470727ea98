//! How fine the spans of `gpuscope record` are.

/// Each level has the spans of the ones before it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    /// Whole command buffers. Nothing is put inside them.
    Buffers,
    /// Passes and labels.
    Passes,
    /// Each dispatch and transfer.
    Dispatches,
    /// Each draw.
    Draws,
}

impl Detail {
    /// From coarse to fine.
    pub const ALL: [Self; 4] = [Self::Buffers, Self::Passes, Self::Dispatches, Self::Draws];

    /// As `--detail` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Buffers => "buffers",
            Self::Passes => "passes",
            Self::Dispatches => "dispatches",
            Self::Draws => "draws",
        }
    }

    /// The reverse of [`Self::name`].
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|detail| detail.name() == name)
    }
}
