//! Finds the program that really runs. macOS takes an inserted library away from `env` and from shell scripts, such as
//! pyenv's, and so from all that they start.

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::Command;

/// A script can name `env`, which finds a shim. A circle must end.
const MAX_STEPS: usize = 4;

/// A command line, and what its launchers would have added to the environment.
struct Line {
    words: Vec<OsString>,
    variables: Vec<(OsString, OsString)>,
}

/// A command that does what `words` would, without the launchers that can be left out.
pub fn command(words: Vec<OsString>) -> Command {
    let mut line = Line { words, variables: Vec::new() };
    for _ in 0..MAX_STEPS {
        if line.skip_launcher().is_none() {
            break;
        }
    }
    let mut command = Command::new(&line.words[0]);
    command.args(&line.words[1..]).envs(line.variables);
    command
}

/// The file that the system loads for `command`: its program, or a script's interpreter.
pub fn runner(command: &Command) -> PathBuf {
    let search = command.get_envs().find_map(|(name, value)| value.filter(|_| name == "PATH"));
    let program = locate(command.get_program(), search.map(OsString::from));
    first_line(&program).and_then(|words| words.into_iter().next()).map_or(program, PathBuf::from)
}

impl Line {
    fn search_path(&self) -> Option<OsString> {
        self.variables.iter().rfind(|(name, _)| name == "PATH").map(|(_, value)| value.clone())
    }

    /// `None` if the program is no launcher that is known.
    fn skip_launcher(&mut self) -> Option<()> {
        let program = locate(&self.words[0], self.search_path());
        if let Some(real) = behind_pyenv_shim(&program) {
            let rest = self.search_path().or_else(|| std::env::var_os("PATH")).unwrap_or_default();
            self.variables.push(("PATH".into(), [real.parent()?.as_os_str(), &rest].join(OsStr::new(":"))));
            self.words[0] = real.into();
            return Some(());
        }
        let mut interpreter = first_line(&program)?;
        if interpreter.first()? == "/usr/bin/env" {
            // macOS splits the line at spaces with or without this flag. Any other is left to `env`.
            interpreter.drain(..if interpreter.get(1)? == "-S" { 2 } else { 1 });
            let name = interpreter.first()?.as_bytes();
            if name.starts_with(b"-") || name.contains(&b'=') {
                return None;
            }
        } else {
            behind_pyenv_shim(interpreter[0].as_ref())?;
        }
        interpreter.push(program.into());
        self.words.splice(..1, interpreter);
        Some(())
    }
}

fn locate(program: &OsStr, search: Option<OsString>) -> PathBuf {
    let search = search.or_else(|| std::env::var_os("PATH")).filter(|_| !program.as_bytes().contains(&b'/'));
    let mut candidates = search.iter().flat_map(std::env::split_paths).map(|folder| folder.join(program));
    candidates.find(|path| is_executable(path)).unwrap_or(program.into())
}

fn is_executable(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    path.metadata().is_ok_and(|file| file.is_file() && file.mode() & 0o111 != 0)
}

/// The start of an executable script, after its `#!`.
fn script_start(path: &Path) -> Option<Vec<u8>> {
    let mut start = Vec::new();
    let is_found = path.as_os_str().as_bytes().contains(&b'/') && is_executable(path);
    std::fs::File::open(Some(path).filter(|_| is_found)?).ok()?.take(2048).read_to_end(&mut start).ok()?;
    Some(start.strip_prefix(b"#!")?.to_vec())
}

/// A script's interpreter, and the arguments for that.
fn first_line(script: &Path) -> Option<Vec<OsString>> {
    let start = script_start(script)?;
    let words = start.split(|byte| *byte == b'\n').next()?.split(u8::is_ascii_whitespace);
    Some(words.filter(|word| !word.is_empty()).map(|word| OsStr::from_bytes(word).into()).collect())
}

/// A shim ends by running pyenv, which can also be asked what it would run.
fn behind_pyenv_shim(shim: &Path) -> Option<PathBuf> {
    let text = String::from_utf8(script_start(shim)?).ok()?;
    let quoted = |before: &str| text.lines().find_map(|line| line.strip_prefix(before)?.split('"').next());
    let (root, pyenv) = (quoted("export PYENV_ROOT=\"")?, quoted("exec \"")?);
    let mut answer = Command::new(pyenv).arg("which").arg(shim.file_name()?).env("PYENV_ROOT", root).output().ok()?;
    answer.stdout.pop_if(|byte| *byte == b'\n');
    Some(PathBuf::from(OsString::from_vec(answer.stdout))).filter(|real| answer.status.success() && is_executable(real))
}
