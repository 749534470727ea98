//! Replacing Objective-C methods.
//!
//! A hook is added to the concrete class and never to an ancestor, which other classes share. Debug layers wrap objects
//! in further objects, and drivers call their own methods, so one call of the program can reach hooks several times:
//! only the outermost acts.

use std::cell::Cell;
use std::ffi::{CStr, c_char};
use std::sync::{Arc, LazyLock};
use std::thread::LocalKey;

use block2::{Block, RcBlock};
use gpuscope::backend::injected::guard;
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::{AnyClass, AnyObject, Imp, Sel};
use objc2::{Message, ffi};
use objc2_foundation::NSString;
use parking_lot::RwLock;
use rustc_hash::{FxHashMap, FxHashSet};

pub type Id = *mut AnyObject;

/// A class and a selector. GCC's runtime has many selectors for one name, so the name's address stands for it.
type Key = (usize, usize);

#[derive(Default)]
struct Replaced {
    originals: FxHashMap<Key, Imp>,
    /// Each class with the address of a list of hooks that it has been given.
    done: FxHashSet<Key>,
}

static REPLACED: LazyLock<RwLock<Replaced>> = LazyLock::new(RwLock::default);

thread_local! {
    static INSIDE: Cell<bool> = const { Cell::new(false) };
    /// The object whose original method is running, and where that method was found.
    static RUNNING: Cell<(usize, Key)> = const { Cell::new((0, (0, 0))) };
}

fn key(class: &AnyClass, selector: Sel) -> Key {
    (address(class), selector.name().as_ptr().addr())
}

fn address<T: ?Sized>(object: &T) -> usize {
    std::ptr::from_ref(object).addr()
}

pub fn id<T: Message + ?Sized>(object: &T) -> Id {
    std::ptr::from_ref(object).cast_mut().cast()
}

/// Restores a thread-local value, also when an Objective-C exception passes.
pub struct Restore<T: Copy + 'static> {
    place: &'static LocalKey<Cell<T>>,
    earlier: T,
}

impl<T: Copy> Restore<T> {
    pub fn set(place: &'static LocalKey<Cell<T>>, value: T) -> Self {
        Self { place, earlier: place.replace(value) }
    }
}

impl<T: Copy> Drop for Restore<T> {
    fn drop(&mut self) {
        self.place.set(self.earlier);
    }
}

/// Runs `work` with hooks turned off on this thread. `None`, without running it, if they already were.
pub fn as_outermost<T>(work: impl FnOnce() -> T) -> Option<T> {
    let inside = Restore::set(&INSIDE, true);
    if inside.earlier { None } else { Some(work()) }
}

/// Runs the profiler's part of a call. No panic reaches the program, and nothing is left in its autorelease pool,
/// which it may never drain.
pub fn own_work<T>(work: impl FnOnce() -> T) -> Option<T> {
    autoreleasepool(|_| guard(work))
}

/// Makes a call, and shows its result to `after` if the call came from the program.
pub fn outside(call: impl FnOnce() -> Id, after: impl FnOnce(Id)) -> Id {
    let inside = Restore::set(&INSIDE, true);
    let result = call();
    if inside.earlier { result } else { inspect(result, after) }
}

/// Gives `call` the method that a hook replaced for this object.
///
/// # Safety
/// `object` is alive, and a hook for `selector` has been called on it or on another object of its class.
pub unsafe fn with_original<T>(object: Id, selector: Sel, call: impl FnOnce(Imp) -> T) -> T {
    // SAFETY: the caller's promise.
    let classes = std::iter::successors(Some(unsafe { &*object }.class()), |class| class.superclass());
    let (running_on, (found_in, running)) = RUNNING.get();
    let mut keys = classes.map(|class| key(class, selector));
    // The same message again, from inside the method, is a call to `super`.
    if running_on == object.addr()
        && running == selector.name().as_ptr().addr()
        && keys.clone().skip_while(|key| key.0 != found_in).skip(1).any(is_replaced)
    {
        keys.find(|key| key.0 == found_in);
    }
    let replaced = REPLACED.read();
    let (place, original) = keys
        .find_map(|key| Some((key, *replaced.originals.get(&key)?)))
        .expect("a hook is reached only where it was put");
    drop(replaced);
    let _restore = Restore::set(&RUNNING, (object.addr(), place));
    call(original)
}

fn is_replaced(key: Key) -> bool {
    REPLACED.read().originals.contains_key(&key)
}

/// A selector's name, and the function that takes its place.
pub type Hook = (&'static CStr, Imp);

/// Gives `class` those of `hooks` that it responds to, and then what `more` finds. Does so once.
pub fn install(class: &AnyClass, hooks: &'static [Hook], more: impl FnOnce() -> Vec<(Sel, Imp)>) {
    let mark = (address(class), hooks.as_ptr().addr());
    if REPLACED.read().done.contains(&mark) {
        return;
    }
    // Looking a method up can run `+initialize`, so no lock is held yet.
    let wanted = hooks.iter().map(|(name, hook)| (Sel::register(name), *hook)).chain(more());
    let found: Vec<_> =
        wanted.filter_map(|(selector, hook)| Some((selector, hook, class.instance_method(selector)?))).collect();
    let mut replaced = REPLACED.write();
    for (selector, hook, method) in found {
        let original = method.implementation();
        if original as usize != hook as usize && !replaced.originals.contains_key(&key(class, selector)) {
            replaced.originals.insert(key(class, selector), original);
            // SAFETY: the hook has the method's signature. On an inherited method this adds an override.
            unsafe {
                ffi::class_replaceMethod(
                    std::ptr::from_ref(class).cast_mut(),
                    selector,
                    hook,
                    ffi::method_getTypeEncoding(method),
                )
            };
        }
    }
    replaced.done.insert(mark);
}

/// Installs hooks on the class of an object, if there is one.
pub fn follow(object: Id, hooks: &'static [Hook]) {
    // SAFETY: callers pass what Metal has just returned.
    if let Some(object) = unsafe { object.as_ref() } {
        install(object.class(), hooks, Vec::new);
    }
}

/// Installs hooks on a class, if it is loaded.
pub fn follow_class(name: &CStr, hooks: &'static [Hook]) {
    if let Some(class) = AnyClass::get(name) {
        install(class, hooks, Vec::new);
    }
}

/// Every method of `class` and its ancestors, but for the root class's, with its type encoding.
pub fn methods(class: &AnyClass) -> Vec<(Sel, String)> {
    let classes =
        std::iter::successors(Some(class), |class| class.superclass()).filter(|class| class.superclass().is_some());
    let describe = |method: &&objc2::runtime::Method| {
        // SAFETY: the runtime gives a terminated string or null.
        let encoding = unsafe {
            (ffi::method_getTypeEncoding(*method) as *const c_char).as_ref().map(|start| CStr::from_ptr(start))
        };
        (method.name(), encoding.unwrap_or_default().to_string_lossy().into())
    };
    classes.flat_map(|class| class.instance_methods().iter().map(describe).collect::<Vec<_>>()).collect()
}

/// Declares a list of hooks. A body runs only for the program's own calls; in it `$this` is the receiver, and
/// `$original(object, arguments...)` calls the replaced method. A function after `=>` gets the body's result last of all.
macro_rules! hooks {
    ($visibility:vis $list:ident, $this:ident $original:ident;
        $($selector:literal ($($parameter:ident: $type:ty),*) $(-> $output:ty)? = $body:expr $(=> $last:path)?;)*) => {
        $visibility static $list: &[$crate::runtime::Hook] = &[$({
            #[allow(unused_parens, reason = "most hooks have no last function")]
            unsafe extern "C-unwind" fn hook(
                $this: $crate::runtime::Id,
                sent: objc2::runtime::Sel
                $(, $parameter: $type)*
            ) $(-> $output)? {
                type Method = unsafe extern "C-unwind" fn($crate::runtime::Id, objc2::runtime::Sel $(, $type)*) $(-> $output)?;
                // A program that exchanges methods calls the hook under another name.
                static OWN: std::sync::OnceLock<objc2::runtime::Sel> = std::sync::OnceLock::new();
                let selector = *OWN.get_or_init(|| objc2::runtime::Sel::register($selector));
                // SAFETY: this hook replaced a method of this signature, and callers pass arguments that are valid for it.
                let $original = move |object, $($parameter: $type),*| unsafe {
                    $crate::runtime::with_original(object, selector, |original| {
                        std::mem::transmute::<objc2::runtime::Imp, Method>(original)(object, sent $(, $parameter)*)
                    })
                };
                match $crate::runtime::as_outermost(|| $body) {
                    Some(result) => $($last)?(result),
                    None => $original($this $(, $parameter)*),
                }
            }
            // SAFETY: the runtime calls it with the signature of the method that it replaces.
            ($selector, unsafe { std::mem::transmute::<*const (), objc2::runtime::Imp>(hook as *const ()) })
        }),*];
    };
}

pub(crate) use hooks;

/// Shows a call's result to `after`, unless it is nil.
pub fn inspect(result: Id, after: impl FnOnce(Id)) -> Id {
    if !result.is_null() {
        own_work(|| after(result));
    }
    result
}

/// A completion handler that takes a new object and an error.
pub type ResultHandler = Block<dyn Fn(Id, Id)>;

/// Gives `call` a handler that shows the new object to `after`, and then runs the program's.
pub fn inspect_later(handler: *mut ResultHandler, after: impl Fn(Id) + 'static, call: impl FnOnce(*mut ResultHandler)) {
    // SAFETY: the program's handler is nil or a block of this type.
    let Some(own) = unsafe { handler.as_ref() }.map(Block::copy) else { return call(handler) };
    let wrapper = RcBlock::new(move |result: Id, error: Id| own.call((inspect(result, &after), error)));
    call(RcBlock::as_ptr(&wrapper));
}

/// Runs a call that gives an autoreleased object in a pool of its own. The caller owns the result, and passes it to
/// [`autorelease`].
pub fn retained(call: impl FnOnce() -> Id) -> Id {
    // SAFETY: the result is nil or alive until the pool ends.
    let result = autoreleasepool(|_| unsafe { Retained::retain(call()) });
    result.map_or(std::ptr::null_mut(), Retained::into_raw)
}

/// As a hook's last act, this lets a caller that retains the result at once keep it out of the pool.
#[inline(always)]
pub fn autorelease(owned: Id) -> Id {
    // SAFETY: the object is nil or one that `retained` gave us to own.
    unsafe { ffi::objc_autoreleaseReturnValue(owned) }
}

/// Borrows a receiver or an argument as the type that the method's signature gives it.
///
/// # Safety
/// `object` is nil or a live `T`.
pub unsafe fn typed<'a, T: Message>(object: Id) -> Option<&'a T> {
    // SAFETY: the caller's promise.
    unsafe { object.cast::<T>().as_ref() }
}

/// The text of a string argument, unless it is nil or empty.
pub fn text_of(string: Id) -> Option<Arc<str>> {
    // SAFETY: callers pass nil or a live string.
    let string = unsafe { typed::<NSString>(string) }?;
    // SAFETY: the text is copied before the pool ends.
    let text: Arc<str> = autoreleasepool(|pool| unsafe { string.to_str(pool) }.into());
    (!text.is_empty()).then_some(text)
}

/// An object's `label`, if it has one that is not empty.
pub fn label_of(object: Id) -> Option<Arc<str>> {
    // SAFETY: callers pass nil or a live Metal object, and all of those have this property.
    text_of(unsafe { objc2::msg_send![object.as_ref()?, label] })
}
