//! How much a piece of work was asked to do.

use std::fmt;

/// The size of a dispatch, pass, draw or transfer, as its call gave it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Size {
    /// A dispatch's grid, in workgroups or threads. It is written as `40x2x1`.
    Grid([u32; 3]),
    /// A pass's target, written as `1920x1080`.
    Target {
        /// In pixels.
        width: u32,
        /// In pixels.
        height: u32,
    },
    /// A draw, written as `36x100`.
    Draw {
        /// Or indices.
        vertices: u32,
        /// At least 1 for a draw that does anything.
        instances: u32,
    },
    /// A transfer or an allocation.
    Bytes(u64),
    /// The GPU decides.
    Indirect,
}

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Grid([x, y, z]) => write!(formatter, "{x}x{y}x{z}"),
            Self::Target { width, height } => write!(formatter, "{width}x{height}"),
            Self::Draw { vertices, instances } => write!(formatter, "{vertices}x{instances}"),
            Self::Bytes(bytes) => write!(formatter, "{bytes}"),
            Self::Indirect => formatter.write_str("indirect"),
        }
    }
}
