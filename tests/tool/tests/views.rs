//! The report's views of work, labels and steps, on a capture with known answers.

use gpuscope::backend::{RawSpan, Work};
use gpuscope::{Kind, Method, Size, Status};
use gpuscope_test_support::Scratch;
use gpuscope_test_support::synthetic::Synthetic;
use serde_json::json;

const MICROSECOND: u64 = 1000;
const TOKENS: u32 = 50;

struct Model {
    device: Synthetic,
    now: u64,
}

impl Model {
    fn run(&mut self, path: &[&str], kind: Kind, work: Work, micros: u64) {
        let (label, start) = (self.device.label(path), self.now);
        self.now += micros * MICROSECOND;
        let mut span = RawSpan::sampled(label, kind, Method::InEncoder, start, self.now);
        span.set_work(work);
        self.device.batch.push(span);
    }

    fn work(&self, name: &str, size: Size) -> Work {
        Work::new(self.device.label(&[name]), Some(size))
    }

    /// Four layers under one label, each command under a label of its own. The attention's size grows with the context.
    fn evaluate(&mut self, batch: u32, context: u32) {
        let (submitted, scale) = (self.now, u64::from(batch));
        for layer in (0..4).map(|number| format!("layer {number}")) {
            for (label, kernel, width, micros) in
                [("up", "matmul", 512, 400), ("down", "matmul", 128, 100), ("attend", "softmax", context, 50)]
            {
                let start = self.now;
                let work = self.work(kernel, Size::Grid([width, batch, 1]));
                self.run(&["graph", &layer, label], Kind::Compute, work, micros * scale);
                self.device.add(&["graph", &layer, label], Kind::Scope, start, self.now);
            }
        }
        self.device.add(&["graph"], Kind::Scope, submitted, self.now);
        self.run(&["copy buffer"], Kind::Blit, self.work("copy buffer", Size::Bytes(1_000_000)), 200);
        self.device.submit(submitted, self.now);
        self.now += 600 * MICROSECOND;
    }
}

/// A prompt of 16 tokens, and then tokens of 3 ms each.
fn language_model() -> Scratch {
    let scratch = Scratch::default();
    let mut model = Model { device: Synthetic::to_file(&scratch.path), now: 1_000_000_000 };
    model.evaluate(16, 16);
    for token in 0..TOKENS {
        model.evaluate(1, 17 + token);
    }
    model.device.session.finish().unwrap();
    scratch
}

fn without_title(scratch: &Scratch, options: &[&dyn AsRef<std::ffi::OsStr>]) -> String {
    scratch.run("report", options).exits(0).stdout.split_once('\n').unwrap().1.into()
}

#[test]
fn work_leads_whatever_its_labels_and_sizes_do_not_flood_it() {
    let scratch = language_model();
    insta::assert_snapshot!("work", without_title(&scratch, &[]));
    let by_size = without_title(&scratch, &[&"--by=size"]);
    assert!(by_size.contains("16 more") && !by_size.contains("Labels"), "{by_size}");
    let work = &scratch.report()["work"];
    assert_eq!(
        (&work[0]["work"], &work[0]["count"], &work[0]["per_step_ns"]),
        (&json!("matmul"), &json!(408), &json!(2_000_000))
    );
    assert_eq!((&work[0]["sizes"][0]["size"], &work[0]["sizes"][0]["median_ns"]), (&json!("512x1x1"), &json!(400_000)));
    assert_eq!(work[1]["sizes"].as_array().unwrap().len(), 51);
}

#[test]
fn a_scopes_share_is_of_the_busy_time() {
    let report = language_model().report();
    let rows = report["rows"].as_array().unwrap();
    let graph = rows.iter().find(|row| row["name"] == "graph").unwrap();
    assert_eq!(graph["share"].as_f64(), Some(145_200.0 / 155_400.0));
}

#[test]
fn tokens_are_steps_and_the_prompt_is_not() {
    let scratch = language_model();
    let steps = &scratch.report()["steps"];
    assert_eq!((&steps["source"], &steps["count"]), (&json!("inferred"), &json!(TOKENS)));
    assert_eq!((&steps["median_ns"], &steps["gpu_busy_median_ns"]), (&json!(3_000_000), &json!(2_400_000)));
    let rows = scratch.csv();
    let described = |index: usize| ["work", "size", "step"].map(|column| &rows[index][column][..]);
    assert_eq!(
        [described(0), described(26), described(77)],
        [["matmul", "512x16x1", ""], ["matmul", "512x1x1", "0"], ["copy buffer", "1000000", "1"]]
    );

    let chosen = scratch.run("report", &[&"--json", &"--steps=10..15"]).exits(0).json();
    assert_eq!((&chosen["spans"], &chosen["steps"]["count"]), (&json!(5 * 26), &json!(5)));
    scratch.run("report", &[&"--steps=5..5"]).exits(2).says("such as 100..200");
    scratch.run("report", &[&"--steps=900.."]).exits(0).says("none of the");
}

#[test]
fn work_that_a_name_leaves_out_is_not_idle_time() {
    let scratch = language_model();
    let chosen = scratch.run("report", &[&"--json", &"--name=softmax"]).exits(0).json();
    assert_eq!(chosen["work"].as_array().unwrap().len(), 1);
    assert_eq!(chosen["devices"][0]["timing"], scratch.report()["devices"][0]["timing"]);
}

#[test]
fn an_unnamed_pass_says_what_it_holds_and_how_to_get_names() {
    let scratch = Scratch::default();
    let mut model = Model { device: Synthetic::to_file(&scratch.path), now: 1_000_000_000 };
    let mut work = model.work("2 pipelines", Size::Target { width: 1920, height: 1080 });
    work.formats = model.device.label(&["B8G8R8A8_UNORM + D32_SFLOAT"]);
    work.pipelines = model.device.label(&["render 0123abcd", "render 89abcdef"]);
    work.pipeline_count = 2;
    for commands in [7, 9] {
        model.run(&["render 0123abcd"], Kind::Render, Work { commands, ..work }, 100);
    }
    model.device.submit(1_000_000_000, model.now);
    model.device.session.finish().unwrap();
    let report = scratch.run("report", &[]).prints("pass to B8G8R8A8_UNORM + D32_SFLOAT  render  1920x1080");
    report
        .prints("  7 to 9 draws with render 0123abcd, render 89abcdef\n")
        .prints("Steps: none")
        .prints("For names, not hashes, give each pipeline one");
    assert_eq!(scratch.report()["work"][0]["work"], "2 pipelines");
    assert!(scratch.report()["steps"].is_null());
    assert!(!language_model().run("report", &[]).stdout.contains("For names"));
}

#[test]
fn the_time_around_unmeasured_work_has_no_cause_and_its_row_no_time_for_a_step() {
    let scratch = Scratch::default();
    let mut model = Model { device: Synthetic::to_file(&scratch.path), now: 1_000_000_000 };
    for step in 0..6 {
        // The work starts a millisecond after its submit.
        let (submitted, work) = (model.now - 1000 * MICROSECOND, model.work("blur", Size::Indirect));
        if step == 3 {
            let mut span = RawSpan::unmeasured(work.name, Kind::Compute, Status::NoSlot);
            span.set_work(work);
            model.device.batch.push(span);
            model.now += 100 * MICROSECOND;
        } else {
            model.run(&["blur"], Kind::Compute, work, 100);
            model.device.add(&["commands"], Kind::CommandBuffer, model.now - 100 * MICROSECOND, model.now);
        }
        model.device.submit(submitted, model.now);
        model.now += 1000 * MICROSECOND;
    }
    model.device.session.finish().unwrap();
    let report = scratch.report();
    let idle = json!([{"cause": "dependency", "ns": 3_000_000}, {"cause": "unknown", "ns": 2_100_000}]);
    assert_eq!((&report["diagnosis"]["idle"], &report["work"][0]["per_step_ns"]), (&idle, &json!(null)));
}

#[test]
fn time_under_a_label_counts_once_across_submissions_and_threads() {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    for start in [1_000_000, 1_500_000] {
        device.add(&["frame", "pass"], Kind::Render, start, start + 1_000_000).submit(900_000, 3_000_000);
    }
    let session = &device.session;
    let whole = session.cpu_scope("run");
    drop(session.cpu_scope("step"));
    session.checkpoint().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| drop(session.cpu_scope("other")));
    });
    session.checkpoint().unwrap();
    drop(whole);
    session.finish().unwrap();
    let report = scratch.report();
    assert_eq!((&report["labels"][0]["total_ns"], &report["labels"][0]["share"]), (&json!(1_500_000), &json!(1.0)));
    let row = report["rows"].as_array().unwrap().iter().find(|row| row["name"] == "run").unwrap();
    assert_eq!(report["cpu_scopes"][0]["total_ns"], row["total_ns"]);
}
