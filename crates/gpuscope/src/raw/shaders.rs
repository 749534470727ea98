//! What a program's pipelines are made of, and what its dispatches bind. Captures hold these messages as they are, so
//! tags are never reused.

use prost::{Enumeration, Message};

/// Unlike labels, these are written only once in a stream.
#[derive(Clone, PartialEq, Message)]
pub struct ShaderRecords {
    /// Each comes before the first pipeline that refers to it.
    #[prost(message, repeated, tag = "1")]
    pub codes: Vec<ShaderCode>,
    /// In the order in which they were made.
    #[prost(message, repeated, tag = "2")]
    pub pipelines: Vec<PipelineRecord>,
    /// The only ones that are written without `--shaders`.
    #[prost(message, repeated, tag = "3")]
    pub names: Vec<PipelineName>,
    /// Each distinct set once.
    #[prost(message, repeated, tag = "4")]
    pub bindings: Vec<Bindings>,
}

/// How to read a [`ShaderCode`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Enumeration)]
pub enum Language {
    /// Such as a driver's disassembly.
    Text = 0,
    /// A SPIR-V module.
    Spirv = 1,
    /// The source of a Metal library.
    Metal = 2,
}

/// A shader as the program gave it, or a text that the driver made of one.
#[derive(Clone, PartialEq, Message)]
pub struct ShaderCode {
    /// A hash of the bytes.
    #[prost(fixed64, tag = "1")]
    pub id: u64,
    /// What the bytes are.
    #[prost(enumeration = "Language", tag = "2")]
    pub language: i32,
    /// Unchecked.
    #[prost(bytes = "vec", tag = "3")]
    pub bytes: Vec<u8>,
}

/// A pipeline, a part of one, or a shader object.
#[derive(Clone, PartialEq, Message)]
pub struct PipelineRecord {
    /// From 1 in its stream.
    #[prost(uint32, tag = "1")]
    pub number: u32,
    /// What its spans are called, unless a [`PipelineName`] says otherwise.
    #[prost(string, tag = "2")]
    pub work: String,
    /// Without those of its libraries.
    #[prost(message, repeated, tag = "3")]
    pub stages: Vec<ShaderStage>,
    /// What the driver compiled it to.
    #[prost(message, repeated, tag = "4")]
    pub executables: Vec<Executable>,
    /// What the API's own reflection says that it reads. Empty where the code says that.
    #[prost(message, repeated, tag = "5")]
    pub arguments: Vec<Argument>,
    /// The numbers of the parts that it was linked from.
    #[prost(uint32, repeated, tag = "6")]
    pub libraries: Vec<u32>,
    /// It is only such a part.
    #[prost(bool, tag = "7")]
    pub is_library: bool,
    /// `None` if one call made several, and the driver does not say.
    #[prost(uint64, optional, tag = "8")]
    pub compile_ns: Option<u64>,
    /// Whether it was found in the program's pipeline cache.
    #[prost(bool, optional, tag = "9")]
    pub is_cache_hit: Option<bool>,
    /// Whether `arguments` was asked for and given.
    #[prost(bool, tag = "10")]
    pub has_arguments: bool,
}

/// One shader of a pipeline.
#[derive(Clone, PartialEq, Eq, Hash, Message)]
pub struct ShaderStage {
    /// Such as `compute` or `fragment`.
    #[prost(string, tag = "1")]
    pub stage: String,
    /// The function's name.
    #[prost(string, tag = "2")]
    pub entry_point: String,
    /// The id of a [`ShaderCode`]; `None` if the program gave only a binary or an identifier.
    #[prost(fixed64, optional, tag = "3")]
    pub code: Option<u64>,
    /// Those that the program has set.
    #[prost(message, repeated, tag = "4")]
    pub constants: Vec<GivenConstant>,
}

/// A specialization constant or a function constant.
#[derive(Clone, PartialEq, Eq, Hash, Message)]
pub struct GivenConstant {
    /// `None` if it was set by its name.
    #[prost(uint32, optional, tag = "1")]
    pub id: Option<u32>,
    /// Empty if it was set by its id.
    #[prost(string, tag = "2")]
    pub name: String,
    /// Its bytes, where only the code knows their type.
    #[prost(uint64, tag = "3")]
    pub bits: u64,
    /// Its value, where the API knows the type.
    #[prost(string, optional, tag = "4")]
    pub text: Option<String>,
}

/// Machine code for one or more stages.
#[derive(Clone, PartialEq, Message)]
pub struct Executable {
    /// The driver's name for it.
    #[prost(string, tag = "1")]
    pub name: String,
    /// In the driver's order and words.
    #[prost(message, repeated, tag = "2")]
    pub statistics: Vec<Statistic>,
    /// Its disassembly, and the compiler's earlier forms.
    #[prost(message, repeated, tag = "3")]
    pub listings: Vec<Listing>,
    /// Threads that run in step.
    #[prost(uint32, optional, tag = "4")]
    pub subgroup_size: Option<u32>,
}

/// One of the driver's figures, such as a number of registers.
#[derive(Clone, PartialEq, Message)]
pub struct Statistic {
    /// The driver's.
    #[prost(string, tag = "1")]
    pub name: String,
    /// The driver's.
    #[prost(string, tag = "2")]
    pub description: String,
    /// A `ValueType` says how to read it.
    #[prost(uint64, tag = "3")]
    pub bits: u64,
    /// That type.
    #[prost(enumeration = "super::own_counter::ValueType", tag = "4")]
    pub value_type: i32,
}

/// A text that the driver made.
#[derive(Clone, PartialEq, Eq, Message)]
pub struct Listing {
    /// The driver's name for it.
    #[prost(string, tag = "1")]
    pub name: String,
    /// The id of a [`ShaderCode`].
    #[prost(fixed64, tag = "2")]
    pub code: u64,
}

/// One argument of a Metal kernel.
#[derive(Clone, PartialEq, Eq, Message)]
pub struct Argument {
    /// Which table of an encoder it is in: [`Bound::BUFFERS`] or [`Bound::TEXTURES`].
    #[prost(uint32, tag = "1")]
    pub set: u32,
    /// Its index there.
    #[prost(uint32, tag = "2")]
    pub binding: u32,
    /// As in the source.
    #[prost(string, tag = "3")]
    pub name: String,
    /// Whether the compiled kernel touches it.
    #[prost(bool, tag = "4")]
    pub is_used: bool,
}

/// A name that the spans of a pipeline go by.
#[derive(Clone, PartialEq, Eq, Message)]
pub struct PipelineName {
    /// The number of its [`PipelineRecord`], or 0.
    #[prost(uint32, tag = "1")]
    pub pipeline: u32,
    /// The name.
    #[prost(string, tag = "2")]
    pub work: String,
    /// That of its main stage, if the name is a hash and this is not `main`.
    #[prost(string, tag = "3")]
    pub entry_point: String,
}

/// The number of a [`Bindings`] in its stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct BindingsId(pub u32);

impl BindingsId {
    /// They are not known.
    pub const NONE: Self = Self(0);
}

/// All that was bound at a dispatch, whether its pipeline reads it or not.
#[derive(Clone, PartialEq, Eq, Hash, Message)]
pub struct Bindings {
    /// From 1.
    #[prost(uint32, tag = "1")]
    pub number: u32,
    /// The number of a [`PipelineRecord`].
    #[prost(uint32, tag = "2")]
    pub pipeline: u32,
    /// One for each buffer and image.
    #[prost(message, repeated, tag = "3")]
    pub bound: Vec<Bound>,
    /// On Metal, where the dispatch gives it.
    #[prost(uint32, repeated, tag = "4")]
    pub workgroup_size: Vec<u32>,
    /// The same.
    #[prost(uint64, tag = "5")]
    pub workgroup_bytes: u64,
}

/// One buffer or image, or an array of them that is not followed.
#[derive(Clone, PartialEq, Eq, Hash, Message)]
pub struct Bound {
    /// A descriptor set, or one of Metal's tables.
    #[prost(uint32, tag = "1")]
    pub set: u32,
    /// Its place there.
    #[prost(uint32, tag = "2")]
    pub binding: u32,
    /// `None` where the range says nothing of the data: a heap, or a buffer that holds many things.
    #[prost(uint64, optional, tag = "3")]
    pub bytes: Option<u64>,
    /// An image's width, height, and depth or layers.
    #[prost(uint32, repeated, tag = "4")]
    pub extent: Vec<u32>,
    /// The place in the list of the first of some ranges that overlap, if this is a later one of them.
    #[prost(uint32, optional, tag = "5")]
    pub overlaps: Option<u32>,
    /// How many bytes after that one it begins.
    #[prost(sint64, tag = "6")]
    pub shift: i64,
}

impl Bound {
    /// The `set` of Metal's buffers.
    pub const BUFFERS: u32 = 0;
    /// That of its textures.
    pub const TEXTURES: u32 = 1;
    /// Stands for resources that a Metal kernel reaches through addresses.
    pub const ADDRESSED: u32 = u32::MAX;
}
