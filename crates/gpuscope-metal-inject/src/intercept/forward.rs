//! A hook for a method whose signature is not known here: a later one of Metal's, or a private one.

use std::ffi::c_void;
use std::sync::OnceLock;

use gpuscope::backend::NoteCode;
pub use gpuscope_inject::forward::Word;
use gpuscope_inject::forward::{AnyFunction, Forwarder, Forwarding, forward};
use objc2::runtime::{Imp, Sel};

use crate::intercept::runtime::{Id, as_outermost, with_original};
use crate::profilers::note;

/// The most bytes of arguments that are passed on. No public method of an encoder has more.
const MAX_ARGUMENT_BYTES: usize = 20 * size_of::<usize>();

/// Sees one of the program's own calls, and makes it.
pub type Watcher = fn(Id, Sel, &mut dyn FnMut() -> Word) -> Word;

/// What one copy of the hook stands for. It cannot go by the selector that it is called with, since a program that
/// exchanges methods calls it under another name.
struct ForwardedMethod {
    selector: Sel,
    watcher: Watcher,
}

const SLOT_COUNT: usize = 768;
static SLOTS: [OnceLock<ForwardedMethod>; SLOT_COUNT] = [const { OnceLock::new() }; SLOT_COUNT];

/// The forwarders of Objective-C methods.
struct Methods;

impl Forwarding for Methods {
    #[inline(never)]
    unsafe fn run(slot: usize, first: *mut c_void, call: &dyn Fn(AnyFunction) -> Word) -> Word {
        let ForwardedMethod { selector, watcher } = *SLOTS[slot].wait();
        let this: Id = first.cast();
        // SAFETY: the runtime has just called this selector's hook on `this`.
        let mut original = || unsafe { with_original(this, selector, call) };
        as_outermost(|| watcher(this, selector, &mut original)).unwrap_or_else(original)
    }
}

static FORWARDERS: [Forwarder; SLOT_COUNT] = seq_macro::seq!(SLOT in 0..768 { [#(forward::<Methods, SLOT>,)*] });

/// A hook for a method with this type encoding, unless it returns a float or a structure, or takes too much.
pub fn forwarder(selector: Sel, encoding: &str, watcher: Watcher) -> Option<Imp> {
    if !can_forward(encoding) {
        return None;
    }
    let is_ours = |slot: &OnceLock<ForwardedMethod>| {
        let slot = slot.get_or_init(|| ForwardedMethod { selector, watcher });
        slot.selector == selector && std::ptr::fn_addr_eq(slot.watcher, watcher)
    };
    let Some(slot) = SLOTS.iter().position(is_ours) else {
        note(
            NoteCode::UnknownApi,
            "An encoder has more methods than gpuscope can watch, so some work may be missing from its name.",
        );
        return None;
    };
    // SAFETY: both are function pointers, and the runtime calls it with a signature that `forward` covers.
    Some(unsafe { std::mem::transmute::<Forwarder, Imp>(FORWARDERS[slot]) })
}

/// An encoding is the result's type, the size of all arguments, and then each argument from `self` on.
fn can_forward(encoding: &str) -> bool {
    let Some((start, _)) = encoding.split_once("@0:") else { return false };
    let result = start.trim_end_matches(|code: char| code.is_ascii_digit());
    let returns_word = result
        .trim_start_matches(|code| "rnNoORV".contains(code))
        .starts_with(|code| "v^@#:*BcCsSiIlLqQ".contains(code));
    let self_and_selector = 2 * size_of::<usize>();
    returns_word
        && start[result.len()..].parse().is_ok_and(|bytes: usize| bytes <= self_and_selector + MAX_ARGUMENT_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_arguments_are_forwarded_but_only_a_word_is_returned() {
        for encoding in ["v16@0:8", "Vv16@0:8", "B44@0:8@16Q24Q32I40", "v64@0:8{?={?=QQQ}{?=QQQ}}16", "r^v20@0:8f16"] {
            assert!(can_forward(encoding), "{encoding}");
        }
        for encoding in ["", "d16@0:8", "{?=QQQ}16@0:8", "v400@0:8[48Q]16", "v@:"] {
            assert!(!can_forward(encoding), "{encoding}");
        }
    }
}
