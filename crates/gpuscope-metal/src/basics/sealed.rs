//! Keeps other crates from implementing this crate's traits, which list Metal's own types.

pub trait Sealed {}
