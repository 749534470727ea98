//! Turns the records of stacks into chunks' messages, and back.

use super::columns::Chain;
use super::schema::{self, Chunk};
use crate::clock::CpuTime;
use crate::raw::stack::{
    CodePlace, Module, NumberedFrame, SampledState, SourceFrame, StackId, StackNode, StackRecords, StackSample, Symbol,
};

const UNREAD: u32 = 0;
const THREAD: u32 = 1;
const NATIVE: u32 = 2;
const PYTHON: u32 = 3;
const SEVERAL: u32 = 4;

/// With these, no chunk comes near the size that a reader refuses.
const RECORDS_IN_A_PIECE: usize = 1024;
const MAX_TEXT_BYTES: usize = 1024;

/// How many chunks the records take.
pub(super) fn piece_count(records: &StackRecords) -> usize {
    let StackRecords { nodes, modules, frames, samples, symbols, packages } = records;
    let longest = nodes.len().max(modules.len()).max(frames.len()).max(samples.len()).max(symbols.len());
    longest.max(packages.len()).div_ceil(RECORDS_IN_A_PIECE)
}

/// Puts one piece of the records into a chunk.
pub(super) fn encode(records: &StackRecords, piece: usize, chunk: &mut Chunk) {
    fn part<T>(all: &[T], piece: usize) -> &[T] {
        all.chunks(RECORDS_IN_A_PIECE).nth(piece).unwrap_or_default()
    }
    for node in part(&records.nodes, piece) {
        let (form, number, offset) = match node.place {
            CodePlace::Unread => (UNREAD, 0, 0),
            CodePlace::Thread(number) => (THREAD, number, 0),
            CodePlace::Native { module, offset } => (NATIVE, module, offset),
            CodePlace::Python(number) => (PYTHON, number, 0),
            CodePlace::Several => (SEVERAL, 0, 0),
        };
        let columns = chunk.stack_nodes.get_or_insert_default();
        columns.id.push(node.id.0);
        columns.parent.push(node.parent.0);
        columns.form.push(form);
        columns.number.push(number);
        columns.offset.push(offset);
    }
    for (number, Module { path, build_id, is_main }) in part(&records.modules, piece) {
        let module = schema::Module { number: *number, path: cut(path), build_id: build_id.clone(), is_main: *is_main };
        chunk.modules.push(module);
    }
    for numbered in part(&records.frames, piece) {
        chunk.frames_of_stacks.push(encode_frame(&numbered.frame, numbered.number, 0));
    }
    for symbol in part(&records.symbols, piece) {
        chunk.symbols.push(encode_frame(&symbol.frame, symbol.module, symbol.offset));
    }
    chunk.packages.extend(part(&records.packages, piece).iter().map(|path| cut(path)));
    let [mut time, mut round, mut thread] = [Chain::default(); 3];
    for sample in part(&records.samples, piece) {
        let columns = chunk.stack_samples.get_or_insert_default();
        columns.time.push(time.step_to(sample.time.as_nanos()));
        columns.round.push(round.step_to(sample.round.into()));
        columns.thread.push(thread.step_to(sample.thread));
        columns.stack.push(sample.stack.0);
        columns.state.push(sample.state as u32);
    }
}

fn cut(text: &str) -> String {
    text[..text.floor_char_boundary(MAX_TEXT_BYTES)].into()
}

fn encode_frame(frame: &SourceFrame, number: u32, offset: u64) -> schema::SourceFrame {
    schema::SourceFrame { number, function: cut(&frame.function), file: cut(&frame.file), line: frame.line, offset }
}

fn decode_frame(frame: &schema::SourceFrame) -> SourceFrame {
    SourceFrame { function: cut(&frame.function), file: cut(&frame.file), line: frame.line }
}

/// Moves a chunk's records to the end of `records`.
pub(super) fn take(chunk: &mut Chunk, records: &mut StackRecords) {
    if let Some(schema::StackNodes { id, parent, form, number, offset }) = chunk.stack_nodes.take() {
        let count = id.len().min(parent.len()).min(form.len()).min(number.len()).min(offset.len());
        for index in 0..count {
            let place = match form[index] {
                THREAD => CodePlace::Thread(number[index]),
                NATIVE => CodePlace::Native { module: number[index], offset: offset[index] },
                PYTHON => CodePlace::Python(number[index]),
                SEVERAL => CodePlace::Several,
                _ => CodePlace::Unread,
            };
            records.nodes.push(StackNode { id: StackId(id[index]), parent: StackId(parent[index]), place });
        }
    }
    for schema::Module { number, path, build_id, is_main } in chunk.modules.drain(..) {
        records.modules.push((number, Module { path: cut(&path), build_id, is_main }));
    }
    for frame in chunk.frames_of_stacks.drain(..) {
        records.frames.push(NumberedFrame { number: frame.number, frame: decode_frame(&frame) });
    }
    for frame in chunk.symbols.drain(..) {
        records.symbols.push(Symbol { module: frame.number, offset: frame.offset, frame: decode_frame(&frame) });
    }
    records.packages.append(&mut chunk.packages);
    if let Some(columns) = chunk.stack_samples.take() {
        let schema::StackSamples { time, round, thread, stack, state } = columns;
        let [mut times, mut rounds, mut threads] = [Chain::default(); 3];
        for index in 0..time.len().min(round.len()).min(thread.len()).min(stack.len()).min(state.len()) {
            records.samples.push(StackSample {
                time: CpuTime::from_nanos(times.follow(time[index])),
                round: rounds.follow(round[index]) as u32,
                thread: threads.follow(thread[index]),
                stack: StackId(stack[index]),
                state: SampledState::from_code(state[index]).unwrap_or(SampledState::Asleep),
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_several_pieces_come_back() {
        let frame = SourceFrame { function: "größe".into(), file: "a.py".into(), line: 7 };
        let places = [
            CodePlace::Thread(1),
            CodePlace::Native { module: 2, offset: 1 << 40 },
            CodePlace::Python(3),
            CodePlace::Unread,
            CodePlace::Several,
        ];
        let mut records = StackRecords {
            modules: vec![(2, Module { path: "/game".into(), build_id: vec![1, 2], is_main: true })],
            frames: vec![NumberedFrame { number: 3, frame: frame.clone() }],
            symbols: vec![Symbol { module: 2, offset: 9, frame }],
            packages: vec!["/vendor/numpy".into()],
            ..StackRecords::default()
        };
        for index in 0..2500 {
            let (id, time) = (StackId(index + 1), CpuTime::from_nanos(index.into()));
            records.nodes.push(StackNode { id, parent: StackId(index), place: places[index as usize % 5] });
            let state = SampledState::ALL[index as usize % 3];
            records.samples.push(StackSample { time, round: index / 2, thread: 5, stack: id, state });
        }
        let mut read = StackRecords::default();
        for piece in 0..piece_count(&records) {
            let mut chunk = Chunk::default();
            encode(&records, piece, &mut chunk);
            take(&mut chunk, &mut read);
        }
        assert_eq!(read, records);
    }
}
