//! Samples each GPU's clock, temperature, power and other users, from outside the program.

#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
mod fdinfo;
#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
mod nvml;
#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
#[path = "linux.rs"]
mod platform;
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
#[path = "macos.rs"]
mod platform;
mod reading;
#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
mod sysfs;

use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use gpuscope::backend::{GpuHistory, GpuState, without_signals};
use gpuscope::clock::CpuTime;

use self::reading::Reading;

/// The folder that stands for `/`, in a container that has the host's files elsewhere, and in tests.
const ROOT_VARIABLE: &str = "GPUSCOPE_SYSTEM_ROOT";
const FIRST_INTERVAL: Duration = Duration::from_millis(100);
/// Other processes are looked at in one round of this many. It is odd, so that halving keeps some of those.
const ROUNDS_FOR_USERS: u64 = 5;
/// Past this, every other sample goes and the interval doubles.
const MAX_SAMPLES: usize = 2048;
const MAX_USERS: usize = 3;
/// A driver that hangs must not hold up the end of the capture.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct StateSampler {
    stop: mpsc::Sender<()>,
    result: mpsc::Receiver<Vec<GpuHistory>>,
}

impl StateSampler {
    pub fn start() -> Self {
        let ((stop, stopped), (deliver, result)) = (mpsc::channel(), mpsc::channel());
        let work = move || _ = deliver.send(sample_until(&stopped));
        // Without the thread, the capture only lacks the state.
        let _ = without_signals(|| std::thread::Builder::new().name("gpu-state".into()).spawn(work));
        Self { stop, result }
    }

    pub fn finish(self) -> Vec<GpuHistory> {
        drop(self.stop);
        self.result.recv_timeout(PATIENCE).unwrap_or_default()
    }
}

fn sample_until(stopped: &mpsc::Receiver<()>) -> Vec<GpuHistory> {
    let root = std::env::var_os(ROOT_VARIABLE).map_or("/".into(), PathBuf::from);
    let Some(mut system) = platform::System::find(&root) else { return Vec::new() };
    let (mut histories, mut interval) = (Vec::new(), FIRST_INTERVAL);
    for round in 0_u64.. {
        for reading in system.read(round.is_multiple_of(ROUNDS_FOR_USERS)) {
            add(&mut histories, reading);
        }
        if histories.iter().any(|history| history.samples.len() >= MAX_SAMPLES) {
            for history in &mut histories {
                history.samples = history.samples.drain(..).step_by(2).collect();
            }
            interval *= 2;
        }
        if stopped.recv_timeout(interval) != Err(RecvTimeoutError::Timeout) {
            break;
        }
    }
    histories
}

fn add(histories: &mut Vec<GpuHistory>, Reading { address, max_clock_mhz, mut state }: Reading) {
    if state == GpuState::default() {
        return;
    }
    state.time = CpuTime::now().as_nanos();
    state.others.retain(|user| user.share > 0.0);
    state.others.sort_by(|a, b| b.share.total_cmp(&a.share));
    state.others.truncate(MAX_USERS);
    match histories.iter_mut().find(|history| history.address == address) {
        Some(history) => history.samples.push(state),
        None => histories.push(GpuHistory { address, max_clock_mhz, samples: vec![state] }),
    }
}
