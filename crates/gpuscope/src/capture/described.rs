//! A stream's description, as a reader puts it together from whole ones and amendments.

use prost::Message;

use super::catalog::amend;
use super::schema::{self, Chunk};

#[derive(Default)]
pub(super) struct Described {
    pub description: schema::Description,
    /// The length of the last whole description, and of the devices that amendments have brought since.
    device_bytes: usize,
    /// The length of the rest of the last amendment.
    other_bytes: usize,
}

impl Described {
    /// Roughly its size in memory.
    pub fn weight(&self) -> usize {
        self.device_bytes + self.other_bytes + self.description.devices.len() * size_of::<schema::Device>()
    }

    /// Takes what the chunk says, unless the result would weigh more than about `limit`.
    pub fn take_from(&mut self, chunk: &mut Chunk, limit: usize) {
        if let Some(description) = chunk.description.take() {
            let whole = Self { device_bytes: description.encoded_len(), other_bytes: 0, description };
            if whole.weight() <= limit {
                *self = whole;
            }
        } else if let Some(amendment) = chunk.amendment.take() {
            let bytes = amendment.encoded_len();
            let device_bytes: usize = amendment.devices.iter().map(Message::encoded_len).sum();
            if self.weight() + bytes <= limit {
                self.device_bytes += device_bytes;
                self.other_bytes = bytes - device_bytes;
                amend(&mut self.description, amendment);
            }
        }
    }
}
