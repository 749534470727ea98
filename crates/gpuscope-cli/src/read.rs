//! The commands that read one capture.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Result, ensure};
use gpuscope::capture::Capture;
use gpuscope_report::summary::{Grouping, Summary};
use gpuscope_report::{Layout, Selection, describe, export};

use crate::arguments::{Export, Format, Input, Report};
use crate::terminal;

pub const SHOWN_ROWS: usize = 25;

fn with_selection<T>(capture: &Capture, input: &Input, action: impl FnOnce(&Selection<'_>) -> Result<T>) -> Result<T> {
    let bar = terminal::progress(capture.span_count());
    action(&Selection::new(capture, &input.filter()?, &|read| bar.set_position(read))?)
}

pub fn report(arguments: &Report) -> Result<()> {
    let capture = Capture::open(&arguments.input.file)?;
    let (grouping, layout) = if arguments.tree {
        (Grouping::Path, Layout::Tree(capture.labels()))
    } else {
        (Grouping::Name, Layout::Sections(if arguments.all { usize::MAX } else { SHOWN_ROWS }))
    };
    let summary = with_selection(&capture, &arguments.input, |selection| Ok(Summary::of(selection, grouping)?))?;
    terminal::show(arguments.form, &summary, || describe(&summary, layout))
}

pub fn export(arguments: &Export) -> Result<()> {
    let write = match arguments.format {
        Format::Csv => export::write_csv,
    };
    convert(&arguments.input, &arguments.output, write)
}

type Writer = fn(&Selection<'_>, &mut dyn std::io::Write) -> Result<(), gpuscope_report::Error>;

fn convert(input: &Input, output: &Path, write: Writer) -> Result<()> {
    let capture = Capture::open(&input.file)?;
    let identity = |path: &Path| std::fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    ensure!(
        identity(output) != identity(&input.file),
        "{} is the capture itself. Choose another output file",
        output.display()
    );
    with_selection(&capture, input, |selection| terminal::save(output, |output| write(selection, output)))?;
    capture.health().warnings().into_iter().for_each(terminal::say);
    Ok(())
}
