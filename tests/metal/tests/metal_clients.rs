//! Real frameworks on the stand-in: the programs in `tests/metal/frameworks`.
#![cfg(gpuscope_standin)]

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::process::Command;

use gpuscope::Kind::{Blit, CommandBuffer, Compute, Render, Scope};
use gpuscope::Size;
use gpuscope_metal_tests::{assert_true_times, parse_truth};
use gpuscope_test_support::{Scratch, Seen, assert_census, measured, run};
use serde_json::Value;

fn framework(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("METAL_CLIENTS_DIR").expect("run these tests with `cargo xtask test`")).join(name)
}

/// Gives `program` to `launcher`, requires it to succeed on the Apple device, and returns the truth log.
fn run_framework(scratch: &Scratch, launcher: &mut Command, program: &[&str]) -> String {
    let log = scratch.beside("truth");
    launcher.arg(framework(program[0])).args(&program[1..]);
    run(launcher.env("STANDIN_DEVICES", "apple").env("STANDIN_TRUTH", &log)).exits(0);
    std::fs::read_to_string(log).unwrap()
}

const SEVERAL: &str = "compute pass (several kernels)";

fn text<'a>(entry: &'a Value, field: &str) -> Option<&'a str> {
    entry[field].as_str().filter(|text| !text.is_empty())
}

fn duration(entry: &Value) -> f64 {
    (entry["end_ns"].as_u64().unwrap() - entry["start_ns"].as_u64().unwrap()) as f64
}

/// A dispatch's kernel as its author knows it, and the constants that make it a variant.
fn kernel(dispatch: &Value) -> (&str, Option<&str>) {
    (text(dispatch, "pipeline_label").or(text(dispatch, "function")).unwrap(), text(dispatch, "constants"))
}

fn is_name_of(name: &str, dispatch: &Value) -> bool {
    let (stem, constants) = kernel(dispatch);
    name.strip_prefix(stem)
        .is_some_and(|rest| if constants.is_some() { rest.starts_with('[') } else { rest.is_empty() })
}

/// The log has every grid in threads, and says whether the call gave it in threadgroups.
fn grid_as_given(dispatch: &Value) -> Size {
    let side = |field: &str, axis: usize| dispatch[field][axis].as_u64().unwrap() as u32;
    let unit = |axis| if dispatch["by_threadgroups"] == true { side("threadgroup", axis) } else { 1 };
    Size::Grid([0, 1, 2].map(|axis| side("grid", axis) / unit(axis)))
}

/// What ran, from a truth log.
struct Truth {
    /// Those with work.
    encoders: Vec<Value>,
    dispatches: Vec<Value>,
    command_buffers: usize,
}

impl Truth {
    fn new(log: &str) -> Self {
        let mut encoders = parse_truth(log, "encoder");
        encoders.retain(|encoder| encoder["has_work"] == true);
        let command_buffers = parse_truth(log, "command_buffer").len();
        Self { encoders, dispatches: parse_truth(log, "dispatch"), command_buffers }
    }

    fn dispatches_of(&self, encoder: &Value) -> Vec<&Value> {
        let is_own = |entry: &&Value| ["command_buffer", "encoder"].iter().all(|key| entry[key] == encoder[key]);
        self.dispatches.iter().filter(is_own).collect()
    }

    /// What each dispatch ran and saw. Inline bytes are left out, since ggml's hold uninitialized padding.
    fn work(&self) -> Vec<([&Value; 4], Vec<&str>)> {
        let mut work = Vec::new();
        for entry in &self.dispatches {
            let state = text(entry, "state").unwrap().split("; ").filter_map(|part| part.split(" bytes ").next());
            work.push((["function", "constants", "grid", "threadgroup"].map(|field| &entry[field]), state.collect()));
        }
        work
    }

    /// Whether the name is true of all that the encoder ran.
    fn bears_out(&self, name: &str, encoder: &Value) -> bool {
        let dispatches = self.dispatches_of(encoder);
        if dispatches.is_empty() {
            return text(encoder, "label").or(text(encoder, "groups")) == Some(name)
                || name == format!("{} pass", text(encoder, "kind").unwrap());
        }
        if name == SEVERAL {
            return dispatches.iter().map(|dispatch| kernel(dispatch)).collect::<BTreeSet<_>>().len() > 3;
        }
        let is_under = |part: &str, dispatch: &Value| {
            is_name_of(part, dispatch)
                || [text(dispatch, "encoder_label"), text(dispatch, "groups")].contains(&Some(part))
        };
        dispatches.iter().all(|dispatch| name.split(" + ").any(|part| is_under(part, dispatch)))
    }

    /// The time of all the work that a reader would take a row of whole encoders to stand for.
    fn claimed_ns(&self, name: &str) -> f64 {
        if self.dispatches.iter().any(|dispatch| is_name_of(name, dispatch)) {
            return self.dispatches.iter().filter(|dispatch| is_name_of(name, dispatch)).map(duration).sum();
        }
        self.encoders.iter().filter(|encoder| self.bears_out(name, encoder)).map(duration).sum()
    }
}

/// One run of a program under `record`.
struct Recorded {
    truth: Truth,
    /// The measured passes, in the order in which they ran.
    passes: Vec<Seen>,
    report: Value,
}

fn record(options: &[&str], program: &[&str], plain: &Truth) -> Recorded {
    eprintln!("{program:?} under record {options:?}");
    let scratch = Scratch::default();
    let truth = Truth::new(&run_framework(&scratch, &mut scratch.record(options), program));
    assert!(truth.work() == plain.work(), "the dispatches or their bindings and order differ from a plain run's");
    let spans = scratch.spans();
    assert_eq!(measured(&spans, CommandBuffer).len(), truth.command_buffers);
    let is_pass = |span: &Seen| [Compute, Render, Blit].contains(&span.kind) && span.duration_ns.is_some();
    let passes: Vec<Seen> = spans.into_iter().filter(is_pass).collect();
    assert_eq!(passes.len(), truth.encoders.len());
    for (pass, encoder) in passes.iter().zip(&truth.encoders) {
        assert_true_times(pass, encoder);
    }
    Recorded { truth, passes, report: scratch.report() }
}

impl Recorded {
    /// Requires each row's share to be within 2 points of `true_ns` for its name, over `total_ns`.
    fn assert_shares(&self, total_ns: f64, true_ns: impl Fn(&str) -> f64) {
        let (mut sum, mut worst) = (0.0, 0.0f64);
        for row in self.report["rows"].as_array().unwrap() {
            if ["compute", "render", "blit"].contains(&text(row, "kind").unwrap())
                && let Some(share) = row["share"].as_f64()
            {
                let truth = true_ns(text(row, "name").unwrap()) / total_ns;
                assert!((share - truth).abs() <= 0.02, "{row} has a true share of {truth}");
                sum += share;
                worst = worst.max((share - truth).abs());
            }
        }
        assert!((sum - 1.0).abs() < 1e-6);
        eprintln!("the worst row is {:.2} points from the truth", 100.0 * worst);
    }

    fn recommends_per_dispatch(&self) -> bool {
        self.report["health"]["warnings"][0].as_str().is_some_and(|first| first.contains("--per-dispatch"))
    }
}

/// Names come from the plain run, since under `record` gpuscope itself sets the labels of split encoders.
fn check_whole(program: &[&str], plain: &Truth) -> Recorded {
    let recorded = record(&[], program, plain);
    assert_eq!(recorded.passes.len(), plain.encoders.len());
    for (pass, encoder) in recorded.passes.iter().zip(&plain.encoders) {
        assert!(plain.bears_out(&pass.name, encoder), "{} is not {encoder}", pass.name);
        if pass.kind == Compute {
            let dispatches = plain.dispatches_of(encoder);
            let kernels: BTreeSet<_> = dispatches.iter().map(|dispatch| kernel(dispatch)).collect();
            let work = pass.work.as_deref().unwrap();
            match kernels.len() {
                1 => assert!(is_name_of(work, dispatches[0]), "{work} is not {encoder}"),
                several => assert_eq!(work, format!("{several} pipelines")),
            }
            assert_eq!(pass.pass.commands as usize, dispatches.len());
        }
    }
    recorded.assert_shares(plain.encoders.iter().map(duration).sum(), |name| plain.claimed_ns(name));
    recorded
}

fn check_per_dispatch(program: &[&str], plain: &Truth) -> Recorded {
    let recorded = record(&["--per-dispatch"], program, plain);
    let kernels: Vec<&Seen> = recorded.passes.iter().filter(|pass| pass.kind == Compute).collect();
    assert_eq!(kernels.len(), plain.dispatches.len());
    let mut variants = BTreeMap::new();
    for (span, dispatch) in kernels.iter().zip(&plain.dispatches) {
        assert!(is_name_of(&span.name, dispatch), "{} is not {dispatch}", span.name);
        assert_eq!(*variants.entry(&span.name[..]).or_insert(kernel(dispatch)), kernel(dispatch));
        assert_eq!((span.work.as_ref(), span.size), (Some(&span.name), Some(grid_as_given(dispatch))));
        let enclosing = [text(dispatch, "encoder_label"), text(dispatch, "groups")];
        let path: Vec<&str> = enclosing.into_iter().flatten().chain([&span.name[..]]).collect();
        assert_eq!(span.path, path.join("/"));
    }
    assert_eq!(variants.len(), plain.dispatches.iter().map(kernel).collect::<BTreeSet<_>>().len());
    let others = plain.encoders.iter().filter(|encoder| encoder["kind"] != "compute");
    let total_ns = plain.dispatches.iter().chain(others).map(duration).sum();
    recorded.assert_shares(total_ns, |name| match variants.get(name) {
        Some(variant) => plain.dispatches.iter().filter(|dispatch| kernel(dispatch) == *variant).map(duration).sum(),
        None => plain.claimed_ns(name),
    });
    assert!(!recorded.recommends_per_dispatch());
    recorded
}

fn run_plainly(program: &[&str], dispatches: usize) -> Truth {
    let plain = Truth::new(&run_framework(&Scratch::default(), &mut Command::new("env"), program));
    assert_eq!(plain.dispatches.len(), dispatches);
    plain
}

#[test]
fn candle_has_its_true_counts_times_names_and_shares() {
    // After the first token, each of the 12 layers also copies two old and two new parts into its caches.
    let (program, dispatches) = (["candle", "3"], 3 * 233 + 2 * 12 * 4);
    let plain = run_plainly(&program, dispatches);
    let whole = check_whole(&program, &plain);
    assert!(whole.recommends_per_dispatch());
    assert!(whole.passes.iter().all(|pass| !["rope", "rmsnorm", "softmax"].contains(&&pass.name[..])));
    check_per_dispatch(&program, &plain);
}

#[test]
fn ggml_has_its_true_counts_times_names_and_shares() {
    for program in [&["ggml", "3"][..], &["ggml", "3", "no-groups"]] {
        let plain = run_plainly(program, 3 * 276);
        assert!(check_whole(program, &plain).recommends_per_dispatch());
        let split = check_per_dispatch(program, &plain);
        let unary = split.passes.iter().map(|pass| &pass.name).filter(|name| name.starts_with("kernel_unary"));
        assert_eq!(unary.collect::<BTreeSet<_>>().len(), 4, "silu, tanh, scale and sigmoid");
    }
}

#[test]
fn wgpu_has_its_true_counts_times_names_and_shares() {
    let program = ["wgpu", "plain", "3"];
    let plain = run_plainly(&program, 3 * 4);
    check_whole(&program, &plain);
    check_per_dispatch(&program, &plain);
}

#[test]
fn wgpu_keeps_every_pass_at_a_thousand_a_submit() {
    let scratch = Scratch::default();
    run_framework(&scratch, &mut scratch.record(&[]), &["wgpu", "many-passes", "10"]);
    assert_census(&scratch.spans(), Compute, &[("blur", 10_000)]);
    assert_eq!(scratch.capture().health().dropped_spans, 0);
}

#[test]
fn wgpu_keeps_its_own_timestamps_and_is_timed_from_them() {
    let program = ["wgpu", "timestamps", "3"];
    let plain = run_plainly(&program, 3 * 4);
    check_whole(&program, &plain);
    let unsplit = record(&["--per-dispatch"], &program, &plain);
    assert_eq!(unsplit.truth.encoders.len(), plain.encoders.len());
    assert!(!unsplit.recommends_per_dispatch());
}

#[test]
fn the_wgpu_library_keeps_its_timestamps_under_record() {
    for options in [&[][..], &["--per-dispatch"]] {
        let own = Scratch::default();
        let recorder = Scratch::default();
        run_framework(&recorder, &mut recorder.record(options), &["wgpu", "profiled", own.path.to_str().unwrap(), "3"]);
        assert_census(&own.spans(), Compute, &[("update/simulate", 3), ("update/blur", 3)]);
        assert_census(&own.spans(), Render, &[("draw", 3)]);
    }
}

#[test]
fn the_wgpu_library_measures_true_times_on_metal() {
    let scratch = Scratch::default();
    let program = ["wgpu", "profiled", scratch.path.to_str().unwrap(), "20"];
    let encoders = parse_truth(&run_framework(&scratch, &mut Command::new("env"), &program), "encoder");
    let spans = scratch.spans();
    assert_census(&spans, Scope, &[("update", 20)]);
    assert_census(&spans, Compute, &[("update/simulate", 20), ("update/blur", 20)]);
    assert_census(&spans, Render, &[("draw", 20)]);

    for name in ["simulate", "blur", "draw"] {
        let mut passes: Vec<_> = spans.iter().filter(|span| span.name == name).collect();
        passes.sort_by_key(|pass| pass.frame);
        let entries: Vec<_> = encoders.iter().filter(|entry| entry["label"] == name).collect();
        assert_eq!(passes.len(), entries.len(), "{name}");
        for (pass, entry) in passes.into_iter().zip(entries) {
            // Only clock pairs from Metal give a bound this tight. Submit and completion times would not.
            assert!(pass.bound_ns.unwrap() < 10_000, "{pass:?}");
            assert_true_times(pass, entry);
        }
    }
}
