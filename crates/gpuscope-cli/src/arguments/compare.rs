//! The arguments of `gpuscope compare`.

use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};

use super::common::{CounterChoice, Form, HELP, counter_choice};

#[derive(Args)]
#[command(help_template = HELP, after_help = "Exits with 1 on a regression.", before_help = "\
Examples:
  gpuscope compare --run './old-build --level 3' './new-build --level 3' --html compare.html
  gpuscope record --runs 6 -o base.gpuscope -- ./old-build
  gpuscope record --runs 6 -o new.gpuscope -- ./new-build
  gpuscope compare --base base.gpuscope --new new.gpuscope
  gpuscope compare --base a*.gpuscope --new b*.gpuscope --gate time,steps,counts --markdown")]
pub struct Compare {
    /// Captures from before the change. Each holds one run, or all those of `record --runs`. They may be compressed
    /// with gzip, and one may be - for standard input
    #[arg(long, value_name = "FILE", num_args = 1.., required_unless_present = "run")]
    pub base: Vec<PathBuf>,
    /// Captures from after it
    #[arg(long, value_name = "FILE", num_args = 1.., required_unless_present = "run")]
    pub new: Vec<PathBuf>,
    /// Record these two shell commands in turns, and compare them
    #[arg(long, value_names = ["OLD", "NEW"], num_args = 2, action = ArgAction::Set, conflicts_with_all = ["base", "new"])]
    pub run: Vec<String>,
    /// How many runs of each command --run records
    #[arg(long, value_name = "N", default_value_t = 6, conflicts_with_all = ["base", "new"], value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub runs: u32,
    /// Record with --stacks, to say which callers grew
    #[arg(long, conflicts_with_all = ["base", "new"])]
    pub stacks: bool,
    /// The counters that --run records [default: statistic, if counters are gated on]
    #[arg(long, value_name = "SET,...", value_delimiter = ',', conflicts_with_all = ["base", "new"], value_parser = counter_choice)]
    pub counters: Vec<CounterChoice>,
    /// A smaller change than this is no regression
    #[arg(long, value_name = "PERCENT", default_value = "5", value_parser = percent)]
    pub threshold: f64,
    /// What can be a regression [default: time,steps; with --name, time]
    #[arg(long, value_name = "WHAT,...", value_delimiter = ',', ignore_case = true)]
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
    /// Also write a page with the answer, the step times and what grew, to attach to a CI run
    #[arg(long, value_name = "OUT.html")]
    pub html: Option<PathBuf>,
    #[command(flatten)]
    pub form: Form,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Gated {
    /// GPU busy time, each work's total and median, and each path's median
    Time,
    /// The wall time of the steps (median, p95 and mean), and of the run
    Steps,
    /// Each work's number of spans and its bytes, which need only one run a side
    Counts,
    /// The totals of each path's counters, which need only one run a side
    Counters,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let value = text.trim_end_matches('%').parse().ok().filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("give a percentage that is not negative, such as 5")
}
