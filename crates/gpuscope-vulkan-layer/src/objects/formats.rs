//! What formats are called, and how many bytes their texels take.

use ash::vk::{self, ImageAspectFlags as Aspects};
use gpuscope::backend::{Label, Labels};

use crate::objects::format_table::FORMATS;
use crate::objects::text::label_of;

#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub name: &'static str,
    pub block_bytes: u8,
    /// In texels.
    pub block_extent: [u8; 3],
    /// The bytes of a texel in each plane, or of its depth and its stencil in a buffer.
    part_bytes: [u8; 3],
}

impl Format {
    /// `None` for an undefined format, or one that is newer than the table.
    pub fn find(format: vk::Format) -> Option<Self> {
        let index = FORMATS.binary_search_by_key(&format.as_raw(), |(value, ..)| *value).ok()?;
        let (_, name, block_bytes, block_extent, part_bytes) = FORMATS[index];
        Some(Self { name, block_bytes, block_extent, part_bytes })
    }

    /// The bytes of a block that a copy of these aspects moves.
    pub fn bytes_of(self, aspects: Aspects) -> Option<u8> {
        let bytes = match aspects {
            Aspects::DEPTH | Aspects::PLANE_0 => self.part_bytes[0],
            Aspects::STENCIL | Aspects::PLANE_1 => self.part_bytes[1],
            Aspects::PLANE_2 => self.part_bytes[2],
            _ if aspects == Aspects::COLOR || aspects == Aspects::DEPTH | Aspects::STENCIL => self.block_bytes,
            _ => 0,
        };
        Some(bytes).filter(|bytes| *bytes > 0)
    }
}

/// Such as `B8G8R8A8_UNORM + D32_SFLOAT`. `ROOT` if there are none.
pub fn list(labels: &Labels, formats: impl Iterator<Item = vk::Format>) -> Label {
    label_of(labels, |text| {
        for (index, format) in formats.enumerate() {
            if index > 0 {
                text.write_all(b" + ")?;
            }
            text.write_all(Format::find(format).map_or("unknown", |format| format.name).as_bytes())?;
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formats_are_listed_in_order_and_a_newer_one_keeps_its_place() {
        let session = gpuscope::Session::new();
        let labels = session.recorder().labels();
        let formats = [vk::Format::B8G8R8A8_UNORM, vk::Format::from_raw(999), vk::Format::D32_SFLOAT];
        assert_eq!(labels.path(list(labels, formats.into_iter())), "B8G8R8A8_UNORM + unknown + D32_SFLOAT");
        assert_eq!(list(labels, [].into_iter()), Label::ROOT);
    }
}
