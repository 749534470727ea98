//! `gpuscope selftest`: checks that measuring and recording work on this machine's devices.

mod recorded;
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
mod splitting;
mod stacks;

use anyhow::Result;
use gpuscope::backend::Detail;
use gpuscope::counters::CounterSet;
use gpuscope::{Kind, Status};
use gpuscope_report::document::Document;
use gpuscope_selftest::checks::{Check, Finding, Outcome};
use gpuscope_selftest::{WORKLOAD_COMPUTE_PASSES, WORKLOAD_FRAMES, WORKLOAD_RENDER_PASSES, platform};
use serde_json::json;

pub use self::stacks::run_sampled_workload;
use crate::arguments::Form;
use crate::{devices, terminal};

pub fn run(form: Form) -> Result<u8> {
    let tested = platform::test_devices()?;
    let recording = vec![
        Check::attempt("record sees every pass of an unmodified program", || record_workload(&[], Detail::Passes)),
        Check::attempt("record --per-dispatch sees every dispatch", || {
            record_workload(&["--per-dispatch"], Detail::Dispatches)
        }),
    ];
    #[cfg(any(target_vendor = "apple", gpuscope_standin))]
    let recording = [recording, splitting::checks()].concat();
    let recording = [recording, stacks::checks()].concat();
    let all = || tested.iter().flat_map(|device| &device.checks).chain(&recording);
    let [passed, failed, unsupported] = [Outcome::Passed, Outcome::Failed, Outcome::Unsupported]
        .map(|outcome| all().filter(|check| check.outcome == outcome).count());
    let version = env!("CARGO_PKG_VERSION");
    let system = format!("{} {}", std::env::consts::OS, std::env::consts::ARCH);

    let devices =
        tested.iter().map(|device| json!({ "device": devices::as_json(&device.info, &[]), "checks": device.checks }));
    let value = json!({ "version": version, "system": system, "ok": failed == 0, "devices": devices.collect::<Vec<_>>(), "record": recording });
    terminal::show(form, &value, || {
        let mut document = Document::default();
        document.heading(format!("gpuscope {version} on {system}"));
        for (index, device) in tested.iter().enumerate() {
            devices::describe(&mut document, index, &device.info, &[]);
            list(&mut document, &format!("Checks on device {index}"), &device.checks);
        }
        list(&mut document, "Checks of `gpuscope record`", &recording);
        document.heading(format!("{passed} passed, {failed} failed, {unsupported} unsupported"));
        document
    })?;
    Ok(u8::from(failed > 0))
}

fn list(document: &mut Document, title: &str, checks: &[Check]) {
    document.heading(title);
    for Check { name, outcome, detail } in checks {
        match outcome {
            Outcome::Passed => document.line(format!("ok    {name}: {detail}")),
            Outcome::Unsupported => document.line(format!("n/a   {name}: {detail}")),
            Outcome::Failed => document.warning(format!("FAIL  {name}: {detail}")),
        }
    }
}

/// `options` give at least `detail`.
fn record_workload(options: &[&str], detail: Detail) -> Result<Finding> {
    let recorded = recorded::record(options, "workload")?;
    let capture = &recorded.capture;
    let can_sample = capture.devices().iter().any(|device| device.info.has_set(CounterSet::Timestamp));
    let mut found = 0;
    let mut as_expected = 0;
    capture.for_each_span(|span| {
        let names = if span.kind() == Kind::Render { WORKLOAD_RENDER_PASSES } else { WORKLOAD_COMPUTE_PASSES };
        if matches!(span.kind(), Kind::Render | Kind::Compute) && names.iter().any(|name| span.path().starts_with(name))
        {
            found += 1;
            as_expected += usize::from(span.status() == if can_sample { Status::Ok } else { Status::Unsupported });
        }
    })?;
    let compute_spans = if can_sample { platform::workload_spans_per_compute_pass(detail) } else { 1 };
    let expected = WORKLOAD_FRAMES * (WORKLOAD_RENDER_PASSES.len() + compute_spans * WORKLOAD_COMPUTE_PASSES.len());
    let detail = format!(
        "{found} of {expected} found, {as_expected} {}",
        if can_sample { "measured" } else { "marked unsupported" }
    );
    Ok(Finding { passed: found == expected && as_expected == expected && capture.health().is_complete(), detail })
}
