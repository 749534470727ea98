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

/// The file name of this process's executable, or under Wine that of the Windows program.
pub fn program_name() -> String {
    let executable = std::env::current_exe().unwrap_or_default();
    let own = executable.file_name().unwrap_or_default().to_string_lossy();
    // Wine rewrites the arguments in place, after the standard library has noted where they were.
    let arguments = if own.starts_with("wine") { std::fs::read("/proc/self/cmdline").ok() } else { None };
    arguments.and_then(|arguments| windows_program(&arguments)).unwrap_or(own.into())
}

/// Each argument ends with a zero. The first is a Windows path.
fn windows_program(arguments: &[u8]) -> Option<String> {
    let first = String::from_utf8_lossy(arguments.split(|byte| *byte == 0).next()?);
    let name = first.rsplit(['\\', '/']).next()?;
    name.to_ascii_lowercase().ends_with(".exe").then(|| name.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_windows_program_goes_by_its_file_name_alone() {
        assert_eq!(windows_program(b"Z:\\My Games\\Race 2.EXE\0--key\0x.exe\0").as_deref(), Some("Race 2.EXE"));
        assert_eq!(windows_program(b"/tmp/game.exe\0").as_deref(), Some("game.exe"));
        assert_eq!(windows_program(b"/usr/lib/wine/wineserver\0game.exe\0"), None);
    }
}
