//! A program that is ready to run with the profiler loaded into it, once or several times, into one capture.

use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use anyhow::{Result, anyhow, ensure};
use gpuscope::backend::{Detail, Launch, Note, NoteCode, Surroundings};
use gpuscope_inject::environment::{COUNTERS_VARIABLE, DETAIL_VARIABLE, SHADERS_VARIABLE, STACKS_VARIABLE};

use super::descendants::{self, Ending};
use super::family::Family;
use super::output::Output;
use super::part::Part;
use super::state::StateSampler;
use super::symbols::Symbols;
use super::{flatpak, platform, probes, signals};
use crate::arguments::Record;
use crate::control::{OwnedSwitch, State, switch_path};
use crate::terminal::say;

pub struct Recording<'a> {
    arguments: &'a Record,
    pub command: Command,
    pub output: Output,
    pub loading: platform::Loading,
    pub part: Part<'a>,
    symbols: Symbols,
    /// The copy rates are measured once, after the first run.
    owes_copy_rates: bool,
}

impl<'a> Recording<'a> {
    /// `library` is the folder into which the profiler was unpacked.
    pub fn arrange(arguments: &'a Record, library: &Path) -> Result<Self> {
        probes::check_counters(&arguments.own_counters())?;
        // The switch's lock shows who has the capture. Its other faults are told after those of the capture itself.
        let switch =
            OwnedSwitch::create(&arguments.output, if arguments.paused { State::Paused } else { State::Recording });
        ensure!(
            !switch.as_ref().is_err_and(|error| error.kind() == ErrorKind::ResourceBusy),
            "another `gpuscope record` is writing {}. Wait for it, or choose another file with -o",
            arguments.output.display()
        );
        let mut output = Output::claim(&arguments.output)?;
        let shown = flatpak::Shown { library, capture: output.file.path(), switch: &switch_path(output.file.path()) };
        let (program, given) = (&arguments.command[0], &arguments.command[1..]);
        let mut command =
            platform::command([vec![program.clone()], flatpak::arguments(program, given, &shown)].concat())?;
        output.pass_to(&mut command)?;
        command.env(
            COUNTERS_VARIABLE,
            arguments.counters.iter().map(|choice| &choice.0[..]).collect::<Vec<_>>().join(","),
        );
        let detail = if arguments.per_dispatch { Some(Detail::Dispatches) } else { arguments.detail };
        command.env(DETAIL_VARIABLE, detail.map_or("", Detail::name));
        command.env(STACKS_VARIABLE, if arguments.stacks { "1" } else { "" });
        command.env(SHADERS_VARIABLE, if arguments.shaders { "1" } else { "" });
        let loading = platform::Loading::arrange(&mut command, library)?;
        let part = Part::arrange(arguments, &mut command, output.file.path(), switch)?;
        Ok(Self {
            arguments,
            command,
            output,
            loading,
            part,
            symbols: Symbols::default(),
            owes_copy_rates: arguments.shaders,
        })
    }

    pub fn run_once(&mut self) -> Result<ExitStatus> {
        let Self { arguments, command, output, loading, part, symbols, owes_copy_rates } = self;
        part.begin_run(command);
        let program = PathBuf::from(command.get_program());
        let name = program.file_name().unwrap_or_default().to_string_lossy();
        let run_start = output.size();
        let launch = Launch::begin(&mut output.file, &name, &arguments.counter_sets(), arguments.tags()?);
        let mut launch = launch.map_err(|error| {
            anyhow!(
                "cannot write {}: {error}. Free some space, or choose another path with -o",
                arguments.output.display()
            )
        })?;
        let mut family = Family::spawn(command).map_err(|error| {
        anyhow!("cannot start {}: {error}. Check that it is on the PATH and executable; for a program in this folder, write ./NAME", program.display())
    })?;
        output.commit();
        let sampler = StateSampler::start();
        let status = signals::forwarding_to(family.program(), || family.wait_for_program())?;
        let ending = descendants::wait(&family, output, run_start);
        let mut surroundings = Surroundings { gpus: sampler.finish(), copy_rates: Vec::new() };
        if std::mem::take(owes_copy_rates)
            && let Ok(capture) = output.read_so_far()
        {
            surroundings.copy_rates = probes::copy_rates(&capture);
        }
        // If there is no room for these, the end of the capture says so.
        let _ = launch.add_surroundings(&mut output.file, surroundings);
        let mut notes = Vec::from_iter(note_on_status(&name, status));
        notes.extend(output.notices().into_iter().chain(loading.note()));
        if ending == Ending::Stopped {
            let text = "The recording was stopped while processes that the program started were still running.";
            notes.push(Note { code: NoteCode::Stopped, text: text.into() });
        }
        if arguments.stacks {
            notes.extend(add_symbols(symbols, &mut launch, output).unwrap_or_else(|error| {
                let text = format!("The stacks have no names, which could not be stored: {error}.");
                vec![Note { code: NoteCode::PartialStacks, text }]
            }));
        }
        if let Err(error) = launch.end(&mut output.file, &notes) {
            say(format!("the end of the capture could not be written: {error}."));
        }
        Ok(status)
    }
}

fn add_symbols(symbols: &mut Symbols, launch: &mut Launch, output: &mut Output) -> Result<Vec<Note>> {
    let (records, notes) = symbols.find(&output.read_so_far()?);
    launch.add_symbols(&mut output.file, &records)?;
    Ok(notes)
}

/// `None` if the program succeeded.
fn note_on_status(name: &str, status: ExitStatus) -> Option<Note> {
    if let Some(signal) = status.signal() {
        return Some(Note { code: NoteCode::ProgramKilled, text: format!("{name} was ended by signal {signal}.") });
    }
    let code = status.code().filter(|code| *code != 0)?;
    Some(Note { code: NoteCode::ProgramFailed, text: format!("{name} exited with status {code}.") })
}
