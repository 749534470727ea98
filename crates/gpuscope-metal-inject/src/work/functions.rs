//! Hooks on libraries and constant values. A function does not tell what it was specialized with, so that is noted when
//! it is made.

use std::ffi::c_void;
use std::sync::Arc;

use gpuscope::backend::{HostActivity, Language, ShaderStage};
use gpuscope_metal::Tag;
use objc2::msg_send;
use objc2::rc::Retained;
use objc2::runtime::{AnyClass, AnyObject};
use objc2_foundation::NSRange;
use parking_lot::Mutex;

use crate::intercept::host_calls::CallSite;
use crate::intercept::runtime::{Id, ResultHandler, follow, hooks, id, observe, observe_later, own_work, text_of};
use crate::profilers::shaders;
use crate::work::constants::{ConstantKey, Constants, DataType, suffix};
use crate::work::names::Name;

static CONSTANTS: Tag<Mutex<Constants>> = Tag::new();
/// Tags a library.
static SOURCE: Tag<Source> = Tag::new();
/// Tags a function.
static ORIGIN: Tag<FunctionOrigin> = Tag::new();

#[derive(Clone, Copy)]
struct Source {
    hash: u32,
    /// With `--shaders`, its id in the capture.
    code: Option<u64>,
}

#[derive(Clone, Default)]
struct FunctionOrigin {
    constants: Constants,
    source: Option<Source>,
}

pub struct Function {
    pub name: String,
    pub constants: String,
}

/// What `--shaders` keeps of a function.
pub fn as_stage(function: &AnyObject, stage: &str) -> Option<ShaderStage> {
    // SAFETY: every Metal function has a name.
    let entry_point = text_of(unsafe { msg_send![function, name] })?.to_string();
    let origin = ORIGIN.get(function).map(Arc::unwrap_or_clone).unwrap_or_default();
    Some(ShaderStage {
        stage: stage.into(),
        entry_point,
        code: origin.source.and_then(|source| source.code),
        constants: origin.constants.given(),
    })
}

pub fn describe(function: &AnyObject) -> Option<Function> {
    // SAFETY: every Metal function has a name.
    let name = text_of(unsafe { msg_send![function, name] })?;
    let origin = ORIGIN.get(function).map(Arc::unwrap_or_clone).unwrap_or_default();
    // Shader translators give every entry point such a name.
    let is_generic = name.strip_prefix("main").is_some_and(|rest| matches!(rest, "" | "0" | "_"));
    let name = match origin.source {
        Some(Source { hash, .. }) if is_generic => format!("{name} #{hash:08x}"),
        _ => name.to_string(),
    };
    Some(Function { name, constants: origin.constants.text() })
}

pub fn hook_device(device: Id) {
    follow(device, DEVICE);
    if let Some(class) = AnyClass::get(c"MTLFunctionConstantValues") {
        // SAFETY: the class has a plain initializer. Its objects are of a private subclass, which only one can show.
        let values: Option<Retained<AnyObject>> = unsafe { msg_send![class, new] };
        follow(values.as_deref().map_or(std::ptr::null_mut(), id), VALUES);
    }
}

fn object<'a>(raw: Id) -> Option<&'a AnyObject> {
    // SAFETY: callers pass a hook's receiver, arguments or result, which are nil or alive during the call.
    unsafe { raw.as_ref() }
}

fn adopt_library(source: Id) -> impl Fn(Id) + 'static {
    let keep = |text: Name| Source {
        hash: crc32fast::hash(text.as_bytes()),
        code: shaders().and_then(|shaders| shaders.add_code(Language::Metal, text.as_bytes())),
    };
    let source = own_work(|| text_of(source).map(keep)).flatten();
    move |library| {
        follow(library, LIBRARY);
        if let (Some(library), Some(source)) = (object(library), source) {
            SOURCE.get_or_insert(library, source);
        }
    }
}

/// Makes a library whose source is not known.
fn load(site: &CallSite, make: impl FnOnce() -> Id) -> Id {
    observe(site.record(HostActivity::Compilation, make), |library| follow(library, LIBRARY))
}

hooks! {
    DEVICE, this original site;
    c"newLibraryWithSource:options:error:"(source: Id, options: Id, error: *mut Id) -> Id = {
        let library = site.record(HostActivity::Compilation, || original(this, source, options, error));
        observe(library, adopt_library(source))
    };
    c"newLibraryWithSource:options:completionHandler:"(source: Id, options: Id, done: *mut ResultHandler) =
        observe_later(done, adopt_library(source), |done| original(this, source, options, done));
    c"newDefaultLibrary"() -> Id = load(site, || original(this));
    c"newDefaultLibraryWithBundle:error:"(bundle: Id, error: *mut Id) -> Id =
        load(site, || original(this, bundle, error));
    c"newLibraryWithFile:error:"(path: Id, error: *mut Id) -> Id = load(site, || original(this, path, error));
    c"newLibraryWithURL:error:"(url: Id, error: *mut Id) -> Id = load(site, || original(this, url, error));
    c"newLibraryWithData:error:"(data: Id, error: *mut Id) -> Id = load(site, || original(this, data, error));
}

/// Reads the values now, since the program may change them before an asynchronous call ends.
fn adopt_function(library: Id, values: Id) -> impl Fn(Id) + 'static {
    let origin = own_work(|| FunctionOrigin {
        constants: object(values)
            .and_then(|values| CONSTANTS.get(values))
            .map(|all| all.lock().clone())
            .unwrap_or_default(),
        source: object(library).and_then(|library| SOURCE.get(library)).map(|source| *source),
    });
    move |function| {
        if let (Some(function), Some(origin)) = (object(function), &origin) {
            ORIGIN.get_or_insert(function, origin.clone());
        }
    }
}

fn adopt_described_function(library: Id, descriptor: Id) -> impl Fn(Id) + 'static {
    // SAFETY: a function descriptor has this property.
    let read = || object(descriptor).and_then(|descriptor| unsafe { msg_send![descriptor, constantValues] });
    let values: Option<Retained<AnyObject>> = own_work(read).flatten();
    adopt_function(library, values.as_deref().map_or(std::ptr::null_mut(), id))
}

/// Makes a function, and records that under the name which an unlabelled pipeline of it will have.
fn specialize(site: &CallSite, make: impl FnOnce() -> Id, adopt: impl FnOnce(Id)) -> Id {
    let (function, timed) = site.time(HostActivity::Compilation, make);
    observe(function, adopt);
    if let Some(mut timed) = timed {
        own_work(|| {
            if let Some(Function { name, constants }) = object(function).and_then(describe) {
                timed.set_pipeline(&format!("{name}{}", suffix(&constants)));
            }
        });
        timed.record();
    }
    function
}

hooks! {
    LIBRARY, this original site;
    c"newFunctionWithName:"(name: Id) -> Id = observe(original(this, name), adopt_function(this, std::ptr::null_mut()));
    c"newFunctionWithName:constantValues:error:"(name: Id, values: Id, error: *mut Id) -> Id =
        specialize(site, || original(this, name, values, error), adopt_function(this, values));
    c"newFunctionWithName:constantValues:completionHandler:"(name: Id, values: Id, done: *mut ResultHandler) =
        observe_later(done, adopt_function(this, values), |done| original(this, name, values, done));
    c"newFunctionWithDescriptor:error:"(descriptor: Id, error: *mut Id) -> Id =
        specialize(site, || original(this, descriptor, error), adopt_described_function(this, descriptor));
    c"newFunctionWithDescriptor:completionHandler:"(descriptor: Id, done: *mut ResultHandler) =
        observe_later(done, adopt_described_function(this, descriptor), |done| original(this, descriptor, done));
}

fn edit_values(values: Id, change: impl FnOnce(&mut Constants)) {
    if let Some(values) = object(values) {
        own_work(|| change(&mut CONSTANTS.get_or_insert(values, Mutex::default()).lock()));
    }
}

/// `first` points to one value for each key.
fn store(values: Id, first: *const c_void, type_code: usize, keys: impl Iterator<Item = ConstantKey>) {
    let Some(data_type) = DataType::from_code(type_code).filter(|_| !first.is_null()) else { return };
    edit_values(values, |constants| {
        for (position, key) in keys.enumerate() {
            let start = first.cast::<u8>().wrapping_add(position * data_type.stride());
            // SAFETY: the program passes this many values of this type, readable during its call.
            let value = unsafe { std::slice::from_raw_parts(start, data_type.bytes()) };
            constants.0.insert(key, data_type.text(value));
        }
    });
}

fn copy_values(from: Id, to: Id) {
    if let Some(constants) = object(from).and_then(|from| CONSTANTS.get(from)) {
        let copy = constants.lock().clone();
        edit_values(to, |constants| *constants = copy);
    }
}

hooks! {
    VALUES, this original;
    c"setConstantValue:type:atIndex:"(value: *const c_void, code: usize, index: usize) = {
        original(this, value, code, index);
        store(this, value, code, std::iter::once(ConstantKey::Index(index)));
    };
    c"setConstantValues:type:withRange:"(values: *const c_void, code: usize, range: NSRange) = {
        original(this, values, code, range);
        store(this, values, code, (range.location..).take(range.length).map(ConstantKey::Index));
    };
    c"setConstantValue:type:withName:"(value: *const c_void, code: usize, name: Id) = {
        original(this, value, code, name);
        store(this, value, code, own_work(|| text_of(name)).flatten().into_iter().map(ConstantKey::Name));
    };
    c"reset"() = {
        original(this);
        edit_values(this, |constants| constants.0.clear());
    };
    c"copyWithZone:"(zone: *mut c_void) -> Id = observe(original(this, zone), |copy| copy_values(this, copy));
}
