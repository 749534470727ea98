//! Reads a Mac's thermal state, and what `ioreg` says of its GPU. The keys of the latter are not documented.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use gpuscope::backend::{GpuState, GpuUser};
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::{AnyClass, AnyObject};
use objc2::{msg_send, sel};
use plist::{Dictionary, Value};

use super::reading::Reading;

/// `NSProcessInfoThermalStateSerious`, from which the system slows down.
const SERIOUS: isize = 2;

/// Nanoseconds on the GPU so far, by a process's id and name.
type Usage = BTreeMap<(u32, String), u64>;

pub struct System {
    ioreg: PathBuf,
    earlier: Option<(Instant, Usage)>,
}

impl System {
    pub fn find(root: &Path) -> Option<Self> {
        Some(Self { ioreg: root.join("usr/sbin/ioreg"), earlier: None })
    }

    pub fn read(&mut self, with_users: bool) -> Vec<Reading> {
        let mut state = autoreleasepool(|_| system_state()).unwrap_or_default();
        if let Some(gpu) = with_users.then(|| self.only_gpu()).flatten() {
            let statistics = gpu.get("PerformanceStatistics").and_then(Value::as_dictionary);
            let number = |key: &str| u32::try_from(statistics?.get(key)?.as_unsigned_integer()?).ok();
            state.clock_mhz = number("Core Clock(MHz)");
            state.temperature_c = number("Temperature(C)").map(|degrees| degrees as f32);
            state.power_w = number("Total Power(W)").map(|watts| watts as f32);
            let others = self.users(usage(&gpu));
            state.knows_others = others.is_some();
            state.others = others.unwrap_or_default();
        }
        vec![Reading { address: None, max_clock_mhz: None, state }]
    }

    /// With several GPUs, which one the program uses is not known.
    fn only_gpu(&self) -> Option<Dictionary> {
        let mut ioreg = Command::new(&self.ioreg);
        let output =
            ioreg.args(["-a", "-l", "-r", "-d", "2", "-c", "IOAccelerator"]).stdin(Stdio::null()).output().ok()?;
        let [only] = Value::from_reader_xml(&output.stdout[..]).ok()?.into_array()?.try_into().ok()?;
        Value::into_dictionary(only)
    }

    /// `None` at the first call, and where the driver does not count.
    fn users(&mut self, usage: Usage) -> Option<Vec<GpuUser>> {
        let (then, earlier) = self.earlier.replace((Instant::now(), usage.clone())).filter(|_| !usage.is_empty())?;
        let elapsed_ns = then.elapsed().as_nanos() as f32;
        let user = |(key, nanos): ((u32, String), u64)| {
            let share = (nanos.checked_sub(*earlier.get(&key)?)? as f32 / elapsed_ns).min(1.0);
            Some(GpuUser { process: key.0, program: key.1, share })
        };
        Some(usage.into_iter().filter_map(user).collect())
    }
}

fn system_state() -> Option<GpuState> {
    // SAFETY: the class has this method, which gives the shared object.
    let info: Retained<AnyObject> = unsafe { msg_send![AnyClass::get(c"NSProcessInfo")?, processInfo] };
    let has = |selector| info.class().responds_to(selector);
    // SAFETY: it has this property, which is an `NSInteger`.
    let thermal: Option<isize> = has(sel!(thermalState)).then(|| unsafe { msg_send![&info, thermalState] });
    // SAFETY: it has this property, which is a `BOOL`.
    let is_low_power: Option<bool> =
        has(sel!(isLowPowerModeEnabled)).then(|| unsafe { msg_send![&info, isLowPowerModeEnabled] });
    Some(GpuState {
        is_held_by_heat: thermal.map(|state| state >= SERIOUS),
        is_held_by_power: is_low_power,
        ..GpuState::default()
    })
}

fn list<'a>(dictionary: &'a Dictionary, key: &str) -> impl Iterator<Item = &'a Dictionary> + use<'a> {
    dictionary.get(key).and_then(Value::as_array).into_iter().flatten().filter_map(Value::as_dictionary)
}

fn usage(gpu: &Dictionary) -> Usage {
    let mut usage = Usage::new();
    for client in list(gpu, "IORegistryEntryChildren") {
        // Such as "pid 412, WindowServer".
        let creator =
            client.get("IOUserClientCreator").and_then(|text| text.as_string()?.strip_prefix("pid ")?.split_once(", "));
        let Some((Ok(process), program)) = creator.map(|(id, program)| (id.parse(), program)) else { continue };
        for nanos in list(client, "AppUsage").filter_map(|entry| entry.get("accumulatedGPUTime")?.as_unsigned_integer())
        {
            let total = usage.entry((process, program.into())).or_default();
            *total = total.saturating_add(nanos);
        }
    }
    usage
}
