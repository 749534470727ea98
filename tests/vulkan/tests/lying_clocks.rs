//! Drivers that lie about their clock. Lavapipe counts on the CPU's clock, so a raw sample is the true time.

use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_vulkan_tests::{Outcome, Through, play};

/// The errors of all spans, sorted. Each must be within its bound.
fn errors(outcome: &Outcome) -> Vec<u64> {
    let mut errors = Vec::new();
    let check = |span: &gpuscope::Span<'_>| {
        if span.kind() == gpuscope::Kind::Cpu {
            return;
        }
        let (start, end) = span.samples();
        let error = span.start().unwrap().as_nanos().abs_diff(start).max(span.end().unwrap().as_nanos().abs_diff(end));
        assert!(error <= span.bound_ns().unwrap(), "{span:?} is {error} ns off");
        errors.push(error);
    };
    outcome.scratch.capture().for_each_span(check).unwrap();
    errors.sort_unstable();
    assert!(errors.len() >= 150);
    errors
}

#[test]
fn a_wrong_period_and_delayed_pairs_do_not_move_spans() {
    for through in [Through::Layer, Through::Library] {
        let outcome = play(Lavapipe, through, &["steady", "150"], Some("period,slow-pairs"));
        let errors = errors(&outcome);
        println!("{through:?}: median error {} ns, largest {} ns", errors[errors.len() / 2], errors[errors.len() - 1]);
        // Believing the period would be off by milliseconds, and believing a delayed pair by 250 µs or more.
        assert!(errors[errors.len() / 2] < 25_000);
        let clock = &outcome.scratch.report()["devices"][0]["clocks"][0];
        assert_eq!((&clock["source"], clock["nominal_period_ns"].as_f64()), (&"pairs".into(), Some(1.25)));
        assert!((clock["measured_period_ns"].as_f64().unwrap() - 1.0).abs() < 1e-3, "{clock}");
        outcome.scratch.run("report", &[]).prints("claims 1.25 ns a tick");
    }
}

#[test]
fn pairs_that_are_seconds_off_are_reported_and_set_aside() {
    let outcome = play(Lavapipe, Through::Layer, &["steady", "60"], Some("wrong-pairs"));
    errors(&outcome);
    let clock = &outcome.scratch.report()["devices"][0]["clocks"][0];
    assert_eq!(clock["source"], "causality");
    assert!((clock["rejected_pairs_offset_ns"].as_f64().unwrap() / -11.85e9 - 1.0).abs() < 0.01, "{clock}");
    outcome.ran.says("are wrong: they put work 11.8 s before its submit");
}
