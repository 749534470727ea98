//! The file header, and the checksummed frame around each chunk.

use std::io::{self, Read};

use prost::Message;
use prost::encoding::{WireType, decode_key, decode_varint};

use super::migrate;
use super::schema::Chunk;

pub(crate) const FORMAT_VERSION: u32 = 2;
pub(super) const MAGIC: &[u8; 12] = b"\x89GPUSCOPE\r\n\x1a";
pub(super) const FILE_HEADER_BYTES: usize = 16;

const SYNC: [u8; 4] = *b"\xf5GSC";
pub(super) const FRAME_HEADER_BYTES: usize = 16;
const MAX_CHUNK_BYTES: usize = 16 << 20;
/// An empty message takes 2 bytes in a file and up to 200 in memory, so their number is limited too.
const MAX_FIELDS: usize = 1 << 17;
const READ_BYTES: u64 = 256 << 10;

pub(crate) fn file_header() -> Vec<u8> {
    [&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat()
}

/// Replaces `bytes` with the sync word, the payload's length and checksum, a checksum of those, and the payload.
pub(super) fn frame(chunk: &Chunk, bytes: &mut Vec<u8>) {
    bytes.clear();
    bytes.resize(FRAME_HEADER_BYTES, 0);
    chunk.encode_raw(bytes);
    let (header, payload) = bytes.split_at_mut(FRAME_HEADER_BYTES);
    header[..4].copy_from_slice(&SYNC);
    header[4..8].copy_from_slice(&(payload.len() as u32).to_le_bytes());
    header[8..12].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
    let checksum = crc32fast::hash(&header[..12]);
    header[12..].copy_from_slice(&checksum.to_le_bytes());
}

/// Finds every whole chunk in what follows the file header.
pub(super) struct Chunks<R> {
    source: R,
    buffer: Vec<u8>,
    position: usize,
    at_end: bool,
    in_damage: bool,
    /// Bytes checksummed in vain. Kept in proportion to progress, so that false headers cannot take quadratic time.
    wasted: u64,
    pub consumed: u64,
    pub damaged: u64,
}

impl<R: Read> Chunks<R> {
    pub fn new(source: R) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            position: 0,
            at_end: false,
            in_damage: false,
            wasted: 0,
            consumed: 0,
            damaged: 0,
        }
    }

    /// The unread bytes: at least `wanted` of them, unless the file ends first.
    fn fill(&mut self, wanted: usize) -> io::Result<&[u8]> {
        if self.buffer.len() - self.position < wanted && !self.at_end {
            self.buffer.drain(..self.position);
            self.position = 0;
            let more = READ_BYTES.max(wanted as u64);
            self.at_end = ((&mut self.source).take(more).read_to_end(&mut self.buffer)? as u64) < more;
        }
        Ok(&self.buffer[self.position..])
    }

    fn advance(&mut self, bytes: usize) {
        self.position += bytes;
        self.consumed += bytes as u64;
    }

    pub fn next(&mut self) -> io::Result<Option<Chunk>> {
        while !self.fill(FRAME_HEADER_BYTES)?.is_empty() {
            if let Some(length) = self.whole_frame()? {
                let payload = &self.buffer[self.position + FRAME_HEADER_BYTES..self.position + length];
                let chunk = if is_small_when_decoded(payload) { Chunk::decode(payload).ok() } else { None };
                self.advance(length);
                self.in_damage = false;
                match chunk {
                    Some(mut chunk) => {
                        migrate::upgrade(&mut chunk);
                        return Ok(Some(chunk));
                    }
                    None => self.damaged += 1,
                }
            } else {
                self.damaged += u64::from(!std::mem::replace(&mut self.in_damage, true));
                let rest = &self.buffer[self.position + 1..];
                self.advance(1 + rest.iter().position(|byte| *byte == SYNC[0]).unwrap_or(rest.len()));
            }
        }
        Ok(None)
    }

    /// The length of the frame that starts here, if it is intact.
    fn whole_frame(&mut self) -> io::Result<Option<usize>> {
        let Some(&header) = self.buffer[self.position..].first_chunk::<FRAME_HEADER_BYTES>() else { return Ok(None) };
        let word = |at: usize| u32::from_le_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]);
        let plausible =
            header[..4] == SYNC && word(4) as usize <= MAX_CHUNK_BYTES && crc32fast::hash(&header[..12]) == word(12);
        if !plausible || self.wasted > 4 * (self.consumed + MAX_CHUNK_BYTES as u64) {
            return Ok(None);
        }
        let length = FRAME_HEADER_BYTES + word(4) as usize;
        let Some(payload) = self.fill(length)?.get(FRAME_HEADER_BYTES..length) else { return Ok(None) };
        let intact = crc32fast::hash(payload) == word(8);
        self.wasted += if intact { 0 } else { length as u64 };
        Ok(intact.then_some(length))
    }
}

/// The tags of messages that hold repeated messages or texts, and the same for what they hold.
struct Nested(&'static [u32], &'static [Nested]);

const NESTED: &[Nested] = &[
    // A description or an amendment; its devices; their counter sets and facts.
    Nested(&[6, 23], &[Nested(&[3], &[Nested(&[4, 14], &[])])]),
    // Shaders; their pipelines, with stages and executables; and their bindings.
    Nested(&[31], &[Nested(&[2], &[Nested(&[3, 4], &[])]), Nested(&[4], &[])]),
    // Surroundings; their GPUs; their samples.
    Nested(&[32], &[Nested(&[1], &[Nested(&[3], &[])])]),
];

fn is_small_when_decoded(payload: &[u8]) -> bool {
    fn count(mut bytes: &[u8], nested: &[Nested], fields: &mut usize) -> Option<()> {
        while !bytes.is_empty() {
            *fields = fields.checked_sub(1)?;
            let (tag, wire_type) = decode_key(&mut bytes).ok()?;
            let length = match wire_type {
                WireType::Varint => decode_varint(&mut bytes).ok().map(|_| 0)?,
                WireType::SixtyFourBit => 8,
                WireType::ThirtyTwoBit => 4,
                WireType::LengthDelimited => usize::try_from(decode_varint(&mut bytes).ok()?).ok()?,
                WireType::StartGroup | WireType::EndGroup => return None,
            };
            let body;
            (body, bytes) = bytes.split_at_checked(length)?;
            if let Some(Nested(_, inner)) = nested.iter().find(|Nested(tags, _)| tags.contains(&tag)) {
                count(body, inner, fields)?;
            }
        }
        Some(())
    }
    count(payload, NESTED, &mut { MAX_FIELDS }).is_some()
}
