//! Where each version of CPython keeps what is read of it, on 64-bit systems. The offsets are those of its headers.

/// In every version.
pub const OBJECT_TYPE: u64 = 8;
pub const OBJECT_LENGTH: u64 = 16;
pub const BYTES_DATA: u64 = 32;
pub const TEXT_HASH: u64 = 24;
pub const TEXT_STATE: u64 = 32;
pub const NEXT_THREAD: u64 = 8;
/// In 3.9 and 3.10, the only versions in which it is read.
pub const CODE_FLAGS: u64 = 36;

/// How frames are tied to the native stack.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anchors {
    /// Each has a call of the evaluator to itself.
    Counted,
    /// Each call of the evaluator links a record on the native stack.
    Linked {
        /// In a thread's state, and in a record.
        newest: u64,
        previous: u64,
        /// In a thread's state: the record at which the links end. 3.10 leaves its link unset.
        first: Option<u64>,
        /// In a frame: whether it was the first of its call. Without this, each is.
        is_entry: Option<u64>,
    },
    /// Each call of the evaluator puts a frame of its own on the native stack. This is where a frame has its owner.
    EntryFrames { owner: u64 },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineTable {
    /// `co_lnotab`
    Steps,
    /// PEP 626
    Ranges,
    /// PEP 657
    Locations,
}

#[derive(Clone, Copy)]
pub struct Layout {
    // In a thread's state.
    pub pthread: u64,
    pub native_id: Option<u64>,
    /// The offsets to follow to its newest frame.
    pub newest_frame: &'static [u64],
    // In a frame.
    pub previous: u64,
    pub code: u64,
    /// An `int`; or, if a code object holds its instructions, a pointer into those.
    pub instruction: u64,
    pub anchors: Anchors,
    // In a code object.
    pub file: u64,
    pub name: u64,
    pub first_line: u64,
    pub line_table: u64,
    pub instructions: Option<u64>,
    pub line_form: LineTable,
    // The sizes of a string's header.
    pub ascii_data: u64,
    pub compact_data: u64,
}

const V3_9: Layout = Layout {
    pthread: 176,
    native_id: None,
    newest_frame: &[24],
    previous: 24,
    code: 32,
    instruction: 104,
    anchors: Anchors::Counted,
    file: 104,
    name: 112,
    first_line: 40,
    line_table: 120,
    instructions: None,
    line_form: LineTable::Steps,
    ascii_data: 48,
    compact_data: 72,
};

const V3_10: Layout = Layout {
    instruction: 96,
    anchors: Anchors::Linked { newest: 48, previous: 8, first: None, is_entry: None },
    line_form: LineTable::Ranges,
    ..V3_9
};

const V3_11: Layout = Layout {
    pthread: 152,
    native_id: Some(160),
    newest_frame: &[56, 8],
    previous: 48,
    instruction: 56,
    anchors: Anchors::Linked { newest: 56, previous: 16, first: Some(336), is_entry: Some(68) },
    file: 112,
    name: 128,
    first_line: 72,
    line_table: 136,
    instructions: Some(184),
    line_form: LineTable::Locations,
    ..V3_10
};

const V3_12: Layout = Layout {
    pthread: 136,
    native_id: Some(144),
    newest_frame: &[56, 0],
    previous: 8,
    code: 0,
    anchors: Anchors::EntryFrames { owner: 70 },
    first_line: 68,
    instructions: Some(192),
    ascii_data: 40,
    compact_data: 56,
    ..V3_11
};

const V3_13: Layout =
    Layout { pthread: 152, native_id: Some(160), newest_frame: &[72], instructions: Some(200), ..V3_12 };
const V3_14: Layout = Layout { anchors: Anchors::EntryFrames { owner: 74 }, instructions: Some(208), ..V3_13 };
const V3_15: Layout = Layout { pthread: 176, native_id: Some(184), ..V3_14 };

impl Layout {
    /// `version` is `sys.version`.
    pub fn of(version: &str) -> Option<Self> {
        if version.contains("free-threading") {
            return None;
        }
        match version.strip_prefix("3.")?.split('.').next()? {
            "9" => Some(V3_9),
            "10" => Some(V3_10),
            "11" => Some(V3_11),
            "12" => Some(V3_12),
            "13" => Some(V3_13),
            "14" => Some(V3_14),
            "15" => Some(V3_15),
            _ => None,
        }
    }
}
