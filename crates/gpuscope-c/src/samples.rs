//! Checks and conversions for a program that keeps its own sample buffers.

use std::collections::BTreeMap;
use std::ffi::{CString, c_char, c_void};

use gpuscope::Status;
use gpuscope::clock::GpuTicks;
use gpuscope::counters::CounterSet;
use gpuscope_metal::{CheckedValue, Clock, Counters, Error};
use objc2::sel;
use parking_lot::Mutex;

use crate::arguments::{Unchecked, name_of, not_null};
use crate::device::as_device;
use crate::failure::{Failure, answer, c_text};
use crate::handles::HandleTable;
use crate::types::{GpuscopeClock, GpuscopeObject, GpuscopeResult, GpuscopeText, GpuscopeTime, GpuscopeValue};

static CLOCKS: HandleTable<Mutex<Clock>> = HandleTable::new("gpuscope_clock_create");

fn lasting(name: &'static str) -> GpuscopeText {
    static TEXTS: Mutex<BTreeMap<&str, CString>> = Mutex::new(BTreeMap::new());
    TEXTS.lock().entry(name).or_insert_with(|| c_text(name)).as_ptr()
}

/// Starts a clock for an `MTLDevice`, which is retained for the life of the process. Make it before the work, and keep it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_clock_create(device: GpuscopeObject, clock: *mut GpuscopeClock) -> GpuscopeResult {
    answer(|| {
        let output = not_null(clock, "clock")?;
        // SAFETY: `device` is null or an object.
        let device = as_device(unsafe { Unchecked::new(device, "device") }?)?;
        let handle = CLOCKS.add(Mutex::new(Clock::new(Counters::of(device))));
        // SAFETY: `clock` is not null, and so may be written.
        unsafe { output.write(GpuscopeClock { handle }) };
        Ok(())
    })
}

/// Checks `count` resolved words of 8 bytes, and fills as many `values`. They are whole samples of the set `timestamp`,
/// `statistic` or `stageutilization`, from `resolveCounterRange:` or from a blit pass. `written_by` is the
/// `MTLCommandBuffer` that took them. Resolve only after it has completed: an earlier result can look right and be wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_clock_check(
    clock: GpuscopeClock,
    set: *const c_char,
    words: *const c_void,
    count: usize,
    written_by: GpuscopeObject,
    values: *mut GpuscopeValue,
) -> GpuscopeResult {
    answer(|| {
        let (clock, words, output) =
            (CLOCKS.get(clock.handle)?, not_null(words, "words")?, not_null(values, "values")?);
        // SAFETY: `set` is null or terminated, and `written_by` is null or an object.
        let (name, commands) = unsafe { (name_of(set)?, Unchecked::new(written_by, "written_by")?) };
        let unknown_set =
            || Failure::invalid(format!("the layout of the set `{name}` is not known. Give one of Metal's own three"));
        let set = CounterSet::from_name(&name).ok_or_else(unknown_set)?;
        let each = Clock::words_per_sample(set);
        if !count.is_multiple_of(each) {
            return Err(Failure::invalid(format!(
                "a {set} sample has {each} words, and {count} were given. Give whole samples"
            )));
        }
        if !commands.has(sel!(addCompletedHandler:)) {
            return Err(commands.is_not("an MTLCommandBuffer"));
        }
        // SAFETY: `words` has that many.
        let words: Vec<u64> =
            (0..count).map(|index| unsafe { words.cast::<u64>().add(index).read_unaligned() }).collect();
        // SAFETY: only a classic command buffer takes such a handler.
        let checked = clock.lock().check(set, &words, unsafe { commands.cast() }).map_err(|error| match error {
            Error::NotCompleted => Failure::out_of_order(&error.to_string()),
            _ => Failure::invalid(error.to_string()),
        })?;
        for (index, CheckedValue { counter, value }) in checked.into_iter().enumerate() {
            let status = lasting(value.err().unwrap_or(Status::Ok).name());
            let value = GpuscopeValue { counter: lasting(counter.name()), status, value: value.unwrap_or(u64::MAX) };
            // SAFETY: `values` has room for `count`.
            unsafe { output.add(index).write(value) };
        }
        Ok(())
    })
}

/// Converts a GPU timestamp. The clock calls `sampleTimestamps` by itself, at most every 50 ms once it has settled.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_clock_convert(
    clock: GpuscopeClock,
    ticks: u64,
    time: *mut GpuscopeTime,
) -> GpuscopeResult {
    answer(|| {
        let (clock, output) = (CLOCKS.get(clock.handle)?, not_null(time, "time")?);
        let mut clock = clock.lock();
        clock.update();
        let converted = clock.time(GpuTicks::new(ticks)).filter(|_| ticks != 0 && ticks != u64::MAX);
        let (cpu_ns, bound_ns) =
            converted.map_or((u64::MAX, u64::MAX), |found| (found.time.as_nanos(), found.bound_ns));
        // SAFETY: `time` is not null, and so may be written.
        unsafe { output.write(GpuscopeTime { cpu_ns, bound_ns }) };
        Ok(())
    })
}

/// Frees a clock.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_clock_destroy(clock: GpuscopeClock) -> GpuscopeResult {
    answer(|| CLOCKS.remove(clock.handle).map(drop))
}
