//! `gpuscope devices`: lists each GPU and what it can measure.

use anyhow::{Result, bail};
use gpuscope::backend::CounterDescription;
use gpuscope::counters::{Counter, CounterSet, DeviceInfo};
use gpuscope_report::document::Document;
use gpuscope_report::summary::CounterInfo;
use gpuscope_selftest::platform;
use serde_json::{Value, json};

use crate::arguments::Form;
use crate::terminal;

pub fn run(form: Form) -> Result<()> {
    let devices = Vec::from_iter(platform::devices()?.into_iter().zip(platform::own_counters()?));
    let listed = Vec::from_iter(devices.iter().map(|(info, own)| as_json(info, own)));
    terminal::show(form, &json!({ "devices": listed }), || {
        let mut document = Document::default();
        for (index, (info, own)) in devices.iter().enumerate() {
            describe(&mut document, index, info, own);
        }
        document
    })
}

pub fn check_counters(names: &[String]) -> Result<()> {
    if let Some(name) = platform::check_own_counters(names)? {
        let known = Vec::from_iter(CounterSet::ALL.iter().map(|set| set.name())).join(", ");
        bail!(
            "there is no such counter set or counter as `{name}`. Choose from {known}, and those that `gpuscope devices` lists"
        );
    }
    Ok(())
}

pub fn print_copy_rate(device: &str) -> Result<()> {
    let rate = platform::copy_rate(device)?;
    terminal::print(|output| Ok(writeln!(output, "{rate}")?))
}

/// The names of the sets, each with its counters, in the device's order.
fn by_set(own: &[CounterDescription]) -> Vec<(&str, Vec<&CounterDescription>)> {
    let mut sets: Vec<(&str, Vec<_>)> = Vec::new();
    for counter in own {
        match sets.iter_mut().find(|(name, _)| *name == counter.set) {
            Some((_, counters)) => counters.push(counter),
            None => sets.push((&counter.set, vec![counter])),
        }
    }
    sets
}

/// `own` are the counters that the device describes itself.
pub fn as_json(info: &DeviceInfo, own: &[CounterDescription]) -> Value {
    let counter = |name: &String| match Counter::from_name(name) {
        Some(known) => json!(CounterInfo::from(&CounterDescription::of(known))),
        None => json!({ "name": name, "unit": null }),
    };
    let known = info
        .counter_sets
        .iter()
        .map(|set| json!({ "name": set.name, "counters": Vec::from_iter(set.counters.iter().map(counter)) }));
    let own = by_set(own).into_iter().map(|(name, counters)| {
        json!({ "name": name, "counters": Vec::from_iter(counters.into_iter().map(CounterInfo::from)) })
    });
    let sets = known.chain(own);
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

pub fn describe(document: &mut Document, index: usize, info: &DeviceInfo, own: &[CounterDescription]) {
    let list = |items: Vec<&str>| if items.is_empty() { "none".into() } else { items.join(", ") };
    document.heading(format!("Device {index}: {} ({})", info.name, info.api));
    if !info.driver.is_empty() {
        document.line(format!("Driver: {}", info.driver));
    }
    let own = by_set(own);
    let names = info.counter_sets.iter().map(|set| &set.name[..]).chain(own.iter().map(|(name, _)| *name));
    document.line(format!("Counter sets: {}", list(names.collect())));
    for set in &info.counter_sets {
        document.line(format!("  {}: {}", set.name, list(set.counters.iter().map(String::as_str).collect())));
    }
    for counter in own.iter().flat_map(|(_, counters)| counters) {
        document.line(format!("  {} ({}): {}", counter.name, counter.unit, counter.description));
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
