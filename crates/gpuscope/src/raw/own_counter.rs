//! Counters that a device describes itself, and that [`Counter`](crate::counters::Counter) has no name for.

use std::fmt;

use prost::{Enumeration, Message};

/// The most that one span can have.
pub const MAX_OWN_COUNTERS: usize = 128;

/// How to read 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Enumeration)]
pub enum ValueType {
    /// As a `u64`.
    Unsigned = 0,
    /// As an `i64`.
    Signed = 1,
    /// As an `f64`.
    Float = 2,
}

impl ValueType {
    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unsigned => "unsigned",
            Self::Signed => "signed",
            Self::Float => "float",
        }
    }

    /// The value that these bits stand for.
    pub fn read(self, bits: u64) -> Value {
        match self {
            Self::Unsigned => Value::Unsigned(bits),
            Self::Signed => Value::Signed(bits.cast_signed()),
            Self::Float => Value::Float(f64::from_bits(bits)),
        }
    }
}

/// A reading of a counter, or a statistic.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "they are those of `ValueType`")]
pub enum Value {
    Unsigned(u64),
    Signed(i64),
    Float(f64),
}

impl Value {
    /// It is exact up to 2⁵³.
    pub fn as_f64(self) -> f64 {
        match self {
            Self::Unsigned(value) => value as f64,
            Self::Signed(value) => value as f64,
            Self::Float(value) => value,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsigned(value) => value.fmt(formatter),
            Self::Signed(value) => value.fmt(formatter),
            Self::Float(value) => value.fmt(formatter),
        }
    }
}

/// All that a reader needs to know of a counter. Captures hold this message as it is.
#[derive(Clone, PartialEq, Eq, Message)]
pub struct CounterDescription {
    /// A device's own counter is `set.counter`, so that it can never be taken for a well-known one or for a column.
    #[prost(string, tag = "1")]
    pub name: String,
    /// The name of its set.
    #[prost(string, tag = "2")]
    pub set: String,
    /// Such as `bytes` or `percent`.
    #[prost(string, tag = "3")]
    pub unit: String,
    /// How to read its values.
    #[prost(enumeration = "ValueType", tag = "4")]
    pub value_type: i32,
    /// A sum over spans has a meaning. That of a rate or a percentage has none.
    #[prost(bool, tag = "5")]
    pub adds_up: bool,
    /// The driver's words.
    #[prost(string, tag = "6")]
    pub description: String,
    /// Work on other queues, and other processes' work, can count too.
    #[prost(bool, tag = "7")]
    pub counts_other_work: bool,
}

impl CounterDescription {
    /// Of a well-known counter.
    pub fn of(counter: crate::counters::Counter) -> Self {
        Self {
            name: counter.name().into(),
            set: counter.set().name().into(),
            unit: counter.unit().name().into(),
            adds_up: true,
            ..Self::default()
        }
    }
}
