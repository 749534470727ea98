//! What the standard library panics at in a browser, where there are no processes, threads or clocks.

use std::time::{SystemTime, UNIX_EPOCH};

/// Whether this is WebAssembly without an operating system. Nothing is measured there.
pub const IS_BROWSER: bool = cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Tells the user why nothing is measured in a browser.
pub const BROWSER_LIMIT: &str =
    "Nothing is measured in a browser: it gives gpuscope no threads, no files and no precise clock.";

/// The system's id for this process; 0 in a browser.
#[inline]
pub fn process_id() -> u32 {
    if IS_BROWSER { 0 } else { std::process::id() }
}

/// Microseconds since 1970, if the system knows the date.
pub fn unix_time_us() -> Option<u64> {
    if IS_BROWSER {
        return None;
    }
    SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_micros().try_into().ok()
}
