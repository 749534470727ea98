//! The error of each way to convert a simulated clock, and what conversion costs. `--plot FILE` also draws the errors.

use std::fmt::Write;

use gpuscope::clock::{ClockPair, Converted, convert_with_two_pairs};
use gpuscope_bench::{median, publish, timed};
use gpuscope_report::document::{Document, Table};
use gpuscope_report::units::time;
use gpuscope_test_support::clocks::{Event, Scenario, Simulation, Upset};
use serde_json::json;

/// Each event's time, and its bound if the method states one.
type Answers = Vec<Option<(u64, u64)>>;

fn methods(simulation: &Simulation) -> Vec<(&'static str, Answers)> {
    let pairs = &simulation.pairs;
    let each = |convert: &dyn Fn(&Event) -> Option<u64>| {
        simulation.events.iter().map(|event| Some((convert(event)?, 0))).collect()
    };
    let line = |two: [Option<&ClockPair>; 2], event: &Event| {
        Some(convert_with_two_pairs(*two[0]?, *two[1]?, event.ticks)?.as_nanos())
    };
    let good = |pair: &&ClockPair| pair.deviation_ns <= 10_000;
    let before = |event: &Event, skip: usize| pairs[..event.pairs_before].iter().rev().filter(good).nth(skip);
    let with_bounds =
        |answers: Vec<Option<Converted>>| answers.iter().map(|a| a.map(|a| (a.time.as_nanos(), a.bound_ns))).collect();
    vec![
        ("one offset", each(&|event| Some(pairs[0].cpu.as_nanos() + event.ticks.get() - pairs[0].gpu.get()))),
        ("first and last pair", each(&|event| line([pairs.first(), pairs.last()], event))),
        ("slope of the last two good pairs", each(&|event| line([before(event, 1), before(event, 0)], event))),
        (
            "good pairs on either side",
            each(&|event| line([before(event, 0), pairs[event.pairs_before..].iter().find(good)], event)),
        ),
        ("gpuscope, live", with_bounds(simulation.by_live_clock(0))),
        ("gpuscope, capture", with_bounds(simulation.by_fit())),
    ]
}

fn main() -> anyhow::Result<()> {
    let base = Scenario::default();
    let mut document = Document::default();
    let mut results = Vec::new();
    let simulation = base.simulate();
    let methods = methods(&simulation);
    let upset = |upset| Scenario { upset: Some((0.400_07, upset)), ..base };
    let variants = [
        ("83.333 ns ticks", base.with_period(250.0 / 3.0)),
        ("36-bit counter", Scenario { valid_bits: 36, ..base }),
        ("400 days of uptime", Scenario { uptime_days: 400, ..base }),
        ("0.4% step in rate", upset(Upset::RateStep(0.004))),
        ("counter reset", upset(Upset::Reset)),
    ];
    let variants = variants.map(|(name, scenario)| {
        let simulation = scenario.simulate();
        (name, simulation.score_converted(&simulation.by_fit()))
    });
    let by_method = methods.iter().map(|(name, answers)| (*name, simulation.score(answers.iter().copied()))).collect();
    for (title, scores) in [("method", by_method), ("gpuscope, capture, with", variants.to_vec())] {
        let mut table =
            Table::new(1, [title, "median error", "p99", "max", "median bound", "outside bound", "answered"]);
        for (name, score) in scores {
            let bound = (score.median_bound_ns > 0).then_some((score.median_bound_ns, score.outside));
            let errors = [score.median_ns, score.p99_ns, score.max_ns].map(|nanos| time(nanos as f64));
            let stated =
                bound.map_or(["none".into(), "-".into()], |(nanos, outside)| [time(nanos as f64), outside.to_string()]);
            table.rows.push(
                [name.into()]
                    .into_iter()
                    .chain(errors)
                    .chain(stated)
                    .chain([format!("{:.2}%", score.answered * 100.0)])
                    .collect(),
            );
            results.push(json!({ "name": name, "p99_ns": score.p99_ns, "median_bound_ns": bound.map(|b| b.0), "outside": bound.map(|b| b.1) }));
        }
        document.heading(if title == "method" {
            "Errors on the simulated clock"
        } else {
            "The same with other clocks"
        });
        document.table(table);
    }

    let fit = simulation.fit();
    let longer = Scenario { seconds: 10.0 * base.seconds, ..base }.simulate();
    let convert_all = || {
        simulation
            .events
            .iter()
            .filter_map(|event| fit.convert(event.ticks, Simulation::window(event)))
            .map(|at| at.bound_ns)
            .sum::<u64>()
    };
    let conversion = median((0..21).map(|_| timed(convert_all).1 / simulation.events.len() as f64));
    let rounds: Vec<[f64; 2]> =
        (0..11).map(|_| [&simulation, &longer].map(|simulation| timed(|| simulation.fit()).1)).collect();
    let [short, long] = [0, 1].map(|side| median(rounds.iter().map(|round| round[side])));
    document.heading("Cost");
    document.line(format!("One conversion: {}.", time(conversion)));
    document.line(format!(
        "Fit of {} pairs: {}. Of {}: {}, or {:.1}x.",
        simulation.pairs.len(),
        time(short),
        longer.pairs.len(),
        time(long),
        long / short
    ));
    if let Some(path) = std::env::args().skip_while(|argument| argument != "--plot").nth(1) {
        std::fs::write(path, plot(&simulation, &methods)?)?;
    }
    publish(&json!({ "errors": results, "conversion_ns": conversion, "fit_ns": short, "fit_10x_ns": long }), &document)
}

/// For each method, the share of events whose error is below each value.
fn plot(simulation: &Simulation, methods: &[(&str, Answers)]) -> Result<String, std::fmt::Error> {
    let x = |nanos: f64| 60.0 + 100.0 * (nanos.max(10.0).log10() - 1.0);
    let y = |share: f64| 290.0 - 260.0 * share;
    let mut svg = String::from(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 790 400" font-family="sans-serif" font-size="13">"#,
    );
    writeln!(
        svg,
        r#"<rect width="790" height="400" fill="white"/><text x="60" y="18">Share of events with a smaller error</text>"#
    )?;
    for (index, label) in ["10 ns", "100 ns", "1 µs", "10 µs", "100 µs", "1 ms", "10 ms", "100 ms"].iter().enumerate()
    {
        let at = 60 + 100 * index;
        writeln!(
            svg,
            r##"<path d="M{at} 30V290" stroke="#ddd"/><text x="{at}" y="308" text-anchor="middle">{label}</text>"##
        )?;
    }
    for percent in [0, 50, 100] {
        let at = y(f64::from(percent) / 100.0);
        writeln!(
            svg,
            r##"<path d="M60 {at}H760" stroke="#ddd"/><text x="52" y="{}" text-anchor="end">{percent}%</text>"##,
            at + 4.0
        )?;
    }
    let colours = ["#999999", "#cc79a7", "#e69f00", "#009e73", "#56b4e9", "#0047ab"];
    for (index, ((name, answers), colour)) in methods.iter().zip(colours).enumerate() {
        let errors = simulation
            .events
            .iter()
            .zip(answers)
            .filter_map(|(event, answer)| Some(answer.as_ref()?.0.abs_diff(event.truth.as_nanos())));
        let mut errors: Vec<u64> = errors.collect();
        errors.sort_unstable();
        let point = |step: usize| {
            format!("{:.1},{:.1}", x(errors[(errors.len() - 1) * step / 100] as f64), y(step as f64 / 100.0))
        };
        let points = (0..=100).map(point).collect::<Vec<_>>().join(" ");
        let left = 60 + index / 2 * 245;
        let top = 342 + index % 2 * 24;
        writeln!(svg, r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2.5"/>"#)?;
        writeln!(
            svg,
            r#"<path d="M{left} {top}h20" stroke="{colour}" stroke-width="3"/><text x="{}" y="{}">{name}</text>"#,
            left + 26,
            top + 4
        )?;
    }
    Ok(svg + "</svg>\n")
}
