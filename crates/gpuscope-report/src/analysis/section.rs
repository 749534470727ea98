//! Which kinds of span can be set against each other.

use gpuscope::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    /// Passes, dispatches and transfers.
    Passes,
    Draws,
    Stages,
    Scopes,
    CommandBuffers,
    Cpu,
}

impl Section {
    #[inline]
    pub fn of(kind: Kind) -> Self {
        match kind {
            Kind::Draw => Self::Draws,
            Kind::Vertex | Kind::Fragment => Self::Stages,
            Kind::Scope => Self::Scopes,
            Kind::CommandBuffer => Self::CommandBuffers,
            Kind::Cpu => Self::Cpu,
            _ => Self::Passes,
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Passes => "Work",
            Self::Draws => "Draws",
            Self::Stages => "Stages",
            Self::Scopes => "Scopes",
            Self::CommandBuffers => "Command buffers",
            Self::Cpu => "CPU",
        }
    }
}
