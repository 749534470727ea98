//! `gpuscope record`: runs a program with the profiler loaded into it, and sums up the capture.

#[cfg(any(target_vendor = "apple", gpuscope_standin))]
mod bundle;
mod carried;
mod descendants;
mod environment;
#[cfg(all(target_os = "linux", not(gpuscope_standin)))]
#[path = "reaper.rs"]
mod family;
#[cfg(not(all(target_os = "linux", not(gpuscope_standin))))]
#[path = "lifeline.rs"]
mod family;
mod flatpak;
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
mod interpreter;
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
mod obstacles;
mod output;
mod packages;
mod part;
#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
#[path = "vulkan.rs"]
mod platform;
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
#[path = "metal.rs"]
mod platform;
mod probes;
mod recording;
mod signals;
mod state;
mod symbols;
mod turns;

use std::os::unix::process::ExitStatusExt;

use anyhow::Result;
use gpuscope::capture::Capture;
use gpuscope_report::summary::Summary;
use gpuscope_report::tables::Grouping;
use gpuscope_report::{Analysis, Layout, Selection, describe};

use self::output::Output;
use self::part::Part;
use self::recording::Recording;
pub use self::signals::survive_file_size_limit;
pub use self::turns::record_in_turns;
use crate::arguments::Record;
use crate::terminal::{self, say};

pub fn run(arguments: &Record) -> Result<u8> {
    // Refused before anything is changed.
    arguments.tags()?;
    let library = carried::unpack(&platform::files(), platform::SEPARATORS)?;
    let mut recording = Recording::arrange(arguments, library.folder())?;
    recording.loading.warn();

    signals::install();
    let mut status = recording.run_once()?;
    let mut failure = None;
    for run in 2..=arguments.runs {
        if !status.success() || signals::was_interrupted() {
            say(format!("stopped after run {} of {}.", run - 1, arguments.runs));
            break;
        }
        match recording.run_once() {
            Ok(latest) => status = latest,
            Err(error) => {
                failure = Some(error.context(format!("stopped after run {} of {}", run - 1, arguments.runs)));
                break;
            }
        }
    }
    signals::restore();
    let Recording { output, loading, part, .. } = recording;
    // The program's own status matters more than a fault in the summary.
    if let Err(error) = summarise(output, &part, || loading.why_nothing()) {
        say(format!("error: {error:#}"));
    }
    failure.map_or(Ok(()), Err)?;
    Ok(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(2) as u8)
}

fn summarise(mut output: Output, part: &Part<'_>, why_nothing: impl FnOnce() -> Vec<String>) -> Result<()> {
    let path = output.finish()?;
    let capture = Capture::open(&path)?;
    let summary = {
        let bar = terminal::progress(capture.span_count());
        let analysis = Analysis::with_progress(&capture, |read| bar.set_position(read))?;
        Summary::of(&Selection::all(&analysis), Grouping::Name)
    };
    if summary.has_gpu_work() {
        let _ = describe(&summary, Layout::default())
            .write(terminal::style_for(&std::io::stderr()), &mut std::io::stderr().lock());
        if let Some(warning) = part.warning(&capture) {
            say(warning);
        }
    } else {
        if summary.processes.is_empty() {
            for line in why_nothing() {
                say(line);
            }
        } else if let Some(reason) = part.why_nothing(&capture) {
            say(reason);
        } else {
            say(format!(
                "no GPU work was recorded: {}",
                if summary.devices.is_empty() { platform::NO_DEVICE } else { platform::NO_WORK }
            ));
        }
        for warning in &summary.health.warnings {
            say(warning);
        }
        output.save_earlier()?;
    }
    say(format!("wrote {}", path.display()));
    Ok(())
}
