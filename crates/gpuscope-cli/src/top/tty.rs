//! The user's terminal: its modes, its second screen and its keys. Whatever is changed is put back.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::style::{Attribute, SetAttribute};
use ratatui::crossterm::terminal::{Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};
use ratatui::{Frame, Terminal};
use rustix::termios::{OptionalActions, Termios, Winsize, tcgetattr, tcgetpgrp, tcgetwinsize, tcsetattr};

use super::events::{Event, TICK};

/// Whether this is the controlling terminal, with this process in its foreground.
pub fn is_ours(stream: impl AsFd) -> bool {
    tcgetpgrp(stream) == Ok(rustix::process::getpgrp())
}

/// Whether a table would hide none of a program's output. What reads a pipe, as `tee` does, may write to the terminal.
pub fn is_free_beside_a_program() -> bool {
    fn is_pipe(stream: impl AsFd) -> bool {
        let metadata = stream.as_fd().try_clone_to_owned().and_then(|copy| File::from(copy).metadata());
        metadata.is_ok_and(|metadata| metadata.file_type().is_fifo() || metadata.file_type().is_socket())
    }
    (is_ours(io::stdout()) || is_ours(io::stderr())) && !is_pipe(io::stdout()) && !is_pipe(io::stderr())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// As it was found.
    Untouched,
    /// Every byte passes unchanged, both ways.
    Raw,
    /// Raw, on the second screen.
    Table,
}

/// Once the terminal is gone there is no one to tell, and ratatui panics if it cannot print its complaint.
#[derive(Clone)]
struct Quiet(Arc<File>);

impl Write for Quiet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let _ = (&*self.0).write_all(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The part that a panic on any thread must reach.
struct Modes {
    output: Quiet,
    original: Termios,
    current: Mode,
}

impl Modes {
    fn set(&mut self, mode: Mode) {
        let before = std::mem::replace(&mut self.current, mode);
        if before == mode {
            return;
        }
        if before == Mode::Table {
            let _ = execute!(self.output, SetAttribute(Attribute::Reset), LeaveAlternateScreen, cursor::Show);
        }
        let mut settings = self.original.clone();
        if mode != Mode::Untouched {
            settings.make_raw();
        }
        // In the background the settings are the shell's, and a change would stop this process.
        if is_ours(&self.output.0) || tcgetpgrp(&self.output.0).is_err() {
            let _ = tcsetattr(&self.output.0, OptionalActions::Now, &settings);
        }
        if mode == Mode::Table {
            let _ = execute!(self.output, EnterAlternateScreen, cursor::Hide, Clear(ClearType::All));
        }
    }
}

pub struct Tty {
    file: Arc<File>,
    modes: Arc<Mutex<Modes>>,
    /// Knows what is on the second screen.
    screen: Option<Terminal<CrosstermBackend<BufWriter<Quiet>>>>,
}

fn lock(modes: &Mutex<Modes>) -> MutexGuard<'_, Modes> {
    modes.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Tty {
    /// `None` if there is no terminal that could show a table.
    pub fn open() -> Option<Self> {
        if std::env::var_os("TERM").is_some_and(|name| name == "dumb") {
            return None;
        }
        let tty = Self::of(File::options().read(true).write(true).open("/dev/tty").ok()?).ok()?;
        Some(tty).filter(|tty| tty.size().is_ok_and(|size| size.ws_col > 0 && size.ws_row > 0))
    }

    fn of(file: File) -> io::Result<Self> {
        let file = Arc::new(file);
        let modes = Modes { output: Quiet(file.clone()), original: tcgetattr(&file)?, current: Mode::Untouched };
        Ok(Self { file, modes: Arc::new(Mutex::new(modes)), screen: None })
    }

    /// A panic's message would vanish with the second screen, so the terminal is put back first.
    pub fn restore_on_panic(&self) {
        let (modes, print) = (self.modes.clone(), std::panic::take_hook());
        std::panic::set_hook(Box::new(move |panic| {
            if let Ok(mut modes) = modes.try_lock() {
                modes.set(Mode::Untouched);
            }
            print(panic);
        }));
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn original_settings(&self) -> Termios {
        lock(&self.modes).original.clone()
    }

    pub fn size(&self) -> io::Result<Winsize> {
        Ok(tcgetwinsize(&self.file)?)
    }

    pub fn is_in_foreground(&self) -> bool {
        is_ours(&self.file)
    }

    pub fn output(&self) -> Box<dyn Write + Send> {
        Box::new(Quiet(self.file.clone()))
    }

    pub fn mode(&self) -> Mode {
        lock(&self.modes).current
    }

    pub fn set_mode(&mut self, mode: Mode) {
        if self.mode() != mode {
            self.screen = None;
            lock(&self.modes).set(mode);
        }
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        self.set_mode(Mode::Table);
        let screen = match self.screen.take() {
            Some(screen) => screen,
            None => Terminal::new(CrosstermBackend::new(BufWriter::new(Quiet(self.file.clone()))))?,
        };
        self.screen.insert(screen).draw(draw).map(drop)
    }

    /// Sends what is typed, from a thread. crossterm's reader would spin for good on a terminal that has hung up.
    pub fn read_keys(&self, events: SyncSender<Event>) -> io::Result<()> {
        let file = self.file.clone();
        let read = move || {
            fail_reads_in_the_background();
            let mut buffer = [0; 4096];
            loop {
                match (&*file).read(&mut buffer) {
                    Ok(length @ 1..) => _ = events.send(Event::Typed(buffer[..length].into())),
                    _ if tcgetattr(&file).is_err() => break,
                    _ => std::thread::sleep(TICK),
                }
            }
            let _ = events.send(Event::End(libc::SIGHUP));
        };
        std::thread::Builder::new().name("keys".into()).spawn(read).map(drop)
    }
}

impl Drop for Tty {
    fn drop(&mut self) {
        self.set_mode(Mode::Untouched);
    }
}

/// Otherwise a read after `bg` would stop the process.
fn fail_reads_in_the_background() {
    // SAFETY: the set is initialised before it is used, and only this thread's mask changes.
    unsafe {
        let mut set: libc::sigset_t = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, libc::SIGTTIN);
        libc::pthread_sigmask(libc::SIG_BLOCK, &set, std::ptr::null_mut());
    }
}

#[cfg(test)]
mod tests {
    use rustix::termios::LocalModes;

    use super::super::pty::Pty;
    use super::*;

    #[test]
    fn a_panic_puts_the_terminal_back_before_anything_is_dropped() {
        let Pty { mut master, slave } = Pty::open().unwrap();
        let echoes = || tcgetattr(&slave).unwrap().local_modes.contains(LocalModes::ECHO | LocalModes::ICANON);
        let mut tty = Tty::of(slave.try_clone().unwrap()).unwrap();
        tty.restore_on_panic();
        tty.set_mode(Mode::Table);
        assert!(!echoes());
        assert!(std::thread::spawn(|| panic!("on purpose")).join().is_err());
        assert!(echoes());

        (&slave).write_all(b"$").unwrap();
        let mut written = Vec::new();
        while written.last() != Some(&b'$') {
            let mut buffer = [0; 256];
            let length = master.read(&mut buffer).unwrap();
            written.extend(&buffer[..length]);
        }
        assert!(written.ends_with(b"\x1b[?1049l\x1b[?25h$"), "{}", written.escape_ascii());
    }
}
