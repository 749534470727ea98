//! The words for one change.

use crate::compare::amounts::Per;
use crate::compare::statistics::Change;

/// Very few runs give upper bounds of dozens of digits.
const LARGEST_SHOWN_PERCENT: f64 = 1e5;

pub fn per_name(per: Per) -> &'static str {
    match per {
        Per::Step => "a step",
        Per::Run => "a run",
    }
}

pub fn percent(change: &Change) -> String {
    change.percent.map_or("from 0".into(), |percent| format!("{percent:+.1}%"))
}

pub fn interval(change: &Change) -> String {
    match change.interval_percent {
        None => "unknown".into(),
        Some([low, high]) if high > LARGEST_SHOWN_PERCENT => format!("{low:+.1}% or more"),
        Some([low, high]) => format!("{low:+.1}% to {high:+.1}%"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compare::statistics::Test;

    #[test]
    fn an_interval_from_very_few_runs_stays_finite_and_short() {
        let change = Test::of_times(500, 5.0).judge(&[1e3, 1e6], &[1e6]);
        assert!(change.interval_percent.unwrap()[1].is_finite());
        assert_eq!(interval(&change), "-100.0% or more");
    }
}
