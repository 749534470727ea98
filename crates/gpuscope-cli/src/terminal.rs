//! Standard output, standard error and output files.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Result, anyhow};
use gpuscope_report::document::{Document, Style};
use gpuscope_report::{Error, inert};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use crate::arguments::Form;

/// Less work than this is over before a bar could be read.
const SPANS_FOR_PROGRESS: u64 = 500_000;

/// A message on standard error. If that is closed there is no one to tell.
pub fn say(message: impl AsRef<str>) {
    let _ = writeln!(io::stderr(), "gpuscope: {}", inert::line(message.as_ref()));
}

pub fn style_for(stream: &impl IsTerminal) -> Style {
    let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    if stream.is_terminal() && !refused && !dumb { Style::Colour } else { Style::Plain }
}

fn buffered(output: impl Write, write: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<(), Error> {
    let mut output = BufWriter::with_capacity(1 << 16, output);
    write(&mut output)?;
    Ok(output.flush()?)
}

/// Writes to standard output. A reader that stops early, as `head` does, is no error.
pub fn print(write: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<()> {
    match buffered(io::stdout().lock(), write) {
        Err(Error::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        Err(Error::Output(error)) => {
            Err(anyhow!("cannot write to standard output: {error}. Send it somewhere with free space"))
        }
        other => Ok(other?),
    }
}

/// Prints `value` as JSON, or else its document.
pub fn show(form: Form, value: &impl Serialize, document: impl FnOnce() -> Document) -> Result<()> {
    print(|output| {
        if form.json {
            inert::json(&mut *output, value)?;
            return Ok(writeln!(output)?);
        }
        Ok(document().write(if form.markdown { Style::Markdown } else { style_for(&io::stdout()) }, output)?)
    })
}

/// Writes to `path`, or to standard output for `-`. A file appears only when it is whole, so a failure loses nothing.
pub fn save(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<()> {
    if path == Path::new("-") {
        return print(write);
    }
    let attempt = || {
        let existing = std::fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return buffered(std::fs::File::create(path)?, write);
        }
        let target = std::fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        std::fs::metadata(folder)?;
        let permissions = existing.map_or(std::fs::Permissions::from_mode(0o666), |existing| existing.permissions());
        let mut file = tempfile::Builder::new().prefix(".gpuscope-").permissions(permissions).tempfile_in(folder)?;
        buffered(file.as_file_mut(), write)?;
        Ok(file.persist(&target).map(drop).map_err(|failure| failure.error)?)
    };
    match attempt() {
        Err(Error::Output(error)) => Err(anyhow!(
            "cannot write {}: {error}. Choose a file in a folder that you can write to, with free space",
            path.display()
        )),
        other => Ok(other?),
    }
}

/// A bar that shows only on a terminal, and only for long work.
pub fn progress(spans: u64) -> ProgressBar {
    if spans < SPANS_FOR_PROGRESS {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{bar:40} {human_pos} of {human_len} spans")
        .unwrap_or(ProgressStyle::default_bar());
    ProgressBar::new(spans).with_style(style).with_finish(ProgressFinish::AndClear)
}
