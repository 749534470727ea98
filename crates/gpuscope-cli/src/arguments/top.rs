//! The arguments of `top`, which takes all of `record`'s too.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};

use super::common::{HELP, nanoseconds};
use super::record::Record;

/// The id of `record`'s program and its arguments.
const COMMAND: &str = "command";
const FILE: &str = "file";

#[derive(Args)]
#[command(
    about = "Watch the rate, the limit and the leading work while a program runs",
    override_usage = "gpuscope top [OPTIONS] -- COMMAND...\n       gpuscope top [OPTIONS] [FILE]",
    help_template = HELP,
    after_help = "Press ? for the keys. With a command, q closes the table and the program runs on, Ctrl-C goes to the \
        program, and the exit status is the program's.",
    before_help = "\
Examples:
  gpuscope top -- vkcube
  gpuscope top --window 30s -o chat.gpuscope -- llama-cli -m model.gguf
  gpuscope top game.gpuscope")]
pub struct Top {
    /// A capture that something else is writing
    #[arg(id = FILE, value_name = "FILE", default_value = "capture.gpuscope", conflicts_with = COMMAND)]
    pub file: PathBuf,
    /// How much of the newest work the figures are of
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = period)]
    pub window: Duration,
    /// The least time between updates
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = period)]
    pub interval: Duration,
    /// Print a line for each update, as when there is no terminal
    #[arg(long)]
    pub plain: bool,
    #[command(flatten, next_help_heading = "Recording a command")]
    pub recording: Recording,
}

/// `record`'s arguments, whichever it has, kept as they were given.
pub struct Recording {
    pub parsed: Record,
    /// What follows `gpuscope record` in a command line that means the same.
    pub line: Vec<OsString>,
}

fn options_of_record() -> Vec<clap::Arg> {
    let record = Record::augment_args(Command::new("record"));
    record.get_arguments().filter(|argument| !argument.is_positional()).cloned().collect()
}

impl Args for Recording {
    fn augment_args(command: Command) -> Command {
        let mut command = Record::augment_args(command);
        for option in options_of_record() {
            command = command.mut_arg(option.get_id(), |option| option.requires(COMMAND).conflicts_with(FILE));
        }
        command.mut_arg(COMMAND, |program| program.required(false).trailing_var_arg(false).last(true))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Recording {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut line = Vec::new();
        for option in options_of_record() {
            let id = option.get_id().as_str();
            if matches.value_source(id) != Some(ValueSource::CommandLine) {
                continue;
            }
            let short = || format!("-{}", option.get_short().unwrap_or_default());
            let name = OsString::from(option.get_long().map_or_else(short, |long| format!("--{long}")));
            for value in matches.get_raw(id).into_iter().flatten() {
                let mut word = name.clone();
                if option.get_action().takes_values() {
                    word.extend(["=".as_ref(), value]);
                }
                line.push(word);
            }
        }
        let parsed = Record::from_arg_matches(matches)?;
        line.push("--".into());
        line.extend(parsed.command.iter().cloned());
        Ok(Self { parsed, line })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

fn period(text: &str) -> Result<Duration, String> {
    let period = Duration::from_nanos(nanoseconds(text)?);
    if period < Duration::from_millis(100) {
        return Err("a capture is written every 100 ms, so give 100ms or more".into());
    }
    Ok(period)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Top, clap::Error> {
        Top::from_arg_matches(&Top::augment_args(Command::new("top")).try_get_matches_from(line.split(' '))?)
    }

    #[test]
    fn only_records_own_options_are_passed_on() {
        let top = parse("top --window 2s --per-dispatch -o a=b --counters timestamp,statistic -- ./x --plain -- y");
        let expected = "--output=a=b --counters=timestamp --counters=statistic --per-dispatch -- ./x --plain -- y";
        assert_eq!(top.unwrap().recording.line.join(" ".as_ref()), expected);
    }

    #[test]
    fn a_file_takes_neither_a_command_nor_records_options() {
        assert!(parse("top a.gpuscope --window 1s").unwrap().recording.parsed.command.is_empty());
        for line in ["top a.gpuscope -- x", "top --runs 2", "top --runs 2 a.gpuscope", "top --window 0"] {
            assert!(parse(line).is_err(), "{line}");
        }
    }
}
