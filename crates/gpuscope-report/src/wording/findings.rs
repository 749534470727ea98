//! The sentences of the verdict, the start-up and the hints.

use super::{code, gpu_state, kernels};
use crate::analysis::Cause;
use crate::diagnosis::{Finding, IdleShare, Leader, Place, ThreadState, VerticalSync};
use crate::units::{self, count, counted, percent, rate};

const FIRST_USE: &str = "This software driver compiles a pipeline at its first use, on the GPU's timeline";
/// Steps with at least this share of a run are simply the run.
const NEARLY_ALL: f64 = 0.9;

fn time(nanos: &u64) -> String {
    units::time(*nanos as f64)
}

/// `noun` is what the steps are called.
pub fn finding(finding: &Finding, noun: &str) -> String {
    match finding {
        Finding::Hang { duration_ns, work, call } => hang(&time(duration_ns), work, call.as_deref()),
        Finding::Steps { count, is_inferred, per_second, median_ns, p99_ns, one_percent_low_per_second, gpu_busy_median_ns, share_of_run } => {
            let part = share_of_run.filter(|share| *share < NEARLY_ALL);
            format!(
                "{}{}, {} a second: median {}, p99 {}, 1% low {} a second, GPU busy {} in each.{}",
                counted(*count, noun),
                if *is_inferred { " of repeating work" } else { "" },
                rate(*per_second),
                time(median_ns),
                time(p99_ns),
                rate(*one_percent_low_per_second),
                time(gpu_busy_median_ns),
                part.map_or(String::new(), |share| format!(" The steady ones are {} of the run.", percent(share))),
            )
        }
        Finding::MainProcess { program, id, others } => format!(
            "The verdict is about {program} (process {id}), the busiest of {} that use a GPU. The tables hold all.",
            count(*others as u64 + 1)
        ),
        Finding::MainWindow { width, height, others } => {
            let size = if *width > 0 { format!(" ({width}x{height})") } else { String::new() };
            format!("Frames are those of the main window{size}, of {}.", count(*others as u64 + 1))
        }
        Finding::NoSteps => "Steps: none, since the submitted work does not repeat.".into(),
        Finding::MinorSteps { count, median_ns, share_of_run } => format!(
            "No steps explain the run: its {} of {} are only {} of it, so the verdict is about all of it.",
            counted(*count, noun),
            time(median_ns),
            percent(*share_of_run)
        ),
        Finding::NoPlacedWork => "No GPU work has a place in time, so the limit is unknown.".into(),

        Finding::Limit { limit, busy_share, idle, thread } => statement(*limit, *busy_share, idle, *thread),
        Finding::PacedByDisplay { refresh_per_second, frame_ns, busy_ns, room_ns } => format!(
            "The display sets the pace, at {refresh_per_second} a second: the GPU is busy for {} of a frame's {}, and \
             about {} is left. Faster code gains nothing while vertical sync is on.",
            time(busy_ns),
            time(frame_ns),
            time(room_ns)
        ),
        Finding::Capped { per_second, step_ns, asleep_ns, busy_share } => format!(
            "Most {noun}s are held to {} a second: in each, of {}, the program sleeps for {} while the GPU is idle, and the \
             GPU is busy {} of the time. If that is a limiter, faster code gains nothing until it is lifted; else look for a \
             wait for input, a file or another process.",
            rate(*per_second),
            time(step_ns),
            time(asleep_ns),
            percent(*busy_share)
        ),
        Finding::TakingTurns { busy_share, host_share, step_ns, gain_ns } => format!(
            "The CPU and the GPU take turns, for {} and {} of the time: the program waits for its work before it \
             prepares more. Where it can prepare first, that would save up to {} of a {noun}'s {}.",
            percent(*host_share),
            percent(*busy_share),
            time(gain_ns),
            time(step_ns)
        ),

        Finding::LeadingWork { work, in_steps, draw, from } => {
            let whole = if *in_steps { format!("the busy time in a {noun}") } else { "the busy time".into() };
            let draw = draw.as_ref().map(|Leader { title, share, .. }| format!(" The leading draw is {title}, {} of the draws' time.", percent(*share)));
            let from: String = from.iter().flat_map(code::launchers).map(|part| format!(", {part}")).collect();
            format!("Look first at {}, {} of {whole}{from}.{}", work.title, percent(work.share), draw.unwrap_or_default())
        }
        Finding::BetweenCommands { share, stamps_share } => between_commands(*share, *stamps_share),
        Finding::Spills { work, spills } => kernels::spills(work, spills),
        Finding::SmallGrid { work, workgroups, compute_units, share_of_all } => {
            kernels::small_grid(work, *workgroups, *compute_units, *share_of_all)
        }
        Finding::TinyCopies { count, in_steps, mean_bytes, share } => {
            kernels::tiny_copies(*count, in_steps.then_some(noun), *mean_bytes, *share)
        }
        Finding::Throttled { by, share, state } => gpu_state::throttled(*by, *share, state),
        Finding::ClockFell { from_mhz, to_mhz, peak_temperature_c } => gpu_state::clock_fell(*from_mhz, *to_mhz, *peak_temperature_c),
        Finding::SharedGpu { share, program } => gpu_state::shared(*share, program.as_deref()),
        Finding::NoTimedWork => "Record with a finer --detail to see which work takes the time.".into(),
        Finding::OwnCode { share: None } => "The capture cannot tell whether the submitting thread worked or slept in that idle time.".into(),
        Finding::OwnCode { share: Some(share) } => {
            format!("The submitting thread was working for {} of that idle time.", percent(*share))
        }
        Finding::Asleep { share } => format!(
            "The submitting thread was not running for {} of that idle time, and no other thread worked much. Look for \
             a sleep, or a wait for input, a file or another process.",
            percent(*share)
        ),
        Finding::AwaitsThread { share } => format!(
            "The submitting thread was not running for {} of that idle time, while other threads worked.",
            percent(*share)
        ),
        Finding::DriverCalls { function, share } => {
            format!("Driver calls took {} of that idle time, most of all {function}. Make fewer of them.", percent(*share))
        }
        Finding::IdleCode { cause, samples, callers } => code::idle_code(*cause, *samples, callers),
        Finding::NoStacks => "To see which code the GPU waits for, record with --stacks.".into(),
        Finding::Compiling => "Make pipelines before they are needed, and keep a pipeline cache.".into(),
        Finding::Allocating => "Keep and reuse memory, or allocate it ahead of time.".into(),
        Finding::Presenting { sync } => match sync {
            VerticalSync::On => "Vertical sync is on, but frames do not come at a display's even rate. Look at the window system or compositor.",
            VerticalSync::Off => "Vertical sync is off, so that is the cost of presenting itself. Look at the window system or compositor.",
            VerticalSync::Unknown => "The capture does not have the present mode. If vertical sync is on, such waits are usual.",
        }
        .into(),
        Finding::RoundTrips { count, idle_ns } => format!(
            "Put more work in each submit and wait less often: each of {} cost {} of idle time.",
            counted(*count, "round trip"),
            time(&(idle_ns / count.max(&1)))
        ),
        Finding::LateStart => "Look for a semaphore or an event that is signalled late, or another user of the GPU.".into(),
        Finding::OtherLayer { layers, share, busy_share } => format!(
            "The program's own work keeps the GPU busy {} of the time. Another {} looks like presenting or waiting to \
             start, but a layer below gpuscope's may fill it with work that is not recorded. To tell, record without {}.",
            percent(*busy_share),
            percent(*share),
            layers.join(", ")
        ),
        Finding::NoHostCalls => "It has no host calls: `gpuscope record` captures those, and tells why a GPU is idle.".into(),
        Finding::LacksEvidence => "Health and the clock bound say what the capture lacks.".into(),
        Finding::LimitedByRecording { share, busy_share } => format!(
            "The GPU is busy with the program's work {} of the time, and for about {} with gpuscope's own resets and \
             copies, which surround each submit. Unrecorded, the program is faster and its limit may differ.",
            percent(*busy_share),
            percent(*share)
        ),
        Finding::OtherPart { place, duration_ns, share_of_run, busy_ns, steps, work } => format!(
            "Another {} of the run, {}, {} those {noun}s{}: the GPU was busy for {}{}.",
            percent(*share_of_run),
            time(duration_ns),
            match place {
                Place::BeforeSteps => "precedes",
                Place::BetweenSteps => "lies between",
                Place::AfterSteps => "follows",
            },
            other_steps(*steps, noun),
            time(busy_ns),
            led_by(work.as_ref())
        ),

        Finding::StartUp { duration_ns, ends_at_steady_step, busy_ns, compilation_ns, allocation_ns, steps, work } => {
            let mut parts = vec![format!("the GPU was busy for {}{}", time(busy_ns), led_by(work.as_ref()))];
            parts.extend(compilation_ns.map(|nanos| format!("compilation took {} on all threads", time(&nanos))));
            parts.extend(allocation_ns.map(|nanos| format!("allocation took {} on all threads", time(&nanos))));
            let end = if *ends_at_steady_step { format!("the first steady {noun}") } else { "the first phase".into() };
            format!("Start-up, {} before {end}{}: {}.", time(duration_ns), other_steps(*steps, noun), parts.join(", "))
        }

        Finding::FirstUses { share } => format!("{FIRST_USE}: first uses are {} of the busy time.", percent(*share)),
        Finding::FirstUsesInStartUp { duration_ns } => {
            format!("{FIRST_USE}: first uses took {}, mostly in the start-up.", time(duration_ns))
        }
        Finding::StampsDominate { floor_ns, share_of_commands, share_of_their_time } => format!(
            "Stamps dominate: two with no work between them read about {} apart, and {} of the commands, with {} of \
             their time, read less than twice that. The program is faster unrecorded; a coarser --detail disturbs it less.",
            time(floor_ns),
            percent(*share_of_commands),
            percent(*share_of_their_time),
        ),
        Finding::ProfilerCommands { share } => format!(
            "For about {} of the time, work waited behind gpuscope's own resets and copies, which surround each submit. \
             The program is faster unrecorded.",
            percent(*share)
        ),
        Finding::ShortSubmits { count: short, submits } => format!(
            "{} of {} were short and were waited for. Fewer waits would keep the GPU busier.",
            count(*short),
            counted(*submits, "submit")
        ),
        Finding::BackgroundCompilation { share } => {
            format!("For {} of the time the GPU was idle while another thread compiled. It may be awaited.", percent(*share))
        }
    }
}

fn between_commands(share: f64, stamps_share: Option<f64>) -> String {
    let between = format!("{} of the busy time lies between commands", percent(share));
    match stamps_share {
        None => format!("{between}: in barriers, in changes of pass, and in gpuscope's own samples."),
        Some(stamps) if stamps >= share / 2.0 => {
            format!(
                "{between}, and gpuscope's stamps explain most of that. A coarser --detail disturbs the program less."
            )
        }
        Some(stamps) => format!(
            "{between}, in barriers and layout changes; gpuscope's stamps explain only {}. Use fewer barriers, or put \
             independent work between the same two.",
            percent(stamps)
        ),
    }
}

fn hang(duration: &str, work: &[String], call: Option<&str>) -> String {
    let Some(first) = work.first() else {
        let call = call.unwrap_or("a wait");
        return format!(
            "A hang: {call} had not returned when the recording ended, {duration} after the GPU's last work."
        );
    };
    let more = if work.len() > 1 { format!(", then {}", work[1..].join(", ")) } else { String::new() };
    let call = call.map_or(String::new(), |call| format!(", and {call} had not returned"));
    format!(
        "A hang: work had not finished {duration} after its submit, when the recording ended{call}. That work is {first}{more}."
    )
}

fn other_steps(steps: u64, noun: &str) -> String {
    if steps > 0 { format!(", with {} of other work", counted(steps, noun)) } else { String::new() }
}

fn led_by(leader: Option<&Leader>) -> String {
    leader.map_or(String::new(), |Leader { title, share, .. }| {
        format!(", and {title} is {} of that work", percent(*share))
    })
}

fn statement(limit: Cause, busy_share: f64, idle: &[IdleShare], thread: Option<ThreadState>) -> String {
    let busy = percent(busy_share);
    let subject = match (limit, thread) {
        (Cause::Gpu, _) => return format!("The GPU is the limit: it is busy {busy} of the time."),
        (Cause::Cpu, Some(ThreadState::Asleep)) => "The program leaves the GPU waiting",
        (Cause::Cpu, Some(ThreadState::InDriver)) => "The driver's CPU time is the limit",
        (Cause::Cpu, _) => "The CPU is the limit",
        (Cause::Compilation, _) => "Compilation is the limit",
        (Cause::Allocation, _) => "Allocation is the limit",
        (Cause::Present, _) => "Presenting is the limit",
        (Cause::RoundTrips, _) => "Round trips are the limit",
        (Cause::Dependency, _) => "A dependency is the limit",
        (Cause::Mixed, _) => "No one limit leads",
        (Cause::Unknown, _) => "The limit is unknown",
    };
    let causes: Vec<String> =
        idle.iter().map(|idle| format!("{} {}", percent(idle.share), while_idle(idle.cause))).collect();
    format!("{subject}: the GPU is busy {busy} of the time, and idle {}.", causes.join(" and "))
}

/// How a cause of idle time reads after "idle".
fn while_idle(cause: Cause) -> &'static str {
    match cause {
        Cause::Cpu => "while it waited for the program's next submit",
        Cause::Compilation => "while shaders or pipelines were compiled",
        Cause::Allocation => "while memory was allocated or freed",
        Cause::Present => "while the program presented or acquired images",
        Cause::RoundTrips => "between short submits that were each waited for",
        Cause::Dependency => "although work had been submitted",
        _ => "for a reason that the capture cannot tell",
    }
}
