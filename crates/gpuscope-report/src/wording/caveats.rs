//! The warnings under Health.

use gpuscope::Status;

use crate::health::Caveat;
use crate::units::{count, counted, percent, time};

pub fn caveat(caveat: &Caveat) -> String {
    match caveat {
        Caveat::HiddenKernels { share, was_per_dispatch } => format!(
            "{} of the passes' time is in encoders that hold several kernels. {}",
            percent(*share),
            if *was_per_dispatch {
                "Health says why they were not timed one by one."
            } else {
                "Record with --per-dispatch to time each one."
            }
        ),
        Caveat::Intrusive {} => "Intrusive: commands were kept apart to time each one, so they could not overlap and \
            totals may be longer than in a plain run."
            .into(),
        Caveat::HiddenOverlap {} => {
            "Dispatches and transfers with no barrier between them can run together, and the first \
            then has the time of all. This capture cannot tell which did; `gpuscope record` at its default detail can."
                .into()
        }
        Caveat::UnmeasuredSpans { status, count } => {
            format!("{} unmeasured ({status}): {}.", counted(*count, "span"), reason(*status))
        }
        Caveat::UnfinishedWork { work } => {
            format!("Submitted over a second before the recording ended, and still unfinished: {}.", work.join(", "))
        }
        Caveat::WrongClockPairs { device, offset_ns } => format!(
            "The clock pairs of {device} are wrong: they put work {} {}. Submit and completion times were used instead.",
            time(offset_ns.unsigned_abs() as f64),
            if *offset_ns < 0 { "before its submit" } else { "after its completion" }
        ),
        Caveat::WrongClockPeriod { device, nominal_ns, measured_ns } => {
            format!(
                "{device} claims {nominal_ns} ns a tick, but ran at {measured_ns:.4} ns. The measured period was used."
            )
        }
        Caveat::EndsEarly { program, missing_ns } => format!(
            "Nothing that {program} did in the last {} of the run could be written. Free some space, or record a part.",
            time(*missing_ns as f64)
        ),
        Caveat::Lost { loss, count } => loss.sentence(*count),
        Caveat::Recorded { note } => note.text.clone(),
        Caveat::UnreadStacks { launches, of_launches, samples, of_samples } => {
            let both = [(launches, of_launches, "launches"), (samples, of_samples, "samples")];
            let told = both.into_iter().filter(|(unread, ..)| **unread > 0);
            let told: Vec<_> =
                told.map(|(unread, all, noun)| format!("{} of {} {noun}", count(*unread), count(*all))).collect();
            format!(
                "No caller was found for {}: their stacks could not be read as far as the program's code.",
                told.join(" and ")
            )
        }
        Caveat::LateEncoding { function, share } => format!(
            "{} of the work was encoded inside {function}, so its stack is that call's. The program may have asked for it \
             earlier.",
            percent(*share)
        ),
        Caveat::UnmergedEncoders { encoders, gaps_ns, passes_ns } => format!(
            "Sampling keeps Apple's driver from merging neighbouring compute or blit encoders. That applies to {} \
             here, whose gaps add up to {}, beside {} of passes. A plain run may be faster.",
            counted(*encoders, "encoder"),
            time(*gaps_ns as f64),
            time(*passes_ns as f64),
        ),
    }
}

fn reason(status: Status) -> &'static str {
    match status {
        Status::Unsupported => "the device, queue or API cannot sample there",
        Status::NotWritten => "the GPU wrote no sample, as happens when there is no work",
        Status::ErrorValue => "the GPU wrote its error value",
        Status::Stale => "a sample lay outside the time in which its work ran",
        Status::Reversed => "the end came before the start",
        Status::NoSlot => "no sample slot was free",
        Status::GpuError => "the work failed or the device was lost",
        Status::Incomplete => "still running, or still open, when the recording ended",
        Status::SampledByProgram => {
            "the program samples those passes itself, an Apple GPU takes no second set, and the program's samples were \
             private, partial or in reused slots"
        }
        _ => "the reason is not known to this version",
    }
}
