//! Finds the samples of a device's GPU, and sums them up.

use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::backend::{GpuAddress, GpuHistory, GpuState};
use gpuscope::capture::Capture;
use serde::Serialize;

use crate::distribution::quantile;
use crate::intervals::holds;

/// What the system does not tell is `None`. Shares are of the samples that tell.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct StateSummary {
    pub samples: usize,
    pub median_clock_mhz: Option<u64>,
    /// The highest that it can run at.
    pub max_clock_mhz: Option<u32>,
    pub peak_temperature_c: Option<f64>,
    pub mean_power_w: Option<f64>,
    pub held_by_heat_share: Option<f64>,
    pub held_by_power_share: Option<f64>,
    /// Of the time, for all other processes that could be seen.
    pub others_share: Option<f64>,
    pub leading_other: Option<String>,
}

/// One thing that the samples tell.
pub struct Reading {
    pub name: &'static str,
    pub unit: &'static str,
    read: fn(&GpuState) -> Option<f64>,
}

pub const READINGS: [Reading; 3] = [
    Reading { name: "clock", unit: "MHz", read: |state| state.clock_mhz.map(f64::from) },
    Reading { name: "temperature", unit: "°C", read: |state| state.temperature_c.map(f64::from) },
    Reading { name: "power", unit: "W", read: |state| state.power_w.map(f64::from) },
];

/// Some of the samples of one GPU in one run.
pub struct Samples<'c> {
    capture: &'c Capture,
    max_clock_mhz: Option<u32>,
    pub all: Vec<&'c GpuState>,
}

/// For each of `Capture::devices`, its GPU's samples.
pub(super) fn histories(capture: &Capture) -> Vec<Option<&GpuHistory>> {
    let mut by_run = BTreeMap::<_, Vec<&GpuHistory>>::new();
    for process in capture.processes() {
        by_run.entry(process.run).or_default().extend(&process.surroundings.gpus);
    }
    let mut histories = vec![None; capture.devices().len()];
    for process in capture.processes() {
        for device in process.devices.clone() {
            histories[device] = history_of(capture, device, &by_run[&process.run]);
        }
    }
    histories
}

/// `None` unless exactly one of the run's GPUs can be this device.
fn history_of<'c>(capture: &Capture, device: usize, of_run: &[&'c GpuHistory]) -> Option<&'c GpuHistory> {
    let device = Some(&capture.devices()[device]).filter(|device| !device.traits.is_software)?;
    let own = device.facts.address.clone().unwrap_or_default();
    let can_be_it = |history: &&GpuHistory| match &history.address {
        Some(GpuAddress { pci, .. }) if !own.pci.is_empty() => *pci == own.pci,
        Some(address) => (address.vendor_id, address.device_id) == (own.vendor_id, own.device_id),
        None => own.pci.is_empty(),
    };
    let mut fitting = of_run.iter().copied().filter(can_be_it);
    fitting.next().filter(|_| fitting.next().is_none())
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) =
        values.filter(|value| value.is_finite()).fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}

/// A GPU that sleeps reads 0.
pub fn median_clock_mhz(samples: &[&GpuState]) -> Option<u64> {
    let clocks = samples.iter().filter_map(|sample| sample.clock_mhz).filter(|clock| *clock > 0);
    quantile(&mut Vec::from_iter(clocks.map(u64::from)), 0.5)
}

impl<'c> Samples<'c> {
    /// `times` are in order and apart. `None` if there are no samples in them.
    pub fn of(capture: &'c Capture, history: &'c GpuHistory, times: &[Range<u64>]) -> Option<Self> {
        let all = Vec::from_iter(history.samples.iter().filter(|sample| holds(times, sample.time)));
        (!all.is_empty()).then_some(Self { capture, max_clock_mhz: history.max_clock_mhz, all })
    }

    /// The time and the value of each sample that has this reading.
    pub fn values_of(&self, reading: &Reading) -> impl Iterator<Item = (u64, f64)> {
        self.all.iter().filter_map(|state| Some((state.time, (reading.read)(state).filter(|it| it.is_finite())?)))
    }

    pub fn summary(&self) -> StateSummary {
        let samples = || self.all.iter();
        let share =
            |is_held: fn(&GpuState) -> Option<bool>| mean(samples().filter_map(|it| is_held(it)).map(f64::from));
        let is_recorded = |id: u32| self.capture.processes().iter().any(|process| process.id == id);
        let others = |sample: &'c GpuState| sample.others.iter().filter(|user| !is_recorded(user.process));
        let mut by_program = BTreeMap::<&str, f64>::new();
        for user in samples().flat_map(|sample| others(sample)) {
            *by_program.entry(&user.program).or_default() += f64::from(user.share);
        }
        let together =
            |sample: &&'c GpuState| others(sample).fold(0.0, |sum, user| sum + f64::from(user.share)).clamp(0.0, 1.0);
        StateSummary {
            samples: self.all.len(),
            median_clock_mhz: median_clock_mhz(&self.all),
            max_clock_mhz: self.max_clock_mhz,
            peak_temperature_c: samples().filter_map(|sample| sample.temperature_c).map(f64::from).reduce(f64::max),
            mean_power_w: mean(samples().filter_map(|sample| sample.power_w).map(f64::from)),
            held_by_heat_share: share(|sample| sample.is_held_by_heat),
            held_by_power_share: share(|sample| sample.is_held_by_power),
            others_share: mean(samples().filter(|sample| sample.knows_others).map(together)),
            leading_other: by_program.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(program, _)| program.into()),
        }
    }
}
