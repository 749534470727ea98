//! Turns what a span ran, or what a host call did, into a chunk's message, and back.

use super::schema;
use crate::Size;
use crate::raw::activity::HostActivity;
use crate::raw::labels::Label;
use crate::raw::log::Content;
use crate::raw::shaders::BindingsId;
use crate::raw::stack::StackId;
use crate::raw::work::Work;

const GRID: u32 = 1;
const TARGET: u32 = 2;
const DRAW: u32 = 3;
const BYTES: u32 = 4;
const INDIRECT: u32 = 5;

/// `name` is the chunk's number for the name of the work or activity, and `number` gives that of any other label.
pub(super) fn encode(
    content: Content,
    size: Option<Size>,
    name: u32,
    mut number: impl FnMut(Label) -> u32,
) -> schema::Work {
    let sized = encode_size(size);
    match content {
        Content::Work { formats, pipelines, commands, pipeline_count, is_group, .. } => schema::Work {
            name,
            formats: number(formats),
            pipelines: number(pipelines),
            count: commands,
            pipeline_count: pipeline_count.into(),
            is_group,
            ..sized
        },
        Content::Dispatch { bindings, is_pass, .. } => {
            schema::Work { name, count: is_pass.into(), pipeline_count: is_pass.into(), bindings: bindings.0, ..sized }
        }
        Content::HostCall { activity, pipeline, polls, .. } => {
            schema::Work { name, pipelines: number(pipeline), count: polls, activity: Some(activity as u32), ..sized }
        }
    }
}

fn encode_size(size: Option<Size>) -> schema::Work {
    let (size_form, [x, y, z]) = match size {
        None => (0, [0; 3]),
        Some(Size::Grid(grid)) => (GRID, grid.map(u64::from)),
        Some(Size::Target { width, height }) => (TARGET, [width.into(), height.into(), 0]),
        Some(Size::Draw { vertices, instances }) => (DRAW, [vertices.into(), instances.into(), 0]),
        Some(Size::Bytes(bytes)) => (BYTES, [bytes, 0, 0]),
        Some(Size::Indirect) => (INDIRECT, [0; 3]),
    };
    schema::Work { size_form, x, y, z, ..schema::Work::default() }
}

fn decode_size(work: &schema::Work) -> Option<Size> {
    let [x, y, z] = [work.x, work.y, work.z].map(|value| value as u32);
    match work.size_form {
        GRID => Some(Size::Grid([x, y, z])),
        TARGET => Some(Size::Target { width: x, height: y }),
        DRAW => Some(Size::Draw { vertices: x, instances: y }),
        BYTES => Some(Size::Bytes(work.x)),
        INDIRECT => Some(Size::Indirect),
        _ => None,
    }
}

/// One message, with the capture's labels in place of the chunk's numbers.
#[derive(Clone, Copy, Default)]
pub(super) struct DecodedWork {
    work: Work,
    activity: Option<HostActivity>,
}

impl DecodedWork {
    /// `labels` has the label for each of the chunk's numbers. `None` if the message names one that is missing.
    pub fn new(message: &schema::Work, labels: &[Label]) -> Option<Self> {
        let label = |number: u32| labels.get(number as usize).copied();
        let work = Work {
            name: label(message.name)?,
            size: decode_size(message),
            formats: label(message.formats)?,
            pipelines: label(message.pipelines)?,
            commands: message.count,
            pipeline_count: message.pipeline_count.try_into().unwrap_or(u16::MAX),
            is_group: message.is_group,
            stack: StackId::NONE,
            bindings: BindingsId(message.bindings),
        };
        Some(Self { work, activity: message.activity.and_then(HostActivity::from_code) })
    }

    #[inline]
    pub fn size(&self) -> Option<Size> {
        self.work.size
    }

    #[inline]
    pub fn on_gpu(&self) -> Content {
        Content::of_work(&self.work)
    }

    /// A CPU span without an activity is a scope.
    #[inline]
    pub fn on_cpu(&self, profiler_ns: u32) -> Content {
        let Some(activity) = self.activity else { return self.on_gpu() };
        Content::HostCall { activity, pipeline: self.work.pipelines, polls: self.work.commands, profiler_ns }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_size_comes_back() {
        let sizes = [
            Size::Grid([u32::MAX, 2, 3]),
            Size::Target { width: 4, height: 5 },
            Size::Draw { vertices: 0, instances: 7 },
            Size::Bytes(1 << 40),
            Size::Indirect,
        ];
        for size in sizes.map(Some).into_iter().chain([None]) {
            assert_eq!(decode_size(&encode_size(size)), size);
            assert_eq!(crate::raw::packed_size::PackedSize::new(size).get(), size);
        }
    }
}
