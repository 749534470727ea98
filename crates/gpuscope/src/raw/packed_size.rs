//! A size without padding, which leaves a span room for its stack.

use crate::Size;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Form {
    #[default]
    None,
    Grid,
    Target,
    Draw,
    Bytes,
    Indirect,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, packed)]
pub(crate) struct PackedSize {
    values: [u32; 3],
    form: Form,
}

impl PackedSize {
    #[inline]
    pub fn new(size: Option<Size>) -> Self {
        let (form, values) = match size {
            None => (Form::None, [0; 3]),
            Some(Size::Grid(grid)) => (Form::Grid, grid),
            Some(Size::Target { width, height }) => (Form::Target, [width, height, 0]),
            Some(Size::Draw { vertices, instances }) => (Form::Draw, [vertices, instances, 0]),
            Some(Size::Bytes(bytes)) => (Form::Bytes, [bytes as u32, (bytes >> 32) as u32, 0]),
            Some(Size::Indirect) => (Form::Indirect, [0; 3]),
        };
        Self { values, form }
    }

    #[inline]
    pub fn get(self) -> Option<Size> {
        let [x, y, z] = self.values;
        match self.form {
            Form::None => None,
            Form::Grid => Some(Size::Grid([x, y, z])),
            Form::Target => Some(Size::Target { width: x, height: y }),
            Form::Draw => Some(Size::Draw { vertices: x, instances: y }),
            Form::Bytes => Some(Size::Bytes(u64::from(x) | u64::from(y) << 32)),
            Form::Indirect => Some(Size::Indirect),
        }
    }
}
