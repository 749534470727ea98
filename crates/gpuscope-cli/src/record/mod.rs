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
mod output;
mod part;
#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
#[path = "vulkan.rs"]
mod platform;
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
#[path = "metal.rs"]
mod platform;
mod signals;

use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Command, ExitStatus};

use anyhow::{Result, anyhow};
use gpuscope::backend::injected::{CAPTURE_VARIABLE, COUNTERS_VARIABLE, DETAIL_VARIABLE};
use gpuscope::backend::{Detail, Launch, Note, NoteCode};
use gpuscope::capture::Capture;
use gpuscope_report::summary::{Grouping, Summary};
use gpuscope_report::{Layout, Selection, describe};

use self::descendants::Ending;
use self::family::Family;
use self::output::Output;
use self::part::Part;
use crate::arguments::Record;
use crate::terminal::{self, say};

pub fn run(arguments: &Record) -> Result<u8> {
    // Refused before anything is changed.
    arguments.tags()?;
    let library = carried::unpack(&platform::files(), platform::SEPARATORS)?;
    let program = platform::executable(&arguments.command[0])?;
    let mut output = Output::claim(&arguments.output)?;
    let mut command = Command::new(&program);
    command.args(&arguments.command[1..]).env(CAPTURE_VARIABLE, output.file.path());
    command.env(COUNTERS_VARIABLE, arguments.counters.iter().map(|set| set.name()).collect::<Vec<_>>().join(","));
    let detail = if arguments.per_dispatch { Some(Detail::Dispatches) } else { arguments.detail };
    command.env(DETAIL_VARIABLE, detail.map_or("", Detail::name));
    let loading = platform::Loading::arrange(&mut command, library.folder(), output.file.path())?;

    let part = Part::arrange(arguments, &mut command, output.file.path())?;

    signals::install();
    part.begin_run(&mut command);
    let mut status = run_once(arguments, &mut command, &mut output)?;
    for run in 2..=arguments.runs {
        if !status.success() || signals::was_interrupted() {
            say(format!("stopped after run {} of {}.", run - 1, arguments.runs));
            break;
        }
        part.begin_run(&mut command);
        status = run_once(arguments, &mut command, &mut output)?;
    }
    signals::restore();
    // The program's own status matters more than a fault in the summary.
    if let Err(error) = summarise(output, &part, || loading.why_nothing(&program)) {
        say(format!("error: {error:#}"));
    }
    Ok(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(2) as u8)
}

fn run_once(arguments: &Record, command: &mut Command, output: &mut Output) -> Result<ExitStatus> {
    let program = PathBuf::from(command.get_program());
    let name = program.file_name().unwrap_or_default().to_string_lossy();
    let run_start = output.size();
    let launch = Launch::begin(&mut output.file, &name, &arguments.counters, arguments.tags()?);
    let launch = launch.map_err(|error| {
        anyhow!("cannot write {}: {error}. Free some space, or choose another path with -o", arguments.output.display())
    })?;
    let mut family = Family::spawn(command).map_err(|error| {
        anyhow!("cannot start {}: {error}. Check that it is on the PATH and executable; for a program in this folder, write ./NAME", program.display())
    })?;
    output.commit();
    let status = signals::forwarding_to(family.program(), || family.wait_for_program())?;
    let ending = descendants::wait(&family, output, run_start);
    let mut notes = Vec::from_iter(note_on_status(&name, status));
    if ending == Ending::Stopped {
        let text = "The recording was stopped while processes that the program started were still running.";
        notes.push(Note { code: NoteCode::Stopped, text: text.into() });
    }
    if let Err(error) = launch.end(&mut output.file, &notes) {
        say(format!("the end of the capture could not be written: {error}."));
    }
    Ok(status)
}

/// `None` if the program succeeded.
fn note_on_status(name: &str, status: ExitStatus) -> Option<Note> {
    if let Some(signal) = status.signal() {
        return Some(Note { code: NoteCode::ProgramKilled, text: format!("{name} was ended by signal {signal}.") });
    }
    let code = status.code().filter(|code| *code != 0)?;
    Some(Note { code: NoteCode::ProgramFailed, text: format!("{name} exited with status {code}.") })
}

fn summarise(mut output: Output, part: &Part<'_>, why_nothing: impl FnOnce() -> Vec<String>) -> Result<()> {
    let path = output.finish()?;
    let capture = Capture::open(&path)?;
    let summary = {
        let bar = terminal::progress(capture.span_count());
        Summary::of(&Selection::new(&capture, &Default::default(), &|read| bar.set_position(read))?, Grouping::Name)?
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
