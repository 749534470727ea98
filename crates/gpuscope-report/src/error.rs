//! The one error of this crate.

/// Why an export stopped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Capture(#[from] gpuscope::Error),
    #[error(transparent)]
    Output(#[from] std::io::Error),
}
