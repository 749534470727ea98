//! Indexes the instructions of a SPIR-V module that say what it is.
//!
//! It skips what it does not know, since shaders use extensions newer than any parser's grammar, and it trusts nothing.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use spirv::{BuiltIn, Capability, Decoration, ExecutionMode, Op, SourceLanguage};

const HEADER_WORDS: usize = 5;
/// In `NonSemantic.Shader.DebugInfo.100`.
const DEBUG_SOURCE: u32 = 35;

pub type Id = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Malformed {
    NoHeader,
    /// An instruction has no length, or reaches past the end.
    CutInstruction,
    NoSuchEntryPoint,
}

pub struct EntryPoint {
    pub model: u32,
    pub function: Id,
    pub name: String,
}

#[derive(Clone, Copy, Default)]
pub struct Decorations {
    pub set: Option<u32>,
    pub binding: Option<u32>,
    pub is_buffer_block: bool,
    /// A variable has one of these if it is so; a structure, one for each member that is.
    pub read_only: usize,
    pub write_only: usize,
}

/// A type, a constant or a global variable.
pub struct Definition {
    pub op: Op,
    /// 0 for a type.
    pub type_id: Id,
    /// Those after its id.
    pub operands: Vec<u32>,
}

#[derive(Clone, Copy)]
pub enum LocalSize {
    Literal([u32; 3]),
    Constants([Id; 3]),
}

#[derive(Default)]
pub struct Module {
    pub entry_points: Vec<EntryPoint>,
    pub local_sizes: FxHashMap<Id, LocalSize>,
    /// A constant that overrides every local size.
    pub workgroup_size: Option<Id>,
    pub names: FxHashMap<Id, String>,
    pub decorations: BTreeMap<Id, Decorations>,
    pub constant_ids: BTreeMap<Id, u32>,
    pub definitions: FxHashMap<Id, Definition>,
    /// For each function, the pointers that it uses and the functions that it calls.
    references: FxHashMap<Id, Vec<Id>>,
    function: Option<Id>,
    strings: FxHashMap<Id, String>,
    debug_set: Option<Id>,
    source_file: Option<Id>,
    pub language: Option<SourceLanguage>,
    pub uses_addresses: bool,
}

fn text(words: &[u32]) -> String {
    let bytes = words.iter().flat_map(|word| word.to_le_bytes()).take_while(|byte| *byte != 0);
    String::from_utf8_lossy(&Vec::from_iter(bytes)).into()
}

impl Module {
    pub fn parse(bytes: &[u8]) -> Result<Self, Malformed> {
        let words = Vec::from_iter(bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)));
        let (header, mut rest) = words.split_at_checked(HEADER_WORDS).ok_or(Malformed::NoHeader)?;
        if header[0] != spirv::MAGIC_NUMBER {
            return Err(Malformed::NoHeader);
        }
        let mut module = Self::default();
        while let Some(first) = rest.first() {
            let instruction = rest.split_off(..(first >> 16) as usize).filter(|words| !words.is_empty());
            let operands = &instruction.ok_or(Malformed::CutInstruction)?[1..];
            match (Op::from_u32(first & 0xffff), module.function) {
                (Some(op), Some(function)) => module.add_to_function(function, op, operands),
                (Some(op), None) => module.add(op, operands),
                (None, _) => {}
            }
        }
        Ok(module)
    }

    fn add(&mut self, op: Op, operands: &[u32]) {
        match (op, operands) {
            (Op::Capability, [which]) => {
                self.uses_addresses |= *which == Capability::PhysicalStorageBufferAddresses as u32
            }
            (Op::EntryPoint, [model, function, name @ ..]) => {
                self.entry_points.push(EntryPoint { model: *model, function: *function, name: text(name) });
            }
            (Op::ExecutionMode, &[function, mode, x, y, z]) if mode == ExecutionMode::LocalSize as u32 => {
                self.local_sizes.insert(function, LocalSize::Literal([x, y, z]));
            }
            (Op::ExecutionModeId, &[function, mode, x, y, z]) if mode == ExecutionMode::LocalSizeId as u32 => {
                self.local_sizes.insert(function, LocalSize::Constants([x, y, z]));
            }
            (Op::Name, [id, name @ ..]) => _ = self.names.insert(*id, text(name)),
            (Op::String, [id, string @ ..]) => _ = self.strings.insert(*id, text(string)),
            (Op::Source, [language, _version, rest @ ..]) => {
                self.language =
                    self.language.or(SourceLanguage::from_u32(*language).filter(|it| *it != SourceLanguage::Unknown));
                self.source_file = self.source_file.or(rest.first().copied());
            }
            (Op::ExtInstImport, [id, name @ ..]) if text(name).starts_with("NonSemantic.Shader.DebugInfo") => {
                self.debug_set = Some(*id)
            }
            (Op::ExtInst, &[_, _, set, DEBUG_SOURCE, file, ..]) if Some(set) == self.debug_set => {
                _ = self.source_file.get_or_insert(file)
            }
            (Op::Decorate, [id, decoration, rest @ ..]) => self.decorate(*id, *decoration, rest.first().copied()),
            (Op::MemberDecorate, [id, _member, decoration]) => self.decorate(*id, *decoration, None),
            (Op::Function, [_, id, ..]) => self.function = Some(*id),
            (_, [id, rest @ ..]) if op.is_type() => {
                self.definitions.insert(*id, Definition { op, type_id: 0, operands: rest.into() });
            }
            (_, [type_id, id, rest @ ..])
                if op.is_constant() || matches!(op, Op::Variable | Op::UntypedVariableKHR) =>
            {
                self.definitions.insert(*id, Definition { op, type_id: *type_id, operands: rest.into() });
            }
            _ => {}
        }
    }

    fn decorate(&mut self, id: Id, decoration: u32, value: Option<u32>) {
        let own = self.decorations.entry(id).or_default();
        match (Decoration::from_u32(decoration), value) {
            (Some(Decoration::DescriptorSet), _) => own.set = value,
            (Some(Decoration::Binding), _) => own.binding = value,
            (Some(Decoration::BufferBlock), _) => own.is_buffer_block = true,
            (Some(Decoration::NonWritable), _) => own.read_only += 1,
            (Some(Decoration::NonReadable), _) => own.write_only += 1,
            (Some(Decoration::SpecId), Some(number)) => _ = self.constant_ids.insert(id, number),
            (Some(Decoration::BuiltIn), Some(which)) if which == BuiltIn::WorkgroupSize as u32 => {
                self.workgroup_size = Some(id)
            }
            _ => {}
        }
    }

    /// Other operands can be literals that happen to equal an id, so only those that are pointers or functions count.
    fn add_to_function(&mut self, function: Id, op: Op, operands: &[u32]) {
        use Op::*;
        let places = match op {
            FunctionEnd => return self.function = None,
            Line => return self.source_file = self.source_file.or(operands.first().copied()),
            Store | AtomicStore => 0..1,
            CopyMemory => 0..2,
            FunctionCall | Select | Phi => 2..operands.len(),
            UntypedAccessChainKHR | UntypedInBoundsAccessChainKHR | UntypedArrayLengthKHR => 3..4,
            Load | AccessChain | InBoundsAccessChain | PtrAccessChain | ArrayLength | ImageTexelPointer
            | CopyObject => 2..3,
            _ => return,
        };
        self.references.entry(function).or_default().extend(operands.get(places).unwrap_or_default());
    }

    /// All that a function refers to, by itself or through those that it calls.
    pub fn reached_from(&self, function: Id) -> FxHashSet<Id> {
        let (mut reached, mut waiting) = (FxHashSet::default(), vec![function]);
        while let Some(next) = waiting.pop() {
            waiting.extend(self.references.get(&next).into_iter().flatten().filter(|id| reached.insert(**id)));
        }
        reached
    }

    pub fn source_file(&self) -> Option<&str> {
        Some(&self.strings.get(&self.source_file?)?[..]).filter(|file| !file.is_empty())
    }

    pub fn name_of(&self, id: Id) -> Option<&str> {
        Some(&self.names.get(&id)?[..]).filter(|name| !name.is_empty())
    }
}
