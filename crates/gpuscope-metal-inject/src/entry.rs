//! What the dynamic loader calls: the library's initializer, and its replacements for the functions that make devices
//! and start programs.

use gpuscope::backend::guard;
pub use gpuscope_inject::export_marks;
use objc2_foundation::NSArray;
use objc2_metal::MTLDevice;

use crate::hooks::devices;
use crate::intercept::runtime::{Id, id, observe_outermost, typed};
use crate::{Object, trail};

/// Touches no GPU: this runs in every process that the program starts.
pub extern "C" fn on_load() {
    guard(|| {
        trail::begin();
        devices::hook_device_creation();
        #[cfg(target_vendor = "apple")]
        devices::hook_core_animation();
    });
}

/// # Safety
/// `create` gives a device or nil.
pub unsafe fn one_device(create: impl FnOnce() -> Id) -> Id {
    observe_outermost(create, devices::adopt)
}

/// # Safety
/// `create` gives an array of devices or nil.
pub unsafe fn all_devices(create: impl FnOnce() -> Id) -> Id {
    observe_outermost(create, |list| {
        // SAFETY: `create` gave nil or an array of devices, as this function requires.
        let list = unsafe { typed::<NSArray<Object<dyn MTLDevice>>>(list) };
        for device in list.map(NSArray::to_vec).unwrap_or_default() {
            devices::adopt(id(&*device));
        }
    })
}

#[cfg(target_os = "macos")]
pub mod interpose {
    use std::ffi::{c_char, c_int, c_void};

    use super::{Id, all_devices, one_device};
    use crate::children::{self, Execve, PosixSpawn, Words};

    // Calls from the interposing library itself reach the real functions.
    unsafe extern "C-unwind" {
        fn MTLCreateSystemDefaultDevice() -> Id;
        fn MTLCopyAllDevices() -> Id;
        fn MTLCopyAllDevicesWithObserver(observer: *mut c_void, handler: *mut c_void) -> Id;
    }

    #[link(name = "CoreGraphics", kind = "framework")]
    unsafe extern "C-unwind" {
        fn CGDirectDisplayCopyCurrentMetalDevice(display: u32) -> Id;
    }

    extern "C-unwind" fn display_device(display: u32) -> Id {
        // SAFETY: the function gives a device or nil.
        unsafe { one_device(|| CGDirectDisplayCopyCurrentMetalDevice(display)) }
    }

    extern "C-unwind" fn default_device() -> Id {
        // SAFETY: the function gives a device or nil.
        unsafe { one_device(|| MTLCreateSystemDefaultDevice()) }
    }

    extern "C-unwind" fn devices() -> Id {
        // SAFETY: the function gives an array of devices.
        unsafe { all_devices(|| MTLCopyAllDevices()) }
    }

    unsafe extern "C-unwind" fn observed_devices(observer: *mut c_void, handler: *mut c_void) -> Id {
        // SAFETY: these are the program's own arguments, and the function gives an array of devices.
        unsafe { all_devices(|| MTLCopyAllDevicesWithObserver(observer, handler)) }
    }

    // Every other way to start a program ends in one of these.
    unsafe extern "C" {
        fn execve(path: *const c_char, arguments: Words, environment: Words) -> c_int;
        fn posix_spawn(
            child: *mut c_void,
            path: *const c_char,
            actions: *const c_void,
            attributes: *const c_void,
            arguments: Words,
            environment: Words,
        ) -> c_int;
    }

    unsafe extern "C" fn execute(path: *const c_char, arguments: Words, environment: Words) -> c_int {
        // SAFETY: these are the program's own arguments, or an environment like its own.
        unsafe { children::start(path, environment, |environment| execve(path, arguments, environment)) }
    }

    unsafe extern "C" fn spawn(
        child: *mut c_void,
        path: *const c_char,
        actions: *const c_void,
        attributes: *const c_void,
        arguments: Words,
        environment: Words,
    ) -> c_int {
        // SAFETY: these are the program's own arguments, or an environment like its own.
        unsafe {
            children::start(path, environment, |environment| {
                posix_spawn(child, path, actions, attributes, arguments, environment)
            })
        }
    }

    /// dyld reads each pair as a replacement and the function that it replaces.
    #[repr(C)]
    struct Interposed<F> {
        replacement: F,
        original: F,
    }

    /// The contents of the `__interpose` section.
    #[repr(C)]
    pub struct Interpositions {
        default_device: Interposed<unsafe extern "C-unwind" fn() -> Id>,
        devices: Interposed<unsafe extern "C-unwind" fn() -> Id>,
        observed_devices: Interposed<unsafe extern "C-unwind" fn(*mut c_void, *mut c_void) -> Id>,
        display_device: Interposed<unsafe extern "C-unwind" fn(u32) -> Id>,
        execute: Interposed<Execve>,
        spawn: Interposed<PosixSpawn>,
    }

    pub const INTERPOSITIONS: Interpositions = Interpositions {
        default_device: Interposed { replacement: default_device, original: MTLCreateSystemDefaultDevice },
        devices: Interposed { replacement: devices, original: MTLCopyAllDevices },
        observed_devices: Interposed { replacement: observed_devices, original: MTLCopyAllDevicesWithObserver },
        display_device: Interposed { replacement: display_device, original: CGDirectDisplayCopyCurrentMetalDevice },
        execute: Interposed { replacement: execute, original: execve },
        spawn: Interposed { replacement: spawn, original: posix_spawn },
    };
}

/// Calls the function of this name in the next library that has one.
///
/// # Safety
/// The function takes a display's number or nothing, and gives an object.
#[cfg(gpuscope_standin)]
pub unsafe fn call_next(name: &std::ffi::CStr, display: u32) -> Id {
    // SAFETY: the function has this signature, or ignores the argument's register.
    unsafe {
        let next: Option<unsafe extern "C-unwind" fn(u32) -> Id> =
            std::mem::transmute(libc::dlsym(libc::RTLD_NEXT, name.as_ptr()));
        next.map_or(std::ptr::null_mut(), |next| next(display))
    }
}

/// The function of this name in the next library that has one.
///
/// # Safety
/// There is one, and `F` is its type.
#[cfg(gpuscope_standin)]
pub unsafe fn next<F: Copy>(name: &std::ffi::CStr) -> F {
    // SAFETY: the name is terminated, and the caller gives the function's type.
    unsafe { std::mem::transmute_copy(&libc::dlsym(libc::RTLD_NEXT, name.as_ptr())) }
}

/// Makes a shared library take effect when it is inserted.
#[cfg(target_vendor = "apple")]
#[macro_export]
macro_rules! export {
    () => {
        $crate::entry::export_marks!(|| true);

        #[used]
        #[unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs")]
        static ON_LOAD: extern "C" fn() = $crate::entry::on_load;

        #[used]
        #[unsafe(link_section = "__DATA,__interpose")]
        static INTERPOSE: $crate::entry::interpose::Interpositions = $crate::entry::interpose::INTERPOSITIONS;
    };
}

/// Makes a shared library take effect when it is preloaded.
#[cfg(gpuscope_standin)]
#[macro_export]
macro_rules! export {
    () => {
        $crate::entry::export_marks!(|| true);

        #[used]
        #[unsafe(link_section = ".init_array")]
        static ON_LOAD: extern "C" fn() = $crate::entry::on_load;

        #[unsafe(no_mangle)]
        extern "C-unwind" fn MTLCreateSystemDefaultDevice() -> *mut std::ffi::c_void {
            // SAFETY: the function gives a device or nil.
            unsafe { $crate::entry::one_device(|| $crate::entry::call_next(c"MTLCreateSystemDefaultDevice", 0)) }.cast()
        }

        #[unsafe(no_mangle)]
        extern "C-unwind" fn MTLCopyAllDevices() -> *mut std::ffi::c_void {
            // SAFETY: the function gives an array of devices.
            unsafe { $crate::entry::all_devices(|| $crate::entry::call_next(c"MTLCopyAllDevices", 0)) }.cast()
        }

        #[unsafe(no_mangle)]
        extern "C-unwind" fn CGDirectDisplayCopyCurrentMetalDevice(display: u32) -> *mut std::ffi::c_void {
            let name = c"CGDirectDisplayCopyCurrentMetalDevice";
            // SAFETY: the function takes a display, and gives a device or nil.
            unsafe { $crate::entry::one_device(|| $crate::entry::call_next(name, display)) }.cast()
        }

        use std::ffi::{c_char, c_int, c_void};
        use $crate::children::{self, Execve, PosixSpawn, Words};

        #[unsafe(no_mangle)]
        unsafe extern "C" fn execve(path: *const c_char, arguments: Words, environment: Words) -> c_int {
            // SAFETY: these are the program's own arguments, or an environment like its own.
            unsafe {
                let next = $crate::entry::next::<Execve>(c"execve");
                children::start(path, environment, |environment| next(path, arguments, environment))
            }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn posix_spawn(
            child: *mut c_void,
            path: *const c_char,
            actions: *const c_void,
            attributes: *const c_void,
            arguments: Words,
            environment: Words,
        ) -> c_int {
            // SAFETY: these are the program's own arguments, or an environment like its own.
            unsafe {
                let next = $crate::entry::next::<PosixSpawn>(c"posix_spawn");
                children::start(path, environment, |own| next(child, path, actions, attributes, arguments, own))
            }
        }
    };
}

// Has the compiler check the exports, which otherwise only the carried library expands.
#[cfg(all(test, target_os = "macos", clippy))]
export!();
