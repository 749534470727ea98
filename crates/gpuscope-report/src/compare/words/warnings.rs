//! The sentence for each caveat.

use std::collections::BTreeSet;

use serde::{Serialize, Serializer};

use crate::compare::caveats::Caveat;
use crate::compare::drift::Drift;
use crate::units::{count, counted};

impl Caveat {
    pub fn sentence(&self) -> String {
        let list = |values: &BTreeSet<String>| Vec::from_iter(values.iter().cloned()).join("; ");
        match self {
            Self::OneRunASide => "With one run a side, run-to-run noise is unknown, so no time can be called slower. \
                                  Record each side with gpuscope record --runs 6."
                .into(),
            Self::FewRuns => "So few runs can show only gross changes of time. Six a side is a good start.".into(),
            Self::DevicesDiffer(devices) => format!("The runs differ in their devices: {}.", list(devices)),
            Self::ModesDiffer(modes) => format!("The runs differ in their modes: {}.", list(modes)),
            Self::Incomplete => "Some captures are incomplete.".into(),
            Self::UnlikeSteps => "Totals are for a whole run, as the runs have too few steps or unlike ones.".into(),
            Self::NoSteps => "The runs have no steps, so the whole run is judged in their place.".into(),
            Self::StepCountsDiffer { fewest, most } => format!(
                "The runs have from {} to {} steps. Totals for a step do not show that.",
                count(*fewest),
                count(*most)
            ),
            Self::SpanCountsDiffer { path, base, new } => format!(
                "Medians are for one span, and some passes ran a different number of times: {path} went from {} to {}.",
                count(*base),
                counted(*new, "span")
            ),
            Self::ClocksDiffer { base_mhz, new_mhz } => format!(
                "The GPU ran at {} MHz on the base side and at {} MHz on the new, so a change of time may be the \
                 clock's. Fix the clock, or let the machine cool between runs.",
                count(*base_mhz),
                count(*new_mhz)
            ),
            Self::OnlyCommandBuffersShared => {
                "The two sides share only command buffers and no pass. Are they the same program?".into()
            }
            Self::UnmeasuredPaths(paths) => {
                format!("{} could not be compared, being unmeasured on a side.", counted(*paths, "pass"))
            }
            Self::Regrouped => {
                "Different commands ran together on the two sides, so their totals are not judged. The busy \
                 time is, and --per-dispatch on both sides compares each alone."
                    .into()
            }
            Self::PartialTotals(totals) => format!(
                "{} could not be judged, as some runs lack more of their spans than others.",
                counted(*totals, "total")
            ),
            Self::Drifted(Drift { percent, in_turns: true }) => format!(
                "The machine seems to have drifted: the same command's time moved by {percent:.0}% during the runs. The \
                 sides took turns, so both had their share, but the intervals are wider for it."
            ),
            Self::Drifted(Drift { percent, in_turns: false }) => format!(
                "The machine seems to have drifted: the same side's time moved by {percent:.0}% during its runs. The sides \
                 did not take turns, as under compare --run, so a change of time may be the machine's."
            ),
            Self::RiseCouldHide { percent } => {
                format!(
                    "A rise of {percent}% or more could hide in the noise. Record more runs, or on a quieter machine."
                )
            }
        }
    }
}

impl Serialize for Caveat {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.sentence())
    }
}
