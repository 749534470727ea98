//! Scores the report's steps and limit on simulated programs whose truth is known.
//!
//! `plan` draws a program from a seed, `simulate` runs it into a capture, and `score` judges `report --json`.
//!
//! | Variable | Effect |
//! |---|---|
//! | `TRUTH_SEEDS=17..18` | Scores these seeds and not `0..1000` |
//! | `TRUTH_KEEP=FOLDER` | Writes each capture to `FOLDER/SEED.gpuscope` |
//! | `TRUTH_BINARY=PATH` | Scores that `gpuscope` command and not the code in this tree |

mod dice;
mod display;
mod phases;
mod plan;
mod score;
mod simulate;
mod workload;

use std::collections::BTreeMap;
use std::io::Cursor;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use gpuscope::capture::Capture;
use gpuscope_report::summary::Summary;
use gpuscope_report::tables::Grouping;
use gpuscope_report::{Analysis, Selection};
use gpuscope_test_support::Scratch;
use serde_json::Value;

use self::plan::{Limit, Plan};
use self::score::{Answer, Score};
use self::simulate::simulate;

const SEEDS: Range<u64> = 0..1000;

fn report(bytes: Vec<u8>) -> Value {
    if let Some(binary) = std::env::var_os("TRUTH_BINARY") {
        let scratch = Scratch::default();
        std::fs::write(&scratch.path, bytes).unwrap();
        let output = Command::new(binary).args(["report", "--json"]).arg(&scratch.path).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        return serde_json::from_slice(&output.stdout).unwrap();
    }
    let capture = Capture::from_storage("simulated".as_ref(), Cursor::new(bytes)).unwrap();
    serde_json::to_value(Summary::of(&Selection::all(&Analysis::of(&capture).unwrap()), Grouping::Name)).unwrap()
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("TRUTH_SEEDS") else { return SEEDS };
    let (first, end) = text.split_once("..").expect("TRUTH_SEEDS is a range, such as 17..18");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn nearly_all_programs_get_the_right_steps_and_limit() {
    let mut totals = BTreeMap::<Score, u64>::new();
    let mut by_program = BTreeMap::<&str, BTreeMap<Score, u64>>::new();
    for seed in seeds() {
        let plan = Plan::draw(seed);
        let (made, truth) = simulate(&plan);
        let bytes = made.bytes();
        if let Some(folder) = std::env::var_os("TRUTH_KEEP") {
            std::fs::write(Path::new(&folder).join(format!("{seed}.gpuscope")), &bytes).unwrap();
        }
        let answer = Answer::in_report(&report(bytes));
        let score = answer.score(&truth);
        *totals.entry(score).or_default() += 1;
        *by_program.entry(plan.program.name()).or_default().entry(score).or_default() += 1;
        if score != Score::Right {
            println!("seed {seed}: {score:?}: {answer}, for {truth}\n    {plan}");
        }
    }
    for (program, scores) in by_program {
        println!("{program}: {scores:?}");
    }
    println!("all: {totals:?}");
    let in_a_thousand = |score| totals.get(&score).unwrap_or(&0) * 1000;
    let programs = seeds().count() as u64;
    assert!(
        in_a_thousand(Score::Right) >= 950 * programs && in_a_thousand(Score::Wrong) <= 10 * programs,
        "{totals:?}"
    );
}

/// Judged on the simulation's own record, so that no method has a say in what is true.
#[test]
fn each_truth_is_plain_and_each_capture_is_sound() {
    let mut unclear = Vec::new();
    for seed in SEEDS {
        let plan = Plan::draw(seed);
        let (made, truth) = simulate(&plan);
        let is_plain = if truth.limit == Limit::Gpu { truth.busy_share >= 0.8 } else { truth.busy_share <= 0.5 };
        if !is_plain || truth.share_of_run < 0.5 {
            unclear.push(format!("seed {seed}: {truth:.2?}: {plan}"));
        }
        if seed % 10 == 0 {
            let capture = made.capture();
            assert!(capture.health().warnings().is_empty(), "seed {seed}: {:?}", capture.health());
            capture.for_each_span(|span| assert!(span.end().is_some(), "seed {seed}: {span:?}")).unwrap();
        }
    }
    assert!(unclear.is_empty(), "{}", unclear.join("\n"));
}
