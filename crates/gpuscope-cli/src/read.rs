//! The commands that read one capture.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::Result;
use gpuscope::capture::Capture;
use gpuscope_report::summary::Summary;
use gpuscope_report::tables::Grouping;
use gpuscope_report::{
    Analysis, Filter, Layout, PageWords, Selection, View as ReportView, describe, export, health, inert, wording,
    write_page,
};

use crate::arguments::{By, Export, Format, Input, Report, View};
use crate::{input, terminal};

fn with_selection<T>(capture: &Capture, input: &Input, action: impl FnOnce(&Selection<'_>) -> Result<T>) -> Result<T> {
    let bar = terminal::progress(capture.span_count());
    let progress = |read| bar.set_position(read);
    let (filter, analysis) = (input.filter()?, Analysis::with_progress(capture, progress)?);
    let selection = Selection::new(&analysis, &filter).with_progress(&progress);
    let result = action(&selection)?;
    if selection.matches_nothing() {
        terminal::say(format!(
            "none of the capture's {} spans matches --name, --from, --to and --steps.",
            capture.span_count()
        ));
    }
    Ok(result)
}

pub fn report(arguments: &Report) -> Result<()> {
    let capture = input::open(arguments.input.file()?)?;
    let view = match arguments.by {
        Some(By::Work) => ReportView::Work,
        Some(By::Size) => ReportView::Size,
        Some(By::Label) => ReportView::Label,
        Some(By::Caller) => ReportView::Caller,
        Some(By::Stack) => ReportView::Stack,
        None if arguments.tree => ReportView::Label,
        None => ReportView::Overview,
    };
    let grouping = if view == ReportView::Label { Grouping::Path } else { Grouping::Name };
    let layout = Layout { view, lists_all: arguments.all };
    let summary = with_selection(&capture, &arguments.input, |selection| Ok(Summary::of(selection, grouping)))?;
    terminal::show(arguments.form, &summary, || describe(&summary, layout))
}

pub fn export(arguments: &Export) -> Result<()> {
    let write = match arguments.format()? {
        Format::Csv => export::write_csv,
        Format::Parquet => export::write_parquet,
        Format::Perfetto => export::write_perfetto,
        Format::Chrome => export::write_chrome,
        Format::Folded => export::write_folded,
        Format::Html => return save_page(&arguments.input, &arguments.output),
    };
    convert(&arguments.input, &arguments.output, write)
}

pub fn view(arguments: &View) -> Result<()> {
    let file = arguments.input.file()?;
    let output = arguments.output.clone().unwrap_or_else(|| page_for(file));
    save_page(&arguments.input, &output)?;
    if !input::is_standard(&output) {
        terminal::say(format!("wrote {}", output.display()));
        if !arguments.no_open && open_in_browser(&output).is_err() {
            terminal::say("no browser could be started, so open that file yourself.");
        }
    }
    Ok(())
}

fn save_page(input: &Input, output: &Path) -> Result<()> {
    let words = page_words(input.file()?, &input.filter()?);
    convert(input, output, |selection, output| write_page(selection, &words, output))
}

fn page_for(capture: &Path) -> PathBuf {
    if input::is_standard(capture) {
        return "capture.html".into();
    }
    let is_compressed = capture.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gz"));
    let plain = if is_compressed { capture.with_extension("") } else { capture.into() };
    plain.with_extension("html")
}

/// A page for a part must not replace the page that offers it.
fn page_words(capture: &Path, filter: &Filter) -> PageWords {
    // Only a NUL cannot be quoted, and `line` has escaped that.
    let quoted = |word: &str| shlex::try_quote(&inert::line(word)).unwrap_or_default().into_owned();
    let operand = |path: &Path| {
        let text = path.to_string_lossy();
        quoted(&if text.starts_with('-') { format!("./{text}") } else { text.into() })
    };
    let mut filters = Vec::from_iter(filter.names.iter().map(|name| format!("--name={}", quoted(name))));
    if let Some(steps) = &filter.steps {
        let end = if steps.end == u64::MAX { String::new() } else { steps.end.to_string() };
        filters.push(format!("--steps {}..{end}", steps.start));
    }
    let capture = if input::is_standard(capture) { Path::new("FILE") } else { capture };
    PageWords { capture: operand(capture), part_page: operand(&page_for(capture).with_extension("part.html")), filters }
}

fn open_in_browser(page: &Path) -> std::io::Result<std::process::Child> {
    let mut opener = Command::new(if cfg!(target_os = "macos") { "open" } else { "xdg-open" });
    // An absolute path cannot be taken for an option or an address.
    opener.arg(std::path::absolute(page)?).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()
}

fn convert(
    input: &Input,
    output: &Path,
    write: impl FnOnce(&Selection<'_>, &mut dyn Write) -> Result<(), gpuscope_report::Error>,
) -> Result<()> {
    input::ensure_no_capture_at(output)?;
    let capture = input::open(input.file()?)?;
    let unfinished = with_selection(&capture, input, |selection| {
        terminal::save(output, |output| write(selection, output))?;
        Ok(health::unfinished_work(selection.analysis))
    })?;
    for warning in unfinished.iter().map(wording::caveat).chain(capture.health().warnings()) {
        terminal::say(warning);
    }
    Ok(())
}
