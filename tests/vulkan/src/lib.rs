//! Starts the `scenario` program, under the layer or with the library.
#![allow(missing_docs, reason = "test code")]

pub mod model;
pub mod spirv_tools;

use std::process::Command;

use gpuscope_test_support::drivers::{DRIVERS, Driver, VALIDATION, add_layer, assert_valid, with_validation};
use gpuscope_test_support::verdicts::Planted;
use gpuscope_test_support::{Ran, Scratch, Seen, built, run};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Through {
    Layer,
    Library,
}

/// A scenario with every counter, above the validation layer.
pub fn scenario(scratch: &Scratch, driver: Driver, through: Through, arguments: &[&str]) -> Command {
    let mut command = match through {
        Through::Layer => scratch.record(&["--counters", "timestamp,Statistic"]),
        Through::Library => Command::new("env"),
    };
    if through == Through::Library {
        command.env("SCENARIO_CAPTURE", &scratch.path);
    }
    driver.validate(&mut command).arg(built("scenario")).args(arguments);
    command
}

/// Puts the faulty layer between ours and the validation layer.
pub fn with_faults<'a>(command: &'a mut Command, faults: &str) -> &'a mut Command {
    add_layer("VK_LAYER_GPUSCOPE_faulty", &built("examples/libfaulty_layer.so"));
    with_validation(command).env("VK_INSTANCE_LAYERS", format!("VK_LAYER_GPUSCOPE_faulty:{VALIDATION}"));
    command.env("FAULTS", faults)
}

pub struct Outcome {
    pub driver: Driver,
    pub through: Through,
    pub scratch: Scratch,
    pub ran: Ran,
    pub spans: Vec<Seen>,
}

/// Runs a scenario that must end well, with no validation message and a whole capture.
pub fn play(driver: Driver, through: Through, arguments: &[&str], faults: Option<&str>) -> Outcome {
    eprintln!("{arguments:?} on {driver:?} through the {through:?}");
    let scratch = Scratch::default();
    let mut command = scenario(&scratch, driver, through, arguments);
    if let Some(faults) = faults {
        with_faults(&mut command, faults);
    }
    let ran = assert_valid(run(&mut command).exits(0));
    assert!(scratch.capture().health().is_complete(), "{:?}", scratch.capture().health());
    Outcome { driver, through, spans: scratch.spans(), scratch, ran }
}

/// `gpuscope record OPTIONS -- scenario ARGUMENTS`, still without a driver.
pub fn record_scenario(scratch: &Scratch, options: &[&str], arguments: &[&str]) -> Command {
    let mut command = scratch.record(options);
    command.arg(built("scenario")).args(arguments);
    command
}

#[track_caller]
pub fn assert_one_after_another(spans: &[&Seen]) {
    for pair in spans.windows(2) {
        assert!(pair[0].start_ns < pair[0].end_ns && pair[0].end_ns <= pair[1].start_ns, "{pair:#?}");
    }
}

pub fn play_everywhere(name: &str) -> impl Iterator<Item = Outcome> {
    DRIVERS
        .into_iter()
        .flat_map(move |driver| [Through::Layer, Through::Library].map(|through| (driver, through)))
        .map(move |(driver, through)| play(driver, through, &[name], None))
}

/// `gpuscope record OPTIONS` on one of the programs in `scenario/ordinary`, on lavapipe.
pub fn record_ordinary(scratch: &Scratch, options: &[&str], program: &[&str]) -> Command {
    let mut command = record_scenario(scratch, options, &[&["ordinary"], program].concat());
    Driver::Lavapipe.select(&mut command);
    command
}

/// Gives a program the wrapper driver's 60 Hz display, which `blocks` in `acquire`, `present`, `fence` or `nowhere`.
pub fn with_display<'a>(command: &'a mut Command, blocks: &str) -> &'a mut Command {
    Driver::Wrapper.select(command).env("DISPLAY_BLOCKS", blocks)
}

/// Puts a layer below ours that runs GPU work of its own in each present.
pub fn with_frame_generation(command: &mut Command) -> &mut Command {
    with_faults(command, "own-work").env("VK_INSTANCE_LAYERS", "VK_LAYER_GPUSCOPE_faulty")
}

/// What `play_limit` takes. With `first-use`, lavapipe does most of its compiling on the GPU's timeline.
pub const LIMITS: [&str; 8] =
    ["gpu", "cpu", "compilation", "first-use", "allocation", "present", "round-trips", "dependency"];
/// What `play_stall` takes. The pass that grows is `shadows`.
pub const STALLS: [&str; 4] = ["cpu", "compilation", "allocation", "pass"];
/// Of `play_stall`.
pub const FRAMES: u64 = 300;
pub const STALLED_FRAME: u64 = 150;

/// Records about a second of steps that one of [`LIMITS`] holds back.
pub fn play_limit(driver: Driver, limit: &str) -> Planted {
    play_planted(driver, &[&format!("limit-{limit}")], limit)
}

/// Records even frames, of which one takes ten times as long because of one of [`STALLS`].
pub fn play_stall(driver: Driver, cause: &str) -> Planted {
    play_planted(driver, &["one-stall", cause], cause)
}

/// The validation layer is left out, since its own time would be a second limit.
fn play_planted(driver: Driver, arguments: &[&str], cause: &str) -> Planted {
    let scratch = Scratch::default();
    let mut command = record_scenario(&scratch, &[], arguments);
    driver.select(&mut command).env("MESA_SHADER_CACHE_DISABLE", "true");
    if ["allocation", "present"].contains(&cause) {
        with_faults(&mut command, "slow-allocation,display").env("VK_INSTANCE_LAYERS", "VK_LAYER_GPUSCOPE_faulty");
    }
    let ran = run(&mut command).exits(0);
    Planted::new(scratch, &ran)
}
