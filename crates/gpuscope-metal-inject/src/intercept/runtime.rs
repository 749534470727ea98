//! Replaces Objective-C methods with hooks, and lets a hook call the method that it replaced.
//!
//! A hook is added to the concrete class and never to an ancestor, which other classes share. Debug layers wrap objects
//! in further objects, and drivers call their own methods, so one call of the program can reach hooks several times:
//! only the outermost acts.

use std::cell::Cell;
use std::ffi::{CStr, c_char};
use std::sync::{Arc, LazyLock};
use std::thread::LocalKey;

use block2::{Block, RcBlock};
use gpuscope::backend::guard;
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::{AnyClass, AnyObject, Imp, Sel};
use objc2::{Message, ffi, msg_send};
use objc2_foundation::NSString;
use parking_lot::RwLock;
use rustc_hash::{FxHashMap, FxHashSet};

pub type Id = *mut AnyObject;

/// A method of one class, by addresses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct MethodKey {
    class: usize,
    /// GCC's runtime has many selectors for one name, so the name's address stands for it.
    selector: usize,
}

impl MethodKey {
    fn new(class: &AnyClass, selector: Sel) -> Self {
        Self { class: address(class), selector: selector.name().as_ptr().addr() }
    }
}

/// A class and a list of hooks that it has been given, by their addresses.
#[derive(PartialEq, Eq, Hash)]
struct Installation {
    class: usize,
    hooks: usize,
}

#[derive(Default)]
struct Replaced {
    originals: FxHashMap<MethodKey, Imp>,
    done: FxHashSet<Installation>,
}

/// An original method that is running.
#[derive(Clone, Copy)]
struct RunningMethod {
    object: usize,
    /// The class in which the method was found, and its selector.
    key: MethodKey,
}

static REPLACED: LazyLock<RwLock<Replaced>> = LazyLock::new(RwLock::default);

thread_local! {
    /// Whether this thread is in a hook.
    static INSIDE: Cell<bool> = const { Cell::new(false) };
    static RUNNING: Cell<Option<RunningMethod>> = const { Cell::new(None) };
}

fn address<T: ?Sized>(object: &T) -> usize {
    std::ptr::from_ref(object).addr()
}

pub fn id<T: Message + ?Sized>(object: &T) -> Id {
    std::ptr::from_ref(object).cast_mut().cast()
}

pub fn responds(object: &AnyObject, selector: Sel) -> bool {
    // SAFETY: the objects of Metal and Core Animation conform to `NSObject`.
    unsafe { msg_send![object, respondsToSelector: selector] }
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
pub fn observe_outermost(call: impl FnOnce() -> Id, after: impl FnOnce(Id)) -> Id {
    let inside = Restore::set(&INSIDE, true);
    let result = call();
    if inside.earlier { result } else { observe(result, after) }
}

/// Gives `call` the method that a hook replaced for this object.
///
/// # Safety
/// `object` is alive, and a hook for `selector` has been called on it or on another object of its class.
pub unsafe fn with_original<T>(object: Id, selector: Sel, call: impl FnOnce(Imp) -> T) -> T {
    // SAFETY: the object is alive, as this function requires.
    let class = unsafe { &*object }.class();
    let mut keys = ancestry(class).map(|class| MethodKey::new(class, selector));
    // The same message again, from inside the method, is a call to `super`.
    if let Some(running) = RUNNING.get()
        && running.object == object.addr()
        && keys.clone().skip_while(|key| *key != running.key).skip(1).any(is_replaced)
    {
        for key in keys.by_ref() {
            if key == running.key {
                break;
            }
        }
    }
    let replaced = REPLACED.read();
    let (key, original) = keys
        .find_map(|key| Some((key, *replaced.originals.get(&key)?)))
        .expect("a hook is reached only where it was put");
    drop(replaced);
    let _restore = Restore::set(&RUNNING, Some(RunningMethod { object: object.addr(), key }));
    call(original)
}

/// The class and then each of its ancestors.
fn ancestry(class: &AnyClass) -> impl Iterator<Item = &AnyClass> + Clone {
    std::iter::successors(Some(class), |class| class.superclass())
}

fn is_replaced(key: MethodKey) -> bool {
    REPLACED.read().originals.contains_key(&key)
}

/// An entry of a list that `hooks!` declares.
pub struct Hook {
    /// The selector's name.
    pub name: &'static CStr,
    /// Takes the method's place.
    pub function: Imp,
}

/// A hook whose selector is known to the runtime.
pub struct Replacement {
    pub selector: Sel,
    pub hook: Imp,
}

/// Gives `class` those of `hooks` that it responds to, and then what `more` finds. Does so once.
pub fn install(class: &AnyClass, hooks: &'static [Hook], more: impl FnOnce() -> Vec<Replacement>) {
    let installation = Installation { class: address(class), hooks: hooks.as_ptr().addr() };
    if REPLACED.read().done.contains(&installation) {
        return;
    }
    // Looking a method up can run `+initialize`, so no lock is held yet.
    let listed = hooks.iter().map(|hook| Replacement { selector: Sel::register(hook.name), hook: hook.function });
    let mut found = Vec::new();
    for replacement in listed.chain(more()) {
        if let Some(method) = class.instance_method(replacement.selector) {
            found.push((replacement, method));
        }
    }
    let mut replaced = REPLACED.write();
    for (Replacement { selector, hook }, method) in found {
        let key = MethodKey::new(class, selector);
        let original = method.implementation();
        if original as usize != hook as usize && !replaced.originals.contains_key(&key) {
            replaced.originals.insert(key, original);
            let class = std::ptr::from_ref(class).cast_mut();
            // SAFETY: the hook has the method's signature. On an inherited method this adds an override.
            unsafe { ffi::class_replaceMethod(class, selector, hook, ffi::method_getTypeEncoding(method)) };
        }
    }
    replaced.done.insert(installation);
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

/// A method as the runtime describes it.
pub struct MethodInfo {
    pub selector: Sel,
    /// The types of its result and arguments.
    pub encoding: String,
}

/// Every method of `class` and its ancestors, but for the root class's.
pub fn methods(class: &AnyClass) -> Vec<MethodInfo> {
    let mut all = Vec::new();
    for class in ancestry(class).filter(|class| class.superclass().is_some()) {
        for method in class.instance_methods().iter() {
            // SAFETY: the method is one of a live class's, and the runtime gives a terminated string or null.
            let encoding = unsafe {
                (ffi::method_getTypeEncoding(*method) as *const c_char).as_ref().map(|start| CStr::from_ptr(start))
            };
            let encoding = encoding.unwrap_or_default().to_string_lossy().into();
            all.push(MethodInfo { selector: method.name(), encoding });
        }
    }
    all
}

/// Declares a list of hooks. A body runs only for the program's own calls; in it `$this` is the receiver, and
/// `$original(object, arguments...)` calls the replaced method. A function after `=>` gets the body's result last of all.
/// A list that records host calls also names `$site`, the method's `CallSite`.
macro_rules! hooks {
    ($visibility:vis $list:ident, $this:ident $original:ident; $($hooks:tt)*) => {
        $crate::intercept::runtime::hooks! { $visibility $list, $this $original _site; $($hooks)* }
    };
    ($visibility:vis $list:ident, $this:ident $original:ident $site:ident;
        $($selector:literal ($($parameter:ident: $type:ty),*) $(-> $output:ty)? = $body:expr $(=> $last:path)?;)*) => {
        $visibility static $list: &[$crate::intercept::runtime::Hook] = &[$({
            #[allow(unused_parens, reason = "most hooks have no last function")]
            unsafe extern "C-unwind" fn hook(
                $this: $crate::intercept::runtime::Id,
                sent: objc2::runtime::Sel
                $(, $parameter: $type)*
            ) $(-> $output)? {
                let _boundary = gpuscope::backend::HookBoundary;
                type Method = unsafe extern "C-unwind" fn($crate::intercept::runtime::Id, objc2::runtime::Sel $(, $type)*) $(-> $output)?;
                // A program that exchanges methods calls the hook under another name.
                static OWN: std::sync::OnceLock<objc2::runtime::Sel> = std::sync::OnceLock::new();
                let selector = *OWN.get_or_init(|| objc2::runtime::Sel::register($selector));
                // SAFETY: this hook replaced a method of this signature, and callers pass arguments that are valid for it.
                let $original = move |object, $($parameter: $type),*| unsafe {
                    $crate::intercept::runtime::with_original(object, selector, |original| {
                        std::mem::transmute::<objc2::runtime::Imp, Method>(original)(object, sent $(, $parameter)*)
                    })
                };
                static SITE: $crate::intercept::host_calls::CallSite = $crate::intercept::host_calls::CallSite::new($selector);
                #[allow(unused_variables, reason = "not every hook of a list is a host call")]
                let $site = &SITE;
                match $crate::intercept::runtime::as_outermost(|| $body) {
                    Some(result) => $($last)?(result),
                    None => $original($this $(, $parameter)*),
                }
            }
            // SAFETY: the runtime calls it with the signature of the method that it replaces.
            let function = unsafe { std::mem::transmute::<*const (), objc2::runtime::Imp>(hook as *const ()) };
            $crate::intercept::runtime::Hook { name: $selector, function }
        }),*];
    };
}

pub(crate) use hooks;

/// Shows a call's result to `after`, unless it is nil.
pub fn observe(result: Id, after: impl FnOnce(Id)) -> Id {
    if !result.is_null() {
        own_work(|| after(result));
    }
    result
}

/// A completion handler that takes a new object and an error.
pub type ResultHandler = Block<dyn Fn(Id, Id)>;

/// Gives `call` a handler that shows the new object to `after`, and then runs the program's.
pub fn observe_later(handler: *mut ResultHandler, after: impl Fn(Id) + 'static, call: impl FnOnce(*mut ResultHandler)) {
    // SAFETY: the program's handler is nil or a block of this type.
    let Some(own) = unsafe { handler.as_ref() }.map(Block::copy) else { return call(handler) };
    let wrapper = RcBlock::new(move |result: Id, error: Id| own.call((observe(result, &after), error)));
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
    // SAFETY: the object is nil or a live `T`, as this function requires.
    unsafe { object.cast::<T>().as_ref() }
}

/// The text of a string argument, unless it is nil or empty.
pub fn text_of(string: Id) -> Option<Arc<str>> {
    // SAFETY: callers pass nil or a live string.
    let string = unsafe { typed::<NSString>(string) }?;
    // SAFETY: the text is copied before the pool ends.
    let text: Arc<str> = autoreleasepool(|pool| unsafe { string.to_str(pool) }.into());
    if text.is_empty() { None } else { Some(text) }
}

/// An object's `label`, if it has one that is not empty.
pub fn label_of(object: Id) -> Option<Arc<str>> {
    // SAFETY: callers pass nil or a live Metal object, and all of those have this property.
    text_of(unsafe { objc2::msg_send![object.as_ref()?, label] })
}
