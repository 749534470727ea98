//! What a device can measure, and the query pools and memory that all its recordings share.

pub(crate) mod context;
pub(crate) mod discover;
pub(crate) mod enabled;
pub(crate) mod family;
pub(crate) mod ordering;
pub(crate) mod performance;
pub(crate) mod performance_lanes;
pub(crate) mod placeholders;
pub(crate) mod queries;
pub(crate) mod query_kind;
pub(crate) mod quirks;
pub(crate) mod results;
