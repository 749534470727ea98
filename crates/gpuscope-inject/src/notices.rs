//! Lets a process that cannot write to the capture tell `gpuscope record`, which puts that in the capture for it.
//!
//! On Linux, `record` listens on an abstract socket, which needs no file and no permission. Anyone can send to one, so
//! a notice starts with a secret from the program's environment. Elsewhere there is only standard error.

use gpuscope::backend::NoteCode;

#[cfg(target_os = "linux")]
pub use linux::Listener;

/// Sends a notice if it can, without waiting.
pub(crate) fn send(code: NoteCode, text: &str) {
    #[cfg(target_os = "linux")]
    linux::send(code, text);
    #[cfg(not(target_os = "linux"))]
    let _ = (code, text);
}

#[cfg(target_os = "linux")]
mod linux {
    use std::hash::{BuildHasher, RandomState};
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};
    use std::process::Command;

    use gpuscope::backend::{Note, NoteCode};

    /// The socket's name and the secret, with a space between them.
    const VARIABLE: &str = "GPUSCOPE_NOTICES";
    const MAX_NOTICES: usize = 16;
    const MAX_BYTES: usize = 1024;

    pub fn send(code: NoteCode, text: &str) -> Option<usize> {
        let value = std::env::var(VARIABLE).ok()?;
        let (name, secret) = value.split_once(' ')?;
        let socket = UnixDatagram::unbound().ok()?;
        socket.set_nonblocking(true).ok()?;
        let notice = format!("{secret} {} {text}", code.name());
        socket.send_to_addr(notice.as_bytes(), &SocketAddr::from_abstract_name(name).ok()?).ok()
    }

    /// The end that `gpuscope record` has.
    pub struct Listener {
        socket: UnixDatagram,
        secret: String,
    }

    impl Listener {
        /// Listens to the programs that `command` starts. `None` where a sandbox allows no socket.
        pub fn new(command: &mut Command) -> Option<Self> {
            let [name, secret] = [(); 2].map(|()| format!("gpuscope-{:016x}", RandomState::new().hash_one(0)));
            let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).ok()?).ok()?;
            socket.set_nonblocking(true).ok()?;
            command.env(VARIABLE, format!("{name} {secret}"));
            Some(Self { socket, secret })
        }

        /// The notices that have come since the last call.
        pub fn take(&self) -> Vec<Note> {
            let mut buffer = [0; MAX_BYTES];
            let mut receive = || {
                let length = self.socket.recv(&mut buffer).ok()?;
                Some(String::from_utf8_lossy(&buffer[..length]).into_owned())
            };
            (0..MAX_NOTICES).map_while(|_| receive()).filter_map(|notice| self.parse(&notice)).collect()
        }

        fn parse(&self, notice: &str) -> Option<Note> {
            let (code, text) = notice.strip_prefix(&self.secret)?.trim_start().split_once(' ')?;
            Some(Note { code: NoteCode::from_name(code)?, text: text.into() })
        }
    }
}
