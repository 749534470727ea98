//! The commands and options that the command line accepts, with their help.

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use gpuscope::backend::Detail;
use gpuscope::counters::CounterSet;
use gpuscope_report::Filter;

/// Help starts with what the command does and with examples; the reference comes after them.
const HELP: &str = "{about}\n\n{before-help}{usage-heading} {usage}\n\n{all-args}{after-help}";

/// A GPU profiler for Metal and Vulkan programs
#[derive(Parser)]
#[command(name = "gpuscope", version, help_template = HELP, after_help = "Exit status 2 means an error.", before_help = "\
Examples:
  gpuscope record -- ./my-game --level 3     record a program and print a summary
  gpuscope view capture.gpuscope             open its timeline in a browser
  gpuscope selftest                          check the profiler on this machine")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run an unmodified program, write a capture and print its summary
    #[command(help_template = HELP, after_help = "Exits as the program did: 128 + the signal if it was killed.", before_help = "\
Examples:
  gpuscope record -- vkcube --c 300
  gpuscope record -o blur.gpuscope --counters timestamp,statistic -- ./blur
  gpuscope record --per-dispatch -- llama-bench -m model.gguf
  gpuscope record --runs 6 -o base.gpuscope -- ./bench")]
    Record(Record),
    /// Show what limits a program, where its time goes, and the capture's health
    #[command(help_template = HELP, before_help = "\
Examples:
  gpuscope report capture.gpuscope
  gpuscope report capture.gpuscope --by size --steps 100..200
  gpuscope report capture.gpuscope --by label --name shadow --from 2s --to 2.5s
  gpuscope report capture.gpuscope --json")]
    Report(Report),
    /// Write every span for another tool
    #[command(help_template = HELP, before_help = "\
Examples:
  gpuscope export capture.gpuscope --format csv -o -
  gpuscope export capture.gpuscope --format perfetto -o run.pftrace")]
    Export(Export),
    /// Write one self-contained HTML page with a timeline, and open it
    #[command(help_template = HELP, before_help = "\
Examples:
  gpuscope view capture.gpuscope
  gpuscope view capture.gpuscope --from 10s --to 12s -o spike.html --no-open")]
    View(View),
    /// Tell whether any pass got slower between two sets of runs
    #[command(help_template = HELP, after_help = "Exits with 1 on a regression.", before_help = "\
Examples:
  gpuscope record --runs 6 -o base.gpuscope -- ./old-build
  gpuscope record --runs 6 -o new.gpuscope -- ./new-build
  gpuscope compare --base base.gpuscope --new new.gpuscope
  gpuscope compare --base a*.gpuscope --new b*.gpuscope --gate time,counters --markdown")]
    Compare(Compare),
    /// List each device's counters, sampling points and clock
    #[command(help_template = HELP, before_help = "Examples:\n  gpuscope devices\n  gpuscope devices --json")]
    Devices {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Run work of known size on each device and check the profiler's answers
    #[command(help_template = HELP, after_help = "Exits with 1 if a check fails.", before_help = "Examples:\n  gpuscope selftest\n  gpuscope selftest --json")]
    Selftest {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a completion script for a shell
    #[command(help_template = HELP, before_help = "\
Examples:
  source <(gpuscope completions bash)
  gpuscope completions zsh > ~/.zfunc/_gpuscope")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Run the built-in workload that the self-test and the demonstration record
    #[command(hide = true)]
    Workload,
    /// Run the chain of kernels that the self-test splits
    #[cfg(any(target_vendor = "apple", gpuscope_standin))]
    #[command(hide = true)]
    Chain,
}

#[derive(Args)]
pub struct Record {
    /// The capture to write
    #[arg(short, long, value_name = "FILE", default_value = "capture.gpuscope")]
    pub output: PathBuf,
    /// Counter sets: timestamp, statistic, stageutilization
    #[arg(long, value_name = "SET,...", value_delimiter = ',', default_value = "timestamp", value_parser = counter_set)]
    pub counters: Vec<CounterSet>,
    /// How fine the spans are: buffers, passes, dispatches or draws [default: dispatches on Vulkan, passes on Metal]
    #[arg(long, value_name = "LEVEL", value_parser = detail)]
    pub detail: Option<Detail>,
    /// The same as --detail dispatches. On Metal this changes how the work overlaps
    #[arg(long, conflicts_with = "detail")]
    pub per_dispatch: bool,
    /// Run the program N times into the one capture, for `compare`. Stops at the first run that fails
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub runs: u32,
    /// The program and its arguments
    #[arg(value_name = "COMMAND", required = true, trailing_var_arg = true)]
    pub command: Vec<OsString>,
}

/// A capture, and which of its spans to use.
#[derive(Args)]
pub struct Input {
    /// The capture
    pub file: PathBuf,
    /// Only spans whose path or work holds this text, ignoring case. May be repeated
    #[arg(long = "name", value_name = "TEXT")]
    names: Vec<String>,
    /// Only spans that start at least this long after the first, such as 1.5s or 200ms
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = nanoseconds)]
    from: Option<u64>,
    /// Only spans that start before this time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = nanoseconds)]
    to: Option<u64>,
    /// Only steps A to B - 1, as in 100..200, 100.. or ..200; or one step, as in 150
    #[arg(long, value_name = "A..B", allow_hyphen_values = true, value_parser = numbers)]
    steps: Option<Range<u64>>,
}

impl Input {
    pub fn filter(&self) -> anyhow::Result<Filter> {
        let backwards = self.from.zip(self.to).is_some_and(|(from, to)| from >= to);
        anyhow::ensure!(!backwards, "--to is not later than --from. Both count from the capture's first span");
        Ok(Filter { names: self.names.clone(), from_ns: self.from, to_ns: self.to, steps: self.steps.clone() })
    }
}

#[derive(Args, Clone, Copy, Default)]
#[group(multiple = false)]
pub struct Form {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Print Markdown
    #[arg(long)]
    pub markdown: bool,
}

#[derive(Args)]
pub struct Report {
    #[command(flatten)]
    pub input: Input,
    /// Show only this view, with more of its rows
    #[arg(long, value_name = "VIEW", ignore_case = true)]
    pub by: Option<By>,
    /// The same as --by label
    #[arg(long, conflicts_with = "by")]
    pub tree: bool,
    /// List every row, not only the largest of each table
    #[arg(long)]
    pub all: bool,
    #[command(flatten)]
    pub form: Form,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum By {
    /// What ran, with its leading sizes
    Work,
    /// One row for each size of each work
    Size,
    /// The program's labels, as a tree
    Label,
}

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    pub input: Input,
    /// What to write
    #[arg(long, ignore_case = true)]
    pub format: Format,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// One row for each span
    Csv,
    /// A protobuf trace for ui.perfetto.dev
    Perfetto,
    /// A JSON trace for chrome://tracing and many other viewers
    Chrome,
}

#[derive(Args)]
pub struct View {
    #[command(flatten)]
    pub input: Input,
    /// The page to write, or - for standard output [default: the capture's path with .html]
    #[arg(short, long, value_name = "OUT.html")]
    pub output: Option<PathBuf>,
    /// Do not open a browser
    #[arg(long)]
    pub no_open: bool,
}

#[derive(Args)]
pub struct Compare {
    /// Captures from before the change. Each holds one run, or all those of `record --runs`
    #[arg(long, value_name = "FILE", num_args = 1.., required = true)]
    pub base: Vec<PathBuf>,
    /// Captures from after it
    #[arg(long, value_name = "FILE", num_args = 1.., required = true)]
    pub new: Vec<PathBuf>,
    /// A smaller change than this is no regression
    #[arg(long, value_name = "PERCENT", default_value = "5", value_parser = percent)]
    pub threshold: f64,
    /// What can be a regression
    #[arg(long, value_name = "WHAT,...", value_delimiter = ',', default_value = "time", ignore_case = true)]
    pub gate: Vec<Gated>,
    /// Only spans whose path or work holds this text, ignoring case. May be repeated
    #[arg(long = "name", value_name = "TEXT")]
    pub names: Vec<String>,
    /// List every work and path, not only those that explain the change
    #[arg(long)]
    pub all: bool,
    /// Also exit with 1 if the runs are too few or too noisy to show a regression
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub form: Form,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Gated {
    /// GPU busy time, each work's total and median, and each path's median
    Time,
    /// A path's counters, which need only one run a side
    Counters,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let value = text.trim_end_matches('%').parse().ok().filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("give a percentage that is not negative, such as 5")
}

fn detail(text: &str) -> Result<Detail, String> {
    Detail::from_name(text).ok_or_else(|| format!("the levels are {}", Detail::ALL.map(Detail::name).join(", ")))
}

fn counter_set(name: &str) -> Result<CounterSet, String> {
    let known = || CounterSet::ALL.iter().map(|set| set.name()).collect::<Vec<_>>().join(", ");
    CounterSet::from_name(name.trim()).ok_or_else(|| format!("there is no such counter set. Choose from {}", known()))
}

fn numbers(text: &str) -> Result<Range<u64>, String> {
    let number =
        |text: &str, if_absent| if text.trim().is_empty() { Some(if_absent) } else { text.trim().parse().ok() };
    let range = match text.split_once("..") {
        Some((start, end)) => number(start, 0).zip(number(end, u64::MAX)).map(|(start, end)| start..end),
        None => text.trim().parse().ok().map(|only: u64| only..only.saturating_add(1)),
    };
    range
        .filter(|range| !range.is_empty())
        .ok_or_else(|| "give the first number and the one after the last, such as 100..200".into())
}

fn nanoseconds(text: &str) -> Result<u64, String> {
    let units = [("ns", 1.0), ("us", 1e3), ("µs", 1e3), ("ms", 1e6), ("s", 1e9)];
    let nanos =
        units.into_iter().find_map(|(unit, scale)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * scale));
    let nanos = nanos.or((text == "0").then_some(0.0)).filter(|nanos| nanos.is_finite() && *nanos >= 0.0);
    nanos
        .map(|nanos| nanos.round() as u64)
        .ok_or_else(|| "give a number and one of the units s, ms, us and ns, such as 1.5s".into())
}
