//! Small Vulkan programs for the tests: `scenario NAME [ARGUMENT]`.
//!
//! Plainly run, a scenario knows nothing of gpuscope and marks its work with debug labels. With `SCENARIO_CAPTURE` set
//! it measures the same work through the library.

mod calls;
mod crowds;
mod devices;
mod endings;
mod labels;
mod limits;
mod long_runs;
mod newer;
mod objects;
mod ordinary;
mod rasterizer;
mod rig;
mod shapes;
mod slow_shader;
mod stage;
mod work;

use anyhow::{Result, bail};

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let name = &arguments[0][..];
    let argument = arguments.get(1).map_or("", String::as_str);
    let session = std::env::var_os("SCENARIO_CAPTURE").map(|path| {
        gpuscope::Session::builder().file(path).counters([gpuscope::counters::CounterSet::Statistic]).build()
    });
    let session = session.transpose()?;
    if argument == "late" {
        // A driver that loads later would run its own exit handlers first.
        std::mem::forget(gpuscope_selftest::vulkan::Instance::new()?);
        // SAFETY: the handler does not unwind.
        unsafe { libc::atexit(endings::work_late) };
    }
    match name {
        "families" => devices::families(argument),
        "simultaneous-transfers" => devices::simultaneous_transfers(),
        "submit2-khr" => devices::submit2_khr(session.as_ref()),
        "feature-chain" => devices::feature_chain(argument),
        "push-constants2" => newer::push_constants2(argument),
        "work-commands" => newer::work_commands(),
        "ray-tracing" => newer::ray_tracing(),
        "pipeline-binaries" => newer::pipeline_binaries(),
        "ordinary" => ordinary::play(argument, arguments.get(2).map_or("", String::as_str)),
        "limit-present" => limits::present(),
        _ => play_on_stage(session.as_ref(), name, argument),
    }?;
    if argument == "main-thread" {
        endings::end_main_thread();
    }
    Ok(session.map_or(Ok(()), |session| session.finish())?)
}

fn play_on_stage(session: Option<&gpuscope::Session>, name: &str, argument: &str) -> Result<()> {
    stage::with_stage(session, |stage| match name {
        "sized" => shapes::sized(stage, argument.parse()?),
        "pair" => shapes::pair(stage, argument.parse()?),
        "counted" => shapes::counted(stage),
        "steady" => shapes::steady(stage, argument.parse()?),
        "unattended" => shapes::unattended(stage, argument.parse()?),
        "secondaries" => shapes::secondaries(stage),
        "multiview" => shapes::multiview(stage),
        "suspend" if argument == "invalid" => shapes::suspend(stage, shapes::BetweenParts::Barrier),
        "suspend" => shapes::suspend(stage, shapes::BetweenParts::Nothing),
        "simultaneous" => shapes::simultaneous(stage),
        "submit2" => shapes::submit2(stage),
        "threads" => shapes::threads(stage),
        "timeline" => shapes::timeline(stage),
        "own-queries" => shapes::own_queries(stage),
        "regions" => shapes::regions(stage),
        "names" => shapes::names(stage),
        "hazard" => shapes::hazard(stage),
        "unclosed" => labels::unclosed(stage, argument),
        "overlapping" => labels::overlapping(stage),
        "backlog" => labels::backlog(stage, argument.parse()?),
        "blank" => labels::blank(stage),
        "passes" => labels::passes(stage),
        "around-passes" => labels::around_passes(stage),
        "dispatches" => work::dispatches(stage),
        "transfers" => work::transfers(stage),
        "pass-contents" => work::passes(stage),
        "attachments" => work::attachments(stage),
        "sized-draws" => work::sized_draws(stage, argument.parse()?),
        "sized-buffers" => work::sized_buffers(stage, argument.parse()?),
        "described" => work::described(stage),
        "repeated-dispatches" => rasterizer::repeated_dispatches(stage),
        "hasty-resets" => rasterizer::hasty_resets(stage),
        "waits" => calls::waits(stage),
        "allocations" => calls::allocations(stage),
        "compilation" => calls::compilation(stage, argument),
        "limit-gpu" => limits::gpu(stage),
        "limit-cpu" => limits::cpu(stage),
        "limit-compilation" => limits::compilation(stage),
        "limit-first-use" => limits::first_use(stage),
        "limit-allocation" => limits::allocation(stage),
        "limit-round-trips" => limits::round_trips(stage),
        "limit-dependency" => limits::dependency(stage),
        "one-stall" => limits::one_stall(stage, argument),
        "sized-and-held" => long_runs::sized_and_held(stage, argument.parse()?),
        "frames" => long_runs::frames(stage),
        "until-told" => long_runs::until_told(stage, argument.as_ref()),
        "tiny" => long_runs::tiny(stage, 1000, 1),
        "not-tiny" => long_runs::tiny(stage, 10, 20_000),
        "signalled" => long_runs::signalled(stage),
        "idle-buffers" => crowds::idle(stage, argument.parse()?),
        "in-flight" => crowds::in_flight(stage, argument.parse()?),
        "two-devices" => stage::with_stage(session, |second| {
            shapes::counted(stage)?;
            shapes::counted(second)
        }),
        "end" => endings::end(stage, argument),
        _ => bail!("there is no scenario `{name}`"),
    })
}
