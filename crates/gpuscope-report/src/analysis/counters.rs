//! One list of a capture's counters, well-known or a device's own, so that no output needs to tell them apart.

use gpuscope::Span;
use gpuscope::backend::{CounterDescription, Value};
use gpuscope::capture::Capture;
use gpuscope::counters::Counter;

/// Each has a column in some outputs, so a damaged capture must not bring any number.
const MAX_COUNTERS: usize = 1024;

/// A place in [`Counters::all`].
pub type CounterId = usize;

#[derive(Default)]
pub struct Counters {
    /// The well-known ones come first, in the order of their enum.
    pub all: Vec<CounterDescription>,
    /// For each device, its own in the order of its spans' values.
    of_devices: Vec<Vec<CounterId>>,
}

impl Counters {
    pub(super) fn of(capture: &Capture) -> Self {
        let mut all = Vec::from_iter(Counter::ALL.iter().copied().map(CounterDescription::of));
        let mut of_devices = Vec::new();
        for device in capture.devices() {
            let mut own = Vec::new();
            for counter in device.facts.own_counters.iter().take_while(|counter| counter.name.contains('.')) {
                let id = all.iter().position(|known| known.name == counter.name).unwrap_or(all.len());
                if id == MAX_COUNTERS {
                    break;
                } else if id == all.len() {
                    all.push(counter.clone());
                }
                own.push(id);
            }
            of_devices.push(own);
        }
        Self { all, of_devices }
    }

    /// The ids of those that devices have described.
    pub fn own(&self) -> std::ops::Range<CounterId> {
        Counter::ALL.len()..self.all.len()
    }

    /// The sets that were asked for.
    pub fn set_names(&self, capture: &Capture) -> Vec<String> {
        let mut names = Vec::from_iter(capture.counter_sets().iter().map(|set| set.name().to_owned()));
        for counter in &self.all[self.own()] {
            if !names.contains(&counter.set) {
                names.push(counter.set.clone());
            }
        }
        names
    }

    #[inline]
    pub fn values_of<'s>(&'s self, span: &Span<'s>) -> impl Iterator<Item = (CounterId, Value)> + use<'s> {
        span.counters()
            .map(|(counter, value)| (counter as usize, Value::Unsigned(value)))
            .chain(self.own_values_of(span))
    }

    #[inline]
    pub fn own_values_of<'s>(&'s self, span: &Span<'s>) -> impl Iterator<Item = (CounterId, Value)> + use<'s> {
        let ids = span.device().map_or(&[][..], |device| &self.of_devices[device]);
        let values =
            ids.iter().zip(span.own_counters()).map(|(id, bits)| (*id, self.all[*id].value_type().read(*bits)));
        values.filter(|(_, value)| value.as_f64().is_finite())
    }
}
