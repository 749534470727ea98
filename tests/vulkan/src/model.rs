//! Records a program on the wrapper driver's model of a pipelined GPU, and holds the report against the model's truth.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use gpuscope_test_support::drivers::Driver;
use gpuscope_test_support::{Scratch, built, run};
use serde_json::Value;

pub const MODELS: [&str; 6] = ["radv", "anv-gen12", "nvk", "nvidia-old", "nvidia-new", "panvk"];
const TOLERANCE: f64 = 0.03;

pub struct Modelled {
    pub scratch: Scratch,
    pub report: Value,
    pub text: String,
    /// The lines of the truth log.
    pub batches: Vec<Value>,
    acquires: Vec<Value>,
}

/// One of the programs in `scenario/ordinary`.
pub fn ordinary(arguments: &[&str]) -> Vec<String> {
    let program = built("scenario").display().to_string();
    [&program, "ordinary"].iter().chain(arguments).map(ToString::to_string).collect()
}

pub fn record_on(model: &str, variables: &[(&str, &str)], options: &[&str], program: &[String]) -> Modelled {
    let scratch = Scratch::default();
    let (mut command, log) = (scratch.record(options), scratch.beside("truth"));
    Driver::Wrapper.select(&mut command).env("MODEL", model).env("TRUTH_LOG", &log).envs(variables.iter().copied());
    run(command.args(program)).exits(0);
    let log = std::fs::read_to_string(log).unwrap();
    let lines = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let (acquires, batches) = lines.partition(|line| line["acquire"] == true);
    let text = format!("{model} {variables:?} {options:?}\n{}", scratch.run("report", &[]).exits(0).stdout);
    let report = scratch.report();
    assert_eq!(report["health"]["complete"], true, "{text}");
    Modelled { report, text, scratch, batches, acquires }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn times(line: &Value, from: &str, to: &str) -> Range<u64> {
    line[from].as_u64().unwrap()..line[to].as_u64().unwrap()
}

/// How much of `window` lies in at least one of `all`.
fn covered_ns(mut all: Vec<Range<u64>>, window: &Range<u64>) -> f64 {
    all.sort_by_key(|times| times.start);
    let (mut covered_ns, mut reached) = (0, window.start);
    for times in all {
        covered_ns += times.end.min(window.end).saturating_sub(times.start.max(reached));
        reached = reached.max(times.end);
    }
    covered_ns as f64
}

impl Modelled {
    #[track_caller]
    pub fn row(&self, name: &str) -> &Value {
        let found = list(&self.report["work"]).iter().find(|row| row["name"] == name);
        found.unwrap_or_else(|| panic!("there is no row `{name}` in {}", self.text))
    }

    pub fn row_names(&self) -> Vec<&str> {
        list(&self.report["work"]).iter().map(|row| row["name"].as_str().unwrap()).collect()
    }

    pub fn finding(&self, code: &str) -> Option<&Value> {
        list(&self.report["diagnosis"]["findings"]).iter().find(|finding| finding["code"] == code)
    }

    pub fn timing(&self) -> &Value {
        &self.report["devices"][0]["timing"]
    }

    /// The true time of what each row names, by its kind and work. A span stands for the next so many commands of its
    /// queue, and must name each of them whose name the model knows.
    fn true_rows(&self) -> BTreeMap<(String, String), f64> {
        let mut by_family = BTreeMap::<u64, VecDeque<&Value>>::new();
        for batch in &self.batches {
            by_family.entry(batch["queue"].as_u64().unwrap()).or_default().extend(list(&batch["commands"]));
        }
        let (capture, mut rows) = (self.scratch.capture(), BTreeMap::new());
        let add = |span: &gpuscope::Span<'_>| {
            let (Some(device), Some(queue), Some(work)) = (span.device(), span.queue(), span.work()) else { return };
            let family = capture.devices()[device].info.queues[queue as usize].family_index;
            let count = span.together().map_or(1, u32::from) as usize;
            let commands: Vec<&Value> = by_family.get_mut(&family.into()).unwrap().drain(..count).collect();
            let names: BTreeSet<&str> = commands.iter().map(|command| command["name"].as_str().unwrap()).collect();
            if !names.contains("") && names.len() <= 16 {
                assert_eq!(work.split(" + ").collect::<BTreeSet<_>>(), names, "{}", self.text);
            }
            let nanos: f64 = commands.iter().map(|command| number(&command["ns"])).sum();
            *rows.entry((span.kind().name().into(), work.into())).or_default() += nanos;
        };
        capture.for_each_span(add).unwrap();
        assert!(by_family.values().all(VecDeque::is_empty), "some commands are in no span: {}", self.text);
        rows
    }

    /// Each row, and the time between commands. Returns the largest error.
    #[track_caller]
    pub fn assert_shares_are_true(&self) -> f64 {
        // From the first stamp of each batch to its last, which leaves out gpuscope's own commands.
        let busy_ns = number(&self.timing()["busy_ns"]);
        let in_batches_ns =
            covered_ns(self.batches.iter().map(|batch| times(batch, "start", "end")).collect(), &(0..u64::MAX));
        assert!(busy_ns <= in_batches_ns, "{busy_ns} of {in_batches_ns} in {}", self.text);
        let rows = self.true_rows();
        let in_work_ns = rows.values().sum::<f64>() - number(&self.timing()["side_by_side_ns"]);
        let mut errors = vec![(
            "between commands",
            (number(&self.timing()["between_commands_ns"]) - (busy_ns - in_work_ns)) / busy_ns,
        )];
        for row in list(&self.report["work"]) {
            let [kind, work] = ["kind", "work"].map(|field| row[field].as_str().unwrap());
            errors.push((work, number(&row["share_of_busy"]) - rows[&(kind.into(), work.into())] / busy_ns));
        }
        assert!(errors.iter().all(|(_, error)| error.abs() <= TOLERANCE), "{errors:.3?} in {}", self.text);
        errors.iter().map(|(_, error)| error.abs()).fold(0.0, f64::max)
    }

    /// What limited the later half of the batches: the GPU, else what the most time went to.
    pub fn true_limit(&self) -> &'static str {
        let window = times(&self.batches[self.batches.len() / 2], "start", "end").start
            ..times(&self.batches[self.batches.len() - 1], "start", "end").end;
        let share = |lines: &[Value], from: &str| {
            covered_ns(lines.iter().map(|line| times(line, from, "end")).collect(), &window)
                / (window.end - window.start) as f64
        };
        let (busy, with_work, acquiring) =
            (share(&self.batches, "start"), share(&self.batches, "submitted"), share(&self.acquires, "start"));
        if busy >= 0.75 {
            "gpu"
        } else if with_work - busy > 0.5 {
            "dependency"
        } else if acquiring > 0.5 {
            "present"
        } else if with_work < 0.4 {
            "cpu"
        } else {
            panic!("no limit is plain: busy {busy}, with work {with_work}, acquiring {acquiring}, in {}", self.text)
        }
    }

    /// `meant` guards against a program that does not have the limit which the test is about.
    #[track_caller]
    pub fn assert_limit_is_true(&self, meant: &str) {
        assert_eq!(
            (self.true_limit(), self.report["diagnosis"]["limit"].as_str().unwrap()),
            (meant, meant),
            "{}",
            self.text
        );
    }
}
