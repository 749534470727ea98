//! `gpuscope devices`: lists each GPU and what it can measure.

use anyhow::Result;
use gpuscope::counters::{Counter, DeviceInfo};
use gpuscope_report::document::Document;
use serde_json::{Value, json};

use crate::arguments::Form;
use crate::terminal;

pub fn run(form: Form) -> Result<()> {
    let devices = gpuscope_selftest::platform::devices()?;
    terminal::show(form, &json!({ "devices": devices.iter().map(as_json).collect::<Vec<_>>() }), || {
        let mut document = Document::default();
        for (index, info) in devices.iter().enumerate() {
            describe(&mut document, index, info);
        }
        document
    })
}

pub fn as_json(info: &DeviceInfo) -> Value {
    let counter =
        |name: &String| json!({ "name": name, "unit": Counter::from_name(name).map(|known| known.unit().name()) });
    let sets = info
        .counter_sets
        .iter()
        .map(|set| json!({ "name": set.name, "counters": set.counters.iter().map(counter).collect::<Vec<_>>() }));
    json!({
        "api": info.api,
        "name": info.name,
        "driver": info.driver,
        "counter_sets": sets.collect::<Vec<_>>(),
        "sampling_points": info.sampling_points.iter().map(|point| point.name()).collect::<Vec<_>>(),
        "period_ns": info.period_ns,
        "calibration": info.calibration,
        "missing": info.missing,
        "quirks": info.quirks,
    })
}

pub fn describe(document: &mut Document, index: usize, info: &DeviceInfo) {
    let list = |items: Vec<&str>| if items.is_empty() { "none".into() } else { items.join(", ") };
    document.heading(format!("Device {index}: {} ({})", info.name, info.api));
    if !info.driver.is_empty() {
        document.line(format!("Driver: {}", info.driver));
    }
    document.line(format!("Counter sets: {}", list(info.counter_sets.iter().map(|set| &set.name[..]).collect())));
    for set in &info.counter_sets {
        document.line(format!("  {}: {}", set.name, list(set.counters.iter().map(String::as_str).collect())));
    }
    document
        .line(format!("Sampling points: {}", list(info.sampling_points.iter().map(|point| point.name()).collect())));
    document
        .line(format!("Tick period: {}", info.period_ns.map_or("not known".into(), |period| format!("{period} ns"))));
    document.line(format!("Calibration: {}", info.calibration));
    if !info.quirks.is_empty() {
        document.line(format!("Quirks: {}", info.quirks.join(", ")));
    }
    for reason in &info.missing {
        document.warning(reason);
    }
}
