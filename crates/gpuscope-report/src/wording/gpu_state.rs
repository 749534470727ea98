//! The sentences about a GPU's clock, heat, power and other users.

use crate::analysis::gpu_state::StateSummary;
use crate::diagnosis::HeldBy;
use crate::units::{count, counted, percent};

fn clock(state: &StateSummary) -> Option<String> {
    let limit = state.max_clock_mhz.map_or(String::new(), |max| format!(" of at most {}", count(max.into())));
    Some(format!("a median clock of {} MHz{limit}", count(state.median_clock_mhz?)))
}

fn heat(peak_c: Option<f64>) -> Option<String> {
    Some(format!("up to {:.0} °C", peak_c?))
}

pub(super) fn device_line(state: &StateSummary) -> Option<String> {
    let power = state.mean_power_w.map(|watts| format!("{watts:.0} W on average"));
    let others = state.others_share.map(|share| format!("{} of the time for other processes", percent(share)));
    let parts = Vec::from_iter([clock(state), heat(state.peak_temperature_c), power, others].into_iter().flatten());
    (!parts.is_empty()).then(|| format!("State, by {}: {}.", counted(state.samples as u64, "sample"), parts.join(", ")))
}

pub(super) fn throttled(by: HeldBy, share: f64, state: &StateSummary) -> String {
    let (cause, effect) = match by {
        HeldBy::Heat => ("heat", "Times from a cool machine will be shorter."),
        HeldBy::Power => ("a limit on power", "Times depend on that limit."),
    };
    let facts = Vec::from_iter(clock(state).into_iter().chain(heat(state.peak_temperature_c)));
    let facts = if facts.is_empty() { String::new() } else { format!(", with {}", facts.join(" and ")) };
    format!("The system says that {cause} held the GPU back in {} of the samples{facts}. {effect}", percent(share))
}

pub(super) fn clock_fell(from_mhz: u64, to_mhz: u64, peak_c: Option<f64>) -> String {
    let heat = heat(peak_c).map_or(String::new(), |heat| format!(", at {heat}"));
    format!(
        "The GPU's clock fell from {} to {} MHz while it was busy{heat}, so later work is slower for that alone.",
        count(from_mhz),
        count(to_mhz)
    )
}

pub(super) fn shared(share: f64, program: Option<&str>) -> String {
    let leading = program.map_or(String::new(), |program| format!(", most of all {program}"));
    format!(
        "Other processes had work on this GPU for {} of the time{leading}. That can delay this program's work, and lengthen its spans.",
        percent(share)
    )
}
