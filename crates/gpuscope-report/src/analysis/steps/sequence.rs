//! A process's GPU work, boiled down to what makes one stretch of it like another.

use std::ops::Range;

use gpuscope::Size;
use rustc_hash::FxHashMap;

use crate::analysis::shape::Shape;

/// One work at one size.
#[derive(Clone, Copy, Default)]
pub(super) struct Symbol {
    /// The same for all its sizes.
    pub work: usize,
    /// The logarithm, to base 2, of how much it does.
    pub log_size: f32,
    count: u64,
    total_ns: f64,
    longest_ns: f64,
}

impl Symbol {
    /// The mean without the longest, which may have compiled a shader or been held up.
    pub fn usual_ns(&self) -> f64 {
        if self.count > 1 { (self.total_ns - self.longest_ns) / (self.count - 1) as f64 } else { self.total_ns }
    }
}

/// Totals of some commands. The hashes are sums, so they do not depend on order or on how work was split into submits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Content {
    pub works_hash: u64,
    pub sizes_hash: u64,
    pub commands: u64,
    /// What they usually take, so that noise and stalls do not make like work differ.
    pub usual_ns: f64,
}

/// How often a unit runs one symbol.
#[derive(Clone, Copy)]
pub(super) struct Use {
    pub symbol: u32,
    pub count: u32,
}

/// Units with the same commands share one form.
struct Form {
    uses: Vec<Use>,
    content: Content,
}

/// A submission or, where the steps are known, a step.
#[derive(Clone, Copy, Default)]
pub(super) struct Unit {
    /// What it stands for, in the caller's numbering.
    pub place: usize,
    /// When the GPU could turn to it.
    pub turn: u64,
    /// The host waited for the GPU since the unit before.
    pub follows_wait: bool,
}

#[derive(Default)]
pub(super) struct Sequence {
    pub units: Vec<Unit>,
    pub symbols: Vec<Symbol>,
    pub work_count: usize,
    /// When the last unit's work ended.
    pub end: u64,
    forms: Vec<Form>,
    /// By unit.
    form_numbers: Vec<u32>,
    /// The content of all units before each one, and then of all.
    running: Vec<Content>,
}

impl Sequence {
    pub fn uses(&self, units: &Range<usize>) -> impl Iterator<Item = &Use> + use<'_> {
        self.form_numbers[units.clone()].iter().flat_map(|form| &self.forms[*form as usize].uses)
    }

    pub fn content(&self, units: &Range<usize>) -> Content {
        let (before, after) = (self.running[units.start], self.running[units.end]);
        Content {
            works_hash: after.works_hash.wrapping_sub(before.works_hash),
            sizes_hash: after.sizes_hash.wrapping_sub(before.sizes_hash),
            commands: after.commands - before.commands,
            usual_ns: after.usual_ns - before.usual_ns,
        }
    }

    /// From the first unit's turn to that of the unit after the last.
    pub fn duration_ns(&self, units: &Range<usize>) -> u64 {
        let turn = |index: usize| self.units.get(index).map_or(self.end, |unit| unit.turn);
        turn(units.end).saturating_sub(turn(units.start))
    }
}

/// What a work is known by: its row in the tables, or for a scope its label.
pub(super) type WorkKey = usize;

#[derive(Default)]
pub(super) struct SequenceBuilder {
    sequence: Sequence,
    by_shape: FxHashMap<usize, u32>,
    by_size: FxHashMap<(WorkKey, Option<Size>, u32), u32>,
    works: FxHashMap<WorkKey, usize>,
    forms: FxHashMap<u64, u32>,
    /// The symbols of the unit that is being added.
    open: Vec<u32>,
}

impl SequenceBuilder {
    #[inline]
    pub fn add_command(&mut self, shape_number: usize, shape: &Shape, work: WorkKey, duration_ns: u64) {
        let number = match self.by_shape.get(&shape_number) {
            Some(known) => *known,
            None => {
                let number = self.symbol(work, shape.size, shape.commands());
                self.by_shape.insert(shape_number, number);
                number
            }
        };
        self.add_symbol(number, duration_ns);
    }

    /// The draws of a pass change a little with each frame, so only their magnitude counts.
    fn symbol(&mut self, work: WorkKey, size: Option<Size>, commands: u32) -> u32 {
        let log_commands = commands.max(1).ilog2();
        *self.by_size.entry((work, size, log_commands)).or_insert_with(|| {
            let new_work = self.works.len();
            let work = *self.works.entry(work).or_insert(new_work);
            let log_size = volume(size).max(1.0).log2() + log_commands as f32;
            self.sequence.symbols.push(Symbol { work, log_size, ..Symbol::default() });
            self.sequence.symbols.len() as u32 - 1
        })
    }

    #[inline]
    fn add_symbol(&mut self, number: u32, duration_ns: u64) {
        let symbol = &mut self.sequence.symbols[number as usize];
        symbol.count += 1;
        symbol.total_ns += duration_ns as f64;
        symbol.longest_ns = symbol.longest_ns.max(duration_ns as f64);
        self.open.push(number);
    }

    pub fn has_open_commands(&self) -> bool {
        !self.open.is_empty()
    }

    /// Makes a unit of the commands that were added since the last one.
    pub fn end_unit(&mut self, unit: Unit) {
        let sizes_hash = self.open.iter().fold(0u64, |sum, symbol| sum.wrapping_add(scatter((*symbol).into())));
        let form = *self.forms.entry(sizes_hash).or_insert_with(|| {
            self.open.sort_unstable();
            let uses = self.open.chunk_by(|a, b| a == b).map(|same| Use { symbol: same[0], count: same.len() as u32 });
            let content = Content { sizes_hash, commands: self.open.len() as u64, ..Content::default() };
            self.sequence.forms.push(Form { uses: uses.collect(), content });
            self.sequence.forms.len() as u32 - 1
        });
        self.open.clear();
        self.sequence.form_numbers.push(form);
        self.sequence.units.push(unit);
    }

    pub fn finish(self, end: u64) -> Sequence {
        let mut sequence = Sequence { end, work_count: self.works.len(), ..self.sequence };
        for Form { uses, content } in &mut sequence.forms {
            for Use { symbol, count } in uses.iter().copied() {
                let symbol = &sequence.symbols[symbol as usize];
                let hash = scatter(symbol.work as u64).wrapping_mul(count.into());
                content.works_hash = content.works_hash.wrapping_add(hash);
                content.usual_ns += symbol.usual_ns() * f64::from(count);
            }
        }
        let mut sum = Content::default();
        sequence.running.push(sum);
        for form in &sequence.form_numbers {
            let more = sequence.forms[*form as usize].content;
            sum.works_hash = sum.works_hash.wrapping_add(more.works_hash);
            sum.sizes_hash = sum.sizes_hash.wrapping_add(more.sizes_hash);
            sum.commands += more.commands;
            sum.usual_ns += more.usual_ns;
            sequence.running.push(sum);
        }
        sequence
    }
}

fn volume(size: Option<Size>) -> f32 {
    match size {
        Some(Size::Grid(grid)) => grid.iter().map(|side| *side as f32).product(),
        Some(Size::Target { width, height }) => width as f32 * height as f32,
        Some(Size::Draw { vertices, instances }) => vertices as f32 * instances as f32,
        Some(Size::Bytes(bytes)) => bytes as f32,
        _ => 1.0,
    }
}

/// A hash that is far from linear, so that different sets of numbers have different sums.
#[inline]
fn scatter(number: u64) -> u64 {
    let mixed = (number + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0xd6e8_feb8_6659_fd93);
    mixed ^ (mixed >> 29)
}

/// For tests. Each word is a unit, which follows a wait unless it starts with `+`. Each letter is a work that takes
/// 1 ms, and a capital the same work at 16 times the size and time. A digit is one more work, at nearby sizes.
#[cfg(test)]
pub(super) fn from_text(text: &str) -> Sequence {
    let (mut builder, mut now) = (SequenceBuilder::default(), 0);
    for (place, word) in text.split_whitespace().enumerate() {
        let unit = Unit { place, turn: now, follows_wait: !word.starts_with('+') };
        for letter in word.trim_start_matches('+').bytes() {
            let (work, size) = match letter {
                b'0'..=b'9' => (b'0', 16 + u32::from(letter - b'0')),
                _ => (letter.to_ascii_lowercase(), if letter.is_ascii_uppercase() { 256 } else { 16 }),
            };
            let symbol = builder.symbol(work.into(), Some(Size::Grid([size, 1, 1])), 0);
            builder.add_symbol(symbol, u64::from(size) * 62_500);
            now += u64::from(size) * 62_500;
        }
        builder.end_unit(unit);
    }
    builder.finish(now)
}
