//! A shell in a tmux server of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

use gpuscope_test_support::{Scratch, built, wait_until};

pub struct Tmux {
    pub scratch: Scratch,
    socket: PathBuf,
    /// The terminal's settings before anything ran.
    settings: String,
}

#[track_caller]
fn output(command: &mut Command) -> String {
    let output = command.output();
    let output = output.unwrap_or_else(|error| panic!("{command:?}: {error}. `cargo xtask test top` installs it"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).trim_end().into()
}

fn client(socket: &Path) -> Command {
    let mut command = Command::new("tmux");
    command.env_remove("TMUX").env("LC_ALL", "C.UTF-8").arg("-S").arg(socket);
    command
}

impl Tmux {
    /// 100 columns by 30 lines, in a folder where the capture is `capture.gpuscope`.
    pub fn start() -> Self {
        let mut scratch = Scratch::default();
        scratch.path = scratch.beside("capture.gpuscope");
        let socket = scratch.beside("socket");
        let programs = built("gpuscope").parent().unwrap().to_owned();
        let mut server = client(&socket);
        server.env("XDG_CACHE_HOME", programs.join("cache")).env("XDG_RUNTIME_DIR", scratch.folder.path());
        server.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
        // Unlike bash, this shell does not mend a terminal that a program has left raw.
        let line = "-f /dev/null set -g history-limit 50000 ; new-session -d -x 100 -y 30 env PS1=ready> dash";
        output(server.current_dir(scratch.folder.path()).args(line.split(' ')));
        let mut tmux = Self { scratch, socket, settings: String::new() };
        tmux.shows("ready>");
        tmux.settings = tmux.settings();
        tmux
    }

    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> String {
        output(client(&self.socket).args(arguments))
    }

    /// One of tmux's variables.
    pub fn get(&self, name: &str) -> String {
        self.run(&["display-message", "-p", &format!("#{{{name}}}")])
    }

    fn settings(&self) -> String {
        output(Command::new("stty").args(["-g", "-F", &self.get("pane_tty")]))
    }

    /// Keys by tmux's names, such as `C-c`. Any other word is typed as it is.
    pub fn press(&self, keys: &[&str]) {
        self.run(&[&["send-keys"], keys].concat());
    }

    /// Runs a command, and then prints `status N.`
    pub fn enter(&self, line: &str) {
        self.press(&[&format!("{line}; echo status $?."), "Enter"]);
    }

    pub fn screen(&self) -> String {
        self.run(&["capture-pane", "-p"])
    }

    /// With what has scrolled away.
    pub fn history(&self) -> String {
        self.run(&["capture-pane", "-p", "-J", "-S", "-"])
    }

    /// Returns the first screen that passes. A failed test prints each one that did not.
    #[track_caller]
    pub fn wait_for(&self, what: &str, passes: impl Fn(&str) -> bool) -> String {
        let mut last = String::new();
        wait_until(what, || {
            let screen = self.screen();
            if screen != last {
                println!("--- waiting for {what}:\n{screen}");
                last = screen;
            }
            std::thread::sleep(std::time::Duration::from_millis(30));
            passes(&last)
        });
        last
    }

    #[track_caller]
    pub fn shows(&self, text: &str) -> String {
        self.wait_for(text, |screen| screen.contains(text))
    }

    /// Waits for the word in the top right corner.
    #[track_caller]
    pub fn has_state(&self, state: &str) -> String {
        self.wait_for(state, |screen| screen.lines().next().is_some_and(|title| title.ends_with(&format!("  {state}"))))
    }

    /// The id of the shell's one child.
    pub fn child(&self) -> String {
        output(Command::new("pgrep").args(["-P", &self.get("pane_pid")]))
    }

    pub fn signal(&self, name: &str) {
        output(Command::new("kill").args(["-s", name, &self.child()]));
    }

    /// Waits for the command's end, and checks that it left the terminal as it found it.
    #[track_caller]
    pub fn ends(&self) -> u8 {
        let last_status = |screen: &str| screen.rsplit_once("status ")?.1.split_once('.')?.0.parse::<u8>().ok();
        let screen = self.wait_for("the prompt", |screen| screen.ends_with("ready>") && last_status(screen).is_some());
        assert_eq!([self.get("alternate_on"), self.get("cursor_flag")], ["0", "1"]);
        assert_eq!(self.settings(), self.settings);
        last_status(&screen).unwrap()
    }

    #[track_caller]
    pub fn ends_with(&self, status: u8) {
        assert_eq!(self.ends(), status);
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        let _ = client(&self.socket).arg("kill-server").output();
    }
}
