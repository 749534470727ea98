//! Takes snapshots of another thread: from `/proc` while it sleeps, and by a timer while it runs.

use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use gpuscope::backend::{SampledState, thread_id};
use gpuscope::clock::CpuTime;

use super::super::snapshot::{MAX_STACK_BYTES, Registers, Snapshot, Taken};
use super::perf::Timer;
use super::process::copy_memory;

/// `/proc` does not give a sleeping thread's frame pointer. With this one, a frame that needs it ends the walk.
const UNKNOWN_FRAME_POINTER: u64 = 8;
const FORBIDDEN: &str = "this system forbids sampling a thread that runs machine code. Allow it with \
    `sysctl kernel.perf_event_paranoid=2`, or in Docker with `--cap-add PERFMON`";
const NO_ROOM: &str = "there was no room to sample another running thread. Raise `ulimit -l` and `ulimit -n`";

#[derive(Clone, Copy)]
pub struct ThreadHandle(libc::pid_t);

impl ThreadHandle {
    pub fn current() -> Self {
        Self(thread_id() as libc::pid_t)
    }
}

/// Gives the calling thread descriptors of its own, so that it takes none of the program's and cannot lose its own.
pub fn prepare_sampling_thread() -> Result<(), &'static str> {
    // SAFETY: with this flag, only the calling thread's new copy of the table is emptied.
    if unsafe { libc::syscall(libc::SYS_close_range, 0, u32::MAX, libc::CLOSE_RANGE_UNSHARE) } != 0 {
        return Err("sampling needs `close_range`. Use Linux 5.9 or later, and a sandbox that allows it");
    }
    match Probe::open(ThreadHandle::current()) {
        Some(_) => Ok(()),
        None => {
            Err("the process cannot read its threads' state in /proc. Record it outside its sandbox, and not setuid")
        }
    }
}

/// With their ids.
pub fn living_threads() -> Vec<(u64, ThreadHandle)> {
    let entries = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse::<libc::pid_t>().ok());
    ids.map(|id| (id as u64, ThreadHandle(id))).collect()
}

/// Returns once one of them may have a snapshot, or after `longest`.
pub fn wait_for_snapshots<'a>(probes: impl Iterator<Item = &'a Probe>, longest: Duration) {
    let timers = probes.filter_map(|probe| probe.timer.as_ref()?.as_ref().ok());
    let mut watched: Vec<_> =
        timers.map(|timer| libc::pollfd { fd: timer.descriptor(), events: libc::POLLIN, revents: 0 }).collect();
    let timeout = libc::timespec { tv_sec: longest.as_secs() as i64, tv_nsec: longest.subsec_nanos().into() };
    // SAFETY: the list is writable for its length.
    unsafe { libc::ppoll(watched.as_mut_ptr(), watched.len() as libc::nfds_t, &timeout, std::ptr::null()) };
    // A thread that has ended would end every wait at once.
    if watched.iter().any(|event| event.revents & libc::POLLHUP != 0) {
        std::thread::sleep(longest);
    }
}

/// A thread that is off the processor, in a system call or a fault.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Blocked {
    call: i64,
    registers: Registers,
}

impl Blocked {
    fn state(self) -> SampledState {
        if self.call == libc::SYS_futex { SampledState::AwaitingThread } else { SampledState::Asleep }
    }
}

pub struct Probe {
    thread: libc::pid_t,
    status: File,
    /// At the last look.
    blocked: Option<Blocked>,
    /// Opened when the thread is first seen to run.
    timer: Option<Result<Timer, &'static str>>,
    time: CpuTime,
}

impl Probe {
    pub fn open(ThreadHandle(thread): ThreadHandle) -> Option<Self> {
        let status = File::open(format!("/proc/self/task/{thread}/syscall")).ok()?;
        Some(Self { thread, status, blocked: None, timer: None, time: CpuTime::now() })
    }

    pub fn name(&self) -> String {
        let name = std::fs::read(format!("/proc/self/task/{}/comm", self.thread)).unwrap_or_default();
        String::from_utf8_lossy(&name).trim_end().into()
    }

    /// `None` once the thread has ended.
    pub fn look(&mut self) -> Option<SampledState> {
        let mut line = [0; 256];
        let length = self.status.read_at(&mut line, 0).ok()?;
        let mut words = std::str::from_utf8(&line[..length]).ok()?.split_whitespace();
        self.blocked = None;
        let Ok(call) = words.next()?.parse() else { return Some(SampledState::Running) };
        let mut last =
            || u64::from_str_radix(words.next_back()?.strip_prefix("0x")?, 16).ok().filter(|word| *word != 0);
        let (pc, sp) = (last()?, last()?);
        self.blocked = Some(Blocked { call, registers: Registers { pc, sp, fp: UNKNOWN_FRAME_POINTER, lr: 0 } });
        self.blocked.map(Blocked::state)
    }

    /// Call after [`Self::look`].
    pub fn request(&mut self) {
        self.time = CpuTime::now();
        if self.blocked.is_some() {
            return;
        }
        if self.timer.is_none() {
            self.timer = match Timer::open(self.thread) {
                Ok(timer) => Some(Ok(timer)),
                Err(error) if error.raw_os_error() == Some(libc::ESRCH) => None,
                Err(error) if error.kind() == ErrorKind::OutOfMemory || error.raw_os_error() == Some(libc::EMFILE) => {
                    Some(Err(NO_ROOM))
                }
                Err(_) => Some(Err(FORBIDDEN)),
            };
        }
        if let Some(Ok(timer)) = &mut self.timer {
            timer.arm();
        }
    }

    pub fn take(&mut self, snapshot: &mut Snapshot) -> Taken {
        if let Some(blocked) = self.blocked {
            snapshot.registers = blocked.registers;
            snapshot.stack.resize(MAX_STACK_BYTES, 0);
            let copied = copy_memory(blocked.registers.sp, &mut snapshot.stack);
            snapshot.stack.truncate(copied);
            // The copy counts only if the thread has slept through it.
            self.look();
            if self.blocked == Some(blocked) {
                return Taken::Whole(blocked.state());
            }
            self.request();
        }
        let timer = match &mut self.timer {
            Some(Ok(timer)) => timer,
            Some(Err(why)) => return Taken::Refused(why),
            None => return Taken::NotYet,
        };
        match timer.take(snapshot).map(CpuTime::from_nanos) {
            Some(time) if time >= self.time => {
                self.time = time;
                Taken::Whole(SampledState::Running)
            }
            // It answers an earlier request, which the thread slept through.
            Some(_) => {
                timer.arm();
                Taken::NotYet
            }
            None => Taken::NotYet,
        }
    }

    /// Of the last snapshot.
    pub fn snapshot_time(&self) -> CpuTime {
        self.time
    }
}
