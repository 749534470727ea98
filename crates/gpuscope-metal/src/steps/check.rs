//! Checks samples that a program has resolved by itself. Only the C interface offers this.

use gpuscope::Status;
use gpuscope::clock::GpuTicks;
use gpuscope::counters::{Counter, CounterSet};
use objc2_metal::MTLCommandBuffer;

use crate::basics::completion::check_completed;
use crate::basics::error::Error;
use crate::basics::object::Object;
use crate::basics::results::{Sample, Timestamp, checked, fields};
use crate::collect::outcome::Outcome;
use crate::steps::convert::Clock;
use crate::steps::discover::Counters;

/// A pass's last sample can lie a tick after its command buffer's end.
const WINDOW_SLACK_NS: u64 = 1000;

/// One word of a resolved sample.
#[derive(Clone, Copy, Debug)]
pub struct CheckedValue {
    /// What it counts.
    pub counter: Counter,
    /// Its value, or why it has none.
    pub value: Result<u64, Status>,
}

#[doc(hidden)]
impl Counters {
    /// Like [`Self::has`], by Metal's names or gpuscope's, and for any set.
    pub fn has_named(&self, set: &str, counter: &str) -> bool {
        let known = CounterSet::from_name(set).map_or(&[][..], fields).iter();
        let mut known = known.filter(|field| field.metal_name.eq_ignore_ascii_case(counter));
        let counter = known.next().map_or(counter, |field| field.counter.name());
        let mut sets = self.info().counter_sets.iter().filter(|listed| listed.name.eq_ignore_ascii_case(set));
        sets.any(|listed| listed.counters.iter().any(|name| name.eq_ignore_ascii_case(counter)))
    }
}

#[doc(hidden)]
impl Clock {
    /// How many words one sample of a set has.
    pub fn words_per_sample(set: CounterSet) -> usize {
        fields(set).len()
    }

    /// `words` are whole samples of `set`, which were resolved after `written_by` had completed.
    pub fn check(
        &mut self,
        set: CounterSet,
        words: &[u64],
        written_by: &Object<dyn MTLCommandBuffer>,
    ) -> Result<Vec<CheckedValue>, Error> {
        check_completed(written_by)?;
        if !self.counters.is_for(&written_by.device()) {
            return Err(Error::WrongDevice);
        }
        self.update();
        let mut values = Vec::new();
        for (word, field) in words.iter().zip(fields(set).iter().cycle()) {
            let value = if !self.counters.has(field.counter) {
                Err(Status::Unsupported)
            } else if set == CounterSet::Timestamp {
                Timestamp::from_words(&[*word]).ticks.and_then(|ticks| self.check_fresh(ticks, written_by))
            } else {
                checked(*word)
            };
            values.push(CheckedValue { counter: field.counter, value });
        }
        Ok(values)
    }

    /// A slot that was not written again still holds a time from an earlier command buffer.
    fn check_fresh(&mut self, ticks: GpuTicks, commands: &Object<dyn MTLCommandBuffer>) -> Result<u64, Status> {
        let window = Outcome::of_command_buffer(commands).window;
        let is_stale = self.time(ticks).zip(window).is_some_and(|(converted, window)| {
            let slack_ns = converted.bound_ns.saturating_add(WINDOW_SLACK_NS);
            let earliest = window.start.as_nanos().saturating_sub(slack_ns);
            !(earliest..=window.end.as_nanos().saturating_add(slack_ns)).contains(&converted.time.as_nanos())
        });
        if is_stale { Err(Status::Stale) } else { Ok(ticks.get()) }
    }
}
