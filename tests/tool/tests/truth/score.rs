//! Judges what `report --json` says against the truth.

use std::fmt;

use serde_json::Value;

use crate::simulate::Truth;

/// The median step may be off by this share.
const MEDIAN_TOLERANCE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Score {
    Right,
    /// The report leaves the steps or the limit open, and what it does say is right.
    CannotTell,
    Wrong,
}

/// Each part is absent where the report does not claim to know it.
pub struct Answer {
    steps: Option<u64>,
    median_ns: Option<u64>,
    limit: Option<String>,
}

impl Answer {
    pub fn in_report(report: &Value) -> Self {
        let limit = report["diagnosis"]["limit"].as_str().expect("a report has a limit");
        Self {
            steps: report["steps"]["count"].as_u64(),
            median_ns: report["steps"]["median_ns"].as_u64(),
            limit: (!["unknown", "mixed"].contains(&limit)).then(|| limit.into()),
        }
    }

    pub fn score(&self, truth: &Truth) -> Score {
        let checks = [
            // A step at the edge of the loop can fairly be counted either way.
            self.steps.map(|steps| steps.abs_diff(truth.steps) <= truth.edges.max(1)),
            self.median_ns
                .map(|nanos| nanos.abs_diff(truth.median_ns) as f64 <= MEDIAN_TOLERANCE * truth.median_ns as f64),
            self.limit.as_ref().map(|limit| limit == truth.limit.code()),
        ];
        if checks.contains(&Some(false)) {
            Score::Wrong
        } else if checks.contains(&None) {
            Score::CannotTell
        } else {
            Score::Right
        }
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |value: Option<u64>| value.map_or("no".into(), |value| value.to_string());
        let (steps, micros) = (shown(self.steps), shown(self.median_ns.map(|nanos| nanos / 1000)));
        write!(formatter, "{steps} steps of {micros} µs, {}", self.limit.as_deref().unwrap_or("no limit"))
    }
}

#[test]
fn one_wrong_part_is_a_wrong_answer_even_if_another_is_left_open() {
    use crate::plan::Limit;
    let truth = Truth { steps: 20, edges: 1, median_ns: 1000, limit: Limit::Gpu, busy_share: 1.0, share_of_run: 1.0 };
    for (steps, limit, expected) in [
        (Some((21, 1090)), "gpu", Score::Right),
        (Some((22, 1000)), "gpu", Score::Wrong),
        (Some((20, 1110)), "gpu", Score::Wrong),
        (Some((20, 1000)), "cpu", Score::Wrong),
        (Some((20, 1000)), "mixed", Score::CannotTell),
        (Some((60, 333)), "unknown", Score::Wrong),
        (None, "gpu", Score::CannotTell),
        (None, "cpu", Score::Wrong),
    ] {
        let steps = steps.map(|(count, median_ns)| serde_json::json!({ "count": count, "median_ns": median_ns }));
        let report = serde_json::json!({ "steps": steps, "diagnosis": { "limit": limit } });
        assert_eq!(Answer::in_report(&report).score(&truth), expected, "{report}");
    }
}
