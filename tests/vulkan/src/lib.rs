//! Starts the `scenario` program, under the layer or with the library.
#![allow(missing_docs, reason = "test code")]

use std::process::Command;

use gpuscope_test_support::drivers::{DRIVERS, Driver, VALIDATION, assert_valid};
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
    let library = built("examples/libfaulty_layer.so");
    let manifest = serde_json::json!({ "file_format_version": "1.1.2", "layer": {
        "name": "VK_LAYER_GPUSCOPE_faulty", "type": "GLOBAL", "library_path": library, "api_version": "1.3.0",
        "implementation_version": "1", "description": "gpuscope test layer",
    }});
    let folder = library.with_file_name("faulty_layer_manifest");
    let draft = folder.join(format!("{}-{:?}", std::process::id(), std::thread::current().id()));
    std::fs::create_dir_all(&folder).and_then(|()| std::fs::write(&draft, manifest.to_string())).unwrap();
    std::fs::rename(draft, folder.join("faulty.json")).unwrap();
    command
        .env("VK_ADD_LAYER_PATH", folder)
        .env("VK_INSTANCE_LAYERS", format!("VK_LAYER_GPUSCOPE_faulty:{VALIDATION}"));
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
    faults.into_iter().for_each(|faults| _ = with_faults(&mut command, faults));
    let ran = assert_valid(run(&mut command).exits(0));
    assert!(scratch.capture().health().is_complete(), "{:?}", scratch.capture().health());
    Outcome { driver, through, spans: scratch.spans(), scratch, ran }
}

pub fn play_everywhere(name: &str) -> impl Iterator<Item = Outcome> {
    DRIVERS
        .into_iter()
        .flat_map(move |driver| [Through::Layer, Through::Library].map(|through| (driver, through)))
        .map(move |(driver, through)| play(driver, through, &[name], None))
}
