//! The `gpuscope` command.

mod arguments;
mod compare;
mod control;
mod devices;
mod input;
mod read;
mod record;
mod selftest;
mod show;
mod terminal;
mod top;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command, Form};
use control::State;

fn main() -> ExitCode {
    record::survive_file_size_limit();
    match run(Arguments::parse().command) {
        Ok(code) => ExitCode::from(code),
        Err(error) => {
            terminal::say(format!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}

fn run(command: Command) -> Result<u8> {
    match command {
        Command::Record(arguments) => return record::run(&arguments),
        Command::Top(arguments) => return top::run(&arguments),
        Command::Selftest { json } => return selftest::run(Form { json, markdown: false }),
        Command::Compare(arguments) => return compare::run(&arguments),
        Command::Pause(running) => control::run(&running.file, State::Paused)?,
        Command::Resume(running) => control::run(&running.file, State::Recording)?,
        Command::View(arguments) => read::view(&arguments)?,
        Command::Devices { json } => devices::run(Form { json, markdown: false })?,
        Command::Report(arguments) => read::report(&arguments)?,
        Command::Show(arguments) => show::run(&arguments)?,
        Command::CheckCounters { names } => devices::check_counters(&names)?,
        Command::CopyRate { device } => devices::print_copy_rate(&device)?,
        Command::Export(arguments) => read::export(&arguments)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "gpuscope", &mut script);
            terminal::print(|output| Ok(output.write_all(&script)?))?;
        }
        Command::Workload => gpuscope_selftest::platform::run_workload()?,
        Command::SampledWorkload => selftest::run_sampled_workload()?,
        #[cfg(any(target_vendor = "apple", gpuscope_standin))]
        Command::Chain => gpuscope_selftest::metal::run_chain()?,
    }
    Ok(0)
}
