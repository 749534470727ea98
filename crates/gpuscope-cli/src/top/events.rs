//! Signals and typed bytes, in one queue.

use std::ffi::c_int;
use std::io;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use libc::{SIGCHLD, SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGWINCH};
use signal_hook::iterator::exfiltrator::WithRawSiginfo;
use signal_hook::iterator::{Handle, SignalsInfo};

/// The longest that a loop sleeps, and so how late it can notice what sends no event.
pub const TICK: Duration = Duration::from_millis(100);

pub enum Event {
    Typed(Vec<u8>),
    /// A signal that asks for the end.
    End(c_int),
    /// Ctrl-C or Ctrl-\, which the terminal sent to the whole foreground group.
    EndFromTerminal(c_int),
    Suspend,
    Continued,
    Resized,
    ChildChanged,
}

pub struct Events {
    sender: SyncSender<Event>,
    receiver: Receiver<Event>,
    signals: Handle,
}

impl Events {
    pub fn new() -> io::Result<Self> {
        let (sender, receiver) = sync_channel(64);
        let mut signals = SignalsInfo::<WithRawSiginfo>::new([SIGCHLD])?;
        let events = Self { sender: sender.clone(), receiver, signals: signals.handle() };
        events.catch(&[SIGINT, SIGQUIT, SIGTERM, SIGHUP])?;
        std::thread::Builder::new().name("signals".into()).spawn(move || {
            for info in &mut signals {
                let _ = sender.send(event_of(&info));
            }
        })?;
        Ok(events)
    }

    /// Adds the signals that matter to a program that has the whole screen.
    pub fn catch_job_control(&self) -> io::Result<()> {
        self.catch(&[SIGTSTP, SIGCONT, SIGWINCH])
    }

    /// A signal that was ignored, as under `nohup`, stays ignored, and the program inherits that.
    fn catch(&self, signals: &[c_int]) -> io::Result<()> {
        for signal in signals {
            if !is_ignored(*signal) {
                self.signals.add_signal(*signal)?;
            }
        }
        Ok(())
    }

    pub fn sender(&self) -> SyncSender<Event> {
        self.sender.clone()
    }

    pub fn next(&self, patience: Duration) -> Option<Event> {
        self.receiver.recv_timeout(patience).ok()
    }
}

fn event_of(info: &libc::siginfo_t) -> Event {
    match info.si_signo {
        SIGCHLD => Event::ChildChanged,
        SIGTSTP => Event::Suspend,
        SIGCONT => Event::Continued,
        SIGWINCH => Event::Resized,
        // SAFETY: the sender is set for these two signals; it is 0 for the terminal.
        signal @ (SIGINT | SIGQUIT) if unsafe { info.si_pid() } == 0 => Event::EndFromTerminal(signal),
        signal => Event::End(signal),
    }
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: an all-zero action is valid, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

/// Who is suspended.
#[derive(Clone, Copy)]
pub enum Reach {
    Process,
    /// As by Ctrl-Z: also a script that started this process and waits for it.
    Job,
}

/// Stops as an uncaught `SIGTSTP` does, and so not at all where no shell could continue it.
pub fn stop_until_continued(reach: Reach) {
    if is_ignored(SIGTSTP) {
        return;
    }
    let target = match reach {
        Reach::Process => std::process::id() as libc::pid_t,
        Reach::Job => 0,
    };
    // SAFETY: an all-zero action is the default one, and the action that is put back is the one that was there.
    unsafe {
        let mut caught: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGTSTP, &std::mem::zeroed(), &mut caught);
        libc::kill(target, SIGTSTP);
        libc::sigaction(SIGTSTP, &caught, std::ptr::null_mut());
    }
}

/// The status that a shell gives for a process that this signal ended.
pub fn status_for(signal: c_int) -> u8 {
    128 + signal as u8
}
