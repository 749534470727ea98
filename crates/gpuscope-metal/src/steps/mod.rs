//! Metal's steps, one at a time: discover, create, sample, resolve and convert.

pub(crate) mod check;
pub(crate) mod convert;
pub(crate) mod create;
pub(crate) mod discover;
pub(crate) mod raw;
pub(crate) mod resolve;
pub(crate) mod sample;
