//! The arguments of the commands that make and steer a recording.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;

use anyhow::ensure;
use clap::Args;
use gpuscope::backend::Detail;
use gpuscope::counters::CounterSet;

use super::common::{CounterChoice, HELP, counter_choice, nanoseconds, numbers};

const MAX_TAGS: usize = 32;
const MAX_TAG_BYTES: usize = 256;

#[derive(Args)]
#[command(help_template = HELP, after_help = "Exits as the program did: 128 + the signal if it was killed.", before_help = "\
Examples:
  gpuscope record -- vkcube --c 300
  gpuscope record -o blur.gpuscope --counters timestamp,statistic -- ./blur
  gpuscope record --per-dispatch -- llama-bench -m model.gguf
  gpuscope record --stacks -- python train.py
  gpuscope record --shaders -- ./blur
  gpuscope record --frames 100..200 -- ./my-game
  gpuscope record --delay 30s --duration 2s -- ./my-game
  gpuscope record --tag commit=4f2a9c1 --tag scene=forest -- ./bench
  gpuscope record --runs 6 -o base.gpuscope -- ./bench")]
pub struct Record {
    /// The capture to write
    #[arg(short, long, value_name = "FILE", default_value = "capture.gpuscope")]
    pub output: PathBuf,
    /// Counter sets: timestamp, statistic, stageutilization; or sets and counters that `gpuscope devices` lists
    #[arg(long, value_name = "SET,...", value_delimiter = ',', default_value = "timestamp", value_parser = counter_choice)]
    pub counters: Vec<CounterChoice>,
    /// How fine the spans are: buffers, passes, dispatches or draws [default: passes on Metal; on Vulkan also
    /// dispatches, with those that run together as one]
    #[arg(long, value_name = "LEVEL", value_parser = detail)]
    pub detail: Option<Detail>,
    /// The same as --detail dispatches. It keeps dispatches from overlapping, to time each alone
    #[arg(long, conflicts_with = "detail")]
    pub per_dispatch: bool,
    /// Keep the call stack of each launch and host call, and sample the submitting threads, so that reports name code
    #[arg(long)]
    pub stacks: bool,
    /// Keep each pipeline's code and statistics for `gpuscope show`, and the sizes that each dispatch binds
    #[arg(long)]
    pub shaders: bool,
    /// Only frames A to B - 1, as in 100..200, 100.. or ..200; or one frame. The program runs on
    #[arg(long, value_name = "A..B", allow_hyphen_values = true, value_parser = numbers)]
    pub frames: Option<Range<u64>>,
    /// Begin this long after the program's start, such as 30s
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = nanoseconds)]
    pub delay: Option<u64>,
    /// End this long after the recording has begun. The program runs on
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = duration)]
    pub duration: Option<u64>,
    /// Record nothing until `gpuscope resume`
    #[arg(long)]
    pub paused: bool,
    /// Run the program N times into the one capture, for `compare`. Stops at the first run that fails
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub runs: u32,
    /// Keep this with the run, for the `tags` column of a Parquet export. May be repeated
    #[arg(long = "tag", value_name = "KEY=VALUE", value_parser = tag)]
    tags: Vec<Tag>,
    /// The program and its arguments
    #[arg(value_name = "COMMAND", required = true, trailing_var_arg = true)]
    pub command: Vec<OsString>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Tag {
    key: String,
    value: String,
}

impl Record {
    /// One whole run of `command`, at the default detail.
    pub fn plain(command: Vec<OsString>, output: PathBuf, counters: Vec<CounterChoice>, stacks: bool) -> Self {
        Self {
            output,
            counters,
            detail: None,
            per_dispatch: false,
            stacks,
            shaders: false,
            frames: None,
            delay: None,
            duration: None,
            paused: false,
            runs: 1,
            tags: Vec::new(),
            command,
        }
    }

    pub fn counter_sets(&self) -> Vec<CounterSet> {
        self.counters.iter().filter_map(|choice| CounterSet::from_name(&choice.0)).collect()
    }

    pub fn own_counters(&self) -> Vec<&str> {
        self.counters.iter().map(|choice| &choice.0[..]).filter(|name| CounterSet::from_name(name).is_none()).collect()
    }

    pub fn tags(&self) -> anyhow::Result<BTreeMap<String, String>> {
        ensure!(self.tags.len() <= MAX_TAGS, "there are {} tags. Give at most {MAX_TAGS}", self.tags.len());
        let mut tags = BTreeMap::new();
        for Tag { key, value } in self.tags.iter().cloned() {
            ensure!(!tags.contains_key(&key), "the tag `{key}` is given twice. A key has one value, so drop one");
            tags.insert(key, value);
        }
        Ok(tags)
    }
}

#[derive(Args)]
pub struct Running {
    /// The capture that is being recorded
    #[arg(default_value = "capture.gpuscope")]
    pub file: PathBuf,
}

fn tag(text: &str) -> Result<Tag, String> {
    if text.len() > MAX_TAG_BYTES {
        return Err(format!("it has {} bytes. Shorten it to {MAX_TAG_BYTES}", text.len()));
    }
    match text.split_once('=') {
        Some((key, value)) if !key.trim().is_empty() => Ok(Tag { key: key.trim().into(), value: value.into() }),
        _ => Err("a tag is a key, `=` and a value, as in commit=4f2a9c1".into()),
    }
}

fn duration(text: &str) -> Result<u64, String> {
    match nanoseconds(text)? {
        0 => Err("nothing would be recorded. Give a time above zero, such as 2s".into()),
        nanos => Ok(nanos),
    }
}

fn detail(text: &str) -> Result<Detail, String> {
    Detail::from_name(text).ok_or_else(|| format!("the levels are {}", Detail::ALL.map(Detail::name).join(", ")))
}
