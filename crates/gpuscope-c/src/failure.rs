//! Turns errors and panics into a result code and a message.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use objc2::rc::autoreleasepool;

use crate::types::GpuscopeResult;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

#[derive(Debug)]
pub struct Failure {
    pub code: GpuscopeResult,
    message: String,
}

impl Failure {
    pub fn new(code: GpuscopeResult, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(GpuscopeResult::InvalidArgument, message)
    }

    pub fn out_of_order(message: &str) -> Self {
        Self::new(GpuscopeResult::OutOfOrder, message)
    }
}

impl From<gpuscope::Error> for Failure {
    fn from(error: gpuscope::Error) -> Self {
        Self::new(GpuscopeResult::File, error.to_string())
    }
}

pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\\x00")).unwrap_or_default()
}

/// Runs the body of an exported function. A C++ thread may have no autorelease pool of its own.
pub fn answer(body: impl FnOnce() -> Result<(), Failure>) -> GpuscopeResult {
    let failure = match catch_unwind(AssertUnwindSafe(|| autoreleasepool(|_| body()))) {
        Ok(Ok(())) => return GpuscopeResult::Ok,
        Ok(Err(failure)) => failure,
        Err(_) => Failure::new(GpuscopeResult::Internal, "gpuscope met an internal error. Please report it"),
    };
    let _ = MESSAGE.try_with(|message| message.replace(c_text(&failure.message)));
    failure.code
}

/// The cause and the remedy of this thread's last failure; empty if it has had none. It lasts until the next one.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_error_message() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_code_and_a_message() {
        assert_eq!(answer(|| panic!("a test")), GpuscopeResult::Internal);
        assert!(MESSAGE.with_borrow(|message| message.to_string_lossy().contains("internal error")));
    }
}
