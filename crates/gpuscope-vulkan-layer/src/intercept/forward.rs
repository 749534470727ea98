//! Hooks for commands whose arguments the layer does not read, and so for any that Vulkan adds later.

use std::ffi::c_void;
use std::sync::OnceLock;

use ash::vk::{self, Handle};
use gpuscope::backend::{Work, guard};
use gpuscope::{Kind, Size};
use gpuscope_inject::forward::{self, Forwarder, Forwarding, MAX_WORDS, Word, forward};

use crate::loader::cast_function;
use crate::registered::{DEVICES, Device, MAX_FORWARDERS};
use crate::roles::{Role, size_by_name};
use crate::tracker::Tracker;

type AnyFunction = unsafe extern "system" fn();

/// The most parameters that a forwarder passes on, even if each takes two words.
pub const MAX_PARAMETERS: usize = if cfg!(target_pointer_width = "64") { MAX_WORDS } else { MAX_WORDS / 2 };

/// What one copy of the forwarder stands for.
struct Command {
    function: Box<str>,
    role: Role,
    size: Option<Size>,
}

static COMMANDS: [OnceLock<Command>; MAX_FORWARDERS] = [const { OnceLock::new() }; MAX_FORWARDERS];

/// The forwarders of Vulkan's commands.
struct Commands;

impl Forwarding for Commands {
    #[inline]
    unsafe fn run(index: usize, first: *mut c_void, call: &dyn Fn(forward::AnyFunction) -> Word) -> Word {
        // SAFETY: the first argument of a command is a live command buffer.
        unsafe { run(index, vk::CommandBuffer::from_raw(first as u64), call) }
    }
}

static FORWARDERS: [Forwarder; MAX_FORWARDERS] = seq_macro::seq!(INDEX in 0..256 { [#(forward::<Commands, INDEX>,)*] });

/// The hook for a command, which calls `next` on this device. `None` if there are too many commands.
pub fn hook(device: &Device, function: &str, role: Role, next: AnyFunction) -> Option<AnyFunction> {
    let is_ours = |command: &OnceLock<Command>| {
        *command.get_or_init(|| Command { function: function.into(), role, size: size_by_name(function) }).function
            == *function
    };
    let index = COMMANDS.iter().position(is_ours)?;
    device.next_forwarded[index].get_or_init(|| next);
    // SAFETY: the loader casts it to the command's signature, which the forwarder covers.
    Some(unsafe { cast_function(FORWARDERS[index]) })
}

/// # Safety
/// `buffer` is alive.
#[inline(never)]
unsafe fn run(index: usize, buffer: vk::CommandBuffer, call: &dyn Fn(forward::AnyFunction) -> Word) -> Word {
    // SAFETY: the command buffer is alive.
    let Some(device) = (unsafe { DEVICES.get(buffer) }) else { return Word::zeroed() };
    // A program may use one device's function on another.
    let Some(next) = device.next_forwarded[index].get().copied().or_else(|| look_up(&device, index)) else {
        return Word::zeroed();
    };
    // SAFETY: both types stand for a function whose signature is not known.
    let next: forward::AnyFunction = unsafe { cast_function(next) };
    match (&device.tracker, COMMANDS[index].get()) {
        (Some(tracker), Some(command)) => around(tracker, buffer, command, || call(next)),
        _ => call(next),
    }
}

#[cold]
fn look_up(device: &Device, index: usize) -> Option<AnyFunction> {
    let name = std::ffi::CString::new(&*COMMANDS[index].get()?.function).ok()?;
    // SAFETY: the program is recording a command on the device, so it is alive.
    let next = unsafe { device.next_layer.find(&name) }?;
    Some(*device.next_forwarded[index].get_or_init(|| next))
}

fn around(tracker: &Tracker, buffer: vk::CommandBuffer, command: &Command, call: impl FnOnce() -> Word) -> Word {
    let (names, size) = (&tracker.names, command.size);
    let (kind, name) = match command.role {
        Role::Draws => return tracker.draw(buffer, size, call),
        Role::Dispatches => return tracker.time(buffer, |commands| commands.begin_dispatch(names, size), call),
        Role::TracesRays => return tracker.time(buffer, |commands| commands.begin_rays(names, size), call),
        Role::Work(kind, name) => (kind, name),
        Role::Unknown => (Kind::Compute, &*command.function),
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
        Role::Orders => tracker.buffers.edit(buffer, |commands| commands.stream.note_action()),
        _ => {}
    }
}
