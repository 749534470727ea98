//! Takes the library out of the environment of a child that cannot load it.
//!
//! Nothing here allocates or takes a lock, since it runs between `fork` and `exec`.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::io::Write;

use crate::architecture::foreign_architecture;
use crate::{INSERT_VARIABLE, LIBRARY_NAME, trail};

/// A null pointer, or terminated strings up to a null pointer.
pub type Words = *const *const c_char;
pub type Execve = unsafe extern "C" fn(*const c_char, Words, Words) -> c_int;
pub type PosixSpawn =
    unsafe extern "C" fn(*mut c_void, *const c_char, *const c_void, *const c_void, Words, Words) -> c_int;

/// The copy lies on the stack. A larger environment is passed on as it is.
const MAX_VARIABLES: usize = 2048;
const MAX_LIST_BYTES: usize = 2048;

/// Gives `start` the environment that the program at `path` is to get.
///
/// # Safety
/// `path` is null or terminated, and `environment` is as its type says.
pub unsafe fn start(path: *const c_char, environment: Words, start: impl FnOnce(Words) -> c_int) -> c_int {
    if path.is_null() || environment.is_null() {
        return start(environment);
    }
    // SAFETY: the array goes on up to a null pointer.
    let count = (0..).take_while(|index| !unsafe { *environment.add(*index) }.is_null()).count();
    // SAFETY: the path is terminated, and the array has that many entries.
    let (path, variables) = unsafe { (CStr::from_ptr(path), std::slice::from_raw_parts(environment, count)) };
    // SAFETY: each entry is terminated.
    let list_in = |variable: &*const c_char| inserted_libraries(unsafe { CStr::from_ptr(*variable) }.to_bytes());
    if count < MAX_VARIABLES
        && let Some((place, list)) =
            variables.iter().enumerate().find_map(|(place, variable)| Some((place, list_in(variable)?)))
        && let Some(architecture) = foreign_architecture(path)
    {
        trail::add_unrecorded(
            architecture.name(),
            path.to_bytes().rsplit(|byte| *byte == b'/').next().unwrap_or_default(),
        );
        return start_without(variables, place, list, start);
    }
    start(environment)
}

/// The variable's list, if the library is in it.
fn inserted_libraries(variable: &[u8]) -> Option<&[u8]> {
    let list = variable.strip_prefix(INSERT_VARIABLE.as_bytes())?.strip_prefix(b"=")?;
    list.split(|byte| *byte == b':').any(is_ours).then_some(list)
}

fn is_ours(library: &[u8]) -> bool {
    library.ends_with(LIBRARY_NAME.as_bytes())
}

/// Apart, so that other calls do not pay for its stack.
#[inline(never)]
fn start_without(variables: &[*const c_char], place: usize, list: &[u8], start: impl FnOnce(Words) -> c_int) -> c_int {
    let mut copy = [std::ptr::null(); MAX_VARIABLES];
    copy[..variables.len()].copy_from_slice(variables);
    let mut others = [0; MAX_LIST_BYTES];
    if write_others(list, &mut others[..MAX_LIST_BYTES - 1]) {
        copy[place] = others.as_ptr().cast();
    } else {
        copy.copy_within(place + 1..=variables.len(), place);
    }
    start(copy.as_ptr())
}

/// Writes the variable without the library. Returns false if nothing is left of it, or too much.
fn write_others(list: &[u8], mut variable: &mut [u8]) -> bool {
    let mut has_any = false;
    for library in list.split(|byte| *byte == b':').filter(|library| !library.is_empty() && !is_ours(library)) {
        let before: [&[u8]; 2] = if has_any { [b"", b":"] } else { [INSERT_VARIABLE.as_bytes(), b"="] };
        if before.into_iter().chain([library]).any(|part| variable.write_all(part).is_err()) {
            return false;
        }
        has_any = true;
    }
    has_any
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_users_own_libraries_stay() {
        let rest = |list: &str| {
            let mut variable = [0; 64];
            write_others(list.as_bytes(), &mut variable)
                .then(|| CStr::from_bytes_until_nul(&variable).unwrap().to_string_lossy().into_owned())
        };
        assert_eq!(rest(&format!("/a:/cache/{LIBRARY_NAME}:/b")), Some(format!("{INSERT_VARIABLE}=/a:/b")));
        assert_eq!(rest(&format!("/cache/{LIBRARY_NAME}")), None);
    }
}
