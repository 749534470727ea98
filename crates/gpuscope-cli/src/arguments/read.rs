//! The arguments of the commands that read one capture.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use clap::{Args, ValueEnum};
use gpuscope_report::Filter;

use super::common::{Form, HELP, nanoseconds, numbers};

const DEFAULT_CAPTURE: &str = "capture.gpuscope";

/// A capture, and which of its spans to use.
#[derive(Args)]
pub struct Input {
    /// The capture, plain or compressed with gzip, or - for standard input [default: capture.gpuscope]
    file: Option<PathBuf>,
    /// Only spans whose path or work holds this text, ignoring case. May be repeated
    #[arg(long = "name", value_name = "TEXT")]
    pub names: Vec<String>,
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

fn named_or_default(file: Option<&Path>) -> Result<&Path> {
    ensure!(
        file.is_some() || !matches!(Path::new(DEFAULT_CAPTURE).try_exists(), Ok(false)),
        "no capture was named, and there is no {DEFAULT_CAPTURE} in this folder. Name one, give - for standard \
         input, or make one with `gpuscope record -- COMMAND`"
    );
    Ok(file.unwrap_or(Path::new(DEFAULT_CAPTURE)))
}

impl Input {
    pub fn file(&self) -> Result<&Path> {
        named_or_default(self.file.as_deref())
    }

    pub fn filter(&self) -> Result<Filter> {
        let backwards = self.from.zip(self.to).is_some_and(|(from, to)| from >= to);
        ensure!(!backwards, "--to is not later than --from. Both count from the capture's first span");
        Ok(Filter { names: self.names.clone(), from_ns: self.from, to_ns: self.to, steps: self.steps.clone() })
    }
}

#[derive(Args)]
#[command(help_template = HELP, before_help = "\
Examples:
  gpuscope show
  gpuscope show run.gpuscope --name 7ab4cd98
  gpuscope show --name blur --save shaders")]
pub struct Show {
    /// The capture, plain or compressed with gzip, or - for standard input [default: capture.gpuscope]
    file: Option<PathBuf>,
    /// Only pipelines whose name, entry point or source file holds this text, ignoring case. May be repeated
    #[arg(long = "name", value_name = "TEXT")]
    pub names: Vec<String>,
    /// Write their code, and the driver's disassembly, to this folder
    #[arg(long, value_name = "DIR")]
    pub save: Option<PathBuf>,
    #[command(flatten)]
    pub form: Form,
}

impl Show {
    pub fn file(&self) -> Result<&Path> {
        named_or_default(self.file.as_deref())
    }
}

#[derive(Args)]
#[command(help_template = HELP, before_help = "\
Examples:
  gpuscope report
  gpuscope report capture.gpuscope --by size --steps 100..200
  gpuscope report capture.gpuscope --by label --name shadow --from 2s --to 2.5s
  gpuscope report --by caller
  gpuscope report run.gpuscope.gz --json")]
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
    /// The innermost frame of the program's own code, after `record --stacks`
    Caller,
    /// Whole call stacks, after `record --stacks`
    Stack,
}

#[derive(Args)]
#[command(help_template = HELP, before_help = "\
Examples:
  gpuscope export -o run.pftrace
  gpuscope export run.gpuscope -o nightly/2026-12-24.parquet
  gpuscope export run.gpuscope --format csv -o -")]
pub struct Export {
    #[command(flatten)]
    pub input: Input,
    /// What to write [default: by the ending of OUT]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
}

impl Export {
    pub fn format(&self) -> Result<Format> {
        if let Some(format) = self.format {
            return Ok(format);
        }
        let ending = self.output.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match ending.as_str() {
            "csv" => Ok(Format::Csv),
            "parquet" => Ok(Format::Parquet),
            "pftrace" | "perfetto-trace" | "perfetto" => Ok(Format::Perfetto),
            "json" => Ok(Format::Chrome),
            "html" => Ok(Format::Html),
            "folded" => Ok(Format::Folded),
            _ => bail!(
                "`-o {}` does not say which format to write. Add --format csv, parquet, perfetto, chrome, html or folded, or \
                 give a name that ends in .csv, .parquet, .pftrace, .json, .html or .folded",
                self.output.display()
            ),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// One row for each span (.csv)
    Csv,
    /// The same with types, the run, its tags and the device, for DuckDB or Spark (.parquet)
    Parquet,
    /// A protobuf trace for ui.perfetto.dev (.pftrace)
    Perfetto,
    /// A JSON trace for chrome://tracing and many other viewers (.json)
    Chrome,
    /// The page of `gpuscope view` (.html)
    Html,
    /// One line for each call stack, for flame graphs (.folded)
    Folded,
}

#[derive(Args)]
#[command(help_template = HELP, before_help = "\
Examples:
  gpuscope view
  gpuscope view capture.gpuscope --from 10s --to 12s -o spike.html --no-open")]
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
