//! Turns a span's [`Work`] into a chunk's message, and back.

use super::schema;
use crate::Size;
use crate::record::labels::Label;
use crate::record::work::Work;

const GRID: u32 = 1;
const TARGET: u32 = 2;
const DRAW: u32 = 3;
const BYTES: u32 = 4;
const INDIRECT: u32 = 5;

/// `number` gives a label's number in the chunk.
pub(super) fn encode(work: &Work, mut number: impl FnMut(Label) -> u32) -> schema::Work {
    let (size_form, [x, y, z]) = match work.size {
        None => (0, [0; 3]),
        Some(Size::Grid(grid)) => (GRID, grid.map(u64::from)),
        Some(Size::Target { width, height }) => (TARGET, [width.into(), height.into(), 0]),
        Some(Size::Draw { vertices, instances }) => (DRAW, [vertices.into(), instances.into(), 0]),
        Some(Size::Bytes(bytes)) => (BYTES, [bytes, 0, 0]),
        Some(Size::Indirect) => (INDIRECT, [0; 3]),
    };
    let [name, formats, pipelines] = [work.name, work.formats, work.pipelines].map(&mut number);
    schema::Work { name, formats, pipelines, count: work.count, size_form, x, y, z }
}

/// `labels` has the label for each of the chunk's numbers. `None` if one is not among them.
pub(super) fn decode(work: &schema::Work, labels: &[Label]) -> Option<Work> {
    let [x, y, z] = [work.x, work.y, work.z].map(|value| value as u32);
    let size = match work.size_form {
        GRID => Some(Size::Grid([x, y, z])),
        TARGET => Some(Size::Target { width: x, height: y }),
        DRAW => Some(Size::Draw { vertices: x, instances: y }),
        BYTES => Some(Size::Bytes(work.x)),
        INDIRECT => Some(Size::Indirect),
        _ => None,
    };
    let label = |number: u32| labels.get(number as usize).copied();
    let (name, formats, pipelines) = (label(work.name)?, label(work.formats)?, label(work.pipelines)?);
    Some(Work { name, size, formats, pipelines, count: work.count })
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
            let work = Work { name: Label(2), size, formats: Label(1), pipelines: Label::ROOT, count: 9 };
            assert_eq!(decode(&encode(&work, |label| label.0), &[Label::ROOT, Label(1), Label(2)]), Some(work));
        }
    }
}
