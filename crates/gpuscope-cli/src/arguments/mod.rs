//! The commands and options that the command line accepts, with their help.

mod common;
mod compare;
mod read;
mod record;
mod top;

use clap::{Parser, Subcommand};

use self::common::HELP;
pub use self::common::{CounterChoice, Form};
pub use self::compare::*;
pub use self::read::*;
pub use self::record::*;
pub use self::top::*;

/// A GPU profiler for Metal and Vulkan programs
#[derive(Parser)]
#[command(name = "gpuscope", version, help_template = HELP, after_help = "Exit status 2 means an error.", before_help = "\
Examples:
  gpuscope record -- ./my-game --level 3     record a program and print a summary
  gpuscope top -- ./my-game                  watch it while it runs
  gpuscope view capture.gpuscope             open its timeline in a browser
  gpuscope selftest                          check the profiler on this machine")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run an unmodified program, write a capture and print its summary
    Record(Record),
    /// Watch the rate, the limit and the leading work while a program runs
    Top(Top),
    /// Stop measuring in a running recording, until `resume`
    #[command(help_template = HELP, before_help = "Examples:\n  gpuscope pause\n  gpuscope pause game.gpuscope")]
    Pause(Running),
    /// Measure again in a running recording, or begin after `record --paused`
    #[command(help_template = HELP, before_help = "Examples:\n  gpuscope resume\n  gpuscope resume game.gpuscope")]
    Resume(Running),
    /// Show what limits a program, where its time goes, and the capture's health
    Report(Report),
    /// Describe each pipeline of a capture that was recorded with --shaders, and save its code
    Show(Show),
    /// Write every span for another tool
    Export(Export),
    /// Write one self-contained HTML page with a timeline, and open it
    View(View),
    /// Tell whether a program or any of its work got slower between two sets of runs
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
    /// The same, and then work and sleep for the sampler to find
    #[command(hide = true)]
    SampledWorkload,
    /// Fail unless some device can read these counters together
    #[command(hide = true)]
    CheckCounters { names: Vec<String> },
    /// Print how many bytes a second the device with this name copies
    #[command(hide = true)]
    CopyRate { device: String },
    /// Run the chain of kernels that the self-test splits
    #[cfg(any(target_vendor = "apple", gpuscope_standin))]
    #[command(hide = true)]
    Chain,
}
