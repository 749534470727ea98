//! The commands that read one capture.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use gpuscope::backend::CaptureFile;
use gpuscope::capture::Capture;
use gpuscope_report::summary::{Grouping, Summary};
use gpuscope_report::{Layout, Selection, View as ReportView, describe, export};

use crate::arguments::{By, Export, Format, Input, Report, View};
use crate::terminal;

fn with_selection<T>(capture: &Capture, input: &Input, action: impl FnOnce(&Selection<'_>) -> Result<T>) -> Result<T> {
    let bar = terminal::progress(capture.span_count());
    let progress = |read| bar.set_position(read);
    let selection = Selection::new(capture, &input.filter()?, &progress)?;
    let result = action(&selection)?;
    if selection.matched_nothing() {
        terminal::say(format!(
            "none of the capture's {} spans matches --name, --from, --to and --steps.",
            capture.span_count()
        ));
    }
    Ok(result)
}

pub fn report(arguments: &Report) -> Result<()> {
    let capture = Capture::open(&arguments.input.file)?;
    let view = match arguments.by {
        Some(By::Work) => ReportView::Work,
        Some(By::Size) => ReportView::Size,
        Some(By::Label) => ReportView::Label,
        None if arguments.tree => ReportView::Label,
        None => ReportView::Overview,
    };
    let grouping = if view == ReportView::Label { Grouping::Path } else { Grouping::Name };
    let layout = Layout { view, lists_all: arguments.all };
    let summary = with_selection(&capture, &arguments.input, |selection| Ok(Summary::of(selection, grouping)?))?;
    terminal::show(arguments.form, &summary, || describe(&summary, layout))
}

pub fn export(arguments: &Export) -> Result<()> {
    let write = match arguments.format {
        Format::Csv => export::write_csv,
        Format::Perfetto => export::write_perfetto,
        Format::Chrome => export::write_chrome,
    };
    convert(&arguments.input, &arguments.output, write)
}

pub fn view(arguments: &View) -> Result<()> {
    let output = arguments.output.clone().unwrap_or_else(|| arguments.input.file.with_extension("html"));
    convert(&arguments.input, &output, gpuscope_report::write_page)?;
    if output != Path::new("-") {
        terminal::say(format!("wrote {}", output.display()));
        if !arguments.no_open && open_in_browser(&output).is_err() {
            terminal::say("no browser could be started, so open that file yourself.");
        }
    }
    Ok(())
}

fn open_in_browser(page: &Path) -> std::io::Result<std::process::Child> {
    let mut opener = Command::new(if cfg!(target_os = "macos") { "open" } else { "xdg-open" });
    // An absolute path cannot be taken for an option or an address.
    opener.arg(std::path::absolute(page)?).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()
}

type Writer = fn(&Selection<'_>, &mut dyn std::io::Write) -> Result<(), gpuscope_report::Error>;

fn convert(input: &Input, output: &Path, write: Writer) -> Result<()> {
    let capture = Capture::open(&input.file)?;
    ensure!(!CaptureFile::is_at(output), "{} is a capture. Choose another output file", output.display());
    with_selection(&capture, input, |selection| terminal::save(output, |output| write(selection, output)))?;
    for warning in capture.health().warnings() {
        terminal::say(warning);
    }
    Ok(())
}
