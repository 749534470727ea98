//! Function constants as text. One function with different constants can be silu, tanh or sigmoid.

use std::collections::BTreeMap;

use gpuscope::backend::GivenConstant;

use crate::work::names::Name;

/// Longer lists become a hash, which still fits in a report's row.
const MAX_TEXT_BYTES: usize = 24;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum ConstantKey {
    Index(usize),
    Name(Name),
}

#[derive(Clone, Copy, PartialEq)]
enum Scalar {
    Float,
    Signed,
    Unsigned,
    Bool,
    /// Half and bfloat, shown as their bits.
    Bits,
}

/// The layout of an `MTLDataType`.
#[derive(Clone, Copy)]
pub struct DataType {
    scalar: Scalar,
    scalar_bytes: usize,
    components: usize,
}

impl DataType {
    /// `None` for a type that is not a scalar or a vector.
    pub fn from_code(code: usize) -> Option<Self> {
        // Each scalar's code is followed by those of its vectors of 2, 3 and 4.
        let of =
            |first_code: usize, scalar, scalar_bytes| Self { scalar, scalar_bytes, components: code - first_code + 1 };
        Some(match code {
            3..=6 => of(3, Scalar::Float, 4),
            16..=19 => of(16, Scalar::Bits, 2),
            29..=32 => of(29, Scalar::Signed, 4),
            33..=36 => of(33, Scalar::Unsigned, 4),
            37..=40 => of(37, Scalar::Signed, 2),
            41..=44 => of(41, Scalar::Unsigned, 2),
            45..=48 => of(45, Scalar::Signed, 1),
            49..=52 => of(49, Scalar::Unsigned, 1),
            53..=56 => of(53, Scalar::Bool, 1),
            81..=84 => of(81, Scalar::Signed, 8),
            85..=88 => of(85, Scalar::Unsigned, 8),
            121..=124 => of(121, Scalar::Bits, 2),
            _ => return None,
        })
    }

    /// Without padding.
    pub fn bytes(self) -> usize {
        self.scalar_bytes * self.components
    }

    /// In an array, a vector of 3 takes the room of 4.
    pub fn stride(self) -> usize {
        self.scalar_bytes * self.components.next_power_of_two()
    }

    pub fn text(self, value: &[u8]) -> String {
        let components: Vec<String> = value.chunks(self.scalar_bytes).map(|bytes| self.component(bytes)).collect();
        components.join(" ")
    }

    fn component(self, bytes: &[u8]) -> String {
        let bits = bytes.iter().rev().fold(0, |bits, byte| bits << 8 | u64::from(*byte));
        let unused = 64 - 8 * bytes.len();
        match self.scalar {
            Scalar::Float => f32::from_bits(bits as u32).to_string(),
            Scalar::Signed => ((bits << unused) as i64 >> unused).to_string(),
            Scalar::Unsigned => bits.to_string(),
            Scalar::Bool => (bits != 0).to_string(),
            Scalar::Bits => format!("{bits:#x}"),
        }
    }
}

/// The values of one `MTLFunctionConstantValues`.
#[derive(Clone, Default)]
pub struct Constants(pub BTreeMap<ConstantKey, String>);

impl Constants {
    /// Such as `7=0.5,fast=true`. It depends only on the values, so it is the same in every run.
    pub fn text(&self) -> String {
        let assignment = |(key, value): (&ConstantKey, &String)| match key {
            ConstantKey::Index(index) => format!("{index}={value}"),
            ConstantKey::Name(name) => format!("{name}={value}"),
        };
        self.0.iter().map(assignment).collect::<Vec<_>>().join(",")
    }

    pub fn given(&self) -> Vec<GivenConstant> {
        let given = |(key, value): (&ConstantKey, &String)| {
            let (id, name) = match key {
                ConstantKey::Index(index) => (u32::try_from(*index).ok(), String::new()),
                ConstantKey::Name(name) => (None, name.to_string()),
            };
            GivenConstant { id, name, bits: 0, text: Some(value.clone()) }
        };
        self.0.iter().map(given).collect()
    }
}

/// What follows a name to tell its variants apart.
pub fn suffix(constants: &str) -> String {
    match constants.len() {
        0 => String::new(),
        1..=MAX_TEXT_BYTES => format!("[{constants}]"),
        _ => format!("[#{:08x}]", crc32fast::hash(constants.as_bytes())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_read_as_the_program_wrote_them() {
        let text = |code, value: &[u8]| DataType::from_code(code).unwrap().text(value);
        assert_eq!(text(3, &0.25f32.to_le_bytes()), "0.25");
        assert_eq!(text(38, &[0xff, 0xff, 2, 0]), "-1 2");
        assert_eq!(text(85, &u64::MAX.to_le_bytes()), "18446744073709551615");
        assert_eq!(text(16, &[0, 0x3c]), "0x3c00");
        let int3 = DataType::from_code(31).unwrap();
        assert_eq!((int3.bytes(), int3.stride()), (12, 16));
        assert!(DataType::from_code(7).is_none());
    }
}
