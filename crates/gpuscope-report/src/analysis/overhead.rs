//! What the profiler's own commands cost on a device, from the recording's measurements of them.

use gpuscope::backend::MarkKind;
use gpuscope::capture::Capture;

use crate::distribution::quantile;

/// Medians. A capture without the measurements has no floor, and zeros.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overhead {
    /// What a span reads with no work in it.
    pub floor_ns: Option<u64>,
    /// Before a batch, and after it.
    pub resets_ns: u64,
    pub copies_ns: u64,
}

#[derive(Clone, Default)]
struct Readings {
    floors: Vec<u64>,
    resets: Vec<u64>,
    copies: Vec<u64>,
}

impl Overhead {
    pub(super) fn of_each_device(capture: &Capture) -> Vec<Self> {
        let mut devices = vec![Readings::default(); capture.devices().len()];
        for mark in capture.processes().iter().flat_map(|process| &process.marks) {
            let Some(readings) = devices.get_mut(mark.device as usize) else { continue };
            match mark.kind {
                MarkKind::StampFloor => readings.floors.push(mark.value),
                MarkKind::OwnResets => readings.resets.push(mark.value),
                MarkKind::OwnCopies => readings.copies.push(mark.value),
                _ => {}
            }
        }
        let medians = |mut readings: Readings| Self {
            floor_ns: quantile(&mut readings.floors, 0.5),
            resets_ns: quantile(&mut readings.resets, 0.5).unwrap_or(0),
            copies_ns: quantile(&mut readings.copies, 0.5).unwrap_or(0),
        };
        devices.into_iter().map(medians).collect()
    }
}
