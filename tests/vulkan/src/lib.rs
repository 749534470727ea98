//! Starts the `scenario` program, under the layer or with the library.
#![allow(missing_docs, reason = "test code")]

use std::process::Command;

use gpuscope_test_support::drivers::{DRIVERS, Driver, VALIDATION, add_layer, assert_valid, with_validation};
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
