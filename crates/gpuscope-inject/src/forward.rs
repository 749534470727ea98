//! A hook for a function whose signature is not known, such as one that a later version of the API adds.
//!
//! The hook takes every register that can hold an argument, and the first words of the stack, and passes them all on.
//! Those that the function does not use hold anything, and are never looked at.

use std::ffi::c_void;
use std::mem::MaybeUninit;

/// An integer or pointer argument, or the result.
pub type Word = MaybeUninit<usize>;
/// A floating-point argument.
pub type Float = MaybeUninit<f64>;
/// A function whose signature is not known.
pub type AnyFunction = unsafe extern "C-unwind" fn();

/// How many words of arguments are passed on, on every platform. The first argument counts.
pub const MAX_WORDS: usize = 28;

/// What the hooks of one API do. Each copy of [`forward`] has an index, and stands for one function.
pub trait Forwarding {
    /// Finds the real function for the hook at `index`, and gives it to `call`.
    ///
    /// # Safety
    /// The program has called that hook, with `first` as the first argument.
    unsafe fn run(index: usize, first: *mut c_void, call: &dyn Fn(AnyFunction) -> Word) -> Word;
}

macro_rules! forwarder {
    ($($argument:ident: $type:ty),*) => {
        /// The type of each copy of [`forward`].
        pub type Forwarder = unsafe extern "C-unwind" fn(*mut c_void, $($type),*) -> Word;

        /// The hook.
        ///
        /// # Safety
        /// It replaces a function that takes a pointer first, takes at most [`MAX_WORDS`] words, and returns a word or
        /// nothing.
        #[allow(clippy::too_many_arguments, reason = "it stands for any function")]
        pub unsafe extern "C-unwind" fn forward<F: Forwarding, const INDEX: usize>(
            first: *mut c_void,
            $($argument: $type),*
        ) -> Word {
            let _boundary = gpuscope::backend::HookBoundary;
            // SAFETY: these arguments cover those of the real function, and a word covers its result.
            let call = |real| unsafe { std::mem::transmute::<AnyFunction, Forwarder>(real)(first, $($argument),*) };
            // SAFETY: the program has called this hook with `first`.
            unsafe { F::run(INDEX, first, &call) }
        }
    };
}

forwarder!(
    w1: Word, w2: Word, w3: Word, w4: Word, w5: Word, w6: Word, w7: Word,
    f0: Float, f1: Float, f2: Float, f3: Float, f4: Float, f5: Float, f6: Float, f7: Float,
    s0: Word, s1: Word, s2: Word, s3: Word, s4: Word, s5: Word, s6: Word, s7: Word, s8: Word, s9: Word,
    s10: Word, s11: Word, s12: Word, s13: Word, s14: Word, s15: Word, s16: Word, s17: Word, s18: Word, s19: Word
);
