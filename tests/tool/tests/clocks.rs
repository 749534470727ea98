//! Clock conversion against a simulation that knows the truth.

use std::io::Write;
use std::process::{Command, Stdio};

use gpuscope::clock::{
    ClockFit, ClockPair, ClockSource, ClockSpec, Converted, CpuTime, DiscontinuityKind, GpuTicks, LiveClock,
    convert_with_two_pairs,
};
use gpuscope::{Kind, Session};
use gpuscope_test_support::clocks::{Scenario, Score, Simulation, Upset};
use gpuscope_test_support::synthetic::Synthetic;
use gpuscope_test_support::{Scratch, built};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const ANY_TIME: std::ops::RangeInclusive<CpuTime> = CpuTime::from_nanos(0)..=CpuTime::from_nanos(u64::MAX);

fn pair(gpu: u64, cpu: u64, deviation_ns: u64) -> ClockPair {
    ClockPair::new(GpuTicks::new(gpu), CpuTime::from_nanos(cpu), deviation_ns)
}

fn variants(base: Scenario) -> [Scenario; 4] {
    [base, base.with_period(250.0 / 3.0), Scenario { valid_bits: 36, ..base }, Scenario { uptime_days: 400, ..base }]
}

fn score(scenario: Scenario) -> (ClockFit, Score) {
    let simulation = scenario.simulate();
    (simulation.fit(), simulation.score_converted(&simulation.by_fit()))
}

fn assert_steady(score: Score, scenario: Scenario) {
    let good = score.p99_ns <= 500 && score.outside == 0 && score.median_bound_ns <= 4000 && score.answered == 1.0;
    assert!(good, "{score:?} for {scenario:?}");
}

fn assert_recovers(score: Score, scenario: Scenario) {
    assert!(score.p99_ns <= 2000 && score.outside == 0 && score.answered >= 0.99, "{score:?} for {scenario:?}");
}

fn in_order(answers: &[Option<Converted>]) -> bool {
    answers.iter().flatten().is_sorted_by_key(|answer| answer.time)
}

#[test]
fn a_drifting_clock_converts_to_half_a_microsecond() {
    for scenario in (1..=8).flat_map(|seed| variants(Scenario { seed, ..Scenario::default() })) {
        let (fit, score) = score(scenario);
        assert_steady(score, scenario);
        assert_eq!((fit.discontinuities(), fit.drift_ppm().map(f64::round)), (&[][..], Some(30.0)), "{scenario:?}");
    }
}

#[test]
fn a_wrong_or_missing_period_makes_no_difference() {
    for claimed_period_ns in [None, Some(1.0), Some(41.667), Some(83.0)] {
        let scenario = Scenario { claimed_period_ns, ..Scenario::default().with_period(250.0 / 3.0) };
        assert_steady(score(scenario).1, scenario);
    }
}

#[test]
fn steps_resets_and_sleep_are_found_and_survived() {
    let upsets = [
        (Upset::RateStep(0.004), DiscontinuityKind::RateStep),
        (Upset::RateStep(-0.004), DiscontinuityKind::RateStep),
        (Upset::Reset, DiscontinuityKind::Reset),
        (Upset::Sleep(20.0), DiscontinuityKind::Jump),
    ];
    for ((upset, kind), seed) in upsets.into_iter().cycle().zip(1..=12) {
        for scenario in
            variants(Scenario { seed, upset: Some((0.071_234 * seed as f64, upset)), ..Scenario::default() })
        {
            let (fit, score) = score(scenario);
            assert_recovers(score, scenario);
            let found: Vec<_> = fit.discontinuities().iter().map(|found| found.kind).collect();
            // A narrow counter that goes back cannot be told from one that jumps ahead.
            assert!(found == [kind] || (scenario.valid_bits < 64 && found.len() == 1), "{found:?} for {scenario:?}");
        }
    }
}

#[test]
fn a_gap_widens_the_bound_and_keeps_it_true() {
    for scenario in variants(Scenario { upset: Some((0.3, Upset::Gap(150.0))), ..Scenario::default() }) {
        let (fit, score) = score(scenario);
        assert!(
            score.outside == 0 && score.answered == 1.0 && fit.discontinuities().is_empty(),
            "{score:?} for {scenario:?}"
        );
    }
}

#[test]
fn the_live_clock_keeps_order_and_bounds() {
    for upset in [None, Some((0.51, Upset::RateStep(0.004)))] {
        for scenario in variants(Scenario { seconds: 40.0, events: 4000, upset, ..Scenario::default() }) {
            let simulation = scenario.simulate();
            let answers = simulation.by_live_clock(0);
            let score = simulation.score_converted(&answers);
            assert!(
                score.outside == 0 && score.answered > 0.99 && score.median_ns < 1500 && in_order(&answers),
                "{score:?} for {scenario:?}"
            );
        }
    }
}

#[test]
fn the_intel_pairs_give_83_333_ns_a_tick() {
    // CPU and GPU readings of an Intel UHD 630, from https://github.com/gpuweb/gpuweb/issues/1325.
    let readings = [
        (6495125069, 2629284785),
        (6495135246, 2629284907),
        (6511806067, 2629484957),
        (6511810727, 2629485012),
        (8427854252, 2652477535),
    ];
    for (claimed, deviation) in [(None, 0), (None, 2000), (Some(1.0), 500)] {
        let fit = ClockFit::new(ClockSpec::new(claimed, 64), readings.map(|(cpu, gpu)| pair(gpu, cpu, deviation)));
        assert_eq!(format!("{:.3}", fit.measured_period_ns().unwrap()), "83.333");
    }
}

#[test]
fn identical_clocks_convert_exactly_at_any_uptime() {
    for now in [427_790_157_003_000, 400 * 86_400_000_000_000 + 1, u64::MAX - 5000] {
        let fit = ClockFit::new(ClockSpec::new(None, 64), [now, now + 1333].map(|at| pair(at, at, 700)));
        let converted = fit.convert(GpuTicks::new(now + 2041), ANY_TIME).unwrap();
        assert_eq!(
            (fit.source(), converted.time.as_nanos(), converted.bound_ns),
            (ClockSource::Identical, now + 2041, 0)
        );
    }
}

#[test]
fn frozen_or_zero_pairs_give_no_calibration_but_durations() {
    for pairs in [&[pair(0, 0, 0); 2][..], &[pair(500, 900, 0); 2], &[pair(500, 900, 0), pair(500, 53_000_900, 0)], &[]]
    {
        let start = GpuTicks::new(1000);
        let end = GpuTicks::new(1012);
        let fit = ClockFit::new(ClockSpec::new(Some(83.333), 64), pairs.iter().copied());
        assert_eq!(
            (fit.source(), fit.convert(start, ANY_TIME), fit.duration_ns(start, end)),
            (ClockSource::Uncalibrated, None, Some(1000))
        );
        assert_eq!(ClockFit::new(ClockSpec::new(None, 64), pairs.iter().copied()).duration_ns(start, end), None);
    }
    assert_eq!(convert_with_two_pairs(pair(0, 0, 0), pair(0, 0, 0), GpuTicks::new(5)), None);
}

/// A capture takes a short cut for the later spans of a submission, which must change no time and narrow no bound.
#[test]
fn spans_in_a_capture_agree_with_full_conversions() {
    for upset in [None, Some(Upset::RateStep(0.004)), Some(Upset::Reset), Some(Upset::Gap(3.0))] {
        for scenario in variants(Scenario {
            seconds: 10.0,
            events: 100_000,
            upset: upset.map(|upset| (0.503, upset)),
            ..Scenario::default()
        }) {
            let simulation = scenario.simulate();
            let scratch = Scratch::default();
            let mut device = Synthetic::with_clock(&Session::to_file(&scratch.path).unwrap(), simulation.spec, &[]);
            // The last second is left without pairs.
            for pair in &simulation.pairs[..simulation.pairs.len() - 10] {
                device.session.recorder().add_pair(device.clock, *pair);
            }
            for batch in simulation.events.chunks(200) {
                for event in batch {
                    device.add(&["pass"], Kind::Render, event.ticks.get(), event.ticks.get());
                }
                device.submit(batch[0].truth.as_nanos() - 1000, batch[199].truth.as_nanos() + 1000);
            }
            device.session.finish().unwrap();
            let capture = scratch.capture();
            let mut compared = 0;
            let check = |span: &gpuscope::Span<'_>| {
                let window = span.submitted().unwrap()..=span.completion_seen().unwrap();
                if let Some(full) = capture.devices()[0].clocks[0].convert(GpuTicks::new(span.samples().0), window) {
                    assert_eq!(span.start(), Some(full.time), "{scenario:?}");
                    assert!(
                        (full.bound_ns..=full.bound_ns * 9 / 8 + 3).contains(&span.bound_ns().unwrap()),
                        "{span:?}, {full:?}, {scenario:?}"
                    );
                    compared += 1;
                }
            };
            capture.for_each_span(check).unwrap();
            assert!(compared > 99_000);
        }
    }
}

/// The example's exit code, standard output and standard error.
fn convert_example(input: &str) -> (Option<i32>, String, String) {
    let mut command = Command::new(built("examples/convert"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

fn score_example(simulation: &Simulation) -> Score {
    let mut input = format!("clock {} {}\n", simulation.spec.period_ns().unwrap(), simulation.spec.valid_bits());
    let mut given = 0;
    for (known, event) in
        simulation.events.iter().map(|event| (event.pairs_before, Some(event))).chain([(simulation.pairs.len(), None)])
    {
        let pairs = &simulation.pairs[std::mem::replace(&mut given, known)..known];
        input.extend(
            pairs.iter().map(|pair| format!("pair {} {} {}\n", pair.gpu.get(), pair.cpu.as_nanos(), pair.deviation_ns)),
        );
        input.extend(event.map(|event| format!("tick {}\n", event.ticks.get())));
    }
    let (_, output, _) = convert_example(&input);
    assert_eq!(output.lines().count(), simulation.events.len());
    simulation.score(
        output
            .lines()
            .map(|line| line.split_once(' ').map(|(time, bound)| (time.parse().unwrap(), bound.parse().unwrap()))),
    )
}

#[test]
fn the_convert_example_meets_the_same_targets() {
    for scenario in variants(Scenario { seed: 99, ..Scenario::default() }) {
        assert_steady(score_example(&scenario.simulate()), scenario);
        for upset in [Upset::Reset, Upset::RateStep(0.004)] {
            let scenario = Scenario { upset: Some((0.400_07, upset)), ..scenario };
            assert_recovers(score_example(&scenario.simulate()), scenario);
        }
    }
}

#[test]
fn the_convert_example_names_a_malformed_line() {
    assert_eq!(convert_example("clock 1 64\ntick 5\n").1, "none\n");
    for (input, line) in [
        ("", 1),
        ("tick 1\n", 1),
        ("clock NaN 64\n", 1),
        ("clock 1 64\n\npair 1 -2 3\n", 3),
        ("clock 1 64\nclock 1 64\n", 2),
    ] {
        let (code, output, error) = convert_example(input);
        assert!(
            code == Some(2) && output.is_empty() && error.contains(&format!("line {line}:")),
            "{input:?} gave {error}"
        );
    }
}

fn any_value() -> impl Strategy<Value = u64> {
    prop_oneof![any::<u64>(), 0..100u64, 0..10_000_000_000u64, u64::MAX - 100..]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn bounds_hold_and_order_is_kept_for_any_steady_clock(
        (seed, valid_bits, uptime_days) in (any::<u64>(), 36..=64u32, 0..1000u64),
        (period, drift_ppm, wander_ppm) in (0.5..100.0, -200.0..200.0, 0.0..20.0),
        (seconds, pair_interval_ns, jitter_ns, delayed_share) in (1.0..20.0, 2e7..1e9, 0.0..20_000.0, 0.0..0.3),
        step in prop::option::of((0.0..1.0, -0.005..0.005)),
    ) {
        let upset = step.map(|(share, step)| (share, Upset::RateStep(step)));
        let scenario = Scenario { seed, valid_bits, uptime_days, drift_ppm, wander_ppm, seconds, pair_interval_ns, jitter_ns, delayed_share, upset, events: 300, ..Scenario::default() };
        let simulation = scenario.with_period(period).simulate();
        let answers = simulation.by_fit();
        let score = simulation.score_converted(&answers);
        prop_assert!(score.outside == 0 && score.answered == 1.0 && in_order(&answers), "{score:?}");
    }

    #[test]
    fn no_input_panics(
        period in prop::option::of(prop_oneof![any::<f64>(), 0.001..1000.0]),
        valid_bits in 0..70u32,
        pairs in prop::collection::vec((any_value(), any_value(), any_value()), 0..40),
        (ticks, from, to) in (any_value(), any_value(), any_value()),
    ) {
        let spec = ClockSpec::new(period, valid_bits);
        let ticks = GpuTicks::new(ticks);
        let window = CpuTime::from_nanos(from)..=CpuTime::from_nanos(to);
        let pairs: Vec<_> = pairs.into_iter().map(|(gpu, cpu, deviation)| pair(gpu, cpu, deviation)).collect();
        let fit = ClockFit::new(spec, pairs.iter().copied());
        let mut live = LiveClock::new(spec);
        prop_assert!(fit.convert(ticks, window.clone()).is_none() || fit.source() != ClockSource::Uncalibrated);
        prop_assert!(fit.measured_period_ns().is_none_or(|period| period.is_finite() && period > 0.0));
        for pair in pairs {
            live.add_pair(pair);
            live.convert(ticks, window.clone());
        }
    }

    #[test]
    fn the_two_pair_method_is_exact(gpu in 0..1u64 << 62, cpu in 1u64 << 61..1 << 62, ticks in 1..1u64 << 20, nanos in 1..1u64 << 20, steps in 0..1u64 << 20) {
        let converted = convert_with_two_pairs(pair(gpu, cpu, 0), pair(gpu + ticks, cpu + nanos, 0), GpuTicks::new(gpu + steps * ticks));
        prop_assert_eq!(converted, Some(CpuTime::from_nanos(cpu + steps * nanos)));
    }
}
