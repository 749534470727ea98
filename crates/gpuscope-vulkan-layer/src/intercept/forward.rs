//! Hooks for device functions whose arguments the layer does not read, and so for any that Vulkan adds later.

use std::ffi::c_void;
use std::sync::OnceLock;

use ash::vk::{self, Handle};
use gpuscope::backend::{Work, guard};
use gpuscope::{Kind, Size};
use gpuscope_inject::calls::time_driver_call;
use gpuscope_inject::forward::{self, Forwarder, Forwarding, MAX_WORDS, Word, forward};
use gpuscope_vulkan::layer::Awaited;

use crate::host::driver_calls;
use crate::loader::cast_function;
use crate::registered::{DEVICES, Device, MAX_FORWARDERS};
use crate::roles::{Role, role_of, size_by_name};
use crate::tracker::Tracker;

type AnyFunction = unsafe extern "system" fn();

/// The most parameters that a forwarder passes on, even if each takes two words.
pub const MAX_PARAMETERS: usize = if cfg!(target_pointer_width = "64") { MAX_WORDS } else { MAX_WORDS / 2 };

/// What one copy of the forwarder stands for.
struct Function {
    name: Box<str>,
    purpose: Purpose,
}

/// Why a function is hooked.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// A `vkCmd` function that does work, or that matters to the work around it.
    Command { role: Role, size: Option<Size> },
    /// It can be slow.
    DriverCall,
}

impl Purpose {
    /// `None` if the function needs no hook.
    pub fn of(function: &str) -> Option<Self> {
        match role_of(function) {
            Some(Role::State) => None,
            Some(role) => Some(Self::Command { role, size: size_by_name(function) }),
            None => driver_calls::is_slow_on_a_device(function).then_some(Self::DriverCall),
        }
    }
}

static FUNCTIONS: [OnceLock<Function>; MAX_FORWARDERS] = [const { OnceLock::new() }; MAX_FORWARDERS];

/// The forwarders of device functions.
struct DeviceFunctions;

impl Forwarding for DeviceFunctions {
    #[inline]
    unsafe fn run(index: usize, first: *mut c_void, call: &dyn Fn(forward::AnyFunction) -> Word) -> Word {
        // SAFETY: the first argument is a live device, queue or command buffer, which all have the device's key.
        unsafe { run(index, vk::CommandBuffer::from_raw(first as u64), call) }
    }
}

static FORWARDERS: [Forwarder; MAX_FORWARDERS] =
    seq_macro::seq!(INDEX in 0..512 { [#(forward::<DeviceFunctions, INDEX>,)*] });

/// The hook for a function, which calls `next` on this device. `None` if there are too many functions.
pub fn hook(device: &Device, function: &str, purpose: Purpose, next: AnyFunction) -> Option<AnyFunction> {
    let is_ours = |known: &OnceLock<Function>| {
        *known.get_or_init(|| Function { name: function.into(), purpose }).name == *function
    };
    let index = FUNCTIONS.iter().position(is_ours)?;
    device.next_forwarded[index].get_or_init(|| next);
    // SAFETY: the loader casts it to the function's signature, which the forwarder covers.
    Some(unsafe { cast_function(FORWARDERS[index]) })
}

/// # Safety
/// `buffer` is alive. Only for a command is it really a command buffer.
#[inline(never)]
unsafe fn run(index: usize, buffer: vk::CommandBuffer, call: &dyn Fn(forward::AnyFunction) -> Word) -> Word {
    // SAFETY: the object is alive.
    let Some(device) = (unsafe { DEVICES.get(buffer) }) else { return Word::zeroed() };
    // A program may use one device's function on another.
    let Some(next) = device.next_forwarded[index].get().copied().or_else(|| look_up(&device, index)) else {
        return Word::zeroed();
    };
    // SAFETY: both types stand for a function whose signature is not known.
    let next: forward::AnyFunction = unsafe { cast_function(next) };
    match (&device.tracker, FUNCTIONS[index].get()) {
        (Some(tracker), Some(function)) => around(tracker, buffer, function, || call(next)),
        _ => call(next),
    }
}

#[cold]
fn look_up(device: &Device, index: usize) -> Option<AnyFunction> {
    let name = std::ffi::CString::new(&*FUNCTIONS[index].get()?.name).ok()?;
    // SAFETY: the program is making a call on the device, so it is alive.
    let next = unsafe { device.next_layer.find(&name) }?;
    Some(*device.next_forwarded[index].get_or_init(|| next))
}

fn around(tracker: &Tracker, buffer: vk::CommandBuffer, function: &Function, call: impl FnOnce() -> Word) -> Word {
    let Purpose::Command { role, size } = function.purpose else {
        return time_driver_call(tracker.session.recorder(), &function.name, call);
    };
    let names = &tracker.names;
    let (kind, name) = match role {
        Role::Draws => return tracker.draw(buffer, size, call),
        Role::Dispatches => return tracker.dispatch(buffer, size, call),
        Role::TracesRays => return tracker.time(buffer, |commands| commands.begin_rays(names, size), call),
        Role::Work(kind, name) => (kind, name),
        Role::Unknown => (Kind::Compute, &*function.name),
        untimed => {
            guard(|| note_untimed(tracker, buffer, untimed));
            return call();
        }
    };
    tracker.time(buffer, |commands| commands.begin_work(names, kind, Work::new(names.label(name), size)), call)
}

fn note_untimed(tracker: &Tracker, buffer: vk::CommandBuffer, role: Role) {
    match role {
        Role::PushesConstants => tracker.note_unknown_constants(buffer),
        // A wait for an event parts nothing: work that was recorded after the event was set may still run.
        Role::Orders => tracker.note_barrier(buffer, Awaited::default()),
        _ => {}
    }
}
