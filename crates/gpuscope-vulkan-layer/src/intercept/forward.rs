//! Hooks for commands whose arguments the layer does not read, and so for any that Vulkan adds later.
//!
//! A forwarder takes every register that can hold an argument, and the first words of the stack, and passes them all on.
//! Those that the command does not use hold anything, and are never looked at.

use std::mem::MaybeUninit;
use std::sync::OnceLock;

use ash::vk;
use gpuscope::backend::Work;
use gpuscope::backend::injected::guard;
use gpuscope::{Kind, Size};

use crate::loader::cast_function;
use crate::registered::{DEVICES, Device, MAX_FORWARDERS};
use crate::roles::{Role, size_by_name};
use crate::tracker::Tracker;

type Word = MaybeUninit<usize>;
type Float = MaybeUninit<f64>;
type AnyFunction = unsafe extern "system" fn();

/// The most parameters that a forwarder passes on, even if each takes two words.
pub const MAX_PARAMETERS: usize = if cfg!(target_pointer_width = "64") { 28 } else { 14 };

/// What one copy of the forwarder stands for.
struct Command {
    function: Box<str>,
    role: Role,
    size: Option<Size>,
}

static COMMANDS: [OnceLock<Command>; MAX_FORWARDERS] = [const { OnceLock::new() }; MAX_FORWARDERS];

macro_rules! forwarder {
    ($($argument:ident: $type:ty),*) => {
        type Forwarder = unsafe extern "C" fn(vk::CommandBuffer, $($type),*) -> Word;

        #[allow(clippy::too_many_arguments, reason = "it stands for any command")]
        unsafe extern "C" fn forward<const INDEX: usize>(buffer: vk::CommandBuffer, $($argument: $type),*) -> Word {
            // SAFETY: these cover the command's own arguments and its result.
            let call = |next: AnyFunction| unsafe { cast_function::<_, Forwarder>(next)(buffer, $($argument),*) };
            // SAFETY: the first argument of a command is a live command buffer.
            unsafe { run(INDEX, buffer, &call) }
        }
    };
}

forwarder!(
    w0: Word, w1: Word, w2: Word, w3: Word, w4: Word, w5: Word, w6: Word,
    f0: Float, f1: Float, f2: Float, f3: Float, f4: Float, f5: Float, f6: Float, f7: Float,
    s0: Word, s1: Word, s2: Word, s3: Word, s4: Word, s5: Word, s6: Word, s7: Word, s8: Word, s9: Word,
    s10: Word, s11: Word, s12: Word, s13: Word, s14: Word, s15: Word, s16: Word, s17: Word, s18: Word, s19: Word
);

static FORWARDERS: [Forwarder; MAX_FORWARDERS] = seq_macro::seq!(INDEX in 0..256 { [#(forward::<INDEX>,)*] });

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
unsafe fn run(index: usize, buffer: vk::CommandBuffer, call: &dyn Fn(AnyFunction) -> Word) -> Word {
    // SAFETY: the command buffer is alive.
    let Some(device) = (unsafe { DEVICES.get(buffer) }) else { return Word::zeroed() };
    // A program may use one device's function on another.
    let Some(next) = device.next_forwarded[index].get().copied().or_else(|| look_up(&device, index)) else {
        return Word::zeroed();
    };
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
