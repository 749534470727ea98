//! What the arguments of several commands share.

use std::ops::Range;

use clap::Args;
use gpuscope::counters::{Counter, CounterSet};

/// Help starts with what the command does and with examples; the reference comes after them.
pub const HELP: &str = "{about}\n\n{before-help}{usage-heading} {usage}\n\n{all-args}{after-help}";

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

/// The name of a well-known set, or else a name that only a device can know.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CounterChoice(pub String);

impl From<CounterSet> for CounterChoice {
    fn from(set: CounterSet) -> Self {
        Self(set.name().into())
    }
}

/// A well-known counter is read with the rest of its set.
pub fn counter_choice(text: &str) -> Result<CounterChoice, String> {
    let name = text.trim();
    if name.is_empty() {
        return Err("a name is missing. Give one such as statistic".into());
    }
    let of_counter = |name: &str| Counter::from_name(name).map(Counter::set);
    let with_set = || name.split_once('.').and_then(|(set, own)| of_counter(own).filter(|found| found.name() == set));
    let set = CounterSet::from_name(name).or_else(|| of_counter(name)).or_else(with_set);
    Ok(set.map_or(CounterChoice(name.into()), CounterChoice::from))
}

pub fn numbers(text: &str) -> Result<Range<u64>, String> {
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

pub fn nanoseconds(text: &str) -> Result<u64, String> {
    let units =
        [("ns", 1.0), ("us", 1e3), ("µs", 1e3), ("ms", 1e6), ("s", 1e9), ("m", 60e9), ("min", 60e9), ("h", 3600e9)];
    let nanos =
        units.into_iter().find_map(|(unit, scale)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * scale));
    let nanos = nanos.or((text == "0").then_some(0.0)).filter(|nanos| nanos.is_finite() && *nanos >= 0.0);
    nanos
        .map(|nanos| nanos.round() as u64)
        .ok_or_else(|| "give a number and one of the units h, m, s, ms, us and ns, such as 1.5s".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_can_be_in_any_unit_from_nanoseconds_to_hours() {
        let seconds = ["1.5h", "2m", "2 min", "3s", "500ms"].map(|text| nanoseconds(text).unwrap() as f64 / 1e9);
        assert_eq!(seconds, [5400.0, 120.0, 120.0, 3.0, 0.5]);
        assert!(nanoseconds("2").is_err() && nanoseconds("m").is_err());
    }
}
