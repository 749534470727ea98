//! What one entry point is: its workgroup, its constants and its bindings, as the program has specialized it.

use gpuscope::backend::{Argument, Bound, ShaderStage};
use serde::Serialize;
use spirv::{Dim, ExecutionModel as Model, Op, StorageClass};

use super::spirv_module::{Definition, Id, LocalSize, Malformed, Module};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reflection {
    pub language: Option<String>,
    pub source_file: Option<String>,
    pub workgroup_size: Option<[u32; 3]>,
    pub constants: Vec<Constant>,
    /// By set and binding.
    pub bindings: Vec<Binding>,
    /// It can reach memory that is not bound.
    pub uses_addresses: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Constant {
    pub id: Option<u32>,
    pub name: Option<String>,
    pub value: String,
    /// The program has not set it.
    pub is_default: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Binding {
    pub set: u32,
    pub binding: u32,
    pub name: Option<String>,
    pub kind: BindingKind,
    pub access: Option<Access>,
    /// The length of an array of them; `None` if that is open.
    pub count: Option<u32>,
    /// A module can declare bindings for its other entry points, or for none.
    pub is_used: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum BindingKind {
    UniformBuffer,
    StorageBuffer,
    TexelBuffer,
    SampledImage,
    StorageImage,
    InputAttachment,
    Sampler,
    AccelerationStructure,
    /// These two are Metal's.
    Buffer,
    Texture,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    Read,
    Write,
    ReadWrite,
}

impl From<&Argument> for Binding {
    fn from(argument: &Argument) -> Self {
        let Argument { set, binding, is_used, .. } = *argument;
        let kind = if set == Bound::BUFFERS { BindingKind::Buffer } else { BindingKind::Texture };
        let name = Some(argument.name.clone()).filter(|name| !name.is_empty());
        Self { set, binding, name, kind, access: None, count: Some(1), is_used }
    }
}

impl Reflection {
    pub fn of_spirv(bytes: &[u8], stage: &ShaderStage) -> Result<Self, Malformed> {
        let module = &Module::parse(bytes)?;
        let mut named = module.entry_points.iter().filter(|entry| entry.name == stage.entry_point);
        let entry = named.clone().find(|entry| is_of_stage(entry.model, &stage.stage)).or(named.next());
        let function = entry.ok_or(Malformed::NoSuchEntryPoint)?.function;
        let (specialized, reached) = (Specialized { module, stage }, module.reached_from(function));
        let mut bindings =
            Vec::from_iter(module.decorations.keys().filter_map(|id| specialized.binding(*id, reached.contains(id))));
        bindings.sort_by_key(|binding| (binding.set, binding.binding));
        let mut constants = Vec::from_iter(module.constant_ids.keys().filter_map(|id| specialized.constant(*id)));
        constants.sort_by_key(|constant| constant.id);
        Ok(Self {
            language: module.language.map(|language| format!("{language:?}")),
            source_file: module.source_file().map(String::from),
            workgroup_size: specialized.workgroup_size(function),
            constants,
            bindings,
            uses_addresses: module.uses_addresses,
        })
    }

    /// For a stage whose code cannot be read.
    pub fn of_given(stage: &ShaderStage) -> Self {
        let constants = stage.constants.iter().map(|given| Constant {
            id: given.id,
            name: Some(given.name.clone()).filter(|name| !name.is_empty()),
            value: given.text.clone().unwrap_or_else(|| format!("{:#x}", given.bits)),
            is_default: false,
        });
        Self { constants: constants.collect(), ..Self::default() }
    }
}

/// Entry points of different stages may share a name.
fn is_of_stage(model: u32, stage: &str) -> bool {
    let own = match Model::from_u32(model) {
        Some(Model::Vertex) => "vertex",
        Some(Model::TessellationControl) => "tessellation_control",
        Some(Model::TessellationEvaluation) => "tessellation_evaluation",
        Some(Model::Geometry) => "geometry",
        Some(Model::Fragment) => "fragment",
        Some(Model::GLCompute) => "compute",
        Some(Model::TaskEXT | Model::TaskNV) => "task",
        Some(Model::MeshEXT | Model::MeshNV) => "mesh",
        _ => return false,
    };
    own == stage
}

struct Specialized<'a> {
    module: &'a Module,
    stage: &'a ShaderStage,
}

impl Specialized<'_> {
    fn definition(&self, id: Id) -> Option<&Definition> {
        self.module.definitions.get(&id)
    }

    fn given(&self, id: Id) -> Option<u64> {
        let number = self.module.constant_ids.get(&id)?;
        Some(self.stage.constants.iter().find(|given| given.id == Some(*number))?.bits)
    }

    /// Of a scalar constant. `None` for one that is computed from others.
    fn bits(&self, id: Id) -> Option<u64> {
        let Definition { op, operands, .. } = self.definition(id)?;
        self.given(id).or(match op {
            Op::Constant | Op::SpecConstant => {
                Some(operands.iter().take(2).rev().fold(0, |bits, word| bits << 32 | u64::from(*word)))
            }
            Op::SpecConstantTrue => Some(1),
            Op::SpecConstantFalse => Some(0),
            _ => None,
        })
    }

    fn number(&self, id: Id) -> Option<u32> {
        self.bits(id)?.try_into().ok()
    }

    fn constant(&self, id: Id) -> Option<Constant> {
        let (bits, of_type) = (self.bits(id)?, self.definition(self.definition(id)?.type_id)?);
        let value = match (of_type.op, &of_type.operands[..]) {
            (Op::TypeBool, _) => (bits != 0).to_string(),
            (Op::TypeInt, &[width @ 1..=64, 1]) => ((bits << (64 - width)).cast_signed() >> (64 - width)).to_string(),
            (Op::TypeInt, _) => bits.to_string(),
            (Op::TypeFloat, [32]) => f32::from_bits(bits as u32).to_string(),
            (Op::TypeFloat, [64]) => f64::from_bits(bits).to_string(),
            _ => format!("{bits:#x}"),
        };
        let name = self.module.name_of(id).map(String::from);
        Some(Constant {
            id: self.module.constant_ids.get(&id).copied(),
            name,
            value,
            is_default: self.given(id).is_none(),
        })
    }

    fn workgroup_size(&self, function: Id) -> Option<[u32; 3]> {
        let size = match self.module.workgroup_size {
            Some(constant) => LocalSize::Constants(self.definition(constant)?.operands[..].try_into().ok()?),
            None => *self.module.local_sizes.get(&function)?,
        };
        match size {
            LocalSize::Literal(size) => Some(size),
            LocalSize::Constants([x, y, z]) => Some([self.number(x)?, self.number(y)?, self.number(z)?]),
        }
    }

    fn binding(&self, variable: Id, is_used: bool) -> Option<Binding> {
        let (own, defined) = (self.module.decorations[&variable], self.definition(variable)?);
        let binding = own.binding?;
        let pointee = match defined.op {
            Op::Variable => self.definition(defined.type_id)?.operands.get(1),
            _ => defined.operands.get(1),
        };
        let (mut type_id, mut count) = (pointee.copied().unwrap_or(0), Some(1));
        if let Some(Definition { op: Op::TypeArray | Op::TypeRuntimeArray, operands, .. }) = self.definition(type_id) {
            type_id = *operands.first()?;
            count = operands.get(1).and_then(|length| self.number(*length));
        }
        let of_type = self.module.decorations.get(&type_id).copied().unwrap_or_default();
        let class = defined.operands.first().and_then(|class| StorageClass::from_u32(*class));
        let kind = match class {
            Some(StorageClass::Uniform) if !of_type.is_buffer_block => BindingKind::UniformBuffer,
            Some(StorageClass::Uniform | StorageClass::StorageBuffer) => BindingKind::StorageBuffer,
            _ => self.definition(type_id).map_or(BindingKind::Other, opaque_kind),
        };
        let members =
            self.definition(type_id).filter(|it| it.op == Op::TypeStruct).map_or(usize::MAX, |it| it.operands.len());
        let access = match kind {
            BindingKind::StorageBuffer | BindingKind::StorageImage
                if own.read_only > 0 || of_type.read_only >= members =>
            {
                Some(Access::Read)
            }
            BindingKind::StorageBuffer | BindingKind::StorageImage
                if own.write_only > 0 || of_type.write_only >= members =>
            {
                Some(Access::Write)
            }
            BindingKind::StorageBuffer | BindingKind::StorageImage => Some(Access::ReadWrite),
            BindingKind::UniformBuffer | BindingKind::SampledImage | BindingKind::InputAttachment => Some(Access::Read),
            _ => None,
        };
        let name = self.module.name_of(variable).or(self.module.name_of(type_id)).map(String::from);
        Some(Binding { set: own.set.unwrap_or(0), binding, name, kind, access, count, is_used })
    }
}

fn opaque_kind(of_type: &Definition) -> BindingKind {
    /// An image type's "sampled" operand, if it is used without a sampler.
    const STORAGE: u32 = 2;
    match (of_type.op, &of_type.operands[..]) {
        (Op::TypeImage, &[_, dim, ..]) if dim == Dim::DimBuffer as u32 => BindingKind::TexelBuffer,
        (Op::TypeImage, &[_, dim, ..]) if dim == Dim::DimSubpassData as u32 => BindingKind::InputAttachment,
        (Op::TypeImage, [_, _, _, _, _, STORAGE, ..]) => BindingKind::StorageImage,
        (Op::TypeImage | Op::TypeSampledImage, _) => BindingKind::SampledImage,
        (Op::TypeSampler, _) => BindingKind::Sampler,
        (Op::TypeAccelerationStructureKHR, _) => BindingKind::AccelerationStructure,
        _ => BindingKind::Other,
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::backend::GivenConstant;

    use super::*;

    /// A kernel whose width is the constant 7, and which declares the bindings 0 and 1 and reads only the second.
    fn kernel() -> Vec<u32> {
        let instructions: [(Op, &[u32]); 17] = [
            (Op::EntryPoint, &[5, 1, u32::from_le_bytes(*b"go\0\0")]),
            (Op::ExecutionModeId, &[1, 38, 3, 4, 4]),
            (Op::Decorate, &[3, 1, 7]),
            (Op::Decorate, &[8, 33, 0]),
            (Op::Decorate, &[9, 33, 1]),
            (Op::MemberDecorate, &[5, 0, 24]),
            (Op::TypeInt, &[2, 32, 0]),
            (Op::SpecConstant, &[2, 3, 16]),
            (Op::Constant, &[2, 4, 1]),
            (Op::TypeStruct, &[5, 2]),
            (Op::TypePointer, &[6, 12, 5]),
            (Op::Variable, &[6, 8, 12]),
            (Op::Variable, &[6, 9, 12]),
            (Op::Function, &[0, 1, 0, 0]),
            (Op::Load, &[5, 10, 9]),
            (Op::CompositeExtract, &[2, 11, 10, 8]),
            (Op::FunctionEnd, &[]),
        ];
        let mut words = vec![spirv::MAGIC_NUMBER, 0x10000, 0, 12, 0];
        for (op, operands) in instructions {
            words.push((operands.len() as u32 + 1) << 16 | op as u32);
            words.extend(operands);
        }
        words
    }

    fn reflect(words: &[u32]) -> Result<Reflection, Malformed> {
        let constants = vec![GivenConstant { id: Some(7), bits: 64, ..Default::default() }];
        let stage = ShaderStage { stage: "compute".into(), entry_point: "go".into(), code: None, constants };
        Reflection::of_spirv(&Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes())), &stage)
    }

    #[test]
    fn the_programs_constants_count_and_a_literal_is_no_use_of_a_binding() {
        let found = reflect(&kernel()).unwrap();
        assert_eq!((found.workgroup_size, &found.constants[0].value[..]), (Some([64, 1, 1]), "64"));
        let bindings =
            Vec::from_iter(found.bindings.iter().map(|binding| (binding.binding, binding.access, binding.is_used)));
        assert_eq!(bindings, [(0, Some(Access::Read), false), (1, Some(Access::Read), true)]);
    }

    #[test]
    fn a_damaged_module_is_read_or_refused() {
        let (mut random, mut refused) = (fastrand::Rng::with_seed(28), 0);
        for _ in 0..20_000 {
            let mut words = kernel();
            for _ in 0..random.usize(1..4) {
                let place = random.usize(..words.len());
                words[place] = [random.u32(..13), words[place] ^ 1 << random.u32(..32), u32::MAX][random.usize(..3)];
            }
            refused += usize::from(reflect(&words).is_err());
        }
        assert!((2_000..18_000).contains(&refused), "{refused}");
        assert_eq!(reflect(&kernel()[..7]), Err(Malformed::CutInstruction));
    }
}
